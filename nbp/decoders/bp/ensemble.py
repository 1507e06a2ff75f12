"""Ensemble decoding: several members decode each hard shot, and the likeliest class wins.

A *ballot* is a candidate correction, and its *class* is its logical class. kernels/bp/vote.py
estimates a class's likelihood by summing over its candidates and their *neighbours*, the errors
that differ from them by a stabilizer generator.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nbp.algebra import gf2
from nbp.decoders.base import gap_by_effort
from nbp.decoders.bp.effort import USUAL, Effort
from nbp.decoders.bp.members import Members, Passes, Questions, Searches
from nbp.decoders.bp.osd import OSD, costs
from nbp.decoders.bp.radius import LowWeightSearch, Radius
from nbp.decoders.engine import Engine, Estimate, Wrapper
from nbp.kernels.bp import vote
from nbp.problem import Problem
from nbp.seeds import Purpose, generator
from nbp.values import Array

EXPANSIONS = 24  # The number of errors in each class whose neighbours are added to the sum.
# A neighbour is summed if its cost exceeds the lowest in its class by at most this many times the
# cost of a typical single error.
WINDOW = 2.2
UNDISPUTED = 20.0  # The logical gap, in nats, of a shot for which only one class was found.
# Once this many members have found the lowest-weight candidate, a better one is unlikely to exist.
OFTEN = 5
GROWTH = 3  # Until then, each round multiplies a shot's limit on members by this factor.
SMALL = 26  # Up to this n + k, every member decodes every shot, since that is cheap.


class _Ballots(NamedTuple):
    shots: Array
    classes: Array
    symbols: Array


def _is_for_searches(problem: Problem, engines: Sequence[Engine], effort: Effort) -> bool:
    """Returns whether the members are relay-BP `Searches`, and not `Passes` of the engines.

    Passes are better on graphlike codes.
    """
    if problem.graph.symbols != 4:
        return False
    if effort.legs is not None:
        return effort.legs > 0
    return len(engines) == 1 and effort.osd and effort.jitter is None and not problem.is_graphlike


class Ensemble(Wrapper):
    """Runs the first engine on every shot, and then members on the hard shots until they agree."""

    def __init__(
        self, problem: Problem, engines: Sequence[Engine], likelihood: Array, effort: Effort
    ) -> None:
        super().__init__(engines[0])
        self.effort = effort
        rng = generator(effort.seed, Purpose.DECODER)
        self._members: Members
        if _is_for_searches(problem, engines, effort):
            self._members = Searches(problem, self.base, likelihood, effort)
        else:
            self._members = Passes(problem, engines, likelihood, effort, rng)
        self._cost = costs(likelihood)
        self._window = WINDOW * float(np.median(np.abs(likelihood).min(axis=1)))
        moves = problem.stabilizers
        self._moves = tuple(a.astype(np.int64) for a in (moves.indptr, moves.indices, moves.data))
        self._mark = rng.integers(1 << 64, size=self._cost.shape[1:], dtype=np.uint64)
        words = rng.integers(1 << 64, size=problem.num_observables, dtype=np.uint64)
        labels = gf2.row_words(problem.symptoms[:, problem.detectors :], words)
        self._class = np.insert(labels.reshape(likelihood.shape), 0, 0, axis=1)
        self._is_small = (problem.width + problem.num_observables) // 2 <= SMALL
        self._radius = (problem.distance_bound - 1) // 2
        # On a small code the search can afford to go beyond half the distance. An explicit `radius`
        # takes the place of this search.
        depth = problem.distance_bound - 1 if self._is_small else self._radius
        self._search = LowWeightSearch(problem.graph, depth if effort.radius is None else 0)
        flips = problem.graph.fault_checks
        by_check = flips.T.tocsr()
        self._flips = flips.indptr, flips.indices, by_check.indptr, by_check.indices

    def _doubtful(self, syndromes: Array, found: Estimate) -> Array:
        """Returns the indices of the shots that the members decode again.

        A correction is accepted if BP found it within `quick` iterations. The exception is a
        correction of d/2 or more errors whose syndrome fewer errors might explain, because a
        lower-weight correction may then lie in another logical class.
        """
        quick = self.effort.quick
        if quick is None and self._is_small:
            return np.flatnonzero(found.iterations)
        is_late = ~found.converged | (
            found.iterations > (USUAL["quick"] if quick is None else quick)
        )
        vote.flag_implausible(*self._flips, self._radius, syndromes, found.symbols, is_late)
        return np.flatnonzero(is_late)

    def _ballots(self, shots: Array, solved: Array, symbols: Array) -> _Ballots:
        symbols = symbols[solved]
        return _Ballots(shots[solved], vote.labels(self._class, symbols), symbols)

    def _low_weight_ballots(self, syndromes: Array, shots: Array, cast: _Ballots) -> _Ballots:
        """Returns lowest-weight candidates, for the shots with none below half the distance.

        On a dense code, all members can agree on the same high-weight correction.
        """
        has_one = np.zeros(len(syndromes), bool)
        radius = min(self._radius, self._search.radius)
        has_one[cast.shots[np.count_nonzero(cast.symbols, axis=1) <= radius]] = True
        shots = shots[~has_one[shots]]
        return self._ballots(shots, *self._search.find(syndromes[shots]))

    def _elect(self, found: Estimate, cast: _Ballots, is_open: Array, cost: Array) -> None:
        """Writes the winning correction into `found`, for each `is_open` shot with a candidate."""
        order = np.argsort(cast.shots, kind="stable")
        order = order[is_open[cast.shots[order]]]
        if not len(order):
            return
        decided, first = np.unique(cast.shots[order], return_index=True)
        found.symbols[decided], gaps = vote.elect(
            self._moves,
            cost[decided] if len(cost) > 1 else cost,
            self._mark,
            EXPANSIONS,
            self._window,
            np.append(first, len(order)),
            cast.classes[order],
            cast.symbols[order],
        )
        found.converged[decided] = True
        assert found.gap is not None
        found.gap[decided] = np.minimum(gaps, UNDISPUTED)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        return self.run_ranked(syndromes, prior, None)

    def run_ranked(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None
    ) -> Estimate:
        syndromes = np.ascontiguousarray(syndromes)
        found = self.base.run_ranked(syndromes, prior, likelihood)
        gap = UNDISPUTED + gap_by_effort(found.converged, found.iterations)
        found.gap = found.converged * gap
        asked = doubtful = self._doubtful(syndromes, found)
        if not len(asked):
            return found
        members = self._members.count
        agree = np.minimum(self._members.agreeing(found.iterations), members).astype(np.int64)
        if self.effort.agree is not None or self._is_small:
            agree[:] = min(self.effort.agree or members, members)
        tally = vote.new_tally(len(syndromes))
        ballots = [self._ballots(asked, found.converged[asked], found.symbols[asked])]
        cost = self._cost if likelihood is None else costs(likelihood)
        limit = members if self._is_small else self._members.first_count
        allowed = np.maximum(agree, limit)
        while True:
            shots, classes, _ = ballots[-1]
            shot, member = vote.next_round(*tally, shots, classes, asked, agree, allowed)
            if len(shot):
                later = self._members.ask(Questions(syndromes, prior, likelihood, shot, member))
                np.add.at(found.iterations, shot, later.iterations)
                ballots.append(self._ballots(shot, later.converged, later.symbols))
                continue
            cast = _Ballots(*map(np.concatenate, zip(*ballots, strict=True)))
            if limit == members:
                break
            limit = min(GROWTH * limit, members)
            asked = asked[vote.lightest_found(cost, *cast, len(syndromes))[asked] < OFTEN]
            allowed[asked] = np.maximum(allowed[asked], limit)
            # An empty entry, so that the next round does not count the last candidates again.
            ballots.append(_Ballots(*(part[:0] for part in cast)))
        extra = self._low_weight_ballots(syndromes, doubtful, cast)
        tally.disputed[extra.shots] = True
        cast = _Ballots(*map(np.concatenate, zip(cast, extra, strict=True)))
        # If the first pass converged and no member found another class, its correction is kept.
        self._elect(found, cast, tally.disputed | ~found.converged, cost)
        return found


def reinforce(
    problem: Problem, engines: Sequence[Engine], likelihood: Array, effort: Effort
) -> Engine:
    """Returns the engines wrapped in the OSD, ensemble and exact search that `effort` selects."""
    if effort.osd:
        engines = [OSD(engine, likelihood, effort.osd_order) for engine in engines]
    engine = engines[0] if effort.members == 1 else Ensemble(problem, engines, likelihood, effort)
    return Radius(engine, effort.radius) if effort.radius else engine
