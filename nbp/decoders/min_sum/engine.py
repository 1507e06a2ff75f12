"""The engine of fixed-point min-sum: a factored graph, weights by class, and legs."""

import threading
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.decoders.base import Prediction
from nbp.decoders.engine import Engine, Estimate
from nbp.graph.classes import ON_EDGES, ON_VARIABLES, Classes, LayerWeights
from nbp.graph.factoring import Factored
from nbp.graph.merging import mixed
from nbp.graph.tanner import TannerGraph
from nbp.kernels import parity
from nbp.kernels.min_sum import iteration, recombine, relay
from nbp.kernels.min_sum.recombine import Rows, rows_of
from nbp.kernels.osd import local_osd
from nbp.kernels.simd.vectors import SHORT_LANES, aligned
from nbp.values import Array, Sparse

MAX_BITS = 12
SMALLEST_RANGE = 16  # Nats that a message can reach, however few its bits.


@dataclass(frozen=True)
class Schedule:
    iterations: int  # Of the first leg.
    legs: int
    leg_iterations: int
    gamma: tuple[float, float]  # The range of the later legs' memory strengths.
    solutions: int = 1
    parallel: bool = False  # As Relay-BP is published: flooding, and legs that start afresh.
    osd: bool = True
    jitter: float = 0.0
    bits: int = MAX_BITS
    seed: int = 0

    @property
    def is_one_pass(self) -> bool:
        return self.legs == 1 and not self.osd

    @property
    def unit(self) -> float:
        """Steps to a nat."""
        return min(iteration.UNIT, 2 ** (self.bits - 1) / SMALLEST_RANGE)


def _fraction(value: Any) -> Any:
    return np.clip(np.rint(value * 2.0**15), 1 - 2**15, 2**15 - 1).astype(np.int16)


def _vectors(count: int) -> Array:
    return aligned((count, SHORT_LANES), np.int16)


def weight_table(weights: LayerWeights, unit: float) -> Array:
    """(stages, rows) shorts: three rows for each class of edges, then of variables."""
    rows = {}
    for kind, values in weights.arrays().items():
        if kind in ("offset", "shift"):
            rows[kind] = np.rint(np.clip(values, -16, 16) * unit).astype(np.int16)
        else:
            rows[kind] = _fraction(values if kind == "memory" else values - 1)
    blocks = [np.stack([rows[kind] for kind in kinds], -1) for kinds in (ON_EDGES, ON_VARIABLES)]
    return np.hstack([block.reshape(weights.stages, -1) for block in blocks])


def message_limit(graph: TannerGraph, bits: int = MAX_BITS) -> int:
    """The largest size of a message, in steps, with which no belief overflows."""
    degree = int(np.bincount(graph.edge_variable).max(initial=1))
    room = (iteration.BELIEF_LIMIT - iteration.BIAS_LIMIT) // degree
    return int(min(room, 2 ** (bits - 1) - 1))


class MinSum(Engine):
    """An engine on the distinct errors of a problem. Inside, BP solves for their components."""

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
        self._table = weight_table(weights, schedule.unit)
        graph = factored.graph
        first_of_check = classes.edges[graph.check_start[graph.edge_check]]
        by_edge = bool((classes.edges != first_of_check).any() or (weights.variable != 1).any())
        self._graph = iteration.Graph(
            graph.check_start.astype(np.uint32),
            graph.edge_variable.astype(np.uint32),
            np.append(3 * classes.edges, 0).astype(np.uint32),  # An empty check reads one more.
            (3 * (len(classes.edge_keys) + classes.variables)).astype(np.uint32),
            mixed(np.arange(graph.variables)).astype(np.int16),
            message_limit(graph, schedule.bits),
            by_edge,
        )
        # Memory on the components is all that legs need, and errors with a fixed bias cost less.
        of_errors = weights.of_classes(
            classes.edges[:0], np.unique(classes.variables[factored.count :])
        )
        varying = (
            of_errors.memory,
            np.diff(of_errors.channel, axis=0),
            np.diff(of_errors.shift, axis=0),
        )
        self._weighted = graph.variables if any(map(np.any, varying)) else factored.count
        self._matrix = local_osd.matrix_of(graph.matrix[len(factored.tied) :, : factored.count])
        self._observed = np.flatnonzero(factored.components[:, factored.detectors :].getnnz(axis=1))
        self._recombination = _recombination(factored)
        self._memory = threading.local()
        self._relations = gf2.relations(factored.components[:, : factored.detectors].T).T.tocsr()

    def reweighted(self, weights: LayerWeights) -> "MinSum":
        """With other weights of the same classes, which vary where the present ones do."""
        other = copy(self)
        other._table = weight_table(weights, self.schedule.unit)
        other._memory = self._memory
        return other

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_memory"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _memory=threading.local())

    def _plan(self, complete: bool) -> relay.Plan:
        schedule = self.schedule
        detectors = self.factored.detectors
        low, high = schedule.gamma
        first_required = int((~self.factored.bearing[:detectors]).sum())
        return relay.Plan(
            first=schedule.iterations,
            later=schedule.leg_iterations,
            legs=schedule.legs,
            solutions=schedule.solutions,
            centre=int(_fraction((low + high) / 2)),
            spread=int(_fraction((high - low) / 2)),
            clear=schedule.parallel,
            jitter=round(schedule.jitter * schedule.unit),
            seed=schedule.seed % (1 << 63),
            first_required=first_required,
            osd=schedule.osd,
            complete=complete,
            grow=not self.factored.graphlike,
        )

    def _scratch(self, by_shot: bool) -> tuple[relay.Detectors, iteration.State]:
        """This thread's working memory, kept between calls."""
        name = "by_shot" if by_shot else "shared"
        if not hasattr(self._memory, name):
            setattr(self._memory, name, self._new_scratch(by_shot))
        scratch: tuple[relay.Detectors, iteration.State] = getattr(self._memory, name)
        return scratch

    def _new_scratch(self, by_shot: bool) -> tuple[relay.Detectors, iteration.State]:
        factored = self.factored
        graph = factored.graph
        detectors = relay.Detectors(
            order=factored.detector_order,
            matrix=self._matrix,
            work=local_osd.workspace(factored.detectors, factored.count),
            observed=self._observed,
            syndrome=np.empty(factored.detectors, np.uint8),
            key=np.empty(factored.count, np.int32),
        )
        state = iteration.State(
            belief=_vectors(graph.variables),
            bias=_vectors(self._weighted),
            earlier=_vectors(graph.variables if self.schedule.parallel else 0),
            mean=_vectors(factored.count),
            prior=_vectors(graph.variables if by_shot else 0),
            message=_vectors(graph.edges),
            syndrome=_vectors(graph.checks),
            weight=_vectors(self._table.shape[1]),
            lane=_vectors(iteration.LANE_ROWS),
            node=_vectors(2 * graph.check_weights.max(initial=0)),
        )
        return detectors, state

    def quantised(self, costs: Array) -> Array:
        """(rows, errors) costs as the kernel's priors."""
        return self.factored.on_variables(np.rint(costs * self.schedule.unit).astype(np.int16))

    def attempt(self, attempts: relay.Attempts, complete: bool) -> relay.Output:
        """With `complete`, a solved attempt explains every side, and not just the observables'."""
        count = len(attempts.shot)
        out = relay.Output(
            np.zeros((count, (self.factored.count + 63) // 64), np.uint64),
            np.ones(count, bool),
            np.zeros(count, np.int32),
            np.full(count, iteration.BELIEF_LIMIT, np.int32),
        )
        detectors, state = self._scratch(len(attempts.priors) > 1)
        relay.run(self._graph, self._table, self._plan(complete), detectors, state, attempts, out)
        return out

    def errors(self, attempts: relay.Attempts, solutions: Array, costs: Array) -> Rows:
        """The errors of each attempt's solution."""
        longest = int(np.diff(self._recombination.recipes.start).max(initial=1))
        room = longest * int(np.bitwise_count(solutions).sum())
        return recombine.errors_of(
            self._recombination, costs, solutions, attempts.shot, attempts.member, room
        )

    def costs(self, prior: Array | None) -> Array:
        """A `prior` argument as (1 or shots, errors)."""
        ratios = self.prior if prior is None else prior
        return ratios[..., 0].reshape(len(ratios) if ratios.ndim == 3 else 1, len(self.prior))

    def _first_attempts(self, syndromes: Array, costs: Array) -> relay.Attempts:
        shots = np.arange(len(syndromes))
        return relay.Attempts(syndromes, self.quantised(costs), shots, np.zeros_like(shots))

    def _gap(self, out: relay.Output) -> Array:
        margin = np.maximum(out.margin, 0) / self.schedule.unit
        return np.asarray(out.solved * (1 + margin) / (1 + out.iterations), np.float32)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        costs = self.costs(prior)
        attempts = self._first_attempts(syndromes, costs)
        out = self.attempt(attempts, complete=True)
        errors = as_matrix(self.errors(attempts, out.solutions, costs), costs.shape[1])
        return Estimate(errors.toarray(), out.solved, out.iterations, np.zeros(0), self._gap(out))

    def predict(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None, observables: Sparse
    ) -> Prediction:
        """It decodes only the observables' side, and reads them off its components."""
        out = self.attempt(self._first_attempts(syndromes, self.costs(prior)), complete=False)
        flips = self.factored.components[:, self.factored.detectors :]
        found = parity.packed_parities(flips.indptr, flips.indices, flips.shape[1], out.solutions)
        # Whether the other sides could be decoded is a matter of parities.
        out.solved[parity.flipped_by(self._relations, syndromes).any(axis=1)] = False
        return Prediction(found, out.solved, out.iterations, self._gap(out))


def as_matrix(rows: Rows, width: int) -> Sparse:
    ones = np.ones(len(rows.entry), np.uint8)
    return sp.csr_matrix((ones, rows.entry, rows.start), (len(rows.start) - 1, width))


def _recombination(factored: Factored) -> recombine.Recombination:
    parts = factored.parts
    shared = np.flatnonzero(parts.getnnz(axis=1) > 1)
    first_part = parts.indices[parts.indptr[shared]]
    sharing = sp.csr_matrix((np.ones(len(shared)), (first_part, shared)), parts.shape[::-1])
    return recombine.Recombination(rows_of(sharing), rows_of(parts), rows_of(factored.recipes))
