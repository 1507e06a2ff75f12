"""Other packages' decoders behind nbp's interface: PyMatching, and ldpc's BP+OSD."""

import threading
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2, pauli
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder, DecodeResult
from nbp.decoders.split import css_sides, joint_table
from nbp.kernels.parity import parities
from nbp.noise import FLOOR
from nbp.resources import optional
from nbp.values import Array, Sparse, number, one_of, whole

_LOCK = threading.Lock()  # The peers' objects hold the state of the shot they are decoding.


class _Peer(Decoder):
    _threaded = False

    def __init__(self, code: StabilizerCode, probabilities: Array) -> None:
        self.code, self.probabilities = code, np.clip(probabilities, FLOOR, 1 - FLOOR)
        self._relations = gf2.nullspace(code.symplectic.T).tocsc()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_native"}

    def _solve(self, syndromes: Array) -> tuple[Array, Array]:
        """Corrections and iterations for syndromes that some error has."""
        raise NotImplementedError

    def _decode(self, syndromes: Array) -> DecodeResult:
        relations = self._relations
        broken = parities(relations.indptr, relations.indices, relations.shape[0], syndromes, 1)
        possible = np.asarray(~broken.any(axis=1))
        with _LOCK:
            corrections, iterations = self._solve(syndromes * possible[:, None])
        return DecodeResult(corrections, possible, iterations)


def error_model(code: StabilizerCode, probabilities: Array, observables: Sparse) -> Any:
    """Stim's detector error model of a channel, with each Y split into its X and Z."""
    flipped, watched = pauli.swap_halves(code.symplectic).T.tocsr(), observables.T.tocsr()
    parts = [
        " ".join([*(f"D{row}" for row in checks), *(f"L{row}" for row in watched[column].indices)])
        if len(checks := flipped[column].indices)
        else ""
        for column in range(2 * code.n)
    ]
    lines = [f"detector D{code.m - 1}", f"logical_observable L{observables.shape[0] - 1}"]
    for qubit, (_, p_x, p_z, p_y) in enumerate(probabilities):
        x, z = parts[qubit], parts[code.n + qubit]
        for p, targets in ((p_x, x), (p_z, z), (p_y, " ^ ".join(filter(None, (x, z))))):
            if targets:
                lines.append(f"error({p}) {targets}")
    return import_module("stim").DetectorErrorModel("\n".join(lines))


class Matching(_Peer):
    """Minimum-weight perfect matching, optionally in two correlated passes."""

    def __init__(self, code: StabilizerCode, probabilities: Array, correlated: bool) -> None:
        if code.field_bits > 1:
            raise ValueError(f"it decodes qubits, and {code} is a code on qudits")
        if (heaviest := code.symplectic.getnnz(axis=0).max()) > 2:
            raise ValueError(f"matching needs column weight 2 or less, and {code} has {heaviest}")
        optional("pymatching", "peers")
        optional("stim", "peers")
        super().__init__(code, probabilities)
        self.correlated = correlated
        _ = self._native

    @cached_property
    def _native(self) -> Any:
        model = error_model(self.code, self.probabilities, sp.identity(2 * self.code.n))
        matching = import_module("pymatching").Matching
        return matching.from_detector_error_model(model, enable_correlations=self.correlated)

    def _solve(self, syndromes: Array) -> tuple[Array, Array]:
        corrections = self._native.decode_batch(syndromes, enable_correlations=self.correlated)
        return corrections, np.zeros(len(syndromes), np.int32)


class BPOSD(_Peer):
    """ldpc's BP+OSD with the combination sweep, on X and Z apart. It takes one shot at a time."""

    def __init__(
        self,
        code: StabilizerCode,
        probabilities: Array,
        iterations: int,
        method: str,
        scale: float,
        osd_order: int,
    ) -> None:
        self._sides = css_sides(code)
        optional("ldpc", "peers")
        super().__init__(code, probabilities)
        self._order = whole(osd_order, "osd_order")
        self._options = {
            "max_iter": whole(iterations, "iterations", 1),
            "bp_method": one_of(method, "method", ("product_sum", "minimum_sum")),
            "ms_scaling_factor": number(scale, "scale", 0, 1),
            "osd_method": "osd_cs",
        }

    @cached_property
    def _native(self) -> dict[int, Any]:
        return {
            side: import_module("ldpc").BpOsdDecoder(
                graph.matrix.astype(np.uint8),
                error_channel=joint_table(self.probabilities, side)[:, :, 1].sum(axis=1).tolist(),
                # ldpc reads out of bounds if the order is above the number of free columns.
                osd_order=min(self._order, self.code.n - len(gf2.pivot_columns(graph.matrix))),
                **self._options,
            )
            for side, (_, graph) in enumerate(self._sides)
            if graph.edges
        }

    def _solve(self, syndromes: Array) -> tuple[Array, Array]:
        corrections = np.zeros((len(syndromes), 2, self.code.n), np.uint8)
        iterations = np.zeros((len(syndromes), 2), np.int32)
        for side, decoder in self._native.items():
            part = syndromes.take(self._sides[side][0], axis=1)
            for shot in np.flatnonzero(part.any(axis=1)):
                corrections[shot, side], iterations[shot, side] = (
                    decoder.decode(part[shot]),
                    decoder.iter,
                )
        return corrections.reshape(len(syndromes), -1), iterations.max(axis=1)
