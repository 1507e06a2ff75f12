"""Exact degenerate maximum-likelihood decoding, by a table of all syndromes."""

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2, pauli
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder, DecodeResult
from nbp.decoders.outcomes import Referee
from nbp.graph.tanner import TannerGraph
from nbp.kernels.cosets import coset_probabilities
from nbp.values import Array

MAX_BITS = 26  # n + k in qubits; the table takes 8 · 2^(n + k) bytes while it is built.


class MaximumLikelihood(Decoder):
    """Returns some member of the likeliest class, not its lightest."""

    def __init__(self, code: StabilizerCode, probabilities: Array) -> None:
        if code.qubits > MAX_BITS or 2 * code.qubits - code.rank > MAX_BITS:
            raise ValueError(
                f"it is exact, and takes n + k up to {MAX_BITS} qubits; {code} is larger"
            )
        self.code, self._referee = code, Referee(code)
        self._rows = gf2.independent_rows(code.symplectic)
        rows = sp.vstack([code.symplectic[self._rows], code.logicals], format="csr")
        self._bits = bits = rows.shape[0]
        flipped = TannerGraph.from_code(code).port_parities(
            pauli.sparse_symbols(rows, code.field_bits)
        )
        label = np.insert((flipped @ (1 << np.arange(bits))).reshape(code.n, -1), 0, 0, axis=1)
        table = coset_probabilities(label, probabilities, bits).reshape(-1, 1 << code.rank)
        self._best = np.zeros(table.shape[1], np.min_scalar_type(len(table) - 1))
        for logical in range(1, len(table)):
            self._best[table[logical] > table[0]] = logical
            np.maximum(table[0], table[logical], out=table[0])
        # Row i: an error that flips row i of `rows` and no other.
        units = sp.identity(bits, np.uint8, format="csr")
        self._errors = gf2.express(units, pauli.swap_halves(rows).T).toarray()

    def _decode(self, syndromes: Array) -> DecodeResult:
        rank = len(self._rows)
        index = syndromes[:, self._rows] @ (1 << np.arange(rank))
        index |= self._best[index].astype(np.int64) << rank
        bits = (index[:, None] >> np.arange(self._bits) & 1).astype(np.float32)
        corrections = (bits @ self._errors).astype(np.uint8) & 1
        converged = (self._referee.syndromes(corrections) == syndromes).all(axis=1)
        return DecodeResult(corrections, converged, np.zeros(len(syndromes), np.int32))
