"""Calibrates an engine's gap, so that a shot with gap g fails with probability 1 / (1 + e^g)."""

import numpy as np

from nbp.decoders.base import Prediction
from nbp.decoders.engine import Estimate, Wrapper
from nbp.decoders.min_sum.plan import Solver
from nbp.graph.calibration import GAPS, ITERATIONS
from nbp.kernels.table import interpolated
from nbp.values import Array, Sparse


class Calibrated(Wrapper):
    def __init__(self, base: Solver, table: Array) -> None:
        super().__init__(base)
        self.factored = base.factored
        self._table = table

    def _calibrate(self, found: Estimate | Prediction) -> None:
        """Replaces each gap, in place, by the table's value for that gap and iteration count.

        The new gap is 0 if the shot did not converge, or is more likely wrong than right.
        """
        assert found.gap is not None
        odds = interpolated(self._table, GAPS, ITERATIONS, found.gap, found.iterations)
        np.multiply(np.maximum(odds, 0), found.converged, out=found.gap)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        self._calibrate(found := self.base.run(syndromes, prior))
        return found

    def predict(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None, observables: Sparse
    ) -> Prediction:
        self._calibrate(found := self.base.predict(syndromes, prior, likelihood, observables))
        return found
