from pathlib import Path

import numpy as np
import pytest
import stim
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import nbp
from nbp.formats.weights.checkpoint import read_trained
from tests.models import circuit_named, mistakes, shots_of
from tests.training.short_runs import TINY_CIRCUIT


def record(model, count):
    events, flips = shots_of(model, count, seed=5)
    stim.write_shot_data_file(data=events > 0, path="events.b8", format="b8", num_detectors=24)
    stim.write_shot_data_file(data=flips > 0, path="flips.01", format="01", num_observables=1)
    job = ["train", "circuit=guess.dem", "data.detectors=events.b8", "data.observables=flips.01"]
    return [*job, *TINY_CIRCUIT[4:], "recipe.steps=2", "out=run"]


@pytest.mark.slow
def test_recorded_shots_teach_the_priors(cli):
    guess = nbp.ErrorModel.from_stim(circuit_named("surface", d=3, p=0.006).dem)
    guess.dem.to_file("guess.dem")
    factors = np.exp(np.random.default_rng(0).normal(0, 1, guess.num_errors))
    device = guess.with_priors(np.minimum(guess.priors * factors, 0.2))
    assert "Learned priors fit the shots better" in cli(*record(device, 20_000)).out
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
    assert " 2 errors differ from another error only" in cli(*job).out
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
def test_priors_that_are_right_already_are_kept(cli):
    model = circuit_named("surface", d=3, p=0.006)
    model.dem.to_file("guess.dem")
    assert "model's priors are kept" in cli(*record(model, 2000)).out
    assert read_trained("run").priors is None
