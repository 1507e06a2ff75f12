"""PyMatching: minimum-weight perfect matching, optionally in two correlated passes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
import stim

from nbp.algebra import pauli
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder, DecodeResult
from nbp.decoders.bp.plain import assumed_channel
from nbp.decoders.peers import LOCK, Predictor, decomposed_model
from nbp.errors import InputError
from nbp.noise import FLOOR
from nbp.problem import Problem
from nbp.resources import optional
from nbp.values import Array, Settings, Sparse, flag


@dataclass(frozen=True)
class Options:
    correlated: bool
    epsilon0: float | str | None = None

    def settled(self, problem: Problem) -> Settings:
        """Returns, for a result file, whether errors are split by X and Z sector ("sides")."""
        return {"split": "sides"} if problem.is_binary and self.correlated else {}


def error_model(
    code: StabilizerCode, probabilities: Array, observables: Sparse
) -> stim.DetectorErrorModel:
    """Stim's detector error model of a channel, with each Y split into its X and Z."""
    flipped = pauli.swap_halves(code.symplectic).T.tocsr()
    watched = observables.T.tocsr()
    parts = []
    for column in range(2 * code.n):
        targets = [f"D{row}" for row in flipped[column].indices]
        if targets:
            targets += [f"L{row}" for row in watched[column].indices]
        parts.append(" ".join(targets))
    lines = [f"detector D{code.m - 1}"]
    if observables.shape[0]:
        lines.append(f"logical_observable L{observables.shape[0] - 1}")
    for qubit, (_, p_x, p_z, p_y) in enumerate(probabilities):
        x = parts[qubit]
        z = parts[code.n + qubit]
        for p, text in ((p_x, x), (p_z, z), (p_y, " ^ ".join(filter(None, (x, z))))):
            if text:
                lines.append(f"error({p}) {text}")
    return stim.DetectorErrorModel("\n".join(lines))


class Matching(Predictor):
    def __init__(self, problem: Problem, dem: stim.DetectorErrorModel, correlated: bool) -> None:
        super().__init__(problem)
        self._dem = dem
        self._correlated = correlated
        _ = self._native

    def _matching(self, dem: stim.DetectorErrorModel) -> Any:
        matching = optional("pymatching", "peers").Matching
        try:
            return matching.from_detector_error_model(dem, enable_correlations=self._correlated)
        except ValueError as error:
            raise InputError(f"PyMatching refuses the model: {error}") from None

    @cached_property
    def _native(self) -> Any:
        return self._matching(self._dem)

    def _observables(self, syndromes: Array, converged: Array) -> Array:
        return np.asarray(
            self._native.decode_batch(syndromes, enable_correlations=self._correlated)
        )


class CodeMatching(Matching):
    """PyMatching on a code.

    To return corrections, it uses a second model in which every bit of the correction is an
    observable. That is PyMatching's slow path.
    """

    _predicts_faster = True
    _finds_errors = True
    _assumes_likely = False

    def __init__(self, problem: Problem, code: StabilizerCode, options: Options) -> None:
        if code.field_bits > 1:
            raise InputError(f"this decoder is for qubits, and {code} is a code on qudits")
        max_weight = code.symplectic.getnnz(axis=0).max()
        if max_weight > 2:
            raise InputError(f"matching needs column weight 2 or less, and {code} has {max_weight}")
        channel = assumed_channel(problem, options.epsilon0)
        self._probabilities = np.clip(channel.probabilities, FLOOR, 1 - FLOOR)
        dem = error_model(code, self._probabilities, pauli.swap_halves(code.logicals))
        super().__init__(problem, dem, options.correlated)

    @cached_property
    def _native_bits(self) -> Any:
        bits = sp.identity(self.problem.width)
        return self._matching(error_model(self.code, self._probabilities, bits))

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        syndromes, possible = self._screened(syndromes)
        with LOCK:
            found = self._native_bits.decode_batch(syndromes, enable_correlations=self._correlated)
        return DecodeResult(found, possible, np.zeros(len(syndromes), np.int32))


def build(problem: Problem, options: Options) -> Decoder:
    flag(options.correlated, "correlated")
    if not problem.is_binary:
        return CodeMatching(problem, problem.code, options)
    if options.epsilon0 is not None:
        raise InputError("epsilon0 is for codes; on a circuit, the error model gives the priors")
    return Matching(problem, decomposed_model(problem, options.correlated), options.correlated)
