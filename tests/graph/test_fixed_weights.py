"""Weights of min-sum BP4 that an int16 cannot hold."""

from dataclasses import replace

import numpy as np
import pytest

import nbp
from nbp.decoders.trained import decoder_of
from nbp.formats.weights.checkpoint import read_trained
from nbp.graph.fixed_weights import FixedPoint


def with_weight(kind, value):
    trained = read_trained("toric_L4_min_sum")
    values = np.full_like(getattr(trained.weights, kind), value)
    return replace(trained, weights=replace(trained.weights, **{kind: values}))


@pytest.mark.parametrize(("kind", "limit"), [("check", 16), ("damping", 16), ("memory", 4)])
def test_a_large_weight_is_clipped_with_a_warning(kind, limit):
    with pytest.warns(UserWarning, match=f"{kind} weights .* clipped to ±{limit},"):
        integers = FixedPoint(12).weights(with_weight(kind, -limit - 1).weights)
    assert (integers[kind] == -32767).all()


def test_a_nan_weight_is_refused():
    with pytest.raises(nbp.InputError, match="echo weights: expected finite"):
        decoder_of([with_weight("echo", np.nan)], bits=12)
