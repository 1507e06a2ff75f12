"""The node updates of BP4 as tensor operations. Shots are on the last axis."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from nbp.graph.tanner import TannerGraph
from nbp.kernels.bp.check_node import MIN_SUM_LIMIT
from nbp.kernels.simd.elementary import LIMIT, TINY
from nbp.values import Array


def commuting_llrs(belief: Tensor) -> Tensor:
    """Returns λ = ln(P(the error commutes with ζ) / P(it anticommutes)) for ζ = X, Z and Y.

    The beliefs and the result are (qubits, 3, shots). The formula cannot overflow, and so it needs
    no clamp.
    """
    first = belief[:, [1, 0, 0]]
    second = belief[:, [2, 2, 1]]
    return first + softplus(-belief, threshold=40) - softplus(first - second, threshold=40)


def anticommuting_sums(by_symbol: Tensor) -> Tensor:
    """Returns, for each of X, Z and Y on axis 1, the sum of the values of the other two Paulis."""
    return by_symbol[:, [1, 0, 0]] + by_symbol[:, [2, 2, 1]]


class RowGroups(nn.Module):
    """Splits (edges, shots) values into one (checks, weight, shots) block for each check weight."""

    order: Tensor
    restore: Tensor

    def __init__(self, graph: TannerGraph) -> None:
        super().__init__()
        weights: Array = graph.check_weights
        order = torch.from_numpy(weights[graph.edge_check].argsort(kind="stable"))
        self.register_buffer("order", order, persistent=False)
        self.register_buffer("restore", order.argsort(), persistent=False)
        self.weights = sorted(set(weights.tolist()) - {0})
        self.sizes = [weight * int((weights == weight).sum()) for weight in self.weights]

    def split(self, on_edges: Tensor) -> list[Tensor]:
        parts = torch.split(on_edges.index_select(0, self.order), self.sizes)
        return [
            torch.unflatten(part, 0, (-1, weight))
            for part, weight in zip(parts, self.weights, strict=True)
        ]

    def merge(self, blocks: list[Tensor]) -> Tensor:
        return torch.cat([block.flatten(0, 1) for block in blocks]).index_select(0, self.restore)


def _running_odds(columns: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
    """Returns the unnormalised P(even) and P(odd) of the parity of the bits before each column.

    Each column holds the odds P(1) / P(0) of one bit.
    """
    even = [torch.ones_like(columns[0])]
    odd = [torch.zeros_like(columns[0])]
    for u in columns[:-1]:
        a = even[-1]
        b = odd[-1]
        even.append(torch.addcmul(a, b, u))
        odd.append(torch.addcmul(b, a, u))
    return torch.stack(even, 1), torch.stack(odd, 1)


def box_plus_others(mu: Tensor) -> Tensor:
    """Returns the sum-product check update 2 atanh Π tanh(μ / 2), over each edge's other edges.

    `mu` is (checks, weight, shots). The arithmetic is that of the compiled kernel.
    """
    sign = 1 - 2 * (mu < 0).to(mu.dtype)
    columns = torch.exp(-(mu * sign).clamp(max=LIMIT)).unbind(1)
    a, b = _running_odds(columns)
    c, d = (part.flip(1) for part in _running_odds(columns[::-1]))
    size = torch.log(a * c + b * d) - torch.log((a * d + b * c).clamp(min=TINY))
    return size * sign * sign.prod(1, keepdim=True)


def least_of_others(mu: Tensor) -> Tensor:
    """Returns the min-sum check update of (checks, weight, shots) messages.

    Each edge gets the smallest magnitude among the other edges, times the product of their signs.
    """
    sign = 1 - 2 * torch.signbit(mu).to(mu.dtype)
    size = mu * sign
    least, place = size.min(1, keepdim=True)
    is_least = torch.arange(mu.shape[1], device=mu.device)[:, None] == place
    second = torch.where(is_least, MIN_SUM_LIMIT, size).min(1, keepdim=True).values
    return torch.where(is_least, second, least) * sign * sign.prod(1, keepdim=True)


class _ClipGradientPerShot(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, limit: float, *state: Tensor) -> tuple[Tensor, ...]:
        ctx.limit = limit
        return tuple(part.view_as(part) for part in state)

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        norm = upstream[0].abs().flatten(0, -2).sum(0)
        scale = ctx.limit / norm.clamp(min=ctx.limit)
        return (None, *(part * scale for part in upstream))


def clip_gradient_per_shot(limit: float, *state: Tensor) -> tuple[Tensor, ...]:
    """Returns the tensors unchanged, and clips each shot's gradient in the backward pass.

    A shot's gradients are all scaled down until the L1 norm of the first tensor's gradient is at
    most `limit`. With a limit of 0 nothing is clipped. BP is chaotic on some hard shots, and
    without clipping, the gradient of one such shot outweighs the rest of the batch.
    """
    if not limit:
        return state
    return _ClipGradientPerShot.apply(limit, *state)  # type: ignore[no-untyped-call, no-any-return]
