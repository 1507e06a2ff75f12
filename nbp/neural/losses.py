"""Losses that respect degeneracy.

They ask only that the residual error (the true error times the estimate) commute with the
normaliser, that is with the stabilizer checks and the logical operators.
"""

import math

import torch
from torch import Tensor

from nbp.kernels.simd.elementary import LIMIT, TINY
from nbp.neural.update_rule import clip_gradient_per_shot

KINDS = ("sine", "parity")
LEAST_LLR = 1e-3  # Keeps ln tanh finite.


def row_losses(llr: Tensor, kind: str) -> Tensor:
    """Returns the (rows, shots) losses of normaliser rows that have the same weight.

    `llr` is (rows, weight, shots): for each qubit of a row, the log-likelihood ratio that the
    residual error commutes with the row on that qubit. q is the probability that it anticommutes.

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
    """Returns (rows, shots) losses like `row_losses`, for binary parity checks of any weights.

    The checks are an edge list: edge i joins check row[i] to variable[i]. `llr` is (variables,
    shots), and `truth` is the (rows, shots) parities that the checks should have.
    """

    def row_sums(values: Tensor) -> Tensor:
        return torch.zeros_like(truth).index_add(0, row, values.index_select(0, variable))

    if kind == "sine":
        return torch.sin((row_sums(torch.sigmoid(-llr)) + truth) * (math.pi / 2)).abs()
    # P(right) = (1 ± Π tanh(|llr| / 2)) / 2, with the product as a sum of logarithms.
    log_product = row_sums(torch.log1p(-2 * torch.sigmoid(-llr.abs().clamp(LEAST_LLR, LIMIT))))
    p_other_parity = -torch.expm1(log_product) / 2
    is_wrong = (row_sums((llr < 0).to(llr.dtype)) + truth) % 2 == 1
    return -torch.log(torch.where(is_wrong, p_other_parity, 1 - p_other_parity).clamp(min=TINY))


def gated(detectors: Tensor, logicals: Tensor, logical_weight: float, kind: str) -> Tensor:
    """Returns (iterations, shots) losses that count detectors only if every observable is right.

    `detectors` is the (iterations, shots) sum of the detectors' losses, and `logicals` is the
    (iterations, observables, shots) losses of the observables. With this gate, nothing rewards
    converging to a wrong logical class, which would stop BP before later iterations could correct
    it.
    """
    at_even_odds = math.log(2) if kind == "parity" else math.sqrt(0.5)
    is_right = (logicals < at_even_odds).all(1)
    return is_right * torch.log1p(detectors) + logical_weight * torch.log1p(logicals.sum(1))


def best_iteration(losses: Tensor) -> Tensor:
    """Returns the loss of Miao et al.: the mean over shots of each shot's best iteration's loss.

    `losses` is (shots, iterations). If iterations tie, the earliest gets the gradient.
    """
    return losses.gather(1, losses.detach().argmin(1, keepdim=True)).mean()


def last_iterations(losses: Tensor, share: float) -> Tensor:
    """Returns the mean of ln(1 + loss) over the shots and the last `share` of the iterations.

    `best_iteration` also rewards being right by luck in a single iteration. This loss rewards
    finding the right correction and keeping it.
    """
    return torch.log1p(tail(losses, share)).mean()


def tail(losses: Tensor, share: float) -> Tensor:
    return losses[:, -max(1, round(share * losses.shape[1])) :]


def with_clipped_gradient(beliefs: Tensor, limit: float) -> Tensor:
    """Returns (shots, iterations, ...) beliefs whose gradient is clipped by shot and iteration."""
    (clipped,) = clip_gradient_per_shot(limit, beliefs.flatten(0, 1).flatten(1).T)
    return clipped.T.reshape(beliefs.shape)
