"""Runs the compiled kernel of unrolled BP4 behind autograd, as a fast path for `NeuralBP4`."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from nbp.decoders.bp.wiring import wire
from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.jit import in_threads
from nbp.kernels.bp.check_node import MAX_UNSCALED_WEIGHT
from nbp.kernels.bp.layout import Wiring
from nbp.kernels.simd.vectors import LANES, aligned
from nbp.kernels.training import unrolled_bp4
from nbp.kernels.training.unrolled_bp4 import Parameters, Tape
from nbp.kernels.training.unrolled_loss import Rows
from nbp.values import Array

T = TypeVar("T")

NODE_ROWS_AN_EDGE = 10  # Rows of working memory that the backward pass needs per edge of a check.


class _Call(NamedTuple):
    """What the forward and the backward pass of one call share."""

    kernel: "FusedBP4"
    rows: Rows  # The normaliser rows that the loss sums over. If empty, the output is the beliefs.
    symbols: Array  # The (shots, qubits) errors, as 0 to 3 for I, X, Z and Y.
    gradient_limit: float


class FusedBP4:
    """Differentiable losses or beliefs of BP4 on `graph`. The loss sums over `normaliser`."""

    def __init__(self, graph: TannerGraph, normaliser: TannerGraph) -> None:
        self._graph = graph
        self._normaliser = normaliser
        self._tapes: dict[tuple[int, int], Tape] = {}

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_tapes": {}}

    @cached_property
    def wiring(self) -> Wiring:
        max_weight = int(self._graph.check_weights.max(initial=0))
        if max_weight > MAX_UNSCALED_WEIGHT:
            raise InputError(
                f"training supports checks of weight up to {MAX_UNSCALED_WEIGHT}, "
                f"and this graph has a check of weight {max_weight}"
            )
        wiring = wire(self._graph)
        wiring.fault_used[self._normaliser.edge_fault] = True
        return wiring

    def tape(self, worker: int, iterations: int) -> Tape:
        """Returns the working memory of one thread."""
        if (worker, iterations) not in self._tapes:
            graph = self._graph
            edges, faults, times = graph.edges, 3 * graph.variables, iterations + 1
            node = NODE_ROWS_AN_EDGE * graph.check_weights.max()
            node = int(max(node, self._normaliser.check_weights.max()))
            shapes = [(times, edges), (times, faults), (times, faults), (faults,), (graph.checks,)]
            shapes += [(2 * faults,), (faults,), (node,), (edges,), (faults,), (faults,)]
            self._tapes[worker, iterations] = Tape(*(aligned((*x, LANES)) for x in shapes))
        return self._tapes[worker, iterations]

    def _rows(self, count: int, logical_weight: float, sine: bool) -> Rows:
        normaliser = self._normaliser
        weights = np.where(np.arange(count) < self._graph.measured, 1, logical_weight)
        starts = normaliser.check_start[: count + 1].astype(np.uint32)
        faults = normaliser.edge_fault.astype(np.uint32)
        return Rows(starts, faults, weights.astype(np.float32), sine)

    def _run(self, weights: Sequence[Tensor], errors: Tensor, rows: Rows, limit: float) -> Tensor:
        x, z = errors.chunk(2, 1)
        call = _Call(self, rows, np.ascontiguousarray((x + 2 * z).numpy(), np.uint8), float(limit))
        result: Tensor = _Function.apply(call, *weights)  # type: ignore[no-untyped-call]
        return result

    def losses(
        self,
        weights: Sequence[Tensor],
        errors: Tensor,
        kind: str,
        logical_weight: float,
        gradient_limit: float,
    ) -> Tensor:
        """Returns the (shots, iterations) losses of decoding (shots, 2n) errors."""
        rows = self._rows(self._normaliser.checks, logical_weight, kind == "sine")
        return self._run(weights, errors, rows, gradient_limit)[..., 0]

    def beliefs(self, weights: Sequence[Tensor], errors: Tensor, gradient_limit: float) -> Tensor:
        """Returns the (shots, iterations, n, 3) beliefs for the syndromes of (shots, 2n) errors."""
        beliefs = self._run(weights, errors, self._rows(0, 1, False), gradient_limit)
        return torch.unflatten(beliefs, 2, (-1, 3))


def _in_threads(work: Callable[[int, Array, Array], T], errors: Array, blocks: Array) -> list[T]:
    """Calls work(worker, errors, blocks) on a share of the blocks for each of torch's threads."""
    workers = max(1, min(torch.get_num_threads(), len(blocks)))
    cuts = np.linspace(0, len(blocks), workers + 1).astype(int)

    def share(worker: int) -> T:
        low, high = cuts[worker : worker + 2]
        return work(worker, errors[low * LANES : high * LANES], blocks[low:high])

    return in_threads(share, range(workers), workers)


class _Function(torch.autograd.Function):
    """The autograd function. It returns (shots, iterations, 1) losses or (..., 3n) beliefs."""

    @staticmethod
    def forward(ctx: Any, call: _Call, *given: Tensor) -> Tensor:
        weights = Parameters(*(w.detach().contiguous().numpy() for w in given))
        ctx.inputs = call, weights
        kernel, rows, symbols, _ = call
        steps = len(weights.edge)
        values = 1 if len(rows.weight) else 3 * symbols.shape[1]
        out = np.empty((-(-len(symbols) // LANES), steps, values, LANES), np.float32)

        def work(worker: int, shots: Array, blocks: Array) -> None:
            tape = kernel.tape(worker, steps)
            unrolled_bp4.forward(kernel.wiring, rows, weights, shots, tape, blocks)

        _in_threads(work, symbols, out)
        by_shot = out.transpose(0, 3, 1, 2).reshape(-1, steps, values)
        return torch.from_numpy(by_shot[: len(symbols)])

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        (kernel, rows, symbols, limit), weights = ctx.inputs
        _, steps, values = upstream.shape
        qubits = symbols.shape[1]
        # Shots with no gradient are dropped. The others are sorted by the last iteration that has
        # a gradient, so that a block of 16 shots can skip the iterations after that one.
        pulls = upstream.numpy()
        last = (pulls.any(axis=2) * np.arange(1, steps + 1)).max(axis=1)
        order = np.argsort(-last, kind="stable")[: np.count_nonzero(last)]
        padding = (0, -len(order) % LANES)
        padded = np.pad(pulls[order], (padding, (0, 0), (0, 0)))
        blocks = padded.reshape(-1, LANES, steps, values).transpose(0, 2, 3, 1)
        shots = np.pad(symbols[order], (padding, (0, 0)))
        # The blocks go to the threads round-robin, to balance the iterations among the threads.
        dealt = np.argsort(np.arange(len(blocks)) % torch.get_num_threads(), kind="stable")
        shots = shots.reshape(-1, LANES, qubits)[dealt].reshape(-1, qubits)

        def work(worker: int, shots: Array, blocks: Array) -> Parameters:
            gradient = Parameters(*map(np.zeros_like, weights))
            tape = kernel.tape(worker, steps)
            unrolled_bp4.backward(
                kernel.wiring, rows, weights, shots, tape, blocks, limit, gradient
            )
            return gradient

        parts = _in_threads(work, shots, np.ascontiguousarray(blocks[dealt]))
        totals = [torch.from_numpy(sum(kind[1:], kind[0])) for kind in zip(*parts, strict=True)]
        return None, *totals
