def test_info_says_how_it_factored(cli):
    assert "2, with 72 + 48 detectors" in cli("info", "circuit=surface_d5").out
    assert "decoded whole" in cli("info", "circuit=repetition").out
    assert "in windows" in cli("info", "circuit=surface_d5", "circuit.rounds=1000000").out
    assert "2 observables" in cli("info", "circuit=phenomenological", "code=toric_L4").out


def test_info_list_and_census(cli):
    assert all(
        text in cli("info", "code=gb_a4").out
        for text in ("46, 2", "46 of weight 8", "754 of weight 10", "4-cycles")
    )
    assert "[[50, 2]]" in cli("info", "code=toric", "code.L=5").out
    assert all(
        name in cli("list").out for name in ("bicycle_256_q4", "augmented_bp4", "checkpoint=")
    )
    assert "(6, 0), a symmetric stabilizer" in cli("trapping_sets", "code=bb_144").out
