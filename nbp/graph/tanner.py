"""The Tanner graph that BP runs on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2, pauli
from nbp.codes.stabilizer import StabilizerCode
from nbp.values import Array, Sparse


@dataclass(frozen=True, eq=False)
class TannerGraph:
    """Checks and variables joined by edges, which are ordered by check and then by variable.

    A variable takes one of `symbols` values: 2 for a bit, 4 for a qubit, 4^l for a qudit. `matrix`
    is (checks, variables), and holds the symbol that each edge carries, such as the check's Pauli
    on that qubit. The measured checks come first, and any redundant checks follow. Row i of
    `redundant` gives the i-th redundant check as a sum of measured checks.

    A *fault* is a single-variable error, that is a pair (variable, non-zero symbol). Beliefs and
    priors have one entry for each fault.
    """

    matrix: Sparse
    symbols: int
    redundant: Sparse

    @classmethod
    def from_code(cls, code: StabilizerCode, redundant: Sparse | None = None) -> "TannerGraph":
        """The graph of a code's checks, followed by the `redundant` combinations of them."""
        if redundant is None:
            redundant = sp.csr_matrix((0, code.m), dtype=np.uint8)
        rows = sp.vstack([code.symplectic, gf2.multiply(redundant, code.symplectic)])
        return cls(pauli.sparse_symbols(rows, code.field_bits), 4**code.field_bits, redundant)

    @classmethod
    def from_binary(cls, checks: Sparse) -> "TannerGraph":
        """The graph of a classical parity-check matrix."""
        matrix = gf2.binary_matrix(checks, "checks").astype(np.int64)
        return cls(matrix, 2, sp.csr_matrix((0, matrix.shape[0]), dtype=np.uint8))

    @property
    def checks(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def measured(self) -> int:
        return int(self.redundant.shape[1])

    @property
    def variables(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def edges(self) -> int:
        return int(self.matrix.nnz)

    @property
    def check_start(self) -> Array:
        """Check j owns the edges check_start[j] to check_start[j + 1] - 1."""
        return np.asarray(self.matrix.indptr, np.int32)

    @property
    def edge_variable(self) -> Array:
        return np.asarray(self.matrix.indices, np.int32)

    @property
    def edge_symbol(self) -> Array:
        return np.asarray(self.matrix.data, np.int32)

    @cached_property
    def edge_check(self) -> Array:
        return np.repeat(np.arange(self.checks, dtype=np.int32), self.check_weights)

    @cached_property
    def edge_fault(self) -> Array:
        return np.asarray(self.edge_variable * (self.symbols - 1) + self.edge_symbol - 1, np.int32)

    @cached_property
    def edges_by_variable(self) -> Array:
        """The edges ordered by variable and then by check."""
        return np.argsort(self.edge_variable, kind="stable")

    @property
    def check_weights(self) -> Array:
        return np.diff(self.check_start)

    @cached_property
    def symbol_masks(self) -> Array:
        """A bit mask for each symbol, which gives the commutation rule.

        An error ζ flips a check whose edge has the symbol η if ζ & symbol_masks[η] has odd parity.
        """
        symbol = np.arange(self.symbols, dtype=np.int32)
        half = (self.symbols.bit_length() - 1) // 2
        return np.asarray((symbol >> half) | ((symbol & ((1 << half) - 1)) << half), np.int32)

    def flips(self, carried: Array, error: Array) -> Array:
        """Returns 1 where the `error` symbol flips a check whose edge has the symbol `carried`."""
        return np.asarray(np.bitwise_count(self.symbol_masks[carried] & error) & 1)

    def fault_parities(self, rows: Sparse) -> Sparse:
        """Returns a sparse (faults, rows) matrix: which of the checks `rows` each fault flips."""
        entries = sp.coo_matrix(rows)
        width = self.symbols - 1
        entry, error = np.nonzero(self.flips(entries.data[:, None], np.arange(1, self.symbols)))
        where = entries.col[entry] * width + error, entries.row[entry]
        shape = (self.variables * width, rows.shape[0])
        return sp.csr_matrix((np.ones(len(entry), np.uint8), where), shape=shape)

    @cached_property
    def fault_checks(self) -> Sparse:
        """Sparse (faults, measured): the syndrome of each single-variable error."""
        return self.fault_parities(self.matrix[: self.measured])

    @cached_property
    def secondary(self) -> Array:
        """Flags the redundant checks, whose messages are scaled by the weight w_r.

        If nbp has added redundant checks, exactly those are flagged. Otherwise the matrix itself
        may be overcomplete: a basis is chosen from the lowest-weight checks, and every check of
        higher weight than all checks of that basis is flagged.
        """
        if self.redundant.shape[0]:
            return np.arange(self.checks) >= self.measured
        order = np.argsort(self.check_weights, kind="stable")
        spanning = order[gf2.pivot_columns(self.fault_parities(self.matrix[order]))]
        return np.asarray(self.check_weights > self.check_weights[spanning].max(initial=0))

    def four_cycles(self) -> int:
        support = self.matrix.astype(bool).astype(np.int64)
        shared = sp.triu(support.T @ support, 1).data
        return int((shared * (shared - 1) // 2).sum())
