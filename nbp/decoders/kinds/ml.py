"""Exact degenerate maximum-likelihood decoding, by a table of all syndromes."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.decoders.base import Decoder, DecodeResult
from nbp.decoders.bp.plain import assumed_channel
from nbp.errors import InputError
from nbp.kernels.cosets import coset_probabilities
from nbp.kernels.parity import flipped_by
from nbp.problem import Problem
from nbp.values import Array

MAX_BITS = 26  # The table takes 8 · 2^bits bytes while it is built.
MAX_WIDTH = 100_000


@dataclass(frozen=True)
class Options:
    epsilon0: float | str | None = None


class MaximumLikelihood(Decoder):
    """Returns an arbitrary error of the likeliest logical class, which may have a high weight."""

    thread_safe = True
    _finds_errors = False

    def __init__(self, problem: Problem, probabilities: Array) -> None:
        too_large = InputError(
            f"exact maximum-likelihood decoding allows up to {MAX_BITS} independent checks and "
            f"observables (n + k for a code), and {problem} is larger"
        )
        if max(problem.width, problem.detectors) > MAX_WIDTH:
            raise too_large
        self.problem = problem
        flips = sp.hstack([problem.bit_detectors, problem.bit_observables]).T.tocsr()
        rows = gf2.independent_rows(flips)
        if len(rows) > MAX_BITS:
            raise too_large
        self._bits = len(rows)
        self._rows = rows[rows < problem.detectors]
        labels = problem.symptoms[:, rows] @ (1 << np.arange(self._bits))
        labels = np.insert(labels.reshape(len(probabilities), probabilities.shape[1] - 1), 0, 0, 1)
        table = coset_probabilities(labels, probabilities, self._bits)
        table = table.reshape(-1, 1 << len(self._rows))
        self._best = np.zeros(table.shape[1], np.min_scalar_type(len(table) - 1))
        for logical in range(1, len(table)):
            self._best[table[logical] > table[0]] = logical
            np.maximum(table[0], table[logical], out=table[0])
        # Row i is an error that flips the check or observable rows[i], and no other in `rows`.
        self._errors = gf2.express(sp.identity(self._bits, np.uint8, format="csr"), flips[rows].T)

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        rank = len(self._rows)
        index = syndromes[:, self._rows] @ (1 << np.arange(rank))
        index |= self._best[index].astype(np.int64) << rank
        bits = (index[:, None] >> np.arange(self._bits) & 1).astype(np.uint8)
        corrections = flipped_by(self._errors, bits)
        converged = (flipped_by(self.problem.bit_detectors, corrections) == syndromes).all(axis=1)
        return DecodeResult(corrections, converged, np.zeros(len(syndromes), np.int32))


def build(problem: Problem, options: Options) -> Decoder:
    return MaximumLikelihood(problem, assumed_channel(problem, options.epsilon0).probabilities)
