from pathlib import Path

import numpy as np
import pytest

import nbp
from nbp.decoders.min_sum.options import REVISION
from nbp.formats.weights.checkpoint import read_trained
from tests.models import circuit_named, shots_of
from tests.training.short_runs import TINY_CIRCUIT


@pytest.mark.slow
def test_a_trained_gap_promises_as_many_failures_as_happen(cli):
    cli(*TINY_CIRCUIT[:-1], "validation.shots=40000", "recipe.steps=1", "recipe.boost=1", "out=run")
    assert read_trained("run").calibration_revision == REVISION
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
