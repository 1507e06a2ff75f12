"""Fixed-point min-sum on a factored graph, with shared weights and relay legs.

BP solves for *components*, the parts of the errors that lie in one sector (X or Z) of the
detectors; see graph/factoring.py. A *solution* is a bit-packed set of components.
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.decoders.base import Prediction
from nbp.decoders.engine import Engine, Estimate
from nbp.decoders.min_sum import layout
from nbp.decoders.min_sum.matching import Edges, new_matcher, weights_of
from nbp.decoders.workspace import PerThread
from nbp.graph.classes import ON_EDGES, Classes, LayerWeights
from nbp.graph.factoring import Factored
from nbp.graph.tanner import TannerGraph
from nbp.kernels import parity
from nbp.kernels.matching.shots import PRIOR_SHARE, STEPS
from nbp.kernels.min_sum import finishing, iteration, recombine, relay
from nbp.kernels.osd import local_osd
from nbp.kernels.rows import Rows, as_matrix, rows_of
from nbp.kernels.simd.vectors import SHORT_LANES, aligned
from nbp.values import Array, Sparse

NEVER = 1 << 30  # An iteration count that is never reached.
SOFT_RANGE = 6  # In nats. For beliefs b larger than this, ln(1 + e^b) is treated as linear.
SMALLEST_RANGE = 16  # In nats. Messages keep at least this range, however few bits they have.


@dataclass(frozen=True)
class Schedule:
    """How long min-sum runs, and what follows it.

    A *leg* is one run of BP in a relay (Müller et al., 2025). Each leg continues from the beliefs
    of the previous leg, with new random memory strengths.
    """

    iterations: int  # The iteration limit of the first leg.
    legs: int
    leg_iterations: int
    gamma: tuple[float, float]  # The range of the later legs' memory strengths.
    solutions: int = 1
    # If True, runs Relay-BP as published: a flooding schedule, and messages cleared for each leg.
    parallel: bool = False
    osd: bool = True
    jitter: float = 0.0  # In nats. The size of an ensemble member's perturbation of the priors.
    bits: int = layout.MAX_BITS
    seed: int = 0

    @property
    def is_one_pass(self) -> bool:
        return self.legs == 1 and not self.osd

    @property
    def most_iterations(self) -> int:
        return self.iterations + (self.legs - 1) * self.leg_iterations

    @cached_property
    def strengths(self) -> tuple[int, int]:
        """The middle of `gamma` and half its width, in the kernel's units."""
        low, high = self.gamma
        return int(layout.fraction((low + high) / 2)), int(layout.fraction((high - low) / 2))

    @property
    def unit(self) -> float:
        """The number of integer steps that represent one nat."""
        return min(iteration.UNIT, 2 ** (self.bits - 1) / SMALLEST_RANGE)


def _vectors(count: int) -> Array:
    return aligned((count, SHORT_LANES), np.int16)


class MinSum(Engine):
    """Decodes the distinct errors of a problem by running min-sum on their components.

    `costs` are the errors' prior log-likelihood ratios Λ. Where a method has its own `costs`
    argument, that is a (shots, errors) array of per-shot Λ, or None to use the constructor's Λ.
    """

    def __init__(
        self,
        factored: Factored,
        costs: Array,
        classes: Classes,
        weights: LayerWeights,
        schedule: Schedule,
    ) -> None:
        self.graph = TannerGraph.from_binary(factored.merged.checks.T)
        self.prior = costs[:, None]
        self.factored = factored
        self.schedule = schedule
        self._table = layout.weight_table(weights, schedule.unit)
        self._graph = layout.kernel_graph(factored, classes, weights, schedule.bits)
        is_varying = layout.errors_vary(factored, classes, weights)
        self._weighted = factored.graph.variables if is_varying else factored.count
        self._matrix = local_osd.matrix_of(
            factored.graph.matrix[len(factored.tied) :, : factored.count]
        )
        self._observables = factored.components[:, factored.detectors :]
        self._error_observables = factored.merged.symptoms[:, factored.detectors :]
        self.num_observables = int(self._observables.shape[1])
        self._recombination = _recombination(factored)
        self._longest_recipe = int(factored.recipes.getnnz(axis=1).max(initial=1))
        self._relations = gf2.relations(factored.components[:, : factored.detectors].T).T.tocsr()
        self._edges = Edges(factored)
        self._usual = self._kernel_priors(costs[None])
        self._memory = PerThread[tuple[finishing.Detectors, finishing.Edges, iteration.State]]()

    def reweighted(self, weights: LayerWeights) -> "MinSum":
        """Returns a copy of the engine with other weights for the same classes.

        The kernel's graph is reused. It is specialised on which weights vary, so the new weights
        must vary only where the present weights do.
        """
        other = copy(self)
        other._table = layout.weight_table(weights, self.schedule.unit)
        return other

    def rescheduled(self, **changes: Any) -> "MinSum":
        """Returns a copy of the engine with the given fields of its `Schedule` replaced."""
        other = copy(self)
        other.schedule = replace(self.schedule, **changes)
        return other

    def _kernel_priors(self, costs: Array) -> tuple[Array, Array]:
        """Returns BP's integer priors, and the prior's contribution to each matching weight."""
        priors = self.factored.on_variables(np.rint(costs * self.schedule.unit).astype(np.int16))
        if not self._is_matching:
            return priors, np.zeros((1, 0), np.int32)
        return priors, weights_of(PRIOR_SHARE * self.factored.component_costs(costs))

    @property
    def _is_matching(self) -> bool:
        return self.schedule.osd and self.factored.graphlike

    def _plan(self, complete_after: int) -> relay.Plan:
        schedule = self.schedule
        centre, spread = schedule.strengths
        return relay.Plan(
            first=schedule.iterations,
            later=schedule.leg_iterations,
            legs=schedule.legs,
            solutions=schedule.solutions,
            centre=centre,
            spread=spread,
            clear=schedule.parallel,
            jitter=round(schedule.jitter * schedule.unit),
            seed=schedule.seed % (1 << 63),
            finish=schedule.osd,
            complete_after=complete_after,
        )

    def _new_finishing(self, is_usual: bool) -> tuple[finishing.Detectors, finishing.Edges]:
        factored = self.factored
        detectors = finishing.Detectors(
            order=factored.detector_order,
            first_required=int((~factored.is_observed[: factored.detectors]).sum()),
            matrix=self._matrix,
            work=local_osd.workspace(factored.detectors, factored.count),
            grow=not factored.graphlike,
            observed=np.flatnonzero(self._observables.getnnz(axis=1)),
            syndrome=np.empty(factored.detectors, np.uint8),
            key=np.empty(factored.count, np.int32),
        )
        is_whole = self._is_matching and self._edges.is_whole
        floor = np.zeros(factored.count, np.int32)
        if is_usual and self._is_matching:
            floor = self._usual[1][0]
        beliefs = np.arange(0, SOFT_RANGE, 1 / self.schedule.unit)
        edges = finishing.Edges(
            detectors=self._edges.detectors,
            masks=self._edges.masks,
            is_enough=np.array([self._is_matching, is_whole, is_whole]),
            matcher=new_matcher(self._edges.graph(floor)),
            softplus=weights_of(np.log1p(np.exp(-beliefs))),
            scale=round(STEPS / self.schedule.unit),
        )
        return detectors, edges

    def _new_state(self, by_shot: bool) -> iteration.State:
        graph = self.factored.graph
        return iteration.State(
            belief=_vectors(graph.variables),
            bias=_vectors(self._weighted),
            earlier=_vectors(graph.variables if self.schedule.parallel else 0),
            mean=_vectors(self.factored.count),
            is_set=np.zeros(self.factored.count, np.uint32),
            believed=np.zeros(self.factored.count + 2, np.uint32),
            prior=_vectors(graph.variables if by_shot else 0),
            message=_vectors(graph.edges),
            syndrome=_vectors(graph.checks),
            # An empty check reads the first class of edges, even in a graph that has no edge.
            weight=_vectors(max(self._table.shape[1], len(ON_EDGES))),
            lane=_vectors(iteration.LANE_ROWS),
            node=_vectors(graph.check_weights.max(initial=0)),
        )

    def attempts(
        self,
        syndromes: Array,
        costs: Array | None,
        shot: Array,
        member: Array,
        complete_after: int,
        with_unfinished: bool = False,
    ) -> relay.Output:
        """Runs one attempt for each i, which decodes shot[i] as ensemble member member[i].

        Member 0 uses the priors as they are, and the other members perturb them. A solved attempt
        explains the detectors of the observables' sector. If it has taken more than
        `complete_after` iterations, it explains the detectors of every sector.
        """
        count = len(shot)
        words = (self.factored.count + 63) // 64
        out = relay.Output(
            solutions=np.zeros((count, words), np.uint64),
            solved=np.ones(count, bool),
            iterations=np.zeros(count, np.int32),
            margin=np.full(count, iteration.BELIEF_LIMIT, np.int32),
            unfinished=np.zeros((count * with_unfinished, words), np.uint64),
        )
        is_usual = costs is None
        priors, floors = self._usual if costs is None else self._kernel_priors(costs)
        by_shot = len(priors) > 1
        detectors, edges, state = self._memory.get(
            (is_usual, by_shot), lambda: (*self._new_finishing(is_usual), self._new_state(by_shot))
        )
        plan = self._plan(complete_after)
        attempts = relay.Attempts(syndromes, priors, floors, shot, member)
        relay.run(self._graph, self._table, plan, detectors, edges, state, attempts, out)
        return out

    def _recombined(
        self, solutions: Array, costs: Array | None, shot: Array, member: Array
    ) -> Rows:
        room = self._longest_recipe * int(np.bitwise_count(solutions).sum())
        return recombine.errors_of(
            self._recombination, self.given(costs), solutions, shot, member, room
        )

    def errors(self, solutions: Array, costs: Array | None, shot: Array, member: Array) -> Sparse:
        """Converts each solution into a low-weight set of errors that has the same components.

        The result is a sparse (attempts, errors) matrix.
        """
        return as_matrix(self._recombined(solutions, costs, shot, member), len(self.prior))

    def error_bits(self, solutions: Array, costs: Array | None) -> Array:
        """Returns the result of the method `errors` as dense bits, for one solution per shot."""
        shots = np.arange(len(solutions))
        start, error = self._recombined(solutions, costs, shots, np.zeros_like(shots))
        bits = np.zeros((len(shots), len(self.prior)), np.uint8)
        bits[shots.repeat(start[1:] - start[:-1]), error[: start[-1]]] = 1
        return bits

    def given(self, costs: Array | None) -> Array:
        return self.prior.reshape(1, -1) if costs is None else costs

    def flips(self, solutions: Array) -> Array:
        """Returns the observables that each bit-packed solution flips."""
        rows = self._observables
        return parity.packed_parities(rows.indptr, rows.indices, rows.shape[1], solutions)

    def flips_of_errors(self, errors: Sparse) -> Array:
        """Returns the observables that each row of the (rows, errors) matrix flips."""
        return np.asarray((errors @ self._error_observables).toarray() & 1)

    def is_possible(self, syndromes: Array) -> Array:
        """Flags the syndromes that some error can produce, by testing the detectors' parities."""
        if not self._relations.shape[1]:
            return np.ones(len(syndromes), bool)
        return np.asarray(~parity.flipped_by(self._relations, syndromes).any(axis=1))

    def first_attempts(
        self, syndromes: Array, costs: Array | None, complete_after: int, shots: Array | None = None
    ) -> relay.Output:
        """Runs `attempts` once, with unperturbed priors, for each of `shots` or for every shot."""
        shots = np.arange(len(syndromes)) if shots is None else shots
        return self.attempts(syndromes, costs, shots, np.zeros_like(shots), complete_after)

    def gap(self, out: relay.Output) -> Array:
        """Returns a confidence score that roughly ranks the attempts. It is no true logical gap.

        The score is high if BP converged in few iterations and with strong beliefs.
        """
        margin = np.maximum(out.margin, 0) / self.schedule.unit
        return np.asarray(out.solved * (1 + margin) / (1 + out.iterations), np.float32)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        costs = as_costs(prior)
        out = self.first_attempts(syndromes, costs, 0)
        errors = self.error_bits(out.solutions, costs)
        return Estimate(errors, out.solved, out.iterations, np.zeros(0), self.gap(out))

    def predict(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None, observables: Sparse
    ) -> Prediction:
        """Decodes only the observables' sector, and reads the observables off its components."""
        out = self.first_attempts(syndromes, as_costs(prior), NEVER)
        out.solved[:] &= self.is_possible(syndromes)
        return Prediction(self.flips(out.solutions), out.solved, out.iterations, self.gap(out))


def as_costs(prior: Array | None) -> Array | None:
    """Returns an engine's `prior` argument reshaped to (1 or shots, errors)."""
    return None if prior is None else np.atleast_2d(prior[..., 0])


def _recombination(factored: Factored) -> recombine.Recombination:
    parts = factored.parts
    shared = np.flatnonzero(parts.getnnz(axis=1) > 1)
    first_part = parts.indices[parts.indptr[shared]]
    sharing = sp.csr_matrix((np.ones(len(shared)), (first_part, shared)), parts.shape[::-1])
    return recombine.Recombination(rows_of(sharing), rows_of(parts), rows_of(factored.recipes))
