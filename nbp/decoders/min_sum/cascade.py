"""Decodes in three steps of rising cost. A shot stops at the first step that is confident.

1. On a graphlike model, matching on the priors, which is accepted if its logical gap is large. On
   other codes of large distance, BP on the observables' sector alone (`OwnSide`), which is accepted
   if it converges in its first iterations.
2. Min-sum. If it does not converge, matching on its beliefs or OSD solves the shot.
3. Ensemble decoding (the *vote*), if BP was slow to converge, or if matching or the search for
   pairs of errors has found another logical class.

Last, `HalfDistance` may overrule the answer to a shot with few faults.

A *side* is a sector of the detectors, usually X or Z, and a *component* is the part of an error in
one sector. A *ballot* is a candidate correction.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from nbp.decoders.base import Prediction
from nbp.decoders.engine import Engine, Estimate
from nbp.decoders.min_sum.distance import HalfDistance
from nbp.decoders.min_sum.engine import MinSum, as_costs
from nbp.decoders.min_sum.ensemble import Ballots, Ensemble
from nbp.decoders.min_sum.matching import Matching
from nbp.decoders.min_sum.searches import Pairs, Sweep
from nbp.kernels import parity
from nbp.kernels.min_sum import relay
from nbp.values import Array, Sparse

# In nats. It is added to the gap of a shot that step 1 accepts, so that the shot ranks above
# others.
SURE = 12.0
SHORTEST_DISTANCE = 3


@dataclass(frozen=True)
class Doubt:
    """The thresholds at which a shot is escalated to the next step.

    Attributes:
        margin: The logical gap, in nats, that a plain matching needs in order to be accepted,
            before the allowance for correlations is added; see `Matching.safe_gap`.
        close: If the matching's gap is below this many nats, the ensemble runs even if BP agrees
            with the matching.
        slow: If BP takes more iterations than this, the ensemble runs.
        quick: If a shot is solved within this many iterations, its correction is accepted and the
            ensemble is skipped, whatever the other thresholds say.
        exact: Whether matching and the search for pairs of errors are used at all.
        half_distance: Whether `HalfDistance` may overrule an answer.
        sweep: Whether OSD on the priors alone adds a candidate correction to the ensemble's.
    """

    slow: int
    margin: float = 0.0
    close: float = 0.0
    quick: int = 0
    exact: bool = True
    half_distance: bool = False
    sweep: bool = False


class _Answers(NamedTuple):
    solutions: Array  # Bit-packed components. A shot's entry in `winners` overrides its row here.
    solved: Array
    iterations: Array
    gap: Array
    winners: Ballots | None = None

    def updated(self, shots: Array, later: "_Answers") -> "_Answers":
        """Overwrites the given shots with a later step's answers, and returns the result."""
        for whole, part in zip(self[:4], later[:4], strict=True):
            whole[shots] = part
        if later.winners is None:
            return self
        return self._replace(winners=Ballots(later.winners.errors, shots[later.winners.shot]))


def _rows(costs: Array | None, shots: Array) -> Array | None:
    return costs if costs is None or len(costs) == 1 else costs[shots]


class Cascade(Engine):
    """Runs the three steps around the min-sum engine `first`, on the same distinct errors."""

    def __init__(self, first: MinSum, ensemble: Ensemble, doubt: Doubt) -> None:
        self.graph = first.graph
        self.prior = first.prior
        self.factored = factored = first.factored
        self.first = first
        self._ensemble = ensemble
        self.doubt = doubt
        self._observables = factored.merged.symptoms[:, factored.detectors :]
        self._pairs = Pairs(factored.merged) if doubt.exact else None
        self._sweep = Sweep(factored.merged) if doubt.exact and doubt.sweep else None
        self.matching = None
        self._half_distance = None
        if doubt.exact and factored.graphlike:
            self.matching = Matching(factored, first.prior[:, 0], doubt.margin)
            if doubt.half_distance and self.matching.fewest_edges >= SHORTEST_DISTANCE:
                self._half_distance = HalfDistance(factored, self.matching, first.prior[:, 0])

    def _decide(self, syndromes: Array, costs: Array | None, complete: bool) -> _Answers:
        """Runs all steps. With `complete`, the answers explain the detectors of every sector."""
        matching = self.matching
        if costs is None and self._ensemble.own_side and self._ensemble.voting.one_sided:
            return self._from_own_side(syndromes, complete)
        if matching is None:
            return self._from_bp(syndromes, costs, complete, None)
        solutions, gaps = matching.plain(syndromes, costs, complete)
        events = parity.weights(syndromes)
        few = None
        if costs is None and self._half_distance is not None:
            few = self._half_distance.few_edges(syndromes, events, solutions)
        found = _Answers(solutions, gaps >= 0, np.minimum(events, 1), gaps + np.float32(SURE))
        is_safe = gaps >= matching.safe_gap
        if complete and not matching.edges.is_whole:
            rest = ~matching.edges.masks[0]
            self._explain_other_sides(syndromes, costs, found, np.flatnonzero(is_safe), rest)
        left = np.flatnonzero(~is_safe)
        if len(left):
            matched = self.first.flips(solutions[left]), gaps[left]
            later = self._from_bp(syndromes[left], _rows(costs, left), complete, matched)
            found = found.updated(left, later)
        return found if few is None else self._overruled(syndromes, found, *few)

    def _from_own_side(self, syndromes: Array, complete: bool) -> _Answers:
        own_side = self._ensemble.own_side
        assert own_side is not None
        solutions, gaps, iterations = own_side.quick(syndromes)
        is_safe = gaps > 0
        found = _Answers(solutions, is_safe.copy(), iterations, gaps + np.float32(SURE))
        if complete:
            self._explain_other_sides(
                syndromes, None, found, np.flatnonzero(is_safe), own_side.rest
            )
        left = np.flatnonzero(~is_safe)
        if not len(left):
            return found
        return found.updated(left, self._from_bp(syndromes[left], None, complete, None))

    def _overruled(self, syndromes: Array, found: _Answers, shots: Array, edges: Array) -> _Answers:
        """Returns the answers after `HalfDistance` has had the chance to replace them.

        `shots` are the shots that few edges explain, and `edges` are those edges, bit-packed.
        """
        rule = self._half_distance
        assert rule is not None
        shots = shots[(self.first.flips(edges) != self._predicted(found)[shots]).any(axis=1)]
        shots = shots[~rule.are_ruled_out(syndromes[shots])]
        if not len(shots):
            return found
        fewest = self._solved(syndromes[shots], rule.flat_costs)
        rule.mend(syndromes[shots], fewest.symbols)
        likeliest = self._solved(syndromes[shots], self.first.given(None))
        is_taken = rule.prefers(fewest.symbols, likeliest.symbols) & fewest.converged
        found.iterations[shots] += fewest.iterations + likeliest.iterations
        taken = Ballots(sp.csr_matrix(fewest.symbols[is_taken]), shots[is_taken])
        found.gap[taken.shot] = 0
        if found.winners is not None:
            kept = found.winners.only(~np.isin(found.winners.shot, taken.shot))
            taken = Ballots.joined(kept, taken)
        return found._replace(winners=taken)

    def _explain_other_sides(
        self, syndromes: Array, costs: Array | None, found: _Answers, shots: Array, rest: Array
    ) -> None:
        """Adds to `found` BP's solution of the sectors that step 1 did not decode.

        `rest` is the bit-packed mask of the components of those sectors.
        """
        out = self.first.attempts(syndromes, costs, shots, np.zeros_like(shots), 0)
        found.solutions[shots] |= out.solutions & rest
        found.solved[shots] = out.solved

    def _from_bp(
        self,
        syndromes: Array,
        costs: Array | None,
        complete: bool,
        matched: tuple[Array, Array] | None,
    ) -> _Answers:
        """Runs steps 2 and 3. `matched` holds the observables and the gaps from step 1."""
        first = self.first
        doubt = self.doubt
        shots = np.arange(len(syndromes))
        out = first.attempts(
            syndromes, costs, shots, np.zeros_like(shots), 0 if complete else doubt.slow
        )
        flips = first.flips(out.solutions)
        is_doubtful = (out.iterations > doubt.slow) | ~out.solved
        gap = self._ensemble.voting.lead + first.gap(out)
        if matched is not None:
            is_doubtful |= (matched[0] != flips).any(axis=1) | (matched[1] < doubt.close)
            gap += np.minimum(matched[1], SURE)
        cast = []
        if self._pairs and (light := self._pairs.lightest(syndromes, first.given(costs))):
            is_doubtful[light.shot] |= (self._flips(light) != flips[light.shot]).any(axis=1)
            cast.append(light)
        is_doubtful &= (out.iterations > doubt.quick) | ~out.solved
        if is_doubtful.any():  # Whether the ensemble runs must not depend on `complete`.
            is_doubtful[is_doubtful] = first.is_possible(syndromes[is_doubtful])
        answers = _Answers(out.solutions, out.solved, out.iterations, gap * out.solved)
        asked = np.flatnonzero(is_doubtful)
        if not len(asked):
            return answers
        cast = [ballots.only(is_doubtful[ballots.shot]) for ballots in cast]
        cast = [*self._first_ballots(syndromes, costs, asked, out, complete), *cast]
        if self._sweep is not None:
            cast.append(self._sweep.lightest(syndromes, first.given(costs), asked))
        verdict = self._ensemble.vote(syndromes, costs, asked, Ballots.joined(*cast), out.solutions)
        decided = verdict.winners.shot
        answers.gap[decided] = np.minimum(verdict.gap, gap[decided])
        answers.solved[decided] = True
        answers.iterations[:] += verdict.iterations
        return answers._replace(winners=verdict.winners)

    def _first_ballots(
        self, syndromes: Array, costs: Array | None, asked: Array, out: relay.Output, complete: bool
    ) -> list[Ballots]:
        """Returns the candidate corrections of BP and of matching for the `asked` shots.

        Each candidate explains every sector. BP runs again where it solved only the observables'
        sector.
        """
        first = self.first
        solutions = out.solutions[asked]
        is_solved = out.solved[asked]
        is_partial = (out.iterations[asked] <= self.doubt.slow) & (not complete)
        if is_partial.any():
            partial = asked[is_partial]
            again = first.attempts(syndromes, costs, partial, np.zeros_like(partial), 0)
            solutions[is_partial] = again.solutions
            is_solved[is_partial] = again.solved
            out.solutions[partial] = again.solutions
        found = [solutions]
        if self.matching is not None:
            matchings = self.matching.solutions(syndromes[asked], _rows(costs, asked))
            others = solutions & ~self.matching.edges.masks[2]
            found += [matching | others for matching in matchings]
        shot = asked[is_solved]
        member = np.zeros_like(shot)
        return [Ballots(first.errors(one[is_solved], costs, shot, member), shot) for one in found]

    def _flips(self, ballots: Ballots) -> Array:
        return np.asarray((ballots.errors @ self._observables).toarray() & 1)

    def _predicted(self, found: _Answers) -> Array:
        flips = self.first.flips(found.solutions)
        if found.winners is not None:
            flips[found.winners.shot] = self._flips(found.winners)
        return flips

    def _solved(self, syndromes: Array, costs: Array | None) -> Estimate:
        found = self._decide(syndromes, costs, complete=True)
        errors = self.first.error_bits(found.solutions, costs)
        if found.winners is not None:
            errors[found.winners.shot] = found.winners.errors.toarray()
        return Estimate(errors, found.solved, found.iterations, np.zeros(0), found.gap)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        return self._solved(syndromes, as_costs(prior))

    def _lone(self, syndromes: Array) -> Prediction | None:
        """Returns the prediction for a single shot if step 1 accepts it, and otherwise None.

        The answer is the same as in a batch, without the overhead of the array operations.
        """
        if self.matching is None:
            return None
        flips = np.zeros((1, self._observables.shape[1]), np.uint8)
        gap, events, edges = self.matching.one(syndromes[0], flips[0])
        rule = self._half_distance
        if gap < self.matching.safe_gap or not (rule is None or rule.agrees(events, edges)):
            return None
        solved = self.first.is_possible(syndromes)
        iterations = np.array([events > 0 or syndromes.any()], np.int32)
        gaps = np.array([gap + SURE if solved[0] else 0], np.float32)
        return Prediction(flips, solved, iterations, gaps)

    @property
    def is_local(self) -> bool:
        """Whether low confidence can be traced to time windows, and `ByPlace` would save work."""
        if self.matching is not None:
            return self.matching.can_mark
        return self.doubt.exact and self.doubt.slow > 0

    @property
    def most_events(self) -> int:
        """The most detection events in a shot that `Pairs` or `HalfDistance` may apply to."""
        return max(
            0 if rule is None else rule.most_events for rule in (self._pairs, self._half_distance)
        )

    def predict(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None, observables: Sparse
    ) -> Prediction:
        """Predicts the observables. Only shots that reach the ensemble need every sector solved."""
        if len(syndromes) == 1 and prior is None and (lone := self._lone(syndromes)):
            return lone
        found = self._decide(syndromes, as_costs(prior), complete=False)
        solved = found.solved & self.first.is_possible(syndromes)
        return Prediction(self._predicted(found), solved, found.iterations, found.gap * solved)
