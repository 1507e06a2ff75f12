"""Ensemble decoding: members decode a shot with perturbed priors, and the likeliest class wins.

The ensemble grows by one *tier* of members at a time, and a shot leaves it as soon as one logical
class clearly leads. There are two kinds of member. A *joint* member decodes the whole graph, and so
sees the correlations between the sectors. A *sector* member decodes only the observed sector, with
relay legs. It is several times cheaper, and escapes trapping sets in which all joint members are
caught.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nbp.algebra import gf2
from nbp.decoders.min_sum.engine import MinSum
from nbp.decoders.min_sum.sector_bp import SectorBP
from nbp.decoders.min_sum.steps.batch import Batch, Candidates, Step
from nbp.graph.merging import mixed, row_hashes
from nbp.kernels.min_sum import merge_solutions
from nbp.kernels.rows import as_matrix, rows_of
from nbp.values import Array


@dataclass(frozen=True)
class Tier:
    """The members that a tier adds, and the conditions under which a shot then leaves.

    With the default conditions, every shot that has a candidate leaves.

    Attributes:
        joint: The number of joint members.
        sector: The number of sector members.
        iterations: If set, joint members run one leg of this length, and not the whole schedule.
        explores: Whether sector members run more legs, some with strongly perturbed priors.
        seed: If not 0, it is added to the decoder's seed, and the joint members are numbered from 1
            again. Members from the number `relay.BOLD_FROM` on would be perturbed too strongly.
        gap: The leading class must have at least this logical gap, in nats.
        dissent: The share of the candidates in other classes must be below this.
        needs_convergence: Whether BP must have converged for some sector member. Members that are
            all caught in one trapping set agree on a wrong class, so agreement is not enough.
        needs_first_convergence: Whether BP must also have converged in its first attempt.
        accepts_if_first_converged: Whether a shot on which BP converged in its first attempt leaves
            even if it does not meet `gap` and `dissent`.
    """

    joint: int = 0
    sector: int = 0
    iterations: int | None = None
    explores: bool = True
    seed: int = 0
    gap: float = 0
    dissent: float = np.inf
    needs_convergence: bool = False
    needs_first_convergence: bool = False
    accepts_if_first_converged: bool = False

    def describe(self) -> str:
        members = []
        if self.joint:
            length = f" of {self.iterations} iterations" if self.iterations else ""
            members.append(f"{self.joint} members{length} on the whole graph")
        if self.sector:
            members.append(f"{self.sector} members on the observables' sector")
        conditions = []
        if self.gap:
            conditions.append(f"the logical gap is at least {self.gap:g} nats")
        if self.dissent < 1:
            conditions.append(f"under {self.dissent:.0%} of the corrections are in other classes")
        if self.needs_convergence:
            conditions.append("a member on the sector has converged")
        if self.needs_first_convergence:
            conditions.append("BP converged before the ensemble")
        stop = (
            f". The best answer so far is accepted if {', and '.join(conditions)}"
            if conditions
            else ""
        )
        if self.accepts_if_first_converged:
            stop += ". If BP converged before the ensemble, gap and agreement do not matter"
        return f"{' and '.join(members)}{stop}."


class TieredEnsemble(Step):
    """Adds members to the open shots tier by tier, and decides each shot.

    Args:
        engines: The joint members use these in turn. They have the same errors, but may factor
            them differently.
        tiers: The tiers.
        sector: The decoder of the sector members, if the tiers have any.
        tiers_with_priors: The tiers for shots with priors of their own, which `sector` cannot
            take. They have only joint members.
    """

    def __init__(
        self,
        engines: Sequence[MinSum],
        tiers: Sequence[Tier],
        sector: SectorBP | None,
        tiers_with_priors: Sequence[Tier],
    ) -> None:
        self.engines = engines
        self.tiers = tiers
        self.sector = sector
        self.tiers_with_priors = tiers_with_priors
        self._merged = merged = engines[0].factored.merged
        labels = row_hashes(merged.symptoms[:, merged.detectors :])
        marks = mixed(np.arange(len(labels)))
        self._errors = merge_solutions.Errors(rows_of(merged.checks), labels, marks)

    def run(self, batch: Batch) -> None:
        pool = Candidates.joined(*batch.candidates)
        winners = [pool.only(np.arange(0))]
        has_converged = np.zeros(len(batch.syndromes), bool)
        has_first_converged = batch.iterations < batch.bp.schedule.most_iterations
        joint = sector = range(1)  # The numbers of a tier's members. Member 0 was BP itself.
        for one in self.tiers if batch.costs is None else self.tiers_with_priors:
            if not len(batch.open):
                break
            if one.seed:
                joint = range(1)
            joint = range(joint.stop, joint.stop + one.joint)
            sector = range(sector.stop, sector.stop + one.sector)
            if sector:
                found, converged = self._sector_members(batch, np.array(sector), one.explores)
                pool = Candidates.joined(pool, found)
                has_converged[converged] = True
            if joint:
                more = self._joint_members(batch, np.array(joint), one)
                pool = Candidates.joined(pool, *more)
            if not len(pool.shot):
                continue
            leaders, gaps, dissent = self._merge(pool, batch.bp.given(batch.costs))
            is_decided = (gaps >= one.gap) & (dissent < one.dissent)
            if one.accepts_if_first_converged:
                is_decided |= has_first_converged[leaders.shot]
            if one.needs_convergence:
                is_decided &= has_converged[leaders.shot]
            if one.needs_first_convergence:
                is_decided &= has_first_converged[leaders.shot]
            decided = leaders.shot[is_decided]
            winners.append(leaders.only(is_decided))
            batch.gap[decided] = np.minimum(batch.gap[decided], gaps[is_decided])
            batch.solved[decided] = True
            batch.open = np.setdiff1d(batch.open, decided)
            pool = pool.only(np.isin(pool.shot, batch.open))
        batch.winners = Candidates.joined(*winners)

    def _joint_members(self, batch: Batch, members: Array, one: Tier) -> list[Candidates]:
        """Returns the candidates of the joint members with the given numbers."""
        found = []
        for index, engine in enumerate(self.engines):
            engine = engine.rescheduled(seed=engine.schedule.seed + one.seed)
            if one.iterations:
                engine = engine.rescheduled(iterations=one.iterations, legs=1)
            numbers = members[members % len(self.engines) == index] // len(self.engines)
            shot = np.repeat(batch.open, len(numbers))
            member = np.tile(numbers, len(batch.open))
            out = engine.attempts(batch.syndromes, batch.costs, shot, member, 0)
            np.add.at(batch.iterations, shot, out.iterations)
            shot, member = shot[out.solved], member[out.solved]
            errors = engine.errors(out.solutions[out.solved], batch.costs, shot, member)
            found.append(Candidates(errors, shot))
        return found

    def _sector_members(
        self, batch: Batch, members: Array, explores: bool
    ) -> tuple[Candidates, Array]:
        """Returns the candidates of the sector members, and the shots on which one converged."""
        assert self.sector is not None
        first = batch.solutions[batch.open]
        out, converged = self.sector.members(batch.open_syndromes(), first, members, explores)
        shot = np.repeat(batch.open, len(members))
        member = np.tile(members, len(batch.open))
        np.add.at(batch.iterations, shot, out.iterations)
        solved = out.solved
        errors = batch.bp.errors(out.solutions[solved], None, shot[solved], member[solved])
        return Candidates(errors, shot[solved]), shot[converged]

    def _merge(self, pool: Candidates, costs: Array) -> tuple[Candidates, Array, Array]:
        """Splices the best pieces of each shot's candidates into one correction.

        Returns the corrections, their logical gaps, and the share of each shot's candidates that
        lie in another logical class. Shots without a candidate are left out.
        """
        pool = pool.only(np.argsort(pool.shot, kind="stable"))
        shots, first, counts = np.unique(pool.shot, return_index=True, return_counts=True)
        rows, gaps = merge_solutions.elect(
            self._errors,
            self._merged.detectors,
            costs[shots] if len(costs) > 1 else costs,
            rows_of(pool.errors),
            np.append(first, len(pool.shot)),
        )
        leaders = as_matrix(rows, costs.shape[1])
        leading_class = np.repeat(gf2.row_words(leaders, self._errors.label), counts)
        disagrees = gf2.row_words(pool.errors, self._errors.label) != leading_class
        dissent = np.add.reduceat(disagrees.astype(np.int64), first) / counts
        return Candidates(leaders, shots), gaps, dissent

    def describe(self) -> str:
        lines = ["Ensemble decoding with perturbed priors, where each tier adds members:"]
        if len(self.engines) > 1:
            lines[0] = f"{lines[0][:-1]}; every second member decodes the model unfactored:"
        return "\n".join([*lines, *(f"- {one.describe()}" for one in self.tiers)])
