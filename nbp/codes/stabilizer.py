"""`StabilizerCode`, the representation of a code that the rest of nbp uses."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2, pauli
from nbp.codes.automorphisms import Automorphisms, find_automorphisms
from nbp.codes.hints import Hints
from nbp.codes.logicals import low_weight_logicals
from nbp.codes.subsystem import stabilizers_of
from nbp.errors import InputError
from nbp.values import Array, Sparse, whole


@dataclass(frozen=True)
class Structure:
    """The symmetries, logicals and gauge operators that are known from a code's construction.

    Symmetries are given by generators, each a permutation of the 2n columns. `shifts` act like
    translations, and edges that a shift maps to each other share a trained weight. `mirrors` are
    the other symmetries, such as reflections, which make the members of an ensemble more diverse.
    If `shifts` is None, nbp searches for both kinds.
    """

    shifts: Sequence[Array] | None = None
    mirrors: Sequence[Array] = ()
    logicals: Sparse | None = None
    gauge: Sparse | None = None  # The gauge operators of a subsystem code.


@dataclass(frozen=True)
class Entry:
    """A code's entry in the catalogue of named codes: its family and its BP settings."""

    family: str = ""
    hints: Hints = field(default_factory=Hints)


class StabilizerCode:
    """A stabilizer code, CSS or not, given by its measured checks. Rows may be redundant.

    Args:
        symplectic: (m, 2n) bits [X | Z], dense or sparse.
        name: The name of the code in tables and plots.
        field_bits: The exponent l, for a code on qudits over GF(2^l). The X half and the Z half
            then each have l columns per qudit.
        structure: Known symmetries and logicals.
        entry: The code's family, and the BP settings that suit the code.

    Attributes:
        symplectic: The checks, as a sparse uint8 matrix.
        n: The number of physical qubits, or qudits.
        k: The number of logical qubits, or qudits.
        m: The number of measured checks: the width of a syndrome.
        logicals: Sparse (2k, 2n) low-weight operators that, with the checks, generate the
            normaliser. For a subsystem code they are the bare logical operators.
        normaliser: The checks, and then the logicals.
        gauge: The sparse gauge operators [X | Z] of a subsystem code, or else None.

    Examples:
        >>> code = StabilizerCode.from_paulis(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"])
        >>> code.n, code.k, code.symplectic.shape
        (5, 1, (4, 10))
    """

    def __init__(
        self,
        symplectic: Any,
        *,
        name: str = "code",
        field_bits: int = 1,
        structure: Structure | None = None,
        entry: Entry | None = None,
    ) -> None:
        structure = structure or Structure()
        entry = entry or Entry()
        self.symplectic: Sparse = gf2.binary_matrix(symplectic, "checks")
        self.name = name
        self.field_bits = whole(field_bits, "field_bits", 1)
        self.family = entry.family
        self.hints = entry.hints
        self._structure = structure
        self.gauge = structure.gauge
        if self.symplectic.shape[1] % (2 * field_bits) or not self.symplectic.nnz:
            raise InputError(
                "checks: expected a non-zero matrix [X | Z] of even width, "
                f"got shape {self.symplectic.shape} with {self.symplectic.nnz} ones"
            )
        self._require_commuting()
        if structure.logicals is not None:
            self.set_logicals(structure.logicals)

    @classmethod
    def from_css(
        cls, hx: Any, hz: Any, *, name: str = "code", structure: Structure | None = None
    ) -> "StabilizerCode":
        """A CSS code.

        Args:
            hx: The X-type checks, as bits with a column for each qubit.
            hz: The Z-type checks.
            name: The name of the code in tables and plots.
            structure: Known symmetries and logicals.

        Returns:
            The code, whose syndromes have the bits of `hx` first.

        Examples:
            >>> StabilizerCode.from_css([[1, 1, 1, 1]], [[1, 1, 1, 1]])
            code [[4, 2]]
        """
        hx = gf2.binary_matrix(hx, "hx")
        hz = gf2.binary_matrix(hz, "hz")
        if hx.shape[1] != hz.shape[1]:
            raise InputError(
                f"expected hx and hz of equal width, got {hx.shape[1]} and {hz.shape[1]} columns"
            )
        rows, columns = gf2.multiply(hx, hz.T).nonzero()
        if len(rows):
            raise InputError(
                f"row {rows[0]} of hx and row {columns[0]} of hz do not commute "
                f"(counting from 0; {len(rows)} such pairs)"
            )
        return cls(sp.block_diag([hx, hz]), name=name, structure=structure)

    @classmethod
    def from_paulis(cls, checks: Sequence[str], *, name: str = "code") -> "StabilizerCode":
        """A code from Pauli strings.

        Args:
            checks: One string of I, X, Y and Z for each check. Signs are dropped.
            name: The name of the code in tables and plots.

        Returns:
            The code.

        Examples:
            >>> StabilizerCode.from_paulis(["XXXX", "ZZZZ"])
            code [[4, 2]]
        """
        return cls(pauli.from_strings(checks), name=name)

    @classmethod
    def from_gauge(cls, gauge: Any, *, name: str = "code") -> "StabilizerCode":
        """Returns the subsystem code with these gauge operators.

        nbp derives low-weight stabilizer generators, which become the rows of `symplectic` and so
        the bits of a syndrome. A residual error in the gauge group counts as a success.

        Args:
            gauge: (rows, 2n) bits [X | Z] that generate the gauge group. They need not commute.
            name: The name of the code in tables and plots.

        Returns:
            The code.

        Examples:
            >>> from scipy.linalg import block_diag
            >>> gx, gz = [[1, 1, 0, 0], [0, 0, 1, 1]], [[1, 0, 1, 0], [0, 1, 0, 1]]
            >>> StabilizerCode.from_gauge(block_diag(gx, gz))
            code [[4, 1]]
        """
        rows = gf2.binary_matrix(gauge, "gauge")
        if rows.shape[1] % 2 or not pauli.anticommute(rows, rows).nnz:
            return cls(rows, name=name)
        return cls(stabilizers_of(rows), name=name, structure=Structure(gauge=rows))

    def listed(self, name: str, entry: Entry) -> "StabilizerCode":
        """Returns a copy of the code with the given name and catalogue entry."""
        return StabilizerCode(
            self.symplectic,
            name=name,
            field_bits=self.field_bits,
            structure=self._structure,
            entry=entry,
        )

    def _require_commuting(self) -> None:
        rows, columns = pauli.anticommute(self.symplectic, self.symplectic).nonzero()
        if len(rows):
            raise InputError(
                f"rows {rows[0]} and {columns[0]} do not commute "
                f"(counting from 0; {len(rows) // 2} such pairs)"
            )

    @property
    def m(self) -> int:
        """The number of measured checks: the width of a syndrome."""
        return int(self.symplectic.shape[0])

    @property
    def qubits(self) -> int:
        return int(self.symplectic.shape[1]) // 2

    @property
    def n(self) -> int:
        """The number of physical qubits (or qudits)."""
        return self.qubits // self.field_bits

    @property
    def k(self) -> int:
        """The number of logical qubits (or qudits)."""
        if self.gauge is not None:
            return int(self.logicals.shape[0]) // 2
        return (self.qubits - self.rank) // self.field_bits

    @cached_property
    def automorphisms(self) -> Automorphisms:
        """The qubit permutations that map checks to checks, found by a search of the matrix."""
        if self.field_bits > 1:
            return Automorphisms([], [], None)
        return find_automorphisms(self.symplectic)

    @cached_property
    def shifts(self) -> list[Array]:
        """Generators of the symmetries that act like translations."""
        known = self._structure.shifts
        return self.automorphisms.shifts if known is None else list(known)

    @cached_property
    def mirrors(self) -> list[Array]:
        """Generators of the symmetries that are not shifts, such as reflections."""
        if self._structure.shifts is None and not self._structure.mirrors:
            return self.automorphisms.mirrors
        return list(self._structure.mirrors)

    @cached_property
    def rank(self) -> int:
        return len(gf2.pivot_columns(self.symplectic))

    @cached_property
    def logicals(self) -> Sparse:
        """Sparse (2k, 2n) low-weight operators that, with the checks, generate the normaliser."""
        return low_weight_logicals(self.symplectic, self.gauge)

    @property
    def normaliser(self) -> Sparse:
        """The checks, then the logicals."""
        return sp.vstack([self.symplectic, self.logicals], format="csr")

    def set_logicals(self, logicals: Sparse) -> None:
        """Sets known logical operators, so that no search for them is needed."""
        self.logicals = gf2.binary_matrix(logicals, "logicals")
        if self.gauge is None:
            self.rank = self.qubits - logicals.shape[0] // 2

    @cached_property
    def css_rows(self) -> tuple[Array, Array] | None:
        """The indices of the X-type and of the Z-type checks, or None if a check mixes both."""
        has_x = self.symplectic[:, : self.qubits].getnnz(axis=1) > 0
        has_z = self.symplectic[:, self.qubits :].getnnz(axis=1) > 0
        return None if (has_x & has_z).any() else (np.flatnonzero(~has_z), np.flatnonzero(has_z))

    def same_checks(self, other: "StabilizerCode") -> bool:
        """Compares the checks, and any gauge operators, row by row.

        Args:
            other: Another code.

        Returns:
            Whether the rows are equal and in the same order, so that a syndrome means the same
            in both codes.

        Examples:
            >>> four = StabilizerCode.from_paulis(["XXXX", "ZZZZ"])
            >>> four.same_checks(StabilizerCode.from_paulis(["ZZZZ", "XXXX"]))
            False
        """
        matrices = (self.symplectic, other.symplectic), (self.gauge, other.gauge)
        return self.field_bits == other.field_bits and all(gf2.equal(*x) for x in matrices)

    def __repr__(self) -> str:
        field = f"_{1 << self.field_bits}" if self.field_bits > 1 else ""
        return f"{self.name} [[{self.n}, {self.k}]]{field}"
