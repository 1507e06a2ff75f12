"""Decodes the X errors and the Z errors of a CSS code separately.

Sector 0 has the X errors, and sector 1 has the Z errors.
"""

from collections.abc import Sequence

import numpy as np

from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder, DecodeResult
from nbp.decoders.engine import Engine, Estimate
from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.noise import log_ratios
from nbp.problem import Problem
from nbp.values import Array


def css_sectors(code: StabilizerCode) -> list[tuple[Array, TannerGraph]]:
    """Returns a pair (check rows, binary Tanner graph) for each sector ("side") of a CSS code.

    The first pair is for the checks that detect X errors, and the second for Z errors.
    """
    if code.field_bits > 1:
        raise InputError(f"separate X and Z decoding needs qubits, and {code} is a code on qudits")
    if code.css_rows is None:
        raise InputError(f"separate X and Z decoding needs a CSS code, and {code} is not one")
    x_rows, z_rows = code.css_rows
    return [
        (z_rows, TannerGraph.from_binary(code.symplectic[z_rows, code.n :])),
        (x_rows, TannerGraph.from_binary(code.symplectic[x_rows, : code.n])),
    ]


def joint_table(probabilities: Array, sector: int) -> Array:
    """Returns the I, X, Z, Y probabilities as a joint table of the two sectors' error bits.

    Its shape is (..., qubits, 2, 2). The last axis is the bit of `sector`, and the axis before it
    is the bit of the other sector.
    """
    table = probabilities.reshape(*probabilities.shape[:-1], 2, 2)
    return table.swapaxes(-1, -2) if sector else table


def sector_prior(probabilities: Array, sector: int) -> Array:
    """Returns the log-likelihood ratios Λ of one sector's bits, marginalised over the other's."""
    return log_ratios(joint_table(probabilities, sector).sum(axis=-2))


class SplitDecoder(Decoder):
    """Runs one engine on each sector. A shot's iteration count is the larger of the two."""

    thread_safe = True
    _takes_priors = True

    def __init__(self, problem: Problem, engines: Sequence[Engine]) -> None:
        self.problem = problem
        self.engines = engines
        # Slices copy far faster than index lists, and from_css keeps each sector's rows together.
        self._parts = [
            slice(rows[0], rows[-1] + 1) if len(rows) and np.ptp(rows) < len(rows) else rows
            for rows, _ in css_sectors(problem.code)
        ]

    def _solve(self, syndromes: list[Array], priors: Array | None) -> list[Estimate]:
        found = []
        for sector, engine in enumerate(self.engines):
            prior = None if priors is None else sector_prior(priors, sector)
            found.append(engine.run_ranked(syndromes[sector], prior, prior))
        return found

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        parts = [np.ascontiguousarray(syndromes[:, part]) for part in self._parts]
        x, z = self._solve(parts, priors)
        corrections = np.hstack([x.symbols, z.symbols])
        iterations = np.maximum(x.iterations, z.iterations)
        return DecodeResult(corrections, x.converged & z.converged, iterations)
