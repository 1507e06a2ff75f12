"""Scalar-message BP on bits, qubits or qudits: a graph, weights and a schedule."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nbp.decoders.bp.one_shot import OneShot
from nbp.decoders.bp.retry import Repeatable
from nbp.decoders.bp.wiring import run_lanes, wire
from nbp.decoders.engine import Estimate
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import ON_EDGES, BPWeights
from nbp.kernels.bp.check_node import ROWS_AN_EDGE
from nbp.kernels.bp.flooding import Flooding
from nbp.kernels.bp.layout import Arithmetic, Wiring
from nbp.kernels.bp.sequential import Layered, Serial
from nbp.values import Array, number, one_of, whole

FEW_SHOTS = 6
SCHEDULES = ("parallel", "serial", "layered")
RULES = ("sum_product", "min_sum", "delta")


@dataclass(frozen=True, eq=False)
class BP(Repeatable):
    """Belief propagation with weights on its edges and variables.

    The serial and layered schedules use the first iteration's variable, check and echo weights in
    every iteration.

    `beta` is subtracted from the magnitude of each check message. `bits` truncates each message to
    a sign and bits - 1 bits of mantissa, as Lai and Kuo do.
    """

    graph: TannerGraph
    prior: Array
    weights: BPWeights
    iterations: int
    schedule: str = "parallel"
    rule: str = "sum_product"
    beta: float = 0.0
    bits: int | None = None
    # If True, the engine runs only once, so building `one_shot` would not pay.
    is_brief: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "iterations", whole(self.iterations, "iterations", 1, 10**6))
        one_of(self.schedule, "schedule", SCHEDULES)
        self.weights.require_fit(self.graph)
        _ = self._wiring, self._how

    @cached_property
    def _wiring(self) -> Wiring:
        return wire(self.graph)

    @cached_property
    def _how(self) -> Arithmetic:
        rule = RULES.index(one_of(self.rule, "rule", RULES))
        beta = number(self.beta, "beta")
        keep = -1 if self.bits is None else -1 << (24 - whole(self.bits, "bits", 1, 24))
        return Arithmetic(rule, beta, keep, beta > 0 or keep != -1)

    @cached_property
    def _edge_weights(self) -> Array:
        kinds = [getattr(self.weights, kind) for kind in ON_EDGES]
        if all(values.strides[0] == 0 for values in kinds):  # One row is broadcast to all stages.
            kinds = [values[:1] for values in kinds]
        return np.ascontiguousarray(np.stack(kinds, -1, dtype=np.float32))

    @cached_property
    def _offsets(self) -> Array:
        offset = self.weights.offset
        return np.zeros(self._edge_weights.shape[:2], np.float32) if offset is None else offset

    @cached_property
    def _by_variable(self) -> tuple[Array, Array, Array]:
        graph = self.graph
        edges = graph.edges_by_variable
        start = np.searchsorted(graph.edge_variable[edges], np.arange(graph.variables + 1))
        return start, edges, graph.edge_check

    @cached_property
    def _node_rows(self) -> int:
        degree = np.bincount(self.graph.edge_variable).max(initial=0)
        return int(max(ROWS_AN_EDGE * self.graph.check_weights.max(initial=0), degree))

    @cached_property
    def one_shot(self) -> OneShot | None:
        """The faster kernel for a few shots, or None if it does not support these settings."""
        is_exact = self.rule == "sum_product" and not self._how.shaped
        if is_exact and self.schedule == "parallel" and self.graph.symbols == 4:
            return OneShot(self.graph, self.weights, self.iterations)
        return None

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "one_shot"}

    @property
    def repeatable(self) -> int:
        return self.graph.checks

    def repeating(self, checks: Array) -> "BP":
        """Returns BP with the flagged checks duplicated (Rigby et al., equations 65 and 66)."""
        copies = 1 + checks[self.graph.edge_check].astype(np.float32)
        weights = self.weights
        weights = replace(weights, check=weights.check * copies, echo=weights.echo / copies)
        return replace(self, weights=weights, is_brief=True)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        prior = self.prior if prior is None else prior
        if len(syndromes) <= FEW_SHOTS and not self.is_brief and self.one_shot is not None:
            return self.one_shot.run(syndromes, prior, beliefs)
        if self.bits is not None:
            prior = (prior.astype(np.float32).view(np.int32) & self._how.keep).view(np.float32)
        shared = np.ascontiguousarray(self.prior if prior.ndim == 3 else prior, np.float32).ravel()
        weights = self.weights
        edge = self._edge_weights
        schedule: Any
        if self.schedule == "parallel":
            opening = np.zeros(self.graph.edges + 1, np.float32)
            schedule = Flooding(
                edge, weights.channel, weights.memory, shared, self._how, self._offsets, opening
            )
        elif self.schedule == "layered":
            schedule = Layered(edge[0], shared, self._how)
        else:
            schedule = Serial(edge[0], shared, self._how, *self._by_variable)
        sizes = weights.stages, self.graph.edges, self._node_rows
        return run_lanes(
            schedule, self.graph, self._wiring, sizes, self.iterations, syndromes, prior, beliefs
        )
