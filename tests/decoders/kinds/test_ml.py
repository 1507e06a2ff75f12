import numpy as np
import pytest

import nbp
from nbp.noise import Noise
from tests import oracle
from tests.shots import code_named, failures


@pytest.mark.parametrize("name", ["five_qubit", "steane"])
def test_ml_reaches_the_brute_force_optimum(name):
    code, noise = code_named(name), {"kind": "biased", "ratios": [1, 2, 9]}
    errors, chances = oracle.all_errors(Noise(**noise).at(code, 0.3).probabilities)
    labels = oracle.syndromes(code.normaliser.toarray(), errors) @ 2 ** np.arange(code.m + 2)
    optimum = np.bincount(labels, chances).reshape(4, -1).max(axis=0).sum()
    wrong = failures(nbp.make_decoder("ml", code, p=0.3, noise=noise), errors)
    assert chances[~wrong].sum() == pytest.approx(optimum, rel=1e-6)
