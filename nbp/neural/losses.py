"""Losses that respect degeneracy: they ask only that the residual commute with the normaliser."""

import math

import torch
from torch import Tensor

from nbp.kernels.simd.elementary import LIMIT, TINY
from nbp.neural.update_rule import clip_gradient_per_shot

KINDS = ("sine", "parity")
LEAST_LLR = 1e-3  # Keeps ln tanh finite.


def row_losses(llr: Tensor, kind: str) -> Tensor:
    """One loss a row from (rows, weight, shots) LLRs that the residual commutes on each qubit.

    "sine" is Miao et al.'s soft mod 2, |sin(π/2 · Σ q)|. It is flat where a row is confidently
    wrong. "parity" is -ln P(the row commutes), which keeps its slope there.
    """
    llr = llr.clamp(-LIMIT, LIMIT)
    q = torch.sigmoid(-llr)
    if kind == "sine":
        return torch.sin(q.sum(1) * (math.pi / 2)).abs()
    even = torch.ones_like(q[:, 0])
    odd = torch.zeros_like(q[:, 0])
    for stays, flips in zip(torch.sigmoid(llr).unbind(1), q.unbind(1), strict=True):
        next_even = even * stays + odd * flips
        odd = even * flips + odd * stays
        even = next_even
    return -torch.log(even)


def list_losses(llr: Tensor, variable: Tensor, row: Tensor, truth: Tensor, kind: str) -> Tensor:
    """As `row_losses`, for rows of any weight: row[i] holds variable[i], and must add up to truth.

    `llr` is (variables, shots), and `truth` is (rows, shots) bits.
    """

    def row_sums(values: Tensor) -> Tensor:
        return torch.zeros_like(truth).index_add(0, row, values.index_select(0, variable))

    if kind == "sine":
        return torch.sin((row_sums(torch.sigmoid(-llr)) + truth) * (math.pi / 2)).abs()
    # P(right) = (1 ± Π tanh(|llr| / 2)) / 2, with the product as a sum of logarithms.
    sureness = row_sums(torch.log1p(-2 * torch.sigmoid(-llr.abs().clamp(LEAST_LLR, LIMIT))))
    doubt = -torch.expm1(sureness) / 2
    is_wrong = (row_sums((llr < 0).to(llr.dtype)) + truth) % 2 == 1
    return -torch.log(torch.where(is_wrong, doubt, 1 - doubt).clamp(min=TINY))


def gated(detectors: Tensor, logicals: Tensor, logical_weight: float, kind: str) -> Tensor:
    """(iterations, shots) losses, from the detectors' sum and (iterations, observables, shots).

    The detectors count only while every observable is right. So nothing rewards converging to a
    wrong class, which would end the pass before later iterations could mend it.
    """
    at_even_odds = math.log(2) if kind == "parity" else math.sqrt(0.5)
    is_right = (logicals < at_even_odds).all(1)
    return is_right * torch.log1p(detectors) + logical_weight * torch.log1p(logicals.sum(1))


def best_iteration(losses: Tensor) -> Tensor:
    """The paper's loss of a batch from (shots, iterations): each shot's minimum, the earliest."""
    return losses.gather(1, losses.detach().argmin(1, keepdim=True)).mean()


def last_iterations(losses: Tensor, share: float) -> Tensor:
    """The mean of ln(1 + loss) over the last `share` of the iterations.

    The minimum rewards a lucky guess; this rewards finding the answer and holding it.
    """
    return torch.log1p(tail(losses, share)).mean()


def tail(losses: Tensor, share: float) -> Tensor:
    return losses[:, -max(1, round(share * losses.shape[1])) :]


def with_clipped_gradient(beliefs: Tensor, limit: float) -> Tensor:
    """Returns (shots, iterations, ...) beliefs whose gradient is clipped by shot and iteration."""
    (clipped,) = clip_gradient_per_shot(limit, beliefs.flatten(0, 1).flatten(1).T)
    return clipped.T.reshape(beliefs.shape)
