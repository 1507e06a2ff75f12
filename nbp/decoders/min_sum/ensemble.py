"""Ensemble decoding with min-sum: members use perturbed priors, and the likeliest class wins.

A *vote* is one run of the ensemble, and a *ballot* is a candidate correction. The *own side* is the
sector of the detectors that has the observables.
"""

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

GROWTH = 4  # Each round multiplies the number of members that a shot has had by this factor.


@dataclass(frozen=True)
class Voting:
    """The size of the ensemble, and when it stops early.

    Attributes:
        members: The most members that a shot gets, the first attempt included. With an `OwnSide`, a
            shot gets GROWTH times as many if no member converges on the observables' sector.
        agree: The number of members in the first round, the first attempt included.
        lead: The logical gap, in nats, at which the ensemble stops, provided that more than half of
            the candidates are in the leading class.
        later_lead: Replaces `lead` after the first round, when the gap fluctuates less.
        brief: If set, the first round's members run a single leg of this many iterations.
        one_sided: Whether members decode only the observables' sector, where that is safe.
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
    """The winning correction of each shot. A shot that no member solves has no winner."""

    winners: Ballots
    gap: Array  # Each winner's logical gap in nats, or infinity if no other class was found.
    iterations: Array  # For each shot.


class Ensemble:
    """Decodes each shot with more and more members, until one logical class clearly leads.

    The members use the `engines` in turn. The engines must have the same errors, but may factor
    them differently. With `own_side`, members also decode the observables' sector alone, unless
    per-shot priors are given.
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
        """Returns each shot's winning correction, its gap, and whether more members are needed.

        Shots without a candidate in `cast` are left out.
        """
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
        """Returns the candidates of `OwnSide`'s members, and the shots where one converged."""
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
        """Runs the ensemble on the `asked` shots, and returns the winning corrections.

        `cast` holds the candidates found so far, such as the first attempt's. `first` holds the
        first attempt's bit-packed solutions, with a row for each row of `syndromes`.
        """
        iterations = np.zeros(len(syndromes), np.int32)
        winners = [cast.only(np.arange(0))]
        gaps = [np.zeros(0, np.float32)]
        size = 1
        lead = self.voting.lead
        has_own_side = self.own_side is not None and costs is None
        # Members that all fail on the same trapping set agree on a wrong class. So the ensemble
        # does not stop early until some member has converged.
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
