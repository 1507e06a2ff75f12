"""An ensemble around the relay engine: members with jittered priors, and a vote by class."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.decoders.engine import Estimate, Wrapper
from nbp.decoders.min_sum.engine import MinSum, as_matrix
from nbp.graph.merging import mixed, row_hashes
from nbp.kernels.min_sum import merge_solutions, relay
from nbp.kernels.min_sum.recombine import rows_of
from nbp.values import Array, Sparse

GROWTH = 4  # Each round of the vote has so many times the members of the last.
FEW_ERRORS = 128  # In so small a model BP is least reliable, and members are cheapest.
SMALL_MEMBERS = 128
SAFE_GAP = 6.0  # A lead of so many nats ends the vote, if most members are in the leading class.
NO_RIVAL = 12.0  # The gap of a shot with no other class in sight, less its first pass's margin.


@dataclass(frozen=True)
class Voting:
    members: int
    quick: int
    agree: int
    is_default: bool = False


class Ensemble(Wrapper):
    """Member 0 is the plain pass. Shots go on to more members for as long as they are disputed."""

    def __init__(self, engine: MinSum, voting: Voting) -> None:
        super().__init__(engine)
        self.engine = engine
        merged = engine.factored.merged
        if voting.is_default and merged.symptoms.shape[0] <= FEW_ERRORS:
            voting = replace(voting, members=SMALL_MEMBERS, agree=SMALL_MEMBERS)
        self.voting = voting
        labels = row_hashes(merged.symptoms[:, merged.detectors :])
        self._errors = merge_solutions.Errors(
            rows_of(merged.checks), labels, mixed(np.arange(len(labels)))
        )

    def _labels(self, answers: Sparse) -> Array:
        return gf2.row_words(answers, self._errors.label)

    def _elect(self, answers: Sparse, owner: Array, costs: Array) -> tuple[Sparse, Array, Array]:
        """For each distinct owner: the winner, its gap, and whether it is disputed."""
        order = np.argsort(owner, kind="stable")
        shots, first, counts = np.unique(owner[order], return_index=True, return_counts=True)
        pool = answers[order]
        rows, gaps = merge_solutions.elect(
            self._errors,
            self.engine.factored.detectors,
            costs[shots] if len(costs) > 1 else costs,
            rows_of(pool),
            np.append(first, len(order)),
        )
        winners = as_matrix(rows, costs.shape[1])
        agreeing = self._labels(pool) == np.repeat(self._labels(winners), counts)
        votes = np.add.reduceat(agreeing.astype(np.int64), first)
        return winners, gaps, (gaps < SAFE_GAP) | (2 * votes <= counts)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        engine = self.engine
        costs = engine.costs(prior)
        count = len(syndromes)
        priors = engine.quantised(costs)

        def ask(shots: Array, members: Array) -> tuple[Array, relay.Output, Sparse]:
            owner = np.repeat(shots, len(members))
            attempts = relay.Attempts(syndromes, priors, owner, np.tile(members, len(shots)))
            out = engine.attempt(attempts, complete=True)
            return (
                owner,
                out,
                as_matrix(engine.errors(attempts, out.solutions, costs), costs.shape[1]),
            )

        owner, first, errors = ask(np.arange(count), np.zeros(1, np.int64))
        solved = first.solved.copy()
        iterations = first.iterations.copy()
        ceiling = NO_RIVAL + np.maximum(first.margin, 0) / engine.schedule.unit
        gap = ceiling.astype(np.float32)
        asked = np.flatnonzero((iterations > self.voting.quick) | ~solved)
        if engine.schedule.osd:  # What OSD cannot explain, nothing can.
            asked = asked[solved[asked]]
        answers = errors[solved]
        owner = owner[solved]
        size = 1
        while len(asked) and size < self.voting.members:
            wanted = max(self.voting.agree, 2) if size == 1 else GROWTH * size
            members = np.arange(size, min(wanted, self.voting.members))
            size += len(members)
            whose, out, later = ask(asked, members)
            iterations[asked] += out.iterations.reshape(len(asked), -1).sum(axis=1, dtype=np.int32)
            kept = np.isin(owner, asked)
            answers = sp.vstack([answers[kept], later[out.solved]], format="csr")
            owner = np.concatenate([owner[kept], whose[out.solved]])
            if not len(owner):
                continue
            decided = np.unique(owner)
            winners, gaps, disputed = self._elect(answers, owner, costs)
            rows = np.arange(count)
            rows[decided] = count + np.arange(len(decided))
            errors = sp.vstack([errors, winners], format="csr")[rows]
            solved[decided] = True
            gap[decided] = np.minimum(gaps, ceiling[decided])
            asked = np.setdiff1d(asked, decided[~disputed])
        return Estimate(errors.toarray(), solved, iterations, np.zeros(0), gap * solved)
