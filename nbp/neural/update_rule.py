"""The node updates of BP4 as tensor operations. Shots are on the last axis."""

import math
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
    x, z, y = belief.unbind(1)  # This is faster than indexing, above all in the backward pass.
    first = torch.stack([z, x, x], 1)
    second = torch.stack([y, y, z], 1)
    return first + softplus(-belief, threshold=40) - softplus(first - second, threshold=40)


def anticommuting_sums(by_symbol: Tensor) -> Tensor:
    """Returns, for each of X, Z and Y on axis 1, the sum of the values of the other two Paulis."""
    x, z, y = by_symbol.unbind(1)
    return torch.stack([z + y, x + y, x + z], 1)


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


def _running_odds(columns: tuple[Tensor, ...]) -> list[tuple[Tensor | float, Tensor]]:
    """Returns the odds of even and of odd parity among the first 1, 2, ... of the columns."""
    odds: list[tuple[Tensor | float, Tensor]] = [(1.0, columns[0])]
    for u in columns[1:]:
        even, odd = odds[-1]
        odds.append((odd * u + even, odd + (u if isinstance(even, float) else even * u)))
    return odds


def box_plus_others(mu: Tensor) -> Tensor:
    """Returns 2 atanh Π tanh(μ / 2) over each check's other edges, computed as in the kernel.

    `mu` is (checks, weight, shots).
    """
    sign = torch.where(mu < 0, -1.0, 1.0).to(mu.dtype)
    columns = torch.exp((mu * -sign).clamp(min=-LIMIT)).unbind(1)
    if len(columns) == 1:  # With no other edges, the syndrome bit alone decides.
        return mu * 0 - math.log(TINY)
    before = _running_odds(columns[:-1])
    after = _running_odds(columns[:0:-1])[::-1]
    inner = zip(before[:-1], after[1:], strict=True)
    odds = [after[0], *((b * d + a * c, a * d + b * c) for (a, b), (c, d) in inner), before[-1]]
    even = torch.stack([torch.ones_like(b) if isinstance(a, float) else a for a, b in odds], 1)
    odd = torch.stack([b for _, b in odds], 1)
    size = torch.log(even) - torch.log(odd.clamp(min=TINY))
    return size * (sign * sign.prod(1, keepdim=True))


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
