"""The fused CPU kernel behind autograd: the eager module's losses and gradients, faster."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from nbp.decoders.bp.wiring import wire
from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.jit import in_threads
from nbp.kernels.bp.check_node import LIGHT
from nbp.kernels.simd.vectors import LANES, aligned
from nbp.kernels.training import unrolled_bp4
from nbp.kernels.training.unrolled_loss import Rows
from nbp.values import Array

NODE_ROWS_AN_EDGE = 10


class FusedLosses:
    """Losses of decoding on `graph`, summed over the weighted rows of `normaliser`."""

    def __init__(
        self, graph: TannerGraph, normaliser: TannerGraph, weights: Array, sine: bool
    ) -> None:
        heaviest = int(graph.check_weights.max(initial=0))
        if heaviest > LIGHT:
            raise InputError(f"neural BP4 trains on checks of weight up to {LIGHT}, got {heaviest}")
        self.wiring = wire(graph)
        self.wiring.fault_used[normaliser.edge_fault] = True
        starts = normaliser.check_start
        faults = normaliser.edge_fault
        self.rows = Rows(
            starts.astype(np.uint32), faults.astype(np.uint32), weights.astype(np.float32), sine
        )
        self.node = int(
            max(NODE_ROWS_AN_EDGE * graph.check_weights.max(), normaliser.check_weights.max())
        )
        self._tapes: dict[tuple[int, int], unrolled_bp4.Tape] = {}

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_tapes": {}}

    def tape(self, worker: int, iterations: int) -> unrolled_bp4.Tape:
        if (worker, iterations) not in self._tapes:
            edges = len(self.wiring.edge_fault)
            faults = len(self.wiring.fault_used)
            checks = len(self.wiring.check_start) - 1
            times = iterations + 1
            shapes = [(times, edges), (times, faults), (times, faults), (faults,), (checks,)]
            shapes += [(2 * faults,), (faults,), (self.node,), (edges,), (faults,), (faults,)]
            arrays = (aligned((*shape, LANES)) for shape in shapes)
            self._tapes[worker, iterations] = unrolled_bp4.Tape(*arrays)
        return self._tapes[worker, iterations]

    def __call__(self, weights: Sequence[Tensor], errors: Tensor, limit: float) -> Tensor:
        """(shots, iterations) losses for (shots, n) symbols, with the kernel's `Parameters`."""
        result: Tensor = _Function.apply(errors, self, limit, *weights)  # type: ignore[no-untyped-call]
        return result


def _spread(work: Any, errors: Array, blocks: Array) -> list[Any]:
    """Call work(worker, errors, blocks) on one run of blocks for each of torch's threads."""
    workers = max(1, min(torch.get_num_threads(), len(blocks)))
    cuts = np.linspace(0, len(blocks), workers + 1).astype(int)

    def part(worker: int) -> Any:
        low = cuts[worker]
        high = cuts[worker + 1]
        return work(worker, errors[low * LANES : high * LANES], blocks[low:high])

    return in_threads(part, range(workers), workers)


class _Function(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, errors: Tensor, fused: FusedLosses, limit: float, *given: Tensor
    ) -> Tensor:
        weights = unrolled_bp4.Parameters(*(w.detach().contiguous().numpy() for w in given))
        symbols = np.ascontiguousarray(errors.numpy(), np.uint8)
        steps = len(weights.edge)
        ctx.inputs = fused, weights, symbols, float(limit)
        out = np.empty((-(-len(symbols) // LANES), steps, LANES), np.float32)

        def work(worker: int, shots: Array, blocks: Array) -> None:
            tape = fused.tape(worker, steps)
            unrolled_bp4.forward(fused.wiring, fused.rows, weights, shots, tape, blocks)

        _spread(work, symbols, out)
        return torch.from_numpy(out.transpose(0, 2, 1).reshape(-1, steps)[: len(symbols)])

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        fused, weights, symbols, limit = ctx.inputs
        steps = len(weights.edge)
        # Shots with no gradient are dropped, and those that end alike share a block.
        pulls = upstream.numpy()
        last = ((pulls != 0) * np.arange(1, steps + 1)).max(axis=1)
        order = np.argsort(-last, kind="stable")[: np.count_nonzero(last)]
        padded = np.pad(pulls[order], ((0, -len(order) % LANES), (0, 0)))
        blocks = padded.reshape(-1, LANES, steps).transpose(0, 2, 1)
        shots = np.pad(symbols[order], ((0, -len(order) % LANES), (0, 0)))
        # Deal the blocks out in turn, so that every thread gets long and short ones.
        dealt = np.argsort(np.arange(len(blocks)) % torch.get_num_threads(), kind="stable")
        shots = shots.reshape(-1, LANES, symbols.shape[1])[dealt].reshape(-1, symbols.shape[1])

        def work(worker: int, shots: Array, blocks: Array) -> unrolled_bp4.Parameters:
            gradient = unrolled_bp4.Parameters(*map(np.zeros_like, weights))
            tape = fused.tape(worker, steps)
            unrolled_bp4.backward(
                fused.wiring, fused.rows, weights, shots, tape, blocks, limit, gradient
            )
            return gradient

        parts = _spread(work, shots, np.ascontiguousarray(blocks[dealt]))
        totals = [torch.from_numpy(sum(kind[1:], kind[0])) for kind in zip(*parts, strict=True)]
        return None, None, None, *totals
