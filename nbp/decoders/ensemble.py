"""Ensembles: hard shots are decoded again in other ways, and the likeliest class wins."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nbp.algebra import gf2
from nbp.codes import symmetry
from nbp.decoders.base import gap_by_effort
from nbp.decoders.effort import Effort
from nbp.decoders.engine import Engine, Estimate, Ranking, prior_for, run_ranked
from nbp.decoders.osd import OSD, costs
from nbp.kernels import vote
from nbp.problem import Problem
from nbp.streams import Stream, generator
from nbp.values import Array

EXPANSIONS = 24  # Errors of a class whose neighbours are summed too.
WINDOW = 2.2  # How far above a class's lightest error, in errors, a neighbour may lie.
UNDISPUTED = 20.0  # The gap, in nats, of a shot with no other class in sight.


class _Member(NamedTuple):
    engine: Engine
    rows: Array  # The member's check j is the caller's check rows[j].
    variables: Array  # The caller's variable i is the member's variable variables[i].
    hadamard: bool
    scale: Array  # Jitter on the prior.

    def view(self, values: Array) -> Array:
        """(..., variables, symbols - 1) values as the member sees them."""
        values = values[..., np.argsort(self.variables), :]
        return values[..., [1, 0, 2]] if self.hadamard else values


class _Ballots(NamedTuple):
    shots: Array
    classes: Array
    symbols: Array


def _exchanges(problem: Problem, view: Array) -> bool:
    """Whether a symmetry exchanges X and Z."""
    return bool(view[0] >= problem.width // 2) and bool(problem.mirrors)


def _views(problem: Problem, count: int, rng: np.random.Generator) -> list[Array]:
    """Symmetries that take each combination of mirrors in turn, with a random shift."""
    mirrored = [np.arange(problem.width)]
    # Mirrors that differ by a shift look alike to shared weights. They act alike on the shifts,
    # and agree on exchanging X and Z, so that tells the kinds apart.
    kinds = set()
    for known in mirrored:
        for image in (known, *(mirror[known] for mirror in problem.mirrors)):
            acts = (image[shift[np.argsort(image)]].tobytes() for shift in problem.shifts)
            kind = (_exchanges(problem, image), *acts)
            if kind not in kinds:
                kinds.add(kind)
                if image is not known:
                    mirrored.append(image)
    views = []
    for index in range(1, count):
        view = mirrored[index % len(mirrored)]
        for shift in problem.shifts:
            for _ in range(rng.integers(64)):
                view = shift[view]
        views.append(view)
    return views


class Ensemble(Ranking):
    """The first engine decodes every shot; members then take the hard ones, until they agree.

    A member is one of `engines`, seen through a symmetry of the problem, with a jittered prior.
    """

    def __init__(
        self, problem: Problem, engines: Sequence[Engine], likelihood: Array, effort: Effort
    ) -> None:
        self.base = engines[0]
        self.effort = effort
        variables = problem.graph.variables
        rng = generator(effort.seed, Stream.DECODER)
        checks = problem.bit_detectors.T.tocsr()
        self._members = []
        for index, view in enumerate(_views(problem, int(effort.members), rng), 1):
            scale = np.exp(effort.jitter * rng.standard_normal((variables, 1)))
            member = _Member(
                engine=engines[index % len(engines)],
                rows=symmetry.row_images(np.argsort(view), checks),
                variables=view[:variables] % variables,
                hadamard=_exchanges(problem, view),
                scale=scale.astype(np.float32),
            )
            self._members.append(member)
        self._cost = costs(likelihood)
        self._window = WINDOW * float(np.median(np.abs(likelihood).min(axis=1)))
        moves = problem.moves
        self._moves = tuple(a.astype(np.int64) for a in (moves.indptr, moves.indices, moves.data))
        self._mark = rng.integers(1 << 64, size=self._cost.shape[1:], dtype=np.uint64)
        words = rng.integers(1 << 64, size=problem.num_observables, dtype=np.uint64)
        labels = gf2.row_words(problem.symptoms[:, problem.detectors :], words)
        self._class = np.insert(labels.reshape(likelihood.shape), 0, 0, axis=1)

    def _ask(
        self, member: _Member, syndromes: Array, prior: Array | None, likelihood: Array | None
    ) -> Estimate:
        prior = member.view(member.engine.prior if prior is None else prior) * member.scale
        if likelihood is not None:
            likelihood = member.view(likelihood)
        found = run_ranked(member.engine, syndromes.take(member.rows, axis=1), prior, likelihood)
        symbols = found.symbols.take(member.variables, axis=1)
        found.symbols = (symbols >> 1) | ((symbols & 1) << 1) if member.hadamard else symbols
        return found

    def _ballots(self, shots: Array, solved: Array, symbols: Array) -> _Ballots:
        symbols = symbols[solved]
        return _Ballots(shots[solved], vote.labels(self._class, symbols), symbols)

    def _elect(self, found: Estimate, cast: _Ballots, open_: Array, cost: Array) -> None:
        """Put the winner of each open shot that has a ballot into `found`."""
        order = np.argsort(cast.shots, kind="stable")
        order = order[open_[cast.shots[order]]]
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

    def run(
        self,
        syndromes: Array,
        prior: Array | None = None,
        beliefs: bool = False,
        likelihood: Array | None = None,
    ) -> Estimate:
        found = run_ranked(self.base, syndromes, prior, likelihood)
        cost = self._cost if likelihood is None else costs(likelihood)
        found.gap = found.converged * (
            UNDISPUTED + gap_by_effort(found.converged, found.iterations)
        )
        asked = np.flatnonzero(~found.converged | (found.iterations > self.effort.quick))
        votes = np.zeros(len(syndromes), np.int64)
        leader = np.zeros(len(syndromes), np.uint64)
        disputed = np.zeros(len(syndromes), bool)
        ballots = [self._ballots(asked, found.converged[asked], found.symbols[asked])]
        for member in (*self._members, None):
            shots, classes, _ = ballots[-1]
            disputed[shots] |= (votes[shots] > 0) & (leader[shots] != classes)
            leader[shots] = classes
            votes[shots] += 1
            asked = asked[disputed[asked] | (votes[asked] < self.effort.agree)]
            if member is None or not len(asked):
                break
            own_prior = prior_for(prior, asked)
            later = self._ask(member, syndromes[asked], own_prior, prior_for(likelihood, asked))
            found.iterations[asked] += later.iterations
            ballots.append(self._ballots(asked, later.converged, later.symbols))
        cast = _Ballots(*map(np.concatenate, zip(*ballots, strict=True)))
        # A converged first answer that nobody disputes stands.
        self._elect(found, cast, disputed | ~found.converged, cost)
        return found


def reinforce(
    problem: Problem, engines: Sequence[Engine], likelihood: Array, effort: Effort
) -> Engine:
    """The engines with the ensemble and OSD that `effort` asks for."""
    if effort.osd:
        engines = [OSD(engine, likelihood, effort.osd_order) for engine in engines]
    if effort.members == 1:
        return engines[0]
    return Ensemble(problem, engines, likelihood, effort)
