"""A random search for low-weight logical errors, which tells if a code's distance is large."""

import numpy as np
import scipy.sparse as sp

from nbp.decoders.min_sum.sector_bp import Untrained, unfactored
from nbp.graph.factoring import Factored
from nbp.graph.merging import mixed
from nbp.kernels import parity
from nbp.kernels.rows import unpacked
from nbp.values import Sparse

LARGE_DISTANCE = 10
PRODUCTS = 2  # How many random XORs of observables are searched for a low-weight logical error.
TRIALS = 32
HALVINGS = 8
UNIFORM_COST = 6.0


def _lowest_weight(checks: Sparse, untrained: Untrained) -> int:
    """Returns the lowest weight of a logical error that a random search finds.

    The last column of `checks` is an observable, and a logical error flips that column alone. Each
    step keeps a random half of a trial's logical error, and BP completes that half anew.
    """
    errors, count = checks.shape
    engine = untrained(unfactored(checks, count), np.full(errors, UNIFORM_COST, np.float32))
    seeds = checks[:, -1].nonzero()[0]
    logicals = np.zeros((TRIALS, errors), np.uint8)
    logicals[np.arange(TRIALS), np.resize(seeds[np.argsort(mixed(seeds))], TRIALS)] = 1
    sizes = np.full(TRIALS, errors + 1)
    for step in range(HALVINGS):
        trial, error = logicals.nonzero()
        is_dropped = (mixed(error + errors * (trial + TRIALS * step)) % 2 == 0) & (step > 0)
        halves = logicals.copy()
        halves[trial[is_dropped], error[is_dropped]] = 0
        syndromes = parity.flipped_by(checks, halves)
        syndromes[:, -1] ^= 1
        out = engine.first_attempts(np.ascontiguousarray(syndromes), None, 0)
        found = halves ^ unpacked(out.solutions, errors)
        is_better = out.solved & (found.sum(axis=1) <= sizes)
        logicals[is_better] = found[is_better]
        sizes[is_better] = found[is_better].sum(axis=1)
    return int(sizes.min())


def has_large_distance(factored: Factored, untrained: Untrained) -> bool:
    """Returns whether a short search finds no logical error of weight below LARGE_DISTANCE."""
    symptoms, detectors = factored.observed_symptoms()
    observed = symptoms[:, detectors:]
    for product in range(min(observed.shape[1], PRODUCTS)):
        chosen = (mixed(np.arange(observed.shape[1])) >> np.uint64(product)) & np.uint64(1)
        chosen[product] = 1
        flips = sp.csr_matrix(observed @ chosen.astype(np.uint8)[:, None] & 1)
        checks = sp.hstack([symptoms[:, :detectors], flips], "csr")
        if not flips.nnz or _lowest_weight(checks, untrained) < LARGE_DISTANCE:
            return False
    return True
