"""Paths as they are typed, users' own configs, sweeps and help."""

import os
import subprocess
from pathlib import Path

import pytest

from nbp.cli import main
from tests.processes import NBP

NAMES = [
    "a b",
    "é(1)",
    "[[4,2]]",
    "a,b",
    "p=0.1",
    "0.10",
    "2026_12_20",
    "1e3",
    "true",
    "it's",
    '"q"x',
]
NAMES += ["${x}", "a\\b", "{a:b}", "#1", "*"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_any_path_works_as_typed(cli, name):
    Path(f"{name}.txt").write_text("XXXX\nZZZZ\n")
    Path(f"{name}.01").write_text("10\n")
    job = [f"code={name}.txt", "decoder=ml", f"syndromes={name}.01", f"out={name}"]
    assert "[[4, 2]] with 2 checks" in cli("decode", *job).err
    assert Path(name).read_text().count("1") == 1


def test_a_users_own_decoder_config(cli):
    Path("mine/decoder").mkdir(parents=True)
    Path("mine/decoder/brief.yaml").write_text(
        "defaults: [bp4, _self_]\nname: brief\niterations: 1\n"
    )
    job = ["evaluate", "--config-dir", "mine", "code=toric_L4", "p=0.1", "shots=300"]
    for choice in ("decoder=brief", "decoders=[brief]"):
        row = next(line for line in cli(*job, choice).out.splitlines() if "brief" in line)
        assert row.split()[-2] in ("0.9", "1.0")  # The mean iterations.


def test_a_sweep_goes_on_after_a_bad_job(cli, capsys):
    job = ["evaluate", "-m", "code=five_qubit", "decoder=bp2,ml,tbf", "shots=300", "out=sweep"]
    assert main(job) == 1
    errors = capsys.readouterr().err
    assert ("job 0" in errors, "job 1" in errors, "job 2" in errors) == (True, False, True)
    assert Path("sweep/1/results.csv").exists()


def test_a_fault_of_nbps_own_is_not_blamed_on_the_user(cli, monkeypatch):
    monkeypatch.setattr("nbp.cli.codes.info", lambda _: int("a bug"))
    with pytest.raises(ValueError, match="a bug"):
        main(["info", "code=steane"])


@pytest.mark.parametrize("arguments", [["--help"], ["tune", "--help"]])
def test_help_on_a_cp1252_console(arguments):
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert b"usage" in subprocess.check_output([*NBP, *arguments], env=narrow)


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
