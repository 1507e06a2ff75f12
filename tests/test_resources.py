from nbp import resources


def test_checkpoints_ship_for_ten_codes_and_three_circuits_in_under_20_mb():
    codes = [
        "bb_144",
        "gb_a1",
        "gb_a2",
        "gb_a3",
        "gb_a4",
        "toric_L10",
        "toric_L4",
        "toric_L6",
        "toric_L8",
    ]
    integers = [f"{name}_min_sum" for name in codes if "toric" in name]
    circuits = ["bb_144_circuit", "bb_72_circuit", "surface_d5_circuit"]
    assert resources.names("checkpoint") == sorted([*codes, "toric_L16", *integers, *circuits])
    assert sum(path.stat().st_size for path in resources.CHECKPOINTS.iterdir()) < 20e6
