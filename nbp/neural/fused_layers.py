"""Runs the compiled CPU kernel of layered min-sum behind autograd, for `NeuralLayeredBP`."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from nbp.jit import in_threads
from nbp.kernels.simd.vectors import LANES, aligned
from nbp.kernels.training import unrolled_min_sum
from nbp.kernels.training.unrolled_min_sum import Network, Parameters, Tape
from nbp.values import Array


class FusedBeliefs:
    def __init__(self, net: Network) -> None:
        self.net = net
        self._tapes: dict[int, Tape] = {}

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_tapes": {}}

    def tape(self, worker: int, weights: Parameters) -> Tape:
        steps, variables, _ = weights.variable[weights.frozen :].shape
        if worker not in self._tapes or len(self._tapes[worker].mu) != steps:
            edges = len(self.net.edge_variable)
            self._tapes[worker] = Tape(
                mu=aligned((steps, edges, LANES)),
                before=aligned((steps, variables, LANES)),
                belief=aligned((variables, LANES)),
                bias=aligned((variables, LANES)),
                message=aligned((edges, LANES)),
            )
        return self._tapes[worker]

    def __call__(
        self, edge: Tensor, variable: Tensor, signs: Tensor, limit: float, frozen: int
    ) -> Tensor:
        """Returns (iterations, watched variables, shots) beliefs from (checks, shots) signs ±1.

        The first `frozen` iterations have no output and no gradient. `limit` bounds the L1 norm of
        each shot's gradient.
        """
        shots = signs.shape[1]
        padded = torch.nn.functional.pad(signs, (0, -shots % LANES), value=1)
        blocks = torch.unflatten(padded, 1, (-1, LANES)).transpose(0, 1).contiguous()
        variable = torch.nn.functional.pad(variable, (0, 2))
        beliefs: Tensor = _Function.apply(edge, variable, blocks, self, limit, frozen)  # type: ignore[no-untyped-call]
        return beliefs.permute(1, 2, 0, 3).flatten(2)[..., :shots]


def _shares(blocks: int) -> list[tuple[int, slice]]:
    """Splits the blocks of shots among torch's threads, and returns (worker, slice) pairs."""
    workers = max(1, min(torch.get_num_threads(), blocks))
    cuts = np.linspace(0, blocks, workers + 1).astype(int)
    return [(worker, slice(cuts[worker], cuts[worker + 1])) for worker in range(workers)]


class _Function(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        edge: Tensor,
        variable: Tensor,
        signs: Tensor,
        fused: FusedBeliefs,
        limit: float,
        frozen: int,
    ) -> Tensor:
        by_edge, by_variable = (w.detach().contiguous().numpy() for w in (edge, variable))
        weights = Parameters(by_edge, by_variable, frozen)
        blocks = signs.numpy()
        ctx.inputs = fused, weights, blocks, float(limit)
        out = np.empty((len(blocks), len(edge) - frozen, len(fused.net.watched), LANES), np.float32)

        def work(share: tuple[int, slice]) -> None:
            worker, part = share
            tape = fused.tape(worker, weights)
            # The forward pass keeps only the latest iteration, so that its tape stays in the cache.
            newest = tape._replace(mu=tape.mu[:1], before=tape.before[:1])
            unrolled_min_sum.forward(fused.net, weights, blocks[part], newest, out[part])

        shares = _shares(len(blocks))
        in_threads(work, shares, len(shares))
        return torch.from_numpy(out)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, Tensor, None, None, None, None]:
        fused, weights, blocks, limit = ctx.inputs
        pulls = upstream.contiguous().numpy()

        def work(share: tuple[int, slice]) -> tuple[Array, Array]:
            worker, part = share
            tape = fused.tape(worker, weights)
            return unrolled_min_sum.backward(
                fused.net, weights, blocks[part], tape, pulls[part], limit
            )

        shares = _shares(len(blocks))
        parts = in_threads(work, shares, len(shares))
        by_edge = np.sum([part[0] for part in parts], axis=(0, -1))
        by_variable = np.sum([part[1] for part in parts], axis=0)
        return torch.from_numpy(by_edge), torch.from_numpy(by_variable), None, None, None, None
