"""Searches for small *failing sets*: sets of faults on which the decoder fails.

The search samples failures at a raised physical error rate, and then reduces their number of
faults. An array of sets has a row of fault indices for each set, padded with `faults.count`.
"""

from collections.abc import Generator, Iterator

import numpy as np

from nbp.rare.faults import Examiner
from nbp.rare.moves import Sampler, Sliding, boosted_probabilities, neighbourhoods
from nbp.values import Array

POPULATION = 256  # The number of failing sets that the search works on at once.
ENOUGH_FAILURES = 0.05  # The noise is raised until this share of shots fails.
# The number of search steps between renewals. A renewal replaces the largest sets of the population
# with new failing sets. It keeps the smallest sets and so loses no progress, which is why it can
# run at a fixed interval instead of waiting until the search stalls.
RENEWAL_INTERVAL = 40
# To *halve* a failing set is to add the decoder's correction to it, which gives a logical operator,
# and to draw a random half of that operator's faults. The search begins with a phase of halving.
HALVED = 16  # The number of sets that are halved at each renewal.
HALVING_PARENTS = 4  # Sets that are halved in each step of the initial halving phase.
HALVING_COPIES = 8  # Random halves that are drawn from each of those sets.
HALVING_PATIENCE = 12  # The halving phase ends after this many steps without a smaller set.
# Once the budget of decoded shots is spent, the halving phase ends after this many steps without a
# smaller set. It may overrun the budget because its steps are cheap, and a large failing set is of
# little use.
GRACE = 3
# Moves choose faults in proportion to their odds raised to this power. A power below 1 evens out
# the choice, because the search minimises the number of faults, however unlikely they are.
FLATTENING = 0.3


class Shrinking:
    """A random local search on a population of failing sets.

    A change to a set is accepted if the decoder still fails on the changed set.
    """

    def __init__(self, examiner: Examiner, rng: np.random.Generator) -> None:
        self._examiner = examiner
        self._faults = faults = examiner.faults
        self._rng = rng
        self._sliding = Sliding(faults, neighbourhoods(faults), np.exp(-FLATTENING * faults.cost))
        self._by_hash = np.lexsort((np.append(faults.cost, 0), faults.hashes))
        self._hashes = faults.hashes[self._by_hash]
        # The factor on the noise starts where a shot has at least one fault on average.
        self._boost = max(1 / max(faults.probability.sum(), 1e-300), 1)

    def _fresh(self) -> Array:
        """Returns the failing sets among new shots, and raises the noise if there are too few."""
        sets = Sampler(self._faults, boosted_probabilities(self._faults, self._boost)).sets(
            self._rng, POPULATION
        )
        failed = self._examiner.fails(sets)
        if failed.mean() < ENOUGH_FAILURES:
            self._boost = min(self._boost * (1.1 if failed.any() else 1.25), 1e300)
        return np.asarray(sets[failed])

    def _merged(self, sets: Array) -> Array:
        """Returns the sets, each with one random pair of faults replaced by a single fault.

        The single fault must flip the same detectors and observables as the pair. A set that has
        no such pair is unchanged.
        """
        faults = self._faults
        first, second = np.triu_indices(sets.shape[1], 1)
        if not len(first) or len(first) > 2000:
            return sets
        wanted = faults.hashes[sets[:, first]] ^ faults.hashes[sets[:, second]]
        place = np.minimum(self._hashes.searchsorted(wanted), faults.count)
        is_found = (self._hashes[place] == wanted) & (sets[:, second] < faults.count)
        rows = np.flatnonzero(is_found.any(axis=1))
        pair = (is_found * (1 + self._rng.random(is_found.shape))).argmax(axis=1)[rows]
        merged = sets.copy()
        merged[rows, first[pair]] = self._by_hash[place[rows, pair]]
        merged[rows, second[pair]] = faults.count
        return merged

    def _changed(self, sets: Array) -> Array:
        """Returns the sets with some faults moved, merged or dropped. No set grows."""
        faults = self._faults
        rng = self._rng
        sizes = np.maximum(faults.sizes(sets), 1)[:, None]
        kind = rng.integers(8, size=(len(sets), 1))
        changed = np.where(kind == 0, self._merged(sets), sets)
        changed = self._sliding.moved(rng, changed, np.where(kind >= 3, 1.5 / sizes, 0))
        is_dropping = (kind > 0) & (kind < 5)
        drops = is_dropping * np.maximum(rng.random(sizes.shape) * sizes // 5, 1)
        rank = np.argsort(np.argsort(rng.random(sets.shape) + (changed == faults.count)))
        return faults.one_per_site(np.where(rank < drops, faults.count, changed))

    def _halves(self, sets: Array, size: int, copies: int) -> Array:
        """Returns `copies` random halves of the residual of each failing set.

        The residual is the failing set plus the decoder's correction, and is a logical operator. A
        half holds about half of the residual's faults, but at most `size`. When a half is decoded
        in turn, the half plus its own correction is often a logical operator of lower weight.
        """
        faults = self._faults
        problem = faults.problem
        events = faults.flips(sets)[:, : problem.detectors]
        examiner = self._examiner
        corrections = examiner.decoder.decode_batch(events, examiner.threads).corrections
        residuals = (
            problem.to_symbols(corrections) ^ faults.as_symbols(sets) ^ faults.likeliest_symbol
        )
        halves = [faults.empty(0)]
        for residual in residuals:
            logical = faults.of_symbols(residual)
            if logical is not None and len(logical):
                shuffled = self._rng.permuted(np.tile(logical, (copies, 1)), axis=1)
                count = min(size, len(logical) // 2 + 1)
                shuffled[::2, max(count - 1, 1) :] = faults.count
                halves.append(shuffled[:, :count])
        return faults.tidied(faults.stacked(*halves))

    def _renewed(self, sets: Array) -> Array:
        """Returns a new population of failing sets.

        It consists of the smallest of `sets`, those results of `_halves` on which the decoder
        fails, and newly sampled failures.
        """
        faults = self._faults
        sets = self._smallest(sets, POPULATION // 2)
        parents = self._rng.permutation(sets)[:HALVED]
        halves = self._halves(parents, int(faults.sizes(parents).max()), POPULATION // 4)
        halves = self._smallest(halves[self._examiner.fails(halves)], POPULATION // 4)
        return faults.stacked(sets, halves, self._fresh()[: POPULATION // 4])

    def _smallest(self, sets: Array, count: int) -> Array:
        order = np.argsort(self._faults.sizes(sets) + self._rng.random(len(sets)))
        return self._faults.tidied(sets[order[:count]])

    def _filled(self, sets: Array, count: int, shots: int) -> Generator[Array, None, Array]:
        """Adds fresh failing sets until there are `count` or the budget is spent."""
        while self._faults.count and self._examiner.spent < shots and len(sets) < count:
            sets = self._faults.stacked(sets, self._fresh())
            yield sets
        return sets

    def _halved(self, shots: int) -> Generator[Array, None, Array]:
        """Returns small failing sets, made by applying `_halves` repeatedly to a few large ones.

        The first sampled failures of a good decoder on a large code have about a hundred faults,
        and are slow to decode. Dropping their faults one by one would take the whole budget.
        """
        faults = self._faults
        sets = yield from self._filled(faults.empty(0), 1, shots)
        idle = 0
        while len(sets) and idle < (HALVING_PATIENCE if self._examiner.spent < shots else GRACE):
            fewest = faults.sizes(sets).min()
            parents = self._rng.permutation(self._smallest(sets, 2 * HALVING_PARENTS))
            halves = self._halves(parents[:HALVING_PARENTS], faults.count, HALVING_COPIES)
            sets = faults.stacked(sets, halves[self._examiner.fails(halves)])
            sets = self._smallest(sets, POPULATION // 2)
            idle = 0 if faults.sizes(sets).min() < fewest else idle + 1
            yield sets
        return sets

    def search(self, shots: int) -> Iterator[Array]:
        """Yields the current failing sets, during the halving phase and then the local search."""
        sets = yield from self._halved(shots)
        yield from self.failing_sets(shots, sets)

    def failing_sets(self, shots: int, start: Array | None = None) -> Iterator[Array]:
        """Runs the local search until the examiner has spent `shots` shots.

        Yields the population while it is first filled, before each renewal, and at the end.
        """
        faults = self._faults
        sets = faults.empty(0) if start is None else start
        sets = yield from self._filled(sets, POPULATION // 4, shots)
        step = 0
        while len(sets) and self._examiner.spent < shots:
            copies = np.resize(np.arange(len(sets)), max(POPULATION, len(sets)))
            sets = sets[copies]
            changed = self._changed(sets)
            failed = self._examiner.fails(changed)
            sets = faults.tidied(faults.stacked(changed[failed], sets[~failed]))
            step += 1
            if step % RENEWAL_INTERVAL == 0:
                yield sets
                sets = self._renewed(sets)
        yield sets
