import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import stim
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import nbp
from nbp.decoders.min_sum.trained_layers import untrained as plain_layers
from nbp.decoders.trained import decoder_of
from nbp.formats.weights.checkpoint import read_trained
from nbp.problem import ModelProblem
from nbp.training import selection
from nbp.training.tasks.safety import Safety
from tests.models import circuit_named, mistakes, shots_of

TINY = ["train", "circuit=surface", "circuit.d=3", "circuit.p=0.008", "trainer.threads=1"]
TINY += ["recipe.batch=32", "recipe.probe_shots=64", "recipe.probes=1", "validation.shots=2000"]


def arrays(path):
    return np.concatenate([w.ravel() for w in read_trained(path).weight_arrays().values()])


@pytest.mark.slow
def test_training_improves_one_pass_and_leaves_the_whole_decoder_no_worse(cli):
    job = [
        "train",
        "circuit=surface_d5",
        "trainer.threads=1",
        "recipe.steps=60",
        "recipe.probes=1",
        "recipe.stages=1",
    ]
    cli(
        *job,
        "recipe.learning_rate=0.02",
        "recipe.probe_shots=64",
        "validation.shots=10000",
        "out=run",
    )
    model = circuit_named("surface_d5")
    events, flips = shots_of(model, 20_000)
    # Deviations are about 0.04 of the first ratio, and 0.05 of the second.
    for preset, ratio in (("one_pass", 0.75), ("fast", 1.1)):
        before = mistakes(nbp.make_decoder("circuit_bp", model, preset=preset), events, flips)
        assert mistakes(nbp.load_decoder("run", preset), events, flips).sum() < ratio * before.sum()
    assert np.array_equal(arrays("run"), arrays("run/best.ckpt"))
    tags = EventAccumulator("run/tensorboard").Reload().Tags()
    assert {"train/loss", "fer/noise=1", "one_pass_fer/noise=1"} <= set(tags["scalars"])
    assert {"weights/offset", "weights/tuned_check"} <= set(tags["histograms"])


@pytest.mark.slow
def test_later_stages_mend_stuck_shots_and_leave_the_first_iterations_alone(cli):
    job = ["train", "circuit=surface_d5", "trainer.threads=1", "recipe.iterations=2"]
    job += ["recipe.steps=80", "recipe.stages=3", "recipe.learning_rate=0.02", "recipe.probes=0"]
    text = cli(*job, "recipe.batch=64", "recipe.boost=1.5", "validation.shots=4000", "out=run").out
    assert "one_pass_6: The best weights are from step" in text
    trained = read_trained("run")
    assert (trained.weights.stages, trained.later.stages) == (3, 4)
    assert trained.history.step > 40
    events, flips = shots_of(model := circuit_named("surface_d5"), 20_000)
    plain = replace(trained, later=plain_layers(trained.problem, 4).weights.rows(slice(4)))
    found = [
        decoder_of([one], "one_pass", iterations=6).predict(events) for one in (trained, plain)
    ]
    assert (~found[0].converged).sum() < 0.8 * (~found[1].converged).sum()  # ± 0.04
    start = nbp.make_decoder("circuit_bp", model, preset="one_pass", iterations=6)
    assert (found[0].observables != flips).sum() < 0.8 * mistakes(start, events, flips).sum()
    assert nbp.load_decoder("run", "one_pass").predict(events).iterations.max() == 2


def test_any_first_iterations_are_those_of_the_longest_pass():
    events, _ = shots_of(circuit_named("surface_d5"), 20_000)
    usual, some, longest = (
        nbp.load_decoder("surface_d5_circuit", "one_pass", iterations=count).predict(events)
        for count in (None, 13, 32)
    )
    for count, found in ((8, usual), (13, some)):
        assert np.array_equal(found.iterations, np.minimum(longest.iterations, count))
        assert np.array_equal(*(x.observables[found.converged] for x in (found, longest)))
    assert (~longest.converged).sum() < (~some.converged).sum() < (~usual.converged).sum()


def test_later_iterations_export(cli):
    events, _ = shots_of(circuit_named("surface_d5"), 5000)
    found = nbp.load_decoder("surface_d5_circuit", "one_pass", iterations=11).predict(events)
    hard = np.argsort(found.iterations)[-60:]
    for out in ("a.npz", "a.onnx"):
        cli("export", "checkpoint=surface_d5_circuit", "iterations=11", f"out={out}")
    again = nbp.load_decoder("a.npz", "one_pass").predict(events)
    assert np.array_equal(again.iterations, found.iterations)
    session = onnxruntime.InferenceSession("a.onnx", providers=["CPUExecutionProvider"])
    expected = (x[hard] for x in (found.observables, found.converged, found.iterations))
    assert all(map(np.array_equal, session.run(None, {"syndromes": events[hard]}), expected))
    cli("export", "checkpoint=a.npz", "iterations=33", "out=b.npz", fails="iterations")
    cli("export", "checkpoint=toric_L4", "iterations=3", "out=b.npz", fails="is for circuits")


def test_weights_that_lose_elsewhere_are_turned_down():
    start = plain_layers(ModelProblem(circuit_named("surface", d=3, p=0.008, rounds=12)), None)
    deaf = replace(start, weights=replace(start.weights, offset=start.weights.offset + 8))

    def objection(is_deaf_on):
        def decoder_for(trained, preset, problem):
            own = trained if is_deaf_on(problem) else start
            return decoder_of([replace(own, problem=problem)], preset)

        return Safety(start, decoder_for, 1000, 0, 1).objection(deaf, "one_pass")

    usual = start.problem
    assert objection(lambda _: False) is None
    assert objection(lambda x: x.fault_priors.sum() < usual.fault_priors.sum()) == "at lower noise"
    assert objection(lambda x: x.detectors > usual.detectors) == "on more rounds"


def test_weights_that_fail_on_fewer_faults_are_turned_down():
    start = plain_layers(ModelProblem(circuit_named("repetition", d=5, p=0.001)), None)
    deaf = replace(start, weights=replace(start.weights, offset=start.weights.offset + 8))
    safety = Safety(
        start, lambda x, preset, on: decoder_of([replace(x, problem=on)], preset), 2, 0, 1
    )
    assert safety.objection(deaf, "one_pass") == "in the audit"


@pytest.mark.slow
def test_weights_with_an_objection_are_not_kept(cli, monkeypatch):
    monkeypatch.setattr(Safety, "objection", lambda *_: "in the audit")
    job = ["recipe.steps=100", "recipe.stages=1", "recipe.learning_rate=0.03"]
    job += ["recipe.iterations=2", "validation.shots=40000"]  # Enough to show a gain of 8%.
    assert "as they were worse in the audit" in cli(*TINY, *job, "out=run").out
    assert read_trained("run").history.step == 0


@pytest.mark.slow
def test_a_run_of_version_2_resumes_with_its_own_recipe(cli):
    shutil.copytree(Path(__file__).parent / "version_2", "run")
    job = [*TINY, "recipe.steps=12", "validation.every=4", "out=run", "resume=true"]
    assert read_trained("run/last.ckpt").history.step == 4
    cli(*job)
    last = read_trained("run/last.ckpt")
    assert (last.history.step, last.later) == (12, None)
    assert last.history.settings["recipe"]["logical_weight"] == 20


@pytest.mark.slow
def test_the_search_mends_a_bad_whole_decoder(cli):
    network = nbp.NeuralLayeredBP(circuit_named("surface", d=3, p=0.008))
    network.common["check"].data -= 0.55
    network.save("bad.safetensors")
    job = [
        "recipe.steps=60",
        "recipe.probes=3",
        "recipe.stages=1",
        "recipe.learning_rate=0.05",
        "recipe.probe_shots=256",
    ]
    cli(*TINY, *job, "init=bad.safetensors", "out=run")
    events, flips = shots_of(network.model, 10_000)
    before, after = (
        nbp.load_decoder(name, members=1).predict(events)
        for name in ("bad.safetensors", "run/last.ckpt")
    )
    assert (after.observables != flips).sum() <= (before.observables != flips).sum()
    assert after.iterations.sum() < 0.8 * before.iterations.sum()


@pytest.mark.slow
def test_a_run_that_goes_wrong_keeps_its_start(cli):
    text = cli(*TINY, "recipe.steps=3", "recipe.learning_rate=30", "out=run").out
    assert text.count("start, which is kept") == 2
    events, _ = shots_of(model := circuit_named("surface", d=3, p=0.008), 500)
    plain = nbp.make_decoder("circuit_bp", model)
    kept = nbp.load_decoder("run")
    assert np.array_equal(kept.predict(events).iterations, plain.predict(events).iterations)


@pytest.mark.slow
@pytest.mark.parametrize(("broken_at", "saved_at"), [(3, 2), (7, 6), (12, 11)])
def test_an_interrupted_run_goes_on_where_it_stopped(cli, monkeypatch, broken_at, saved_at):
    job = [*TINY, "recipe.steps=12", "recipe.stages=3", "recipe.learning_rate=0.05"]
    job += ["recipe.iterations=2", f"validation.every={saved_at}"]
    cli(*job, "out=whole")
    steps = []

    def log_step(trainer, _):
        steps.append(trainer.global_step)
        if len(steps) == broken_at:
            raise OSError("the plug was pulled")

    monkeypatch.setattr(selection.board, "log_step", log_step)
    with pytest.raises(AssertionError, match="plug"):
        cli(*job, "out=broken")
    cli(*job, "out=broken", "resume=true")
    assert steps[broken_at:] == list(range(saved_at + 1, 13))
    for name in ("last.ckpt", "decoder.safetensors"):
        assert np.array_equal(arrays(f"broken/{name}"), arrays(f"whole/{name}"))


def record(model, count):
    events, flips = shots_of(model, count, seed=5)
    stim.write_shot_data_file(data=events > 0, path="events.b8", format="b8", num_detectors=24)
    stim.write_shot_data_file(data=flips > 0, path="flips.01", format="01", num_observables=1)
    job = ["train", "circuit=guess.dem", "data.detectors=events.b8", "data.observables=flips.01"]
    return [*job, *TINY[4:], "recipe.steps=2", "out=run"]


@pytest.mark.slow
def test_recorded_shots_teach_the_priors(cli):
    guess = nbp.ErrorModel.from_stim(circuit_named("surface", d=3, p=0.006).dem)
    guess.dem.to_file("guess.dem")
    factors = np.exp(np.random.default_rng(0).normal(0, 1, guess.num_errors))
    device = guess.with_priors(np.minimum(guess.priors * factors, 0.2))
    assert "Learned priors fit better" in cli(*record(device, 20_000)).out
    cli("export", "checkpoint=run", "format=dem", "out=learned.dem")
    learned = nbp.ErrorModel.from_stim("learned.dem")
    assert (learned.checks != guess.checks).nnz == 0
    assert (
        np.abs(learned.priors - device.priors).sum()
        < 0.4 * np.abs(guess.priors - device.priors).sum()
    )
    events, flips = shots_of(device, 20_000)
    untrained = mistakes(nbp.make_decoder("circuit_bp", guess), events, flips).sum()
    assert mistakes(nbp.load_decoder("run"), events, flips).sum() < 0.9 * untrained  # ± 0.03
    same = (nbp.load_decoder("run", model=model).predict(events).gap for model in (guess, learned))
    assert np.array_equal(*same)
    assert (
        mistakes(nbp.make_decoder("mwpm", learned), events, flips).sum()
        < mistakes(nbp.make_decoder("mwpm", guess), events, flips).sum()
    )


@pytest.mark.slow
def test_detectors_alone_teach_the_priors_from_a_flat_guess(cli):
    dem = circuit_named("surface", d=3, p=0.008).dem + stim.DetectorErrorModel(
        "error(0.004) D0 D1 L0"
    )
    dem += stim.DetectorErrorModel("error(0.03) D0 D1")
    device = nbp.ErrorModel.from_stim(dem)
    guess = device.with_priors(np.full(device.num_errors, 0.003))
    guess.dem.to_file("guess.dem")
    job = [word for word in record(device, 20_000) if "observables" not in word]
    assert "keep their ratio; there are 2." in cli(*job).out
    learned = read_trained("run").priors
    assert learned[-2] == pytest.approx(learned[-1], rel=1e-3)
    assert learned[-1] > 0.01
    events, flips = shots_of(device, 20_000)
    before, after, best = (
        mistakes(decoder, events, flips).sum()
        for decoder in (
            nbp.make_decoder("circuit_bp", guess),
            nbp.load_decoder("run"),
            nbp.make_decoder("circuit_bp", device),
        )
    )
    assert after - best < 0.4 * (before - best)
    assert Path("run/noise.png").read_bytes().startswith(b"\x89PNG")
    assert "noise" in EventAccumulator("run/tensorboard").Reload().Tags()["images"]
    cli("evaluate", "checkpoint=run", "data.detectors=events.b8", fails="data.observables")


@pytest.mark.slow
def test_a_trained_gap_promises_as_many_failures_as_happen(cli):
    cli(*TINY[:-1], "validation.shots=40000", "recipe.steps=1", "recipe.boost=1", "out=run")
    events, flips = shots_of(circuit_named("surface", d=3, p=0.008), 40_000)
    for preset in ("one_pass", "fast", "accurate"):
        found = nbp.load_decoder("run/best.ckpt", preset).predict(events)
        bins = np.searchsorted([1, 2.5, 4, 6], found.gap[found.converged])
        seen = np.bincount(bins, (found.observables != flips)[found.converged, 0])
        promised = np.bincount(bins, 1 / (1 + np.exp(found.gap[found.converged])))
        assert (abs(seen - promised) <= 0.15 * promised + 4 * np.sqrt(promised)).all()
    np.save("events.npy", events[:50])
    cli(
        "decode",
        "checkpoint=run",
        "preset=accurate",
        "syndromes=events.npy",
        "out=a.01",
        "gaps=g.txt",
    )
    assert np.loadtxt("g.txt") == pytest.approx(found.gap[:50], rel=1e-5)
    cli("evaluate", "checkpoint=run", "plot.x=gap", "shots=2000", "out=eval")
    assert Path("eval/fer.png").exists()


@pytest.mark.slow
def test_priors_that_are_right_already_are_kept(cli):
    model = circuit_named("surface", d=3, p=0.006)
    model.dem.to_file("guess.dem")
    assert "model's own" in cli(*record(model, 2000)).out
    assert read_trained("run").priors is None


def test_weights_move_to_another_rate_length_and_order():
    model = nbp.load_circuit("surface_d5", p=0.004, rounds=9)
    order = np.random.default_rng(0).permutation(model.num_errors)
    shuffled = nbp.ErrorModel.from_matrices(
        model.checks[:, order], model.priors[order], model.observables[:, order]
    )
    events, flips = shots_of(model, 6000)
    ours, again = (
        nbp.load_decoder("surface_d5_circuit", "one_pass", model=m) for m in (model, shuffled)
    )
    assert np.array_equal(ours.predict(events).gap, again.predict(events).gap)
    untrained = nbp.make_decoder("circuit_bp", model, preset="one_pass")
    assert mistakes(ours, events, flips).sum() < 0.7 * mistakes(untrained, events, flips).sum()


def test_weights_do_not_move_silently_to_another_kind_of_model():
    with pytest.raises(nbp.InputError, match="is not like it"):
        nbp.load_decoder("surface_d5_circuit", model=circuit_named("bb_72", rounds=2))
    model = circuit_named("repetition")
    with pytest.warns(UserWarning, match="118 of the 118 edges"):
        moved = nbp.load_decoder("surface_d5_circuit", model=model)
    events, _ = shots_of(model, 200)
    untrained = nbp.make_decoder("circuit_bp", model)
    assert np.array_equal(moved.predict(events).gap, untrained.predict(events).gap)
    with pytest.warns(UserWarning, match="get untrained weights"):
        nbp.load_decoder("surface_d5_circuit", model=circuit_named("surface_d5", basis="X"))


def test_a_circuits_weights_export_in_every_format(cli):
    for out in ("a.npz", "a.safetensors"):
        cli("export", "checkpoint=surface_d5_circuit", f"out={out}")
        assert np.array_equal(arrays(out), arrays("surface_d5_circuit"))
    assert "6 bits" in cli("export", "checkpoint=a.npz", "bits=6", "shots=500", "out=q.npz").out
    fixed = read_trained("q.npz")
    assert set(fixed.integers) == set(fixed.weight_arrays())
    assert 0 < np.abs(arrays("q.npz") - arrays("a.npz")).max() < 0.2
    cli("export", "checkpoint=a.npz", "out=a.dem")
    split = circuit_named("surface_d5").circuit.detector_error_model(decompose_errors=True)
    assert stim.DetectorErrorModel(Path("a.dem").read_text()) == split
