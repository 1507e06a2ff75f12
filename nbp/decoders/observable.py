"""The base class of decoders that predict only the observables, and not an error."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from nbp.decoders.base import Decoder, DecodeResult, Prediction
from nbp.kernels.osd import local_osd
from nbp.kernels.parity import packed_parities
from nbp.values import Array


class ObservableDecoder(Decoder):
    """A decoder that predicts observables.

    If a correction is asked for, OSD finds an arbitrary error that has the shot's syndrome and
    flips the predicted observables.
    """

    _finds_errors = False

    @abstractmethod
    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction: ...

    @cached_property
    def _everything(self) -> local_osd.Matrix:
        return local_osd.matrix_of(self.problem.symptoms.T)

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        found = self._predict(syndromes, priors)
        faults, rows = self.problem.symptoms.shape
        key = np.rint(-32 * np.log(np.maximum(self.problem.fault_priors, 1e-30))).astype(np.int32)
        solutions = np.zeros((len(syndromes), (faults + 63) // 64), np.uint64)
        solved = np.zeros(len(syndromes), bool)
        targets = np.hstack([syndromes, found.observables])
        work = local_osd.workspace(rows, faults)
        local_osd.solve_all(self._everything, work, targets, key, solutions, solved, True)
        bits = self.problem.fault_bits
        corrections = packed_parities(bits.indptr, bits.indices, bits.shape[1], solutions)
        return DecodeResult(corrections, solved & found.converged, found.iterations)
