import numpy as np
import pytest

from nbp.noise import Noise
from tests import oracle
from tests.shots import code_named

FLIP = 1 - np.sqrt(0.8)
SCALES = np.array([0, 0.5, 1, 2, 3])


@pytest.mark.parametrize(
    ("noise", "x_z_y"),
    [
        (Noise(), [0.2 / 3] * 3),
        (Noise("independent"), [FLIP * (1 - FLIP), FLIP * (1 - FLIP), FLIP**2]),
        (Noise("biased", ratios=[1, 2, 7]), [0.02, 0.14, 0.04]),
        (Noise("bit_flip"), [0.2, 0, 0]),
        (Noise("per_qubit", scales=SCALES), np.outer(SCALES, [0.2 / 3] * 3)),
        (Noise("per_qubit", scales=[[1, 0, 2]] * 5), [0.2, 0.4, 0]),
    ],
)
def test_frequencies_are_within_five_sigma(noise, x_z_y):
    shots, expected = 100_000, np.broadcast_to(x_z_y, (5, 3))
    channel = noise.at(code_named("five_qubit"), 0.2)
    found = oracle.symbols(channel.sample(np.random.default_rng(0), shots))
    seen = np.stack([(found == symbol).mean(axis=0) for symbol in (1, 2, 3)], axis=1)
    assert (np.abs(seen - expected) <= 5 * np.sqrt(expected / shots)).all()
    assert np.allclose(channel.probabilities[:, 1:], expected)


def test_the_prior_is_the_papers():
    assert np.allclose(Noise().at(code_named("steane"), 0.1).prior, np.log(27))
    assert np.allclose(Noise().at(code_named("steane_q4"), 0.1).prior, np.log(135))


def test_qudit_errors_are_uniform_within_five_sigma():
    errors = Noise().at(code_named("steane_q4"), 0.3).sample(np.random.default_rng(0), 50_000)
    seen = np.bincount(oracle.symbols(errors, 2).ravel())
    assert np.abs(seen[1:] - 7000).max() < 5 * np.sqrt(7000)


@pytest.mark.parametrize("weight", [0, 3, 7])
def test_fixed_weight(weight):
    errors = (
        Noise("fixed_weight").at(code_named("steane"), weight).sample(np.random.default_rng(0), 500)
    )
    assert ((oracle.symbols(errors) > 0).sum(axis=1) == weight).all()


@pytest.mark.parametrize(("p", "weight"), [(0, 0), (1, 7)])
def test_the_extreme_rates(p, weight):
    errors = Noise().at(code_named("steane"), p).sample(np.random.default_rng(0), 50)
    assert ((oracle.symbols(errors) > 0).sum(axis=1) == weight).all()


@pytest.mark.parametrize(
    ("noise", "p", "cause"),
    [
        (Noise(), 1.5, "between 0 and 1"),
        (Noise("biased", ratios=[1, 1]), 0.1, "pX, pY, pZ"),
        (Noise("per_qubit", scales=[1, 2]), 0.1, "7 numbers"),
        (Noise("per_qubit", scales=[20] * 7), 0.1, "up to 1"),
        (Noise("fixed_weight"), 0.1, "whole number"),
    ],
)
def test_bad_channels_are_named(noise, p, cause):
    with pytest.raises(ValueError, match=cause):
        noise.at(code_named("steane"), p)
