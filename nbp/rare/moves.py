"""Monte Carlo moves on sets of faults.

Each move either preserves the distribution of the sets exactly, or maps it exactly to the
distribution at another noise level.
"""

import numpy as np
import scipy.sparse as sp

from nbp.rare.faults import FaultTable
from nbp.values import Array, Sparse

MOST_PAIRED = 12  # A fault that flips more detectors joins no group of a detector pair.


def boosted_probabilities(faults: FaultTable, boost: float) -> Array:
    """Returns the fault probabilities at `boost` times the noise.

    The boost of a site is capped where its total error probability reaches that of a uniformly
    random symbol.
    """
    total = np.bincount(faults.site, faults.probability)[faults.site]
    choices = np.bincount(faults.site)[faults.site]
    room = np.maximum(choices / (choices + 1) / total, 1)
    return np.asarray(faults.probability * np.minimum(boost, room))


class Sampler:
    """Samples sets of faults with given probabilities, in time proportional to the sets' size."""

    def __init__(self, faults: FaultTable, probabilities: Array) -> None:
        self._faults = faults
        # Each site gets a Poisson number of draws, whose mean makes P(at least one draw) equal to
        # the site's error probability. The first draw is the site's fault.
        total = np.bincount(faults.site, probabilities)[faults.site]
        share = np.divide(probabilities, total, out=np.zeros(len(probabilities)), where=total > 0)
        self._running = np.cumsum(-np.log1p(-total) * share)
        self._mean = float(self._running[-1]) if len(probabilities) else 0.0

    def draws(self, rng: np.random.Generator, count: int) -> Array:
        """Returns `count` rows of faults, in which a site may still occur more than once."""
        sizes = rng.poisson(self._mean, count)
        sets = self._faults.empty(count, int(sizes.max(initial=0)))
        places = self._mean * rng.random(sizes.sum())
        sets[np.arange(sets.shape[1]) < sizes[:, None]] = self._running.searchsorted(
            places, "right"
        )
        return sets

    def sets(self, rng: np.random.Generator, count: int) -> Array:
        return self._faults.one_per_site(self.draws(rng, count))


class Thinning:
    """Couples two noise levels, so that the lower level's sets are subsets of the higher's."""

    def __init__(self, faults: FaultTable, high: Array, low: Array) -> None:
        self._faults = faults
        self._kept = np.append(low / high, 0)
        is_free = 1 - np.bincount(faults.site, low)[faults.site]
        self._added = Sampler(faults, (high - low) / is_free)

    def down(self, rng: np.random.Generator, sets: Array) -> Array:
        """Drop faults at random, which turns sets of the higher level into sets of the lower."""
        is_kept = rng.random(sets.shape) < self._kept[sets]
        return self._faults.tidied(np.where(is_kept, sets, self._faults.count))

    def up(self, rng: np.random.Generator, sets: Array) -> Array:
        """Adds faults at random, which turns sets of the lower level into sets of the higher."""
        return self._faults.one_per_site(np.hstack([sets, self._added.draws(rng, len(sets))]))


def neighbourhoods(faults: FaultTable) -> Sparse:
    """Returns the (faults, groups) incidence matrix of the groups of neighbouring faults.

    A group consists of the faults that flip one given detector, or one given pair of detectors.
    """
    checks = faults.symptoms[: faults.count, : faults.problem.detectors].sorted_indices()
    owner = np.repeat(np.arange(faults.count), checks.getnnz(axis=1))
    is_paired = (checks.getnnz(axis=1) <= MOST_PAIRED)[owner]
    detector = checks.indices.astype(np.int64)
    rows = [owner]
    keys = [detector * (checks.shape[1] + 1)]
    for step in range(1, MOST_PAIRED):
        is_pair = (owner[step:] == owner[:-step]) & is_paired[step:]
        rows.append(owner[step:][is_pair])
        keys.append((detector[:-step] * checks.shape[1] + detector[step:])[is_pair])
    groups, group = np.unique(np.concatenate(keys), return_inverse=True)
    entries = np.ones(len(group), np.uint8), (np.concatenate(rows), group)
    return sp.csr_matrix(entries, (faults.count, len(groups)))


class Sliding:
    """Replaces faults by neighbours, so that a failing set can move along a logical operator.

    A fault picks one of its groups uniformly, and then a fault of that group with probability
    proportional to `odds`. The Metropolis acceptance ratio is then the old fault's number of groups
    divided by the new fault's.
    """

    def __init__(self, faults: FaultTable, groups: Sparse, odds: Array) -> None:
        self._faults = faults
        self._groups = groups
        self._members = groups.T.tocsr()
        self._degree = np.append(groups.getnnz(axis=1), 0)
        weights = odds[self._members.indices]
        totals = np.repeat(self._members @ odds, self._members.getnnz(axis=1))
        self._running = np.cumsum(weights / totals)  # Group g covers the range from g to g + 1.

    def moved(self, rng: np.random.Generator, sets: Array, share: float | Array) -> Array:
        """Returns the sets after each fault has attempted a move with probability `share`."""
        is_moving = (rng.random(sets.shape) < share) & (self._degree[sets] > 0)
        old = sets[is_moving]
        choice = rng.integers(self._degree[old])
        group = self._groups.indices[self._groups.indptr[old] + choice]
        place = self._running.searchsorted(group + rng.random(len(old)), "right")
        starts = self._members.indptr
        new = self._members.indices[np.clip(place, starts[group], starts[group + 1] - 1)]
        is_accepted = rng.random(len(old)) * self._degree[new] < self._degree[old]
        result = sets.copy()
        result[is_moving] = np.where(is_accepted, new, old)
        collided = self._faults.sizes(self._faults.one_per_site(result)) < self._faults.sizes(sets)
        result[collided] = sets[collided]
        return np.sort(result, axis=1)
