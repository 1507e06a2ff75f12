"""Weights outside the range of the int16 kernel are refused, and rounded weights are not."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch

import nbp
from nbp.decoders.min_sum import trained_layers
from nbp.exporting.fixed_point import quantise
from nbp.formats.weights import decoder_file
from nbp.graph.classes import RANGES
from nbp.problem import ModelProblem
from tests.models import circuit_named, shots_of


@cache
def plain():
    start = trained_layers.untrained(ModelProblem(circuit_named("surface", d=3, p=0.02)), 2)
    return replace(start, later=start.weights)


def with_last_row(name, value):
    arrays = {key: values.copy() for key, values in plain().weight_arrays().items()}
    arrays[name][-1] = value
    return plain().with_weight_arrays(arrays)


@pytest.mark.parametrize("prefix", ["", "tuned_", "later_"])
@pytest.mark.parametrize("kind", RANGES)
def test_a_weight_outside_its_range_is_refused_by_name(prefix, kind):
    low, high = RANGES[kind]
    for value in (low - 0.01, high + 0.01, 1e30, -16, np.nan):
        content = decoder_file.dumps(with_last_row(prefix + kind, value))
        with pytest.raises(nbp.InputError, match=f": {prefix}{kind} weights: expected"):
            decoder_file.loads(content)


@pytest.mark.parametrize("kind", RANGES)
def test_the_ends_of_a_range_open_after_rounding_to_any_bits(kind):
    for end in RANGES[kind]:
        trained = with_last_row(kind, end)
        for written in (trained, *(quantise(trained, bits) for bits in range(2, 25))):
            read = decoder_file.loads(decoder_file.dumps(written))
            assert np.array_equal(getattr(read.weights, kind), getattr(written.weights, kind))


def test_the_memory_strength_of_a_leg_saturates_instead_of_changing_its_sign():
    """With `gamma` from 0.2 to 0.4, a memory weight of 1 or of 0.875 gives a strength above 1."""
    problem = plain().problem
    events, _ = shots_of(problem.source, 300)
    options = trained_layers.Options(iterations=1, legs=3, osd=False)
    costs = problem.factored.merged.costs(problem.fault_priors)

    def iterations(memory):
        trained = with_last_row("tuned_memory", memory)
        engine = trained_layers._trained_bp(trained, options, problem.factored, costs)
        return engine.rescheduled(gamma=(0.2, 0.4)).run(events).iterations

    assert np.array_equal(iterations(1), iterations(0.875))
    assert not np.array_equal(iterations(1), iterations(0))


def test_a_module_with_a_nan_parameter_gives_no_decoder():
    network = nbp.NeuralLayeredBP(circuit_named("repetition"))
    with torch.no_grad():
        network.offsets["memory"][0, 0] = np.nan
    with pytest.raises(nbp.InputError, match="memory weights: expected finite"):
        network.to_decoder()
