"""Ensemble decoding: several members decode each hard shot, and the likeliest class wins.

kernels/bp/candidates.py estimates the likelihood of a logical class. It sums over the class's
candidate corrections and their *neighbours*, the errors that differ from a candidate by a
stabilizer generator.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nbp.algebra import gf2
from nbp.decoders.base import gap_from_iterations
from nbp.decoders.bp.members import Jobs, Members, RelayMembers, RestartMembers
from nbp.decoders.bp.osd import OSD, costs
from nbp.decoders.bp.post_processing import RESTART_DEFAULTS, PostProcessing
from nbp.decoders.bp.radius import LowWeightSearch, Radius
from nbp.decoders.engine import Engine, Estimate, Wrapper
from nbp.kernels.bp import candidates
from nbp.kernels.bp.class_cost import as_checks
from nbp.problem import Problem
from nbp.seeds import Purpose, generator
from nbp.values import Array

EXPANSIONS = 24  # The number of errors in each class whose neighbours are added to the sum.
# An error's *cost* is its negative log odds against no error. A neighbour is added to the sum if
# its cost is at most the lowest in its class plus WINDOW times the cost of a typical single error.
WINDOW = 2.2
SINGLE_CLASS_GAP = 20.0  # The logical gap, in nats, of a shot for which only one class was found.
# Once this many members have found the lowest-weight candidate, a better one is unlikely to exist.
ENOUGH_REPEATS = 5
# While a shot has fewer repeats than that, its limit on members is multiplied by this factor.
GROWTH = 3
SMALL = 26  # On a code with n + k up to this, every member decodes every shot, since that is cheap.


class _Candidates(NamedTuple):
    shots: Array
    classes: Array
    symbols: Array


def _uses_relay_members(
    problem: Problem, engines: Sequence[Engine], options: PostProcessing
) -> bool:
    """Returns whether the members run relay BP, instead of restarting the engines.

    Restarts are better on graphlike codes.
    """
    if problem.graph.symbols != 4:
        return False
    if options.legs is not None:
        return options.legs > 0
    return len(engines) == 1 and options.osd and options.jitter is None and not problem.is_graphlike


class Ensemble(Wrapper):
    """Runs the first engine on every shot, and then the ensemble members on the hard shots.

    More members decode a hard shot until enough of them agree on its logical class.
    """

    def __init__(
        self,
        problem: Problem,
        engines: Sequence[Engine],
        likelihood: Array,
        options: PostProcessing,
    ) -> None:
        super().__init__(engines[0])
        self.options = options
        rng = generator(options.seed, Purpose.DECODER)
        self._members: Members
        if _uses_relay_members(problem, engines, options):
            self._members = RelayMembers(problem, self.base, likelihood, options)
        else:
            self._members = RestartMembers(problem, engines, likelihood, options, rng)
        self._cost = costs(likelihood)
        self._window = WINDOW * float(np.median(np.abs(likelihood).min(axis=1)))
        self._stabilizers = as_checks(problem.stabilizers)
        self._hash_words = rng.integers(1 << 64, size=self._cost.shape[1:], dtype=np.uint64)
        words = rng.integers(1 << 64, size=problem.num_observables, dtype=np.uint64)
        labels = gf2.row_words(problem.symptoms[:, problem.detectors :], words)
        self._class = np.insert(labels.reshape(likelihood.shape), 0, 0, axis=1)
        self._is_small = (problem.width + problem.num_observables) // 2 <= SMALL
        self._radius = (problem.distance_bound - 1) // 2
        # On a small code the search can afford to go beyond half the distance. An explicit `radius`
        # takes the place of this search.
        depth = problem.distance_bound - 1 if self._is_small else self._radius
        self._search = LowWeightSearch(problem.graph, depth if options.radius is None else 0)
        flips = problem.graph.fault_checks
        by_check = flips.T.tocsr()
        self._flips = flips.indptr, flips.indices, by_check.indptr, by_check.indices

    def _hard_shots(self, syndromes: Array, found: Estimate) -> Array:
        """Returns the indices of the shots that the members decode again.

        A correction is accepted if BP found it within `quick` iterations. It is not accepted if
        it has d/2 or more errors and fewer errors might explain the syndrome, because that
        lower-weight correction may lie in another logical class.
        """
        quick = self.options.quick
        if quick is None and self._is_small:
            return np.flatnonzero(found.iterations)
        limit = RESTART_DEFAULTS["quick"] if quick is None else quick
        is_late = ~found.converged | (found.iterations > limit)
        candidates.flag_implausible(*self._flips, self._radius, syndromes, found.symbols, is_late)
        return np.flatnonzero(is_late)

    def _candidates(self, shots: Array, solved: Array, symbols: Array) -> _Candidates:
        symbols = symbols[solved]
        return _Candidates(shots[solved], candidates.labels(self._class, symbols), symbols)

    def _low_weight_candidates(
        self, syndromes: Array, shots: Array, collected: _Candidates
    ) -> _Candidates:
        """Returns the candidates that an exhaustive search for low-weight errors finds.

        Only shots without a candidate of weight below half the distance are searched. The search is
        needed because, on a dense code, all members can agree on the same high-weight correction.
        """
        has_one = np.zeros(len(syndromes), bool)
        radius = min(self._radius, self._search.radius)
        has_one[collected.shots[np.count_nonzero(collected.symbols, axis=1) <= radius]] = True
        shots = shots[~has_one[shots]]
        return self._candidates(shots, *self._search.find(syndromes[shots]))

    def _choose(
        self, found: Estimate, collected: _Candidates, is_undecided: Array, cost: Array
    ) -> None:
        """Writes the best correction into `found`, for each undecided shot with a candidate."""
        order = np.argsort(collected.shots, kind="stable")
        order = order[is_undecided[collected.shots[order]]]
        if not len(order):
            return
        decided, first = np.unique(collected.shots[order], return_index=True)
        found.symbols[decided], gaps = candidates.choose(
            self._stabilizers,
            cost[decided] if len(cost) > 1 else cost,
            self._hash_words,
            EXPANSIONS,
            self._window,
            np.append(first, len(order)),
            collected.classes[order],
            collected.symbols[order],
        )
        found.converged[decided] = True
        assert found.gap is not None
        found.gap[decided] = np.minimum(gaps, SINGLE_CLASS_GAP)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        return self.run_ranked(syndromes, prior, None)

    def run_ranked(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None
    ) -> Estimate:
        syndromes = np.ascontiguousarray(syndromes)
        found = self.base.run_ranked(syndromes, prior, likelihood)
        gap = SINGLE_CLASS_GAP + gap_from_iterations(found.converged, found.iterations)
        found.gap = found.converged * gap
        pending = hard = self._hard_shots(syndromes, found)
        if not len(pending):
            return found
        members = self._members.count
        required = self._members.required_agreement(found.iterations)
        agree = np.minimum(required, members).astype(np.int64)
        if self.options.agree is not None or self._is_small:
            agree[:] = min(self.options.agree or members, members)
        tally = candidates.new_tally(len(syndromes))
        rounds = [self._candidates(pending, found.converged[pending], found.symbols[pending])]
        cost = self._cost if likelihood is None else costs(likelihood)
        limit = members if self._is_small else self._members.first_count
        allowed = np.maximum(agree, limit)
        while True:
            shots, classes, _ = rounds[-1]
            shot, member = candidates.next_round(*tally, shots, classes, pending, agree, allowed)
            if len(shot):
                later = self._members.decode(Jobs(syndromes, prior, likelihood, shot, member))
                np.add.at(found.iterations, shot, later.iterations)
                rounds.append(self._candidates(shot, later.converged, later.symbols))
                continue
            collected = _Candidates(*map(np.concatenate, zip(*rounds, strict=True)))
            if limit == members:
                break
            limit = min(GROWTH * limit, members)
            repeats = candidates.lowest_cost_counts(cost, *collected, len(syndromes))
            pending = pending[repeats[pending] < ENOUGH_REPEATS]
            allowed[pending] = np.maximum(allowed[pending], limit)
            # An empty entry, so that the next round does not count the last candidates again.
            rounds.append(_Candidates(*(part[:0] for part in collected)))
        extra = self._low_weight_candidates(syndromes, hard, collected)
        tally.disagrees[extra.shots] = True
        collected = _Candidates(*map(np.concatenate, zip(collected, extra, strict=True)))
        # If the first pass converged and no member found another class, its correction is kept.
        self._choose(found, collected, tally.disagrees | ~found.converged, cost)
        return found


def with_post_processing(
    problem: Problem, engines: Sequence[Engine], likelihood: Array, options: PostProcessing
) -> Engine:
    """Returns the engines wrapped in the selected OSD, ensemble and exact search."""
    if options.osd:
        engines = [OSD(engine, likelihood, options.osd_order) for engine in engines]
    engine = engines[0] if options.members == 1 else Ensemble(problem, engines, likelihood, options)
    return Radius(engine, options.radius) if options.radius else engine
