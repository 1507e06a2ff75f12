"""nbp's Relay-BP beside its authors' package."""

import json
from pathlib import Path

import numpy as np
import pytest

import nbp
from tests.models import against_best, circuit_named, joint_chances, mistakes, model_of, shots_of
from tests.shots import code_named, failures, sample

NAMES = ("relay", "relay_bp")


def assert_level(ours, theirs):
    """The paired difference must be within three standard deviations, on mostly the same shots."""
    assert theirs.sum() > 30
    assert abs(int(ours.sum()) - int(theirs.sum())) <= 3 * np.sqrt((ours != theirs).sum())
    assert (ours & theirs).sum() > 0.6 * max(ours.sum(), theirs.sum())


@pytest.mark.slow
def test_both_fail_equally_often_on_a_code():
    code = code_named("bb_72")
    errors, _ = sample(code, 0.07, 700)
    decoders = (nbp.make_decoder(name, code, p=0.07, sides="both") for name in NAMES)
    assert_level(*(failures(decoder, errors) for decoder in decoders))


@pytest.mark.slow
def test_both_fail_equally_often_on_a_circuit():
    model = circuit_named("surface", d=3, p=0.012)
    shots = shots_of(model, 1000)
    assert_level(*(mistakes(nbp.make_decoder(name, model, legs=30), *shots) for name in NAMES))


@pytest.mark.parametrize("sides", ["apart", "both"])
def test_the_peer_is_optimal_on_a_chain_with_likely_errors_and_an_idle_detector(sides):
    model = model_of("error(0.9) D0 L0\nerror(0.05) D0 D1\nerror(0.2) D1\nerror(0) D2\ndetector D3")
    found, best = against_best(
        nbp.make_decoder("relay_bp", model, sides=sides), joint_chances(model)
    )
    assert found == pytest.approx(best)


def test_counts_with_the_earlier_default_of_301_legs_are_kept_apart(tmp_path):
    job = {"decoders": ["relay", {"name": "relay", "legs": 6}], "p": 0.1, "shots": 20}
    nbp.evaluate("steane", out=tmp_path, **job)
    path = Path(tmp_path, "results.json")
    content = json.loads(path.read_text())
    settings = content["points"][0]["settings"]
    assert settings.pop("revision")
    settings["legs"] = 301
    path.write_text(json.dumps(content))
    labels = [row["decoder"] for row in nbp.evaluate("steane", out=tmp_path, **job).rows]
    assert labels == ["relay (revision 1)", "relay legs=6", "relay"]
