"""An ensemble around min-sum: members with jittered priors, and a vote by logical class."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.decoders.min_sum.engine import MinSum
from nbp.decoders.min_sum.own_side import OwnSide
from nbp.graph.merging import mixed, row_hashes
from nbp.kernels.min_sum import merge_solutions
from nbp.kernels.rows import as_matrix, rows_of
from nbp.values import Array, Sparse

GROWTH = 4  # Each round of the vote has so many times the members of the last.


@dataclass(frozen=True)
class Voting:
    """How long a vote goes on.

    Attributes:
        members: The most that a shot gets, the first attempt included. On the observables' side
            it gets GROWTH times as many, if none converges.
        agree: Those of the first round.
        lead: In nats. It ends the vote, if most members are in the leading class.
        later_lead: It takes the place of `lead` after the first round, when a gap is steadier.
        brief: The iterations of the first round's members, which then have no legs.
        one_sided: Whether members keep to the observables' side, where that is safe.
    """

    members: int
    agree: int
    lead: float
    later_lead: float | None = None
    brief: int | None = None
    one_sided: bool = False


class Ballots(NamedTuple):
    errors: Sparse  # (ballots, errors)
    shot: Array

    @classmethod
    def joined(cls, *parts: "Ballots") -> "Ballots":
        errors = sp.vstack([part.errors for part in parts], format="csr")
        return cls(errors, np.concatenate([part.shot for part in parts]))

    def only(self, kept: Array) -> "Ballots":
        return Ballots(self.errors[kept], self.shot[kept])


class Verdict(NamedTuple):
    """The winners. A shot that no member solves has none."""

    winners: Ballots
    gap: Array  # For each winner: its lead in nats, or infinity if no other class came up.
    iterations: Array  # For each shot.


class Ensemble:
    """Shots go on to more members for as long as they are disputed.

    Members take the `engines` in turn. They must have the same errors, but may be factored apart.
    With `own_side` they also search there, unless the shots have priors of their own.
    """

    def __init__(
        self, engines: list[MinSum], voting: Voting, own_side: OwnSide | None = None
    ) -> None:
        self.own_side = own_side
        self.engines = engines
        self.voting = voting
        self._merged = merged = engines[0].factored.merged
        labels = row_hashes(merged.symptoms[:, merged.detectors :])
        marks = mixed(np.arange(len(labels)))
        self._errors = merge_solutions.Errors(rows_of(merged.checks), labels, marks)

    def _labels(self, answers: Sparse) -> Array:
        return gf2.row_words(answers, self._errors.label)

    def _elect(self, cast: Ballots, costs: Array, lead: float) -> tuple[Ballots, Array, Array]:
        """For each shot that has a ballot: the winner, its gap, and whether it is disputed."""
        pool = cast.only(np.argsort(cast.shot, kind="stable"))
        shots, first, counts = np.unique(pool.shot, return_index=True, return_counts=True)
        rows, gaps = merge_solutions.elect(
            self._errors,
            self._merged.detectors,
            costs[shots] if len(costs) > 1 else costs,
            rows_of(pool.errors),
            np.append(first, len(pool.shot)),
        )
        winners = as_matrix(rows, costs.shape[1])
        agreeing = self._labels(pool.errors) == np.repeat(self._labels(winners), counts)
        votes = np.add.reduceat(agreeing.astype(np.int64), first)
        return Ballots(winners, shots), gaps, (gaps < lead) | (2 * votes <= counts)

    def _ask(
        self, syndromes: Array, costs: Array | None, asked: Array, members: Array, iterations: Array
    ) -> list[Ballots]:
        ballots = []
        for index, engine in enumerate(self.engines):
            if members[0] == 1 and self.voting.brief:
                engine = engine.rescheduled(iterations=self.voting.brief, legs=1)
            own = members[members % len(self.engines) == index] // len(self.engines)
            shot = np.repeat(asked, len(own))
            member = np.tile(own, len(asked))
            out = engine.attempts(syndromes, costs, shot, member, 0)
            iterations += np.bincount(shot, out.iterations, len(iterations)).astype(np.int32)
            solved = out.solved
            errors = engine.errors(out.solutions[solved], costs, shot[solved], member[solved])
            ballots.append(Ballots(errors, shot[solved]))
        return ballots

    def _ask_own_side(
        self, syndromes: Array, first: Array, asked: Array, members: Array, iterations: Array
    ) -> tuple[Ballots, Array]:
        """The ballots, and the shots on which a member has converged."""
        assert self.own_side is not None
        out = self.own_side.members(syndromes[asked], first[asked], members)
        iterations[asked] += out.iterations.reshape(len(asked), -1).sum(axis=1)
        shot = np.repeat(asked, len(members))[out.solved]
        member = np.tile(members, len(asked))[out.solved]
        errors = self.engines[0].errors(out.solutions[out.solved], None, shot, member)
        has_converged = self.own_side.converged(out).reshape(len(asked), -1).any(axis=1)
        return Ballots(errors, shot), asked[has_converged]

    def vote(
        self, syndromes: Array, costs: Array | None, asked: Array, cast: Ballots, first: Array
    ) -> Verdict:
        """Decide the `asked` shots.

        `cast` has the first attempt's answers, and any others. `first` has its solutions, by shot.
        """
        iterations = np.zeros(len(syndromes), np.int32)
        winners = [cast.only(np.arange(0))]
        gaps = [np.zeros(0, np.float32)]
        size = 1
        lead = self.voting.lead
        has_own_side = self.own_side is not None and costs is None
        # Members that are all stuck in one trap agree on a wrong class, so their vote ends nothing.
        is_trapped = np.full(len(syndromes), has_own_side)
        most = self.voting.members * (GROWTH if has_own_side else 1)
        while len(asked) and size < most:
            wanted = max(self.voting.agree, 2) if size == 1 else GROWTH * size
            limit = self.voting.members if size < self.voting.members else most
            members = np.arange(size, min(wanted, limit))
            size += len(members)
            ballots = []
            if has_own_side:
                own, freed = self._ask_own_side(syndromes, first, asked, members, iterations)
                ballots.append(own)
                is_trapped[freed] = False
            if not (ballots and self.voting.one_sided):
                ballots += self._ask(syndromes, costs, asked, members, iterations)
            cast = Ballots.joined(cast, *ballots)
            if not len(cast.shot):
                continue
            leaders, leads, is_disputed = self._elect(cast, self.engines[0].given(costs), lead)
            lead = min(lead, self.voting.later_lead or lead)
            is_final = ~is_disputed | (size >= self.voting.members)
            is_final &= ~is_trapped[leaders.shot] | (size == most)
            winners.append(leaders.only(is_final))
            gaps.append(leads[is_final])
            asked = np.setdiff1d(asked, leaders.shot[is_final])
            cast = cast.only(np.isin(cast.shot, asked))
        return Verdict(Ballots.joined(*winners), np.concatenate(gaps), iterations)
