"""Estimates very low failure rates by multilevel splitting.

A *run* samples failing sets of faults directly at raised noise, where failures are common. It then
descends a *ladder* of noise levels to the real noise. The *boost* of a level is its factor on the
noise. Each step drops faults at random, and keeps the sets that still fail, which estimates the
ratio of the two levels' failure rates. Between steps, Metropolis moves mix the sets among other
failing sets, as in Bravyi and Vargo (2013).

A decoder may also fail on a set and succeed on a superset, and dropping faults from failing sets
would miss such failures. To correct for that, faults are added back to each surviving set at
random, and the set is weighted by the number of tries until the result fails. That makes each run's
rate unbiased for any decoder, however badly the sets mix, up to the limit MOST_TRIES_UP. Bad mixing
shows as runs that disagree.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nbp.decoders.base import Decoder
from nbp.problem import Problem
from nbp.rare.estimate import LOW_WEIGHT, Ladder, Run
from nbp.rare.faults import Examiner, FaultTable
from nbp.rare.moves import Sampler, Sliding, Thinning, boosted_probabilities, neighbourhoods
from nbp.seeds import Purpose, generator
from nbp.values import Array, Sparse

REVISION = 1  # Increase it if a seed ever gives other runs, so that saved runs are not continued.
COMMON = 0.01  # The ladder starts where about this share of shots fails.
SURVIVAL = 0.4  # The target ratio between the failure rates of consecutive levels.
TRIES = 3  # Thinned copies of each set, on each step.
SWEEPS = 3  # Metropolis moves of each set after a step.
# The limit on the tries that determine a surviving set's weight (see `_tries_up`). Tries come in
# growing batches, so the last batch ends at 711 tries. If a try gives a decoding failure with
# probability q, the set's mean weight is too low by the fraction (1 − q)^711, which is 0.1% at
# q = 0.01 and 49% at q = 0.001. So the estimate is too low if it depends on failing sets that
# almost any further fault makes correctable. On surface_d5 (mwpm), bb_72 (circuit_bp) and gb_a1
# (bp4), none of 22,000 sets needed more than 11 tries.
MOST_TRIES_UP = 512
MOST_SEED_SHOTS = 1000  # The limit on directly sampled shots, per set of the population.
MOST_STEPS = 400
TRIAL_POPULATION = 64
# The trial descent's rates are noisy, so each step is taken to lower ln(rate) by at least this.
LEAST_FALL = 0.3
CHECK_DROP = 5.0  # The self-check samples directly where the rate has fallen by this factor.
CHECK_FAILURES = 8  # The expected failures per run in the self-check.


class Descent(NamedTuple):
    run: Run
    sets: Array  # The failing sets at the last level.


@dataclass
class Splitting:
    """Splitting for one decoder and problem. A run depends only on the seed and its run number."""

    decoder: Decoder
    problem: Problem
    p: float | None
    seed: int
    population: int

    @cached_property
    def _faults(self) -> FaultTable:
        return FaultTable(self.problem)

    @cached_property
    def _groups(self) -> Sparse:
        return neighbourhoods(self._faults)

    def _generator(self, substream: int) -> np.random.Generator:
        rate = int(np.float64(self.p or 0).view(np.uint64))
        return generator(self.seed, Purpose.SPLITTING, rate, substream)

    def _failing(
        self, rng: np.random.Generator, examiner: Examiner, boost: float, shots: int
    ) -> Array:
        """Returns the failing sets among `shots` new shots at `boost` times the noise."""
        sampler = Sampler(self._faults, boosted_probabilities(self._faults, boost))
        found = [self._faults.empty(0)]
        for first in range(0, shots, examiner.piece):
            sets = sampler.sets(rng, min(examiner.piece, shots - first))
            found.append(sets[examiner.fails(sets)])
        return self._faults.tidied(self._faults.stacked(*found))

    def _tries_up(
        self, rng: np.random.Generator, examiner: Examiner, thinning: Thinning, sets: Array
    ) -> Array:
        """Returns, for each set, the number of tries until adding random faults gives a failure.

        Each try starts from the set itself. The mean is 1 / P(the enlarged set fails).
        """
        tries = np.zeros(len(sets))
        left = np.arange(len(sets))
        made = 0
        while len(left) and made < MOST_TRIES_UP:
            copies = max(made // 2, 1)
            before = np.repeat(sets[left], copies, axis=0)
            after = thinning.up(rng, before)
            failed = self._still_fail(examiner, before, after).reshape(len(left), copies)
            tries[left] += np.where(failed.any(axis=1), failed.argmax(axis=1) + 1, copies)
            left = left[~failed.any(axis=1)]
            made += copies
        return tries

    def _still_fail(self, examiner: Examiner, before: Array, after: Array) -> Array:
        """Flags the failing sets that still fail after a change. Only changed sets are decoded."""
        both = self._faults.stacked(before, after)
        is_changed = (both[: len(before)] != both[len(before) :]).any(axis=1)
        failed = np.ones(len(before), bool)
        failed[is_changed] = examiner.fails(after[is_changed])
        return failed

    def _mix(
        self, rng: np.random.Generator, examiner: Examiner, sets: Array, boost: float, share: float
    ) -> Array:
        """Returns the sets after SWEEPS Metropolis moves among failing sets.

        A move is accepted only if the set still fails. `share` controls the fraction of the faults
        that a move changes.
        """
        faults = self._faults
        probabilities = boosted_probabilities(faults, boost)
        odds = probabilities / (1 - np.bincount(faults.site, probabilities)[faults.site])
        sliding = Sliding(faults, self._groups, odds)
        renewal = Thinning(faults, probabilities, (1 - share) * probabilities)
        for sweep in range(SWEEPS):
            if sweep % 3 == 2:
                proposed = renewal.up(rng, renewal.down(rng, sets))
            else:
                proposed = sliding.moved(rng, sets, min(2 * share, 1))
            failed = self._still_fail(examiner, sets, proposed)
            sets = faults.tidied(faults.stacked(proposed[failed], sets[~failed]))
        return sets

    def _step(
        self, rng: np.random.Generator, examiner: Examiner, sets: Array, high: float, low: float
    ) -> tuple[Array, float]:
        """Moves the failing sets from the boost `high` down to the boost `low`.

        Returns the new population, and the ratio of the failure rate at `low` to that at `high`.
        """
        faults = self._faults
        if not len(sets):
            return sets, 0.0
        thinning = Thinning(
            faults, boosted_probabilities(faults, high), boosted_probabilities(faults, low)
        )
        parents = np.repeat(sets, -(-TRIES * self.population // len(sets)), axis=0)
        thinned = thinning.down(rng, parents)
        survivors = thinned[self._still_fail(examiner, parents, thinned)]
        if not len(survivors):
            return survivors, 0.0
        weights = self._tries_up(rng, examiner, thinning, survivors)
        evenly = (rng.random() + np.arange(self.population)) * weights.sum() / self.population
        chosen = survivors[np.cumsum(weights).searchsorted(evenly)]
        ratio = float(weights.sum() / len(parents))
        return self._mix(rng, examiner, chosen, low, 1 - low / high), ratio

    def _first_level(
        self, rng: np.random.Generator, examiner: Examiner
    ) -> tuple[float, Array, float]:
        """Returns the lowest boost with common failures, failing sets there, and their rate."""
        shots = round(10 / COMMON)
        most = 1 / self._faults.probability.min(initial=1)  # A higher boost changes no probability.
        boost = 1.0
        lower = 1.0
        while len(self._failing(rng, examiner, boost, shots // 10)) < 3 and boost < most:
            lower = max(boost / 1.5, 1)
            boost *= 1.5
        boost = lower
        while len(sets := self._failing(rng, examiner, boost, shots)) < 7 and boost < most:
            boost *= 1.08
        shots = min(self.population * shots // max(len(sets), 1), MOST_SEED_SHOTS * self.population)
        sets = self._failing(rng, examiner, boost, shots)
        return boost, sets, max(len(sets), 1) / shots

    def _trial(self, threads: int) -> tuple[list[float], list[float]]:
        """Returns the boosts and rough rates of a trial descent, which adapts its step sizes."""
        rng = self._generator(0)
        examiner = Examiner(self._faults, self.decoder, threads)
        boost, sets, rate = self._first_level(rng, examiner)
        boosts = [boost]
        rates = [rate]
        slope = 4.0  # d ln(rate) / d ln(noise), roughly the number of faults in a failure.
        while boosts[-1] > 1:
            high = boosts[-1]
            low = max(high * SURVIVAL ** (1 / slope), 1) if len(boosts) < MOST_STEPS else 1.0
            sets, ratio = self._step(rng, examiner, sets, high, low)
            if ratio:
                slope = max((slope + math.log(ratio) / math.log(low / high)) / 2, 1)
            boosts.append(low)
            rates.append(rates[-1] * (ratio or SURVIVAL))
        return boosts, rates

    def ladder(self, threads: int) -> Ladder:
        """Returns noise levels between which the failure rate falls by about equal factors."""
        tried, rates = replace(self, population=min(self.population, TRIAL_POPULATION))._trial(
            threads
        )
        falls = np.cumsum([0, *np.maximum(-np.diff(np.log(rates)), LEAST_FALL)])
        steps = min(math.ceil(falls[-1] / -math.log(SURVIVAL)), MOST_STEPS)
        levels = np.linspace(0, falls[-1], steps + 1)
        boosts = np.exp(np.interp(levels, falls, np.log(tried)))
        boosts[-1] = 1
        check = min(int(np.sum(levels < math.log(CHECK_DROP))), steps)
        most = MOST_SEED_SHOTS * self.population
        return Ladder(
            boosts=boosts.tolist(),
            seed_shots=min(math.ceil(self.population / 2 / rates[0]), most),
            check=check,
            check_shots=min(math.ceil(CHECK_FAILURES / rates[0] * np.exp(levels[check])), most),
            light_masses=self._low_weight_masses(rates[-1]),
        )

    def _odds(self) -> Array:
        return np.asarray(np.exp(-self._faults.cost))

    def _low_weight_masses(self, rate: float) -> list[float]:
        """Returns `Ladder.light_masses`, given a rough estimate `rate` of the failure rate.

        The entry of a size from 1 to LOW_WEIGHT converts the failing fraction in
        `_low_weight_failures` into a rate per shot. It is 0 if sets of that size are too unlikely
        to cause an error floor that splitting could miss.
        """
        faults = self._faults
        none = math.exp(np.log1p(-np.bincount(faults.site, faults.probability)).sum())
        total = float(self._odds().sum())
        masses = [none * total**size / math.factorial(size) for size in range(1, LOW_WEIGHT + 1)]
        return [mass if mass > 10 * rate else 0.0 for mass in masses]

    def _low_weight_failures(
        self, rng: np.random.Generator, examiner: Examiner, size: int, shots: int
    ) -> int:
        """Counts the failures among `shots` random sets of `size` faults.

        A draw with two faults on one site is not a valid set, and counts as no failure.
        """
        odds = self._odds()
        sets = rng.choice(len(odds), (shots, size), p=odds / odds.sum()).astype(np.int32)
        sets = self._faults.one_per_site(sets)
        return int(examiner.fails(sets[self._faults.sizes(sets) == size]).sum())

    def carry(
        self,
        rng: np.random.Generator,
        examiner: Examiner,
        sets: Array,
        rate: float,
        boosts: list[float],
    ) -> tuple[list[float], Array]:
        """Descends through `boosts`, from failing `sets` and their `rate` at the first boost.

        Returns the failure rate at every boost, and the failing sets at the last boost.
        """
        rates = [rate]
        for high, low in pairwise(boosts):
            sets, ratio = self._step(rng, examiner, sets, high, low)
            rates.append(rates[-1] * ratio)
        return rates, sets

    def run(self, ladder: Ladder, number: int) -> Run:
        return self.descent(ladder, number).run

    def descent(self, ladder: Ladder, number: int) -> Descent:
        rng = self._generator(1 + number)
        examiner = Examiner(self._faults, self.decoder, 1)
        boosts = ladder.boosts
        sets = self._failing(rng, examiner, boosts[0], ladder.seed_shots)
        rates, sets = self.carry(rng, examiner, sets, len(sets) / ladder.seed_shots, boosts)
        checked = self._failing(rng, examiner, boosts[ladder.check], ladder.check_shots)
        sizes = np.bincount(self._faults.sizes(sets), minlength=LOW_WEIGHT + 1) / max(len(sets), 1)
        low_weight = [
            self._low_weight_failures(rng, examiner, size, ladder.seed_shots) if mass else 0
            for size, mass in enumerate(ladder.light_masses, 1)
        ]
        run = Run(
            rate=rates[-1],
            rate_at_check=rates[ladder.check],
            check_failures=len(checked),
            light_shares=sizes[1 : LOW_WEIGHT + 1].tolist(),
            light_failures=low_weight,
            shots=examiner.shots,
            levels=rates,
        )
        return Descent(run, sets)
