from itertools import combinations, product

import numpy as np
import pytest

import nbp
from tests.decoders.bp.references import SHIPPED
from tests.shots import code_named, failures, fer


@pytest.mark.parametrize("name", ["gb_a1", *list(SHIPPED)[:4], "toric_L6", "toric_L8", "toric_L10"])
@pytest.mark.slow
def test_every_error_of_weight_one_and_two_is_corrected(name):
    decoder = nbp.load_decoder(name, preset="accurate")
    n = decoder.code.n
    pairs = np.array(list(combinations(range(n), 2)))
    for a, b in product((1, 2, 3), (0, 1, 2, 3)):
        where = pairs if b else np.stack([np.roll(np.arange(n), 1), np.arange(n)], 1)
        symbols = np.zeros((len(where), n), np.uint8)
        np.put_along_axis(symbols, where, [a, b], axis=1)
        assert not failures(decoder, np.hstack([symbols & 1, symbols >> 1])).any()


@pytest.mark.parametrize(
    ("name", "preset", "p", "target"),
    [
        ("toric_L4", "fast", 0.09, 0.102),
        ("toric_L6", "fast", 0.09, 0.044),
        ("toric_L8", "fast", 0.09, 0.037),
        ("toric_L6", "accurate", 0.09, 0.038),
        ("toric_L8", "accurate", 0.09, 0.018),
        ("toric_L10", "accurate", 0.09, 0.0093),
        ("gb_a1", "accurate", 0.06, 0.002),
        ("gb_a2", "accurate", 0.06, 0.007),
        ("gb_a4", "accurate", 0.06, 0.007),
    ],
)
@pytest.mark.slow
def test_shipped_rates_are_under_their_bounds_plus_two_sigma(name, preset, p, target):
    decoder, shots = nbp.load_decoder(name, preset=preset), 8000
    assert decoder.code.same_checks(code_named(name))
    assert fer(decoder, p, shots) < target + 2 * np.sqrt(target / shots)
