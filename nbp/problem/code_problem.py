"""The decoding problem of a stabilizer code under code-capacity noise."""

from dataclasses import asdict
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2, pauli
from nbp.codes.overcomplete import redundant_checks
from nbp.codes.stabilizer import StabilizerCode
from nbp.graph.tanner import TannerGraph
from nbp.noise import DEFAULT_RATE, Channel, Noise
from nbp.problem.base import Problem, Shots, array_digest
from nbp.values import Array, Settings, Sparse


class CodeProblem(Problem):
    """A stabilizer code with perfect syndromes, under `noise` of strength `p`, or a `channel`."""

    source: StabilizerCode
    is_binary = False
    needs_correction = True

    def __init__(
        self,
        code: StabilizerCode,
        noise: Noise | None = None,
        p: float | None = None,
        channel: Channel | None = None,
    ) -> None:
        self.source = code
        self.noise = noise or Noise()
        self.p = p
        self._channel = channel
        self.detectors = code.m
        self.width = 2 * code.qubits
        self.shot_size = code.qubits
        self.hints = code.hints

    @property
    def code(self) -> StabilizerCode:
        return self.source

    @property
    def num_observables(self) -> int:
        return 2 * self.source.k * self.source.field_bits

    @cached_property
    def graph(self) -> TannerGraph:
        return TannerGraph.from_code(self.source)

    @cached_property
    def channel(self) -> Channel:
        if self._channel is not None:
            return self._channel
        if self.p is None:
            return self.assumed(DEFAULT_RATE)
        return self.noise.at(self.source, self.p)

    @cached_property
    def symptoms(self) -> Sparse:
        code = self.source
        return self.graph.fault_parities(pauli.sparse_symbols(code.normaliser, code.field_bits))

    @cached_property
    def bit_detectors(self) -> Sparse:
        return pauli.swap_halves(self.source.symplectic).T.tocsr()

    @cached_property
    def bit_observables(self) -> Sparse:
        return pauli.swap_halves(self.source.logicals).T.tocsr()

    @cached_property
    def fault_bits(self) -> Sparse:
        code = self.source
        bits = pauli.to_bits(np.arange(1, self.graph.symbols)[:, None], code.field_bits)
        halves = [sp.kron(sp.identity(code.n), half) for half in np.hsplit(bits, 2)]
        return gf2.mod2(sp.hstack(halves))

    @property
    def stabilizers(self) -> Sparse:
        gauge = self.source.gauge
        if gauge is None:
            return self.graph.matrix
        return sp.vstack([self.graph.matrix, pauli.sparse_symbols(gauge)], format="csr")

    @property
    def distance_bound(self) -> int:
        code = self.source
        return int(pauli.weights(code.logicals, code.field_bits).min(initial=code.n))

    def overcomplete_graph(self) -> TannerGraph:
        return TannerGraph.from_code(self.source, redundant_checks(self.source))

    def to_bits(self, symbols: Array) -> Array:
        return pauli.to_bits(symbols, self.source.field_bits)

    def to_symbols(self, corrections: Array) -> Array:
        return pauli.to_symbols(corrections, self.source.field_bits)

    def fault_name(self, variable: int, symbol: int) -> str:
        if self.source.field_bits > 1:
            return f"symbol {symbol} on qudit {variable}"
        return f"{'IXZY'[symbol]} on qubit {variable}"

    def sample(self, rng: np.random.Generator, shots: int) -> Shots:
        return Shots(errors=self.channel.sample(rng, shots))

    def assumed(self, epsilon0: float) -> Channel:
        return self.noise.assumed(self.source, epsilon0)

    def facts(self) -> Settings:
        code = self.source
        checks = code.symplectic if code.gauge is None else code.gauge
        digest = array_digest(checks.indptr.astype("<i8"), checks.indices.astype("<i8"))
        return {"n": code.n, "k": code.k, "checks": digest, "bp": asdict(code.hints)}
