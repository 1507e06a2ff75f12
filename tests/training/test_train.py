import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import nbp
from nbp import resources
from nbp.formats.weights.checkpoint import read_trained
from nbp.noise import Noise
from nbp.problem import CodeProblem
from nbp.seeds import Purpose, generator
from nbp.training.data import TrainingShots, harder
from nbp.training.validation import Score
from tests.processes import NBP, started, wait_until
from tests.shots import code_named, fer, shuffled

QUICK = ["recipe.iterations=6", "recipe.batch=32", "validation.shots=500", "trainer.threads=1"]
TINY = ["train", "code=toric_L4", *QUICK]


def weights(path):
    return np.concatenate([w.ravel() for w in read_trained(path).weights.arrays().values()])


@pytest.mark.slow
def test_training_beats_its_start_and_fills_tensorboard(cli):
    text = cli(
        "train",
        "code=toric_L6",
        "recipe.steps=300",
        "validation.shots=15000",
        "validation.every=300",
        "trainer.threads=1",
        "out=run",
    ).out
    assert all(
        word in text for word in ("before", "after", "run/decoder.safetensors", "run/best.ckpt")
    )
    assert np.array_equal(weights("run/best.ckpt"), weights("run"))
    start = nbp.make_decoder("obp4_opt", code_named("toric_L6"))
    assert fer(nbp.load_decoder("run"), 0.09, 20_000) < 0.93 * fer(start, 0.09, 20_000)
    tags = EventAccumulator("run/tensorboard").Reload().Tags()
    outcomes = {
        f"outcomes_p=0.09/{name}" for name in ("exact", "degenerate", "flagged", "unflagged")
    }
    assert {
        "train/loss",
        "train/learning_rate",
        "train/gradient_norm",
        "fer/p=0.06",
        "iterations/p=0.09",
        *outcomes,
    } <= set(tags["scalars"])
    assert {"weights/check", "weights/variable", "weights/channel"} <= set(tags["histograms"])
    assert tags["images"] == ["weights/mean_by_iteration"]
    assert EventAccumulator("run/tensorboard").Reload().PluginTagToContent("hparams")


def test_a_run_that_goes_wrong_keeps_its_start(cli):
    assert (
        "start, which is kept"
        in cli(*TINY, "recipe.steps=5", "recipe.learning_rate=30", "out=run").out
    )
    assert (read_trained("run").weights.variable == 1).all()
    assert not np.array_equal(weights("run"), weights("run/last.ckpt"))


@pytest.mark.parametrize(
    ("gained", "lost", "better"), [(60, 50, False), (90, 50, True), (0, 0, False)]
)
def test_a_lucky_validation_does_not_beat_the_start(gained, lost, better):
    assert Score(np.array([[900, 0, 50, 50, 0, gained, lost, 0]])).beats_start() is better


def paper_gradients(rank):
    """Of the first batch that a rank draws."""
    code, rng = code_named("toric_L4"), generator(0, Purpose.TRAINING, rank, 0)
    errors = np.vstack([Noise().at(code, p / 100).sample(rng, 20) for p in range(9, 15)])
    model = nbp.NeuralBP4(code, iterations=4)
    model.loss(torch.from_numpy(errors), fused=True).backward()
    return {kind: offset.grad for kind, offset in model.offsets.items()}


def test_the_papers_step_is_clipped_sgd_on_its_loss(cli):
    cli(
        "train",
        "code=toric_L4",
        "recipe=paper",
        "recipe.steps=1",
        "recipe.iterations=4",
        "validation.shots=10",
        "out=run",
    )
    after = read_trained("run/last.ckpt").weights
    for kind, gradient in paper_gradients(0).items():
        assert np.allclose(getattr(after, kind), 1 - gradient.clamp(-1e-3, 1e-3), atol=1e-6)
    assert not after.extras()


@pytest.mark.parametrize("recipe", resources.names("recipe"))
@pytest.mark.parametrize("fused", ["true", "false"])
@pytest.mark.slow
def test_every_recipe_moves_the_weights(cli, recipe, fused):
    job = [*TINY, f"recipe={recipe}", f"trainer.fused={fused}", "recipe.steps=2"]
    cli(*job, "out=run")
    # The random spread moves the weights too, so the start is that of a run that takes no step.
    cli(*job, "recipe.learning_rate=0", "recipe.final_learning_rate=0", "out=still")
    trained, still = (read_trained(f"{out}/last.ckpt") for out in ("run", "still"))
    assert trained.graph.checks == (32 if recipe == "paper_original" else 96)
    for kind in ("variable", "check", "channel"):
        assert (getattr(trained.weights, kind) != getattr(still.weights, kind)).mean() > 0.3


@pytest.mark.parametrize(
    ("subject", "key"),
    [("code=steane", "recipe.boost=2"), ("circuit=repetition", "recipe.sharing=edge")],
)
@pytest.mark.slow
def test_a_recipe_key_for_the_other_kind_of_problem_gets_a_warning(cli, subject, key):
    done = cli("train", subject, *QUICK, key, "recipe.steps=1", "out=run")
    assert f"warning: {key.partition('=')[0]} has no effect" in done.err


def test_streams_ranks_and_steps_draw_different_shots():
    places = [(stream, rank, step) for stream in Purpose for rank in (0, 1) for step in (0, 1)]
    shots = TrainingShots([CodeProblem(code_named("toric_L4"), p=0.1)])
    drawn = {shots.pool(generator(0, *place), 16).errors.tobytes() for place in places}
    assert len(drawn) == len(places)


def test_the_pool_yields_harder_shots():
    decoder, rng = nbp.load_decoder("toric_L6"), np.random.default_rng(0)
    shots = TrainingShots([CodeProblem(decoder.code, p=0.06)])
    hardness = shots.hardness(shots.pool(rng, 1600), decoder, 1)
    assert np.sqrt(hardness[harder(rng, hardness, 200)]).mean() > 1.5 * np.sqrt(hardness).mean()


@pytest.fixture
def steps_taken(monkeypatch):
    """Equal results cannot tell a resumed run from one that has started again."""
    steps = []
    monkeypatch.setattr("nbp.training.board.log_step", lambda t, _: steps.append(t.global_step))
    return steps


@pytest.mark.parametrize(
    "number", [pytest.param(signal.SIGINT, marks=pytest.mark.extended), signal.SIGKILL]
)
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_weights(cli, tmp_path, number, steps_taken):
    job, last = [*TINY, "recipe.steps=60", "validation.every=5"], tmp_path / "broken/last.ckpt"
    with started([*NBP, *job, "out=broken"]) as process:
        wait_until(lambda: last.exists() and read_trained(last).history.step, process)
        process.send_signal(number)
        errors = process.communicate()[1]
    assert process.returncode in (128 + number, -signal.SIGKILL)
    assert "Traceback" not in errors
    assert number == signal.SIGKILL or "resume=true" in errors
    saved = read_trained(last).history.step
    cli(*job, "out=broken", "resume=true")
    assert steps_taken == list(range(saved + 1, 61)) != []
    cli(*job, "out=whole")
    assert np.array_equal(weights(last), weights("whole/last.ckpt"))
    assert np.array_equal(weights("broken"), weights("whole"))


@pytest.mark.slow
def test_an_earlier_run_is_kept_unless_given_up(cli):
    job = [*TINY, "recipe.steps=2", "out=run"]
    cli(*job)
    before = Path("run/last.ckpt").read_bytes()
    cli(*job, fails="holds an earlier run")
    cli(*job, "resume=true", "seed=1", fails="seed was 0 and is now 1")
    cli(*job, "resume=true", "accurate.members=3", fails="accurate.members was None and is now 3")
    cli(*job, "resume=true", "trainer.fused=false", fails="trainer.fused was True")
    cli(*job, "resume=true")
    assert Path("run/last.ckpt").read_bytes() == before
    cli(*job, "overwrite=true", "seed=1")
    assert Path("run/last.ckpt").read_bytes() != before


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["version_1", "version_3"])
def test_an_unfinished_run_of_a_release_goes_on(cli, steps_taken, folder):
    shutil.copytree(Path(__file__).parent / folder, "run")
    job = ["train", "code=five_qubit", "recipe.iterations=3", "recipe.steps=6", "recipe.batch=16"]
    job += ["validation.every=2", "validation.shots=200", "trainer.threads=1", "out=run"]
    cli(*job, "resume=true", "accurate.agree=2", fails="accurate.agree")
    cli(*job, "resume=true")
    assert steps_taken == [3, 4, 5, 6]


@pytest.mark.slow
def test_min_sum_weights_train_for_a_code(cli):
    job = ["recipe.rule=min_sum", "recipe.steps=80", "validation.shots=4000", "recipe.iterations=8"]
    assert "from step" in cli(*TINY, *job, "out=run").out
    assert read_trained("run").weights.offset.any()
    cli("export", "checkpoint=run", "format=paper", "out=text", fails="paper's decoder")


@pytest.mark.slow
def test_a_run_starts_from_shipped_weights(cli):
    job = ["train", "init=toric_L4", "recipe.steps=1", "recipe.batch=16", "validation.shots=100"]
    cli(*job, "out=same")
    assert 0 < np.abs(weights("same/last.ckpt") - weights("toric_L4")).max() < 0.01
    cli(*job, "code=toric_L6", fails="transfer=true")
    cli(*job, "code=toric_L6", "transfer=true", "out=larger")
    assert read_trained("larger").code.n == 72


@pytest.mark.slow
@pytest.mark.extended
def test_two_ddp_ranks_average_the_gradients_of_different_shots(cli):
    job = ["train", "code=toric_L4", "recipe=paper", "recipe.steps=1", "recipe.iterations=4"]
    job += ["recipe.entry_clip=0", "validation.shots=10", "trainer=ddp", "out=two"]
    with started([*NBP, *job]) as process:
        out, errors = process.communicate(timeout=240)
    assert process.returncode == 0, errors
    assert out.count("Validation FER") == 1
    first, second = (paper_gradients(rank)["check"] for rank in (0, 1))
    assert (first - second).abs().max() > 0.01
    after = read_trained("two/last.ckpt").weights.check
    assert np.allclose(after, 1 - (first + second) / 2, atol=1e-4)


@pytest.mark.slow
@pytest.mark.extended
def test_terminating_a_ddp_run_stops_its_ranks(cli, tmp_path):
    with started([*NBP, *TINY, "trainer=ddp", "recipe.steps=2000", "out=two"]) as process:
        wait_until((tmp_path / "two/last.ckpt").exists, process)
        process.terminate()
        assert "resume=true" in process.communicate(timeout=240)[1]  # The ranks share this pipe.
    assert read_trained("two/last.ckpt").history.step < 2000


@pytest.mark.slow
def test_multirun(cli):
    text = cli(*TINY, "-m", "recipe.steps=1", "seed=0,1", "out=sweep").out
    rows = [line.split() for line in text.partition("best first")[2].splitlines()[3:]]
    assert sorted(row[0] for row in rows) == ["seed=0", "seed=1"]
    assert float(rows[0][2]) <= float(rows[1][2])
    assert not np.array_equal(weights("sweep/0/last.ckpt"), weights("sweep/1/last.ckpt"))


@pytest.mark.slow
def test_a_users_non_css_code_is_tuned_unaided(cli):
    checks = code_named("surface_d5").symplectic.toarray().reshape(24, 2, 25)
    checks[:, :, ::2] = checks[:, ::-1, ::2]  # The XZZX code.
    sp.save_npz("xzzx.npz", sp.csr_matrix(checks.reshape(24, 50)))
    cli(
        "train",
        "code=files",
        "code.path=xzzx.npz",
        "noise=biased",
        *QUICK,
        "recipe.steps=3",
        "out=run",
    )
    trained = read_trained("run")
    assert trained.code.css_rows is None
    assert 0.04 < trained.history.validation["fer"][1] < 0.3


@pytest.mark.slow
@pytest.mark.compares
def test_a_users_two_block_code_gains_half_over_plain_bp4(cli):
    code = shuffled(nbp.load_code("gb_a4", ell=35, a=[0, 15, 16, 18], b=[0, 1, 24, 27]))
    sp.save_npz("mine.npz", code.symplectic)
    job = ["recipe.steps=1", "recipe.batch=16", "validation.shots=1000", "trainer.threads=1"]
    text = cli("train", "code=mine.npz", *job, "recipe.epsilon0=0.1", "out=run").out
    assert all(x in text for x in ("relay run", "Try more recipe.steps", "best untrained: "))
    plain = fer(nbp.make_decoder("bp4", code, p=0.06), 0.06, 6000)  # 0.055 ± 0.003
    assert fer(nbp.load_decoder("run"), 0.06, 6000) < 0.5 * plain


def test_stored_relay_legs_survive_further_training(cli):
    cli(*TINY, "recipe.steps=1", "recipe.legs=1", "out=run")
    cli("train", "init=run", *QUICK, "recipe.steps=1", "out=more")
    first, second = (read_trained(run).weights.memory[6:] for run in ("run", "more"))
    assert first.any()
    assert np.array_equal(first, second)


@pytest.mark.slow
def test_a_run_that_goes_wrong_returns_to_its_best_weights_and_then_gains(cli):
    job = [*TINY, "recipe.steps=60", "recipe.learning_rate=3", "validation.every=5"]
    job += ["recipe.warmup=0"]
    job += ["validation.shots=2000", "recipe.restarts=0"]
    assert "start, which is kept" in cli(*job, "recipe.recover=false", "out=lost").out
    done = cli(*job, "out=run")
    assert "goes back to the weights of step 0" in done.err
    assert "lowered the learning rate" in done.out
    assert read_trained("run").history.step > 5


def test_tune_finds_the_papers_region(cli):
    text = cli(
        "tune", "code=toric_L6", "epsilon0=[0.05,0.35,0.48]", "w_r=[0.1]", "shots=3000", "out=t"
    ).out
    assert "Line search: recipe.epsilon0=0.48 recipe.w_r=1 " in text
    assert "Grid search: recipe.epsilon0=0.35 recipe.w_r=0.1 " in text
    assert len(Path("t/tuning.csv").read_text().splitlines()) == 7
    assert Path("t/tuning.png").exists()
