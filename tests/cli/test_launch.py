from pathlib import Path

import pytest

from nbp.cli import main


def test_a_users_own_decoder_config(cli):
    Path("mine/decoder").mkdir(parents=True)
    Path("mine/decoder/brief.yaml").write_text(
        "defaults: [bp4, _self_]\nname: brief\niterations: 1\n"
    )
    job = ["evaluate", "--config-dir", "mine", "code=toric_L4", "p=0.1", "shots=300"]
    for choice in ("decoder=brief", "decoders=[brief]"):
        row = next(line for line in cli(*job, choice).out.splitlines() if "brief" in line)
        assert row.split()[-2] in ("0.9", "1.0")  # The mean iterations.


def test_a_fault_of_nbps_own_is_not_blamed_on_the_user(cli, monkeypatch):
    monkeypatch.setattr("nbp.cli.codes.info", lambda _: int("a bug"))
    with pytest.raises(ValueError, match="a bug"):
        main(["info", "code=steane"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("decode circuit=mine.stim syndromes=flips.01", "expected 24 bits"),
        ("decode circuit=surface_d5 syndromes=events.b8 out=a.01", "cut off"),
        ("decode circuit=mine.stim syndromes=events.b8 out=a.json", "ends in .json"),
        ("decode circuit=mine.stim syndromes=events.b8 out=a.dets out_format=01", "ends in .dets"),
        ("info circuit=events.b8", "events.b8: "),
        ("info circuit=surface_d5 code=steane", "got both"),
        ("info circuit=ancilla code=five_qubit", "needs a CSS code"),
        ("evaluate circuit=mine.stim decoders=[circuit_bp] p=0.1", "needs a named circuit"),
        ("evaluate circuit=mine.stim checkpoint=toric_L4", "is for the code"),
        ("export checkpoint=toric_L4 out=a.dem", "format=dem is for circuits"),
        ("export checkpoint=toric_L4 out=a.npz format=onnx", "ends in .npz"),
        ("train circuit=mine.stim data.detectors=events.b8 data.observables=flips.01", "too few"),
        (
            "train circuit=mine.stim data.detectors=events.b8 data.observables=few.01",
            "128 shots .* 3 shots",
        ),
        (
            "train circuit=mine.stim data.detectors=flips.01 data.observables=flips.01",
            "24 bits, each",
        ),
        ("train circuit=mine.stim recipe.rates=[0.01]", "recipe.boost"),
    ],
)
@pytest.mark.slow
def test_mistakes_get_one_line(cli, recorded_shots, arguments, cause):
    Path("few.01").write_text("0\n1\n0\n")
    before = set(Path().iterdir())
    error = cli(*arguments.split(), fails=cause.split(" .* ")[0]).err
    assert cause.split(" .* ")[-1] in error
    assert set(Path().iterdir()) == before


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
        ("evaluate code=gb_a2 decoders=[bp4,supernode]", "supernode: this decoder needs a dual"),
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
