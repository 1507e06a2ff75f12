from pathlib import Path

import numpy as np
import pytest
import stim
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import nbp
from nbp.formats.weights.checkpoint import read_trained
from nbp.training import selection
from tests.models import circuit_named, mistakes, shots_of

TINY = ["train", "circuit=surface", "circuit.d=3", "circuit.p=0.008", "trainer.threads=1"]
TINY += ["recipe.batch=32", "recipe.probe_shots=64", "recipe.probes=1", "validation.shots=2000"]


def arrays(path):
    return np.concatenate([w.ravel() for w in read_trained(path).weight_arrays().values()])


@pytest.mark.slow
def test_training_improves_one_pass_and_leaves_the_whole_decoder_no_worse(cli):
    job = ["train", "circuit=surface_d5", "trainer.threads=1", "recipe.steps=60", "recipe.probes=1"]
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
def test_the_search_mends_a_bad_whole_decoder(cli):
    network = nbp.NeuralLayeredBP(circuit_named("surface", d=3, p=0.008))
    network.common["check"].data -= 0.55
    network.save("bad.safetensors")
    job = [
        "recipe.steps=60",
        "recipe.probes=3",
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
    untrained = nbp.make_decoder("circuit_bp", model)
    kept = nbp.load_decoder("run")
    assert np.array_equal(kept.predict(events).iterations, untrained.predict(events).iterations)


@pytest.mark.slow
def test_an_interrupted_run_goes_on_where_it_stopped(cli, monkeypatch):
    job = [*TINY, "recipe.steps=12", "validation.every=4"]
    cli(*job, "out=whole")
    steps = []

    def log_step(trainer, _):
        steps.append(trainer.global_step)
        if len(steps) == 6:
            raise OSError("the plug was pulled")

    monkeypatch.setattr(selection.board, "log_step", log_step)
    with pytest.raises(AssertionError, match="plug"):
        cli(*job, "out=broken")
    cli(*job, "out=broken", "resume=true")
    assert steps[6:] == list(range(5, 13))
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
