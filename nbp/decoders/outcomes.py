"""Measuring errors, and judging corrections."""

from nbp.algebra import pauli
from nbp.codes.stabilizer import StabilizerCode
from nbp.kernels import parity
from nbp.values import Array

OUTCOMES = ("exact", "degenerate", "flagged", "unflagged")


def failed(outcomes: Array) -> Array:
    return outcomes >= parity.FLAGGED


class Referee:
    """Knows a code's checks and logicals. Errors are uint8 (shots, 2n) rows [X | Z]."""

    def __init__(self, code: StabilizerCode) -> None:
        self._checks = pauli.swap_halves(code.symplectic).tocsc()
        self._normaliser = pauli.swap_halves(code.normaliser).tocsc()

    def syndromes(self, errors: Array) -> Array:
        checks = self._checks
        return parity.parities(checks.indptr, checks.indices, checks.shape[0], errors, 1)

    def outcomes(self, errors: Array, corrections: Array) -> Array:
        """For each shot, an index into OUTCOMES."""
        rows, checks = self._normaliser, self._checks.shape[0]
        return parity.verdicts(
            rows.indptr, rows.indices, checks, rows.shape[0], errors, corrections
        )
