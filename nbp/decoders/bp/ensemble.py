"""Ensembles: hard shots are decoded again in other ways, and the likeliest class wins."""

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

EXPANSIONS = 24  # Errors of a class whose neighbours are summed too.
WINDOW = 2.2  # How far above a class's lightest error, in errors, a neighbour may lie.
UNDISPUTED = 20.0  # The gap, in nats, of a shot with no other class in sight.
OFTEN = 5  # Once so many members have found the lightest answer, a lighter one is unlikely.
GROWTH = 3  # Until then, each round allows a shot this many times the members of the last.
SMALL = 26  # Qubits and logicals. Up to here every shot goes to every member, as that is cheap.


class _Ballots(NamedTuple):
    shots: Array
    classes: Array
    symbols: Array


def _is_for_searches(problem: Problem, engines: Sequence[Engine], effort: Effort) -> bool:
    """Whether members search by relay legs. If not, they are passes of the engines.

    Passes are better where errors are edges.
    """
    if problem.graph.symbols != 4:
        return False
    if effort.legs is not None:
        return effort.legs > 0
    return len(engines) == 1 and effort.osd and effort.jitter is None and not problem.is_graphlike


class Ensemble(Wrapper):
    """The first engine decodes every shot; members then take the hard ones, until they agree."""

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
        moves = problem.moves
        self._moves = tuple(a.astype(np.int64) for a in (moves.indptr, moves.indices, moves.data))
        self._mark = rng.integers(1 << 64, size=self._cost.shape[1:], dtype=np.uint64)
        words = rng.integers(1 << 64, size=problem.num_observables, dtype=np.uint64)
        labels = gf2.row_words(problem.symptoms[:, problem.detectors :], words)
        self._class = np.insert(labels.reshape(likelihood.shape), 0, 0, axis=1)
        self._is_small = (problem.width + problem.num_observables) // 2 <= SMALL
        self._radius = (problem.distance_bound - 1) // 2
        # An explicit `radius` takes the place of this search.
        self._search = LowWeightSearch(problem.graph, self._radius if effort.radius is None else 0)
        flips = problem.graph.fault_checks
        by_check = flips.T.tocsr()
        self._flips = flips.indptr, flips.indices, by_check.indptr, by_check.indices

    def _doubtful(self, syndromes: Array, found: Estimate) -> Array:
        """The shots that go to the members.

        An answer is kept if BP found it within `quick` iterations. A heavy one is checked again,
        because from d/2 errors on, a lighter answer may lie in another logical class.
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
        """Returns candidates below half the distance, for the shots where no member found one.

        On a dense code, all members can agree on the same heavy correction.
        """
        has_one = np.zeros(len(syndromes), bool)
        has_one[cast.shots[np.count_nonzero(cast.symbols, axis=1) <= self._search.radius]] = True
        shots = shots[~has_one[shots]]
        return self._ballots(shots, *self._search.find(syndromes[shots]))

    def _elect(self, found: Estimate, cast: _Ballots, is_open: Array, cost: Array) -> None:
        """Put the winner of each open shot that has a ballot into `found`."""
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
            ballots.append(_Ballots(*(part[:0] for part in cast)))  # None is counted twice.
        extra = self._low_weight_ballots(syndromes, doubtful, cast)
        tally.disputed[extra.shots] = True
        cast = _Ballots(*map(np.concatenate, zip(cast, extra, strict=True)))
        # A converged first answer that nobody disputes stands.
        self._elect(found, cast, tally.disputed | ~found.converged, cost)
        return found


def reinforce(
    problem: Problem, engines: Sequence[Engine], likelihood: Array, effort: Effort
) -> Engine:
    """The engines with the ensemble, OSD and search that `effort` asks for."""
    if effort.osd:
        engines = [OSD(engine, likelihood, effort.osd_order) for engine in engines]
    engine = engines[0] if effort.members == 1 else Ensemble(problem, engines, likelihood, effort)
    return Radius(engine, effort.radius) if effort.radius else engine
