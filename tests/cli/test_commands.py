import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nbp
from nbp.cli import main
from nbp.cli.usage import COMMANDS
from tests.processes import NBP, run_with_full_disk


def test_help_shows_options_and_examples_and_loads_nothing_heavy():
    program = """
import sys
from nbp.cli import COMMANDS, main
for command in ["--help", *COMMANDS]:
    main([command, "--help"])
print(sorted({"numpy", "torch", "hydra", "numba"} & set(sys.modules)))
"""
    text = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert text.count("Examples:") == len(COMMANDS) + 1
    assert "failures: 300" in text
    assert text.endswith("[]\n")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fit", "unknown command 'fit'"),
        ("train", "code= is required"),
        ("info", "code= is required"),
        ("export checkpoint=toric_L4", "out= is required"),
        ("train code=toric_L7", "unknown code 'toric_L7'"),
        ("train toric_L6", "expected key=value"),
        ("train code=toric_L4 steps=3", "no option 'steps'"),
        ("train code=toric_L4 recipe.steps=-3", "recipe.steps: expected a whole number"),
        (
            "train code=toric_L4 recipe.learning_rate=fast",
            "recipe.learning_rate: expected a number",
        ),
        ("train code=toric_L4 +recipe.colour=red", "bad settings under recipe"),
        ("train code=toric_L4 trainer.devices=0", "trainer.devices"),
        ("train code=toric_L4 accurate.members=0", "members: expected"),
        ("train code=toric_L4 resume=true", "out= is required"),
        ("train code=toric_L4 trainer=gpu trainer.devices=999", "trainer: "),
        ("train code=toric_L4 code.bp.iterations=many", "code.bp.iterations"),
        ("train code=steane_q4", "qudits"),
        ("train code=files", "code.path=FILE"),
        ("train code=files code.path=none.txt", "cannot read none.txt"),
        ("info code=h_(4,7)-[[4,2]].txt", "cannot read h_(4,7)-[[4,2]].txt"),
        ("info code=toric code.L=4,6", "--multirun"),
        ("evaluate code=steane decoders=[{name:bp4,beta:[]}]", "empty list"),
        ("evaluate code=steane", "nothing to evaluate"),
        ("evaluate decoders=[bp4]", "code= is required"),
        ("evaluate code=steane decoders=[bp4] p=2", "p: expected a number between 0 and 1"),
        ("evaluate code=steane decoders=[bp4] plot.x=colour", "plot.x=colour"),
        ("evaluate code=gb_a2 decoders=[bp4,supernode]", "supernode: it needs a dual-containing"),
        ("evaluate code=toric_L4 checkpoint=toric_L6", "the checkpoint is for toric_L6"),
        ("evaluate checkpoint=gone.ckpt", "cannot read the checkpoint gone.ckpt"),
        ("export checkpoint=toric_L4 out=a format=tflite", "safetensors, npz, onnx, paper"),
        ("search_tbf code=toric_L4", "column weight 3"),
        ("trapping_sets code=five_qubit", "CSS"),
    ],
)
@pytest.mark.slow
def test_mistakes_get_one_line_and_leave_no_files(cli, tmp_path, arguments, cause):
    cli(*arguments.split(), fails=cause)
    assert not list(tmp_path.iterdir())


def test_a_doubly_quoted_path_works(cli):
    np.savetxt("h (4,2)-[[4]].txt", [[1, 1, 1, 1]])
    assert (
        "[[4, 2]]"
        in cli(
            "info", "code=files", 'code.hx="h (4,2)-[[4]].txt"', 'code.hz="h (4,2)-[[4]].txt"'
        ).out
    )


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


@pytest.mark.slow
def test_search_tbf_writes_rules_that_decode(cli):
    text = cli(
        "search_tbf", "code=bb_72", "weight=2", "size=1", "iterations=4", "out=rules.yaml"
    ).out
    rule = Path("rules.yaml").read_text().split()[-1]
    assert f"decoder.rules=[{rule}]" in text
    cli("evaluate", "code=bb_72", "decoder=collective_tbf", f"decoder.rules=[{rule}]", "shots=300")


@pytest.mark.parametrize(
    "command", ["train code=toric_L4", "evaluate checkpoint=toric_L4", "export checkpoint=toric_L4"]
)
def test_an_unwritable_place(cli, command):
    Path("file").touch()
    cli(*command.split(), "out=file/inside.npz", fails="cannot write")


@pytest.mark.parametrize(
    ("first", "second", "room"),
    [
        (
            "export checkpoint=toric_L4 out=a/d.safetensors",
            "overwrite=true checkpoint=toric_L6",
            50_000,
        ),
        ("evaluate checkpoint=toric_L4 shots=300 out=a", "shots=600", 200),
    ],
)
@pytest.mark.slow
def test_a_full_disk_leaves_earlier_files_whole(cli, first, second, room):
    cli(*first.split())
    before = {path: path.read_bytes() for path in Path("a").iterdir()}
    done = run_with_full_disk([*NBP, *first.split(), *second.split()], room)
    assert done.returncode == 1
    assert done.stderr.startswith("error: cannot write a/")
    assert done.stderr.count("\n") == 1
    assert {path: path.read_bytes() for path in Path("a").iterdir()} == before


def test_a_disk_that_fills_during_training_leaves_a_checkpoint(cli, monkeypatch, capsys):
    calls = iter(range(100))

    def fsync(_):
        if next(calls) >= 4:  # The config, and the initial weights in three files, are saved.
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", fsync)
    assert main(["train", "code=toric_L4", "recipe.steps=2", "validation.shots=10", "out=a"]) == 1
    assert capsys.readouterr().err.endswith("last.ckpt: No space left on device\n")
    assert nbp.load_decoder("a/last.ckpt").code.n == 32
    assert not list(Path("a").glob(".*.part"))


@pytest.mark.slow
@pytest.mark.extended
def test_a_disk_that_fills_under_tensorboard_gives_one_line(cli):
    job = "train code=toric_L4 recipe.iterations=4 validation.shots=10 validation.every=1 out=a"
    done = run_with_full_disk([*NBP, *job.split()], 200_000)
    (line,) = (line for line in done.stderr.splitlines() if not line.startswith("step"))
    assert (done.returncode, line[:7]) == (1, "error: ")
    assert nbp.load_decoder("a/last.ckpt").code.n == 32
