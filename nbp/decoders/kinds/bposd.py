"""The ldpc package's BP+OSD with the combination sweep, run on the X and Z sectors separately."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from nbp.algebra import gf2
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder, DecodeResult
from nbp.decoders.bp.plain import assumed_channel
from nbp.decoders.by_sector import BySector
from nbp.decoders.peers import LOCK, Peer
from nbp.decoders.split import css_sectors, joint_table
from nbp.errors import InputError
from nbp.noise import FLOOR
from nbp.problem import Problem
from nbp.resources import optional
from nbp.values import Array, Settings, Sparse, flag, number, one_of, whole

ON_CODES = {"iterations": 32, "scale": 0.625, "osd_order": 10}
# The settings of Bravyi et al. (2024). In ldpc, a scale of 0 means 1 − 2^−t in iteration t.
ON_MODELS = {"iterations": 10_000, "scale": 0.0, "osd_order": 7}


@dataclass(frozen=True)
class Options:
    iterations: int | None
    method: str
    scale: float | None
    osd_order: int | None
    epsilon0: float | str | None = None
    correlated: bool = False

    def settled(self, problem: Problem) -> Settings:
        """Returns the default value of each option that the config leaves as null."""
        usual = ON_MODELS if problem.is_binary else ON_CODES
        return {key: value for key, value in usual.items() if getattr(self, key) is None}


def _native(checks: Sparse, priors: Array, options: Options) -> Any:
    order = whole(options.osd_order, "osd_order")
    if order:  # ldpc reads out of bounds if the order is above the number of free columns.
        order = min(order, checks.shape[1] - len(gf2.pivot_columns(checks)))
    return optional("ldpc", "peers").BpOsdDecoder(
        checks.astype(np.uint8),
        error_channel=priors.tolist(),
        max_iter=whole(options.iterations, "iterations", 1),
        bp_method=one_of(options.method, "method", ("product_sum", "minimum_sum")),
        ms_scaling_factor=number(options.scale, "scale", 0, 1),
        osd_method="osd_cs" if options.osd_order else "osd_0",
        osd_order=order,
    )


class _Binary(Peer):
    """Runs BP+OSD on a binary problem, one shot at a time."""

    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(problem)
        self._options = options
        _ = self._native

    @cached_property
    def _native(self) -> Any:
        priors = assumed_channel(self.problem, self._options.epsilon0).probabilities[:, 1]
        return _native(self.problem.graph.matrix, priors, self._options)

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        syndromes, possible = self._screened(syndromes)
        corrections = np.zeros((len(syndromes), self.problem.width), np.uint8)
        iterations = np.zeros(len(syndromes), np.int32)
        with LOCK:
            for shot in np.flatnonzero(syndromes.any(axis=1)):
                corrections[shot] = self._native.decode(syndromes[shot])
                iterations[shot] = self._native.iter
        return DecodeResult(corrections, possible, iterations)


class _CSS(Peer):
    """Decodes the X errors of a CSS code, and then its Z errors.

    If `correlated` is set, the priors of the Z errors are conditioned on the X correction.
    """

    def __init__(self, problem: Problem, code: StabilizerCode, options: Options) -> None:
        self._sectors = css_sectors(code)
        super().__init__(problem)
        self._options = options
        channel = assumed_channel(problem, options.epsilon0)
        self._probabilities = np.clip(channel.probabilities, FLOOR, 1 - FLOOR)
        _ = self._native

    @cached_property
    def _native(self) -> dict[int, Any]:
        decoders = {}
        for sector, (_, graph) in enumerate(self._sectors):
            if graph.edges:
                priors = joint_table(self._probabilities, sector)[:, :, 1].sum(axis=1)
                decoders[sector] = _native(graph.matrix, priors, self._options)
        return decoders

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        syndromes, possible = self._screened(syndromes)
        qubits = np.arange(self.code.n)
        table = joint_table(self._probabilities, 1)
        z_given_x = table[:, :, 1] / table.sum(axis=2)
        corrections = np.zeros((len(syndromes), 2, len(qubits)), np.uint8)
        iterations = np.zeros((len(syndromes), 2), np.int32)
        with LOCK:
            for sector, decoder in self._native.items():
                part = syndromes.take(self._sectors[sector][0], axis=1)
                for shot in np.flatnonzero(part.any(axis=1)):
                    if sector == 1 and self._options.correlated:
                        decoder.update_channel_probs(z_given_x[qubits, corrections[shot, 0]])
                    corrections[shot, sector] = decoder.decode(part[shot])
                    iterations[shot, sector] = decoder.iter
        flat = corrections.reshape(len(syndromes), -1)
        return DecodeResult(flat, possible, iterations.max(axis=1))


def build(problem: Problem, options: Options) -> Decoder:
    flag(options.correlated, "correlated")
    options = replace(options, **options.settled(problem))
    if not problem.is_binary:
        return _CSS(problem, problem.code, options)
    if options.correlated:
        raise InputError("this decoder is for CSS codes; on a circuit, use bposd")
    optional("ldpc", "peers")
    return BySector(problem, partial(_Binary, options=options))
