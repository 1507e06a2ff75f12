import pytest

from nbp.cli import main


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("nbp ev", ["evaluate"]),
        ("nbp evaluate code=toric_L1", ["code=toric_L10", "code=toric_L16"]),
        ("nbp train code=toric_L6 recipe.ste", ["recipe.steps="]),
        ("python train.py circuit=bb_7", ["circuit=bb_72"]),
    ],
)
def test_tab_completion(capsys, monkeypatch, line, expected):
    monkeypatch.setenv("COMP_LINE", line)
    command = ["train"] if "train.py" in line else []
    assert main([*command, "-sc", "query=bash"]) == 0
    assert capsys.readouterr().out.split() == expected
