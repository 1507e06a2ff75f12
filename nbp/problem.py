"""The decoding problem, a common interface to stabilizer codes and detector error models."""

import hashlib
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import stim

from nbp.algebra import gf2, pauli
from nbp.circuits import stim_models
from nbp.circuits.error_model import ErrorModel
from nbp.circuits.windows import needs_windows
from nbp.codes.hints import Hints
from nbp.codes.overcomplete import redundant_checks
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.graph.factoring import Factored, factor
from nbp.graph.merging import Merged, row_hashes
from nbp.graph.tanner import TannerGraph
from nbp.noise import DEFAULT_RATE, Channel, Noise
from nbp.values import Array, Settings, Sparse, no_effect, number


class Shots(NamedTuple):
    """A batch of shots, as bit arrays with one row per shot.

    Sampling a code gives `errors`. Sampling a circuit gives `syndromes` and `observables`.
    """

    syndromes: Array | None = None
    observables: Array | None = None
    errors: Array | None = None

    @property
    def size(self) -> int:
        return next(len(bits) for bits in self if bits is not None)

    def take(self, rows: slice | Array) -> "Shots":
        return Shots(*(None if bits is None else bits[rows] for bits in self))


class Problem(ABC):
    """A Tanner graph, priors on its variables, and the logical observables to be predicted.

    Decoders, training, evaluation and the decoder file all use this interface alone. A problem may
    also know its stabilizers (`moves`) and its symmetries.

    A *variable* is a qubit or qudit of a code, or an error mechanism of a detector error model (a
    *model*). Its value is a *symbol*, and symbol 0 is no error. A *fault* is one non-zero symbol of
    one variable: an X, Y or Z on a qubit, or an error of a model. A fault's *symptom* is the set of
    detectors and observables that it flips. On a code, the detectors are the measured checks. A
    *correction* is a row of `width` bits.
    """

    source: StabilizerCode | ErrorModel
    detectors: int
    width: int
    shot_size: int  # The number of qubits (of a code) or detectors (of a model) in a shot.
    is_binary: bool  # Whether its variables are bits, and not qubits or qudits.
    needs_correction: bool  # Whether non-convergence is a failure even with correct observables.
    hints = Hints()
    # Set if the problem is a time window of a longer record. Errors on detectors from this index on
    # may also flip detectors beyond the window's end.
    open_from: int | None = None

    @property
    def name(self) -> str:
        return self.source.name

    @property
    @abstractmethod
    def num_observables(self) -> int: ...

    @cached_property
    @abstractmethod
    def graph(self) -> TannerGraph:
        """The Tanner graph of the measured checks."""

    @cached_property
    @abstractmethod
    def channel(self) -> Channel:
        """The noise channel, which gives the priors."""

    @cached_property
    @abstractmethod
    def symptoms(self) -> Sparse:
        """A (faults, detectors + observables) matrix of the bits that each fault flips."""

    @cached_property
    @abstractmethod
    def bit_detectors(self) -> Sparse:
        """A (width, detectors) matrix of the detectors that each bit of a correction flips."""

    @cached_property
    @abstractmethod
    def bit_observables(self) -> Sparse:
        """A (width, observables) matrix of the observables that each bit of a correction flips."""

    @abstractmethod
    def to_bits(self, symbols: Array) -> Array:
        """Converts (shots, variables) symbols into (shots, width) corrections."""

    @abstractmethod
    def to_symbols(self, corrections: Array) -> Array:
        """The inverse of `to_bits`."""

    @abstractmethod
    def fault_name(self, variable: int, symbol: int) -> str:
        """Returns a readable name of the fault, such as "X on qubit 3"."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, shots: int) -> Shots: ...

    @abstractmethod
    def assumed(self, epsilon0: float) -> Channel:
        """Returns the channel that a decoder with the fixed prior ε0 assumes."""

    @abstractmethod
    def facts(self) -> Settings:
        """Returns the sizes and hashes by which a result file identifies this problem."""

    @property
    def code(self) -> StabilizerCode:
        """The stabilizer code. Raises InputError if the problem is a detector error model."""
        raise InputError(f"it decodes CSS codes, and {self} is a detector error model")

    @property
    def model(self) -> ErrorModel:
        """The detector error model. Raises InputError if the problem is a code."""
        raise InputError(f"it needs a circuit or a detector error model, and {self} is a code")

    @property
    def circuit(self) -> stim.Circuit | None:
        """The circuit that it came from, if any."""
        return None

    @property
    def shifts(self) -> Sequence[Array]:
        """Generators of translation symmetries, as permutations of a correction's bits."""
        return () if self.is_binary else self.code.shifts

    @property
    def mirrors(self) -> Sequence[Array]:
        """Generators of the symmetries that are not translations, in the same form as `shifts`."""
        return () if self.is_binary else self.code.mirrors

    @property
    def is_long(self) -> bool:
        """Whether it has so many rounds that it is decoded in windows."""
        return False

    @property
    def dem(self) -> stim.DetectorErrorModel:
        """Stim's model of the problem, with an error for each fault."""
        checks = self.symptoms[:, : self.detectors].T
        observables = self.symptoms[:, self.detectors :].T
        return stim_models.assemble(checks, observables, self.fault_priors)

    def decomposed_dem(self) -> stim.DetectorErrorModel | None:
        """Returns Stim's model with its errors decomposed by ^, if all parts are graphlike."""
        return None

    @property
    def moves(self) -> Sparse:
        """Stabilizers and gauge operators (which flip nothing), as rows of symbols."""
        return sp.csr_matrix((0, self.graph.variables), dtype=np.int64)

    @property
    def is_graphlike(self) -> bool:
        """Whether each bit of a correction flips at most two detectors."""
        return bool(self.bit_detectors.getnnz(axis=1).max(initial=0) <= 2)

    @property
    def distance_bound(self) -> int:
        """The weight of the lowest-weight logical operator that is known, or 1 if none is known."""
        return 1

    @property
    def suggested_parts(self) -> Sparse | None:
        """The source's own decomposition of its errors (Stim's ^ separators), or None."""
        return None

    @property
    def prior_shape(self) -> tuple[int, ...]:
        """The shape of one shot's `priors`."""
        variables, symbols = self.channel.probabilities.shape
        return (variables,) if symbols == 2 else (variables, symbols - 1)

    def overcomplete_graph(self) -> TannerGraph:
        """The graph with redundant checks, where any are known."""
        return self.graph

    @cached_property
    def fault_priors(self) -> Array:
        return fault_priors(self.channel.probabilities)

    @cached_property
    def fault_bits(self) -> Sparse:
        """(faults, width): each fault as a correction."""
        return sp.identity(self.width, np.uint8, format="csr")

    @cached_property
    def factored(self) -> Factored:
        """The factored binary problem, in which each fault is an independent error.

        Each error is split into its parts in the X and Z sectors; see nbp.graph.factoring.
        """
        return self.factor(self.fault_priors)

    def detector_rates(self) -> Array:
        """Returns the probability that each detector fires in a shot."""
        checks = self.symptoms[:, : self.detectors].T
        signs = 1 - 2 * self.fault_priors
        sizes = np.exp(checks @ np.log(np.maximum(abs(signs), 1e-300)))
        return np.asarray((1 - sizes * (-1.0) ** (checks @ (signs < 0).astype(np.int64))) / 2)

    def factor(self, priors: Array) -> Factored:
        merged = Merged.of(self.symptoms, self.detectors, priors)
        factored = factor(merged, merged.chances(priors), self.suggested_parts)
        return replace(factored, open_from=self.open_from)

    def prior_digest(self) -> str:
        """Returns a hash of the error probabilities, for a result file."""
        return _digest(self.channel.probabilities.astype(np.float32))

    def has_noise_of(self, other: "Problem") -> bool:
        """Tells whether two models have the same errors and probabilities after merging."""
        if self.is_long or other.is_long:
            return bool(self.dem == other.dem)
        own, theirs = (Merged.of(x.symptoms, x.detectors, x.fault_priors) for x in (self, other))
        if not np.array_equal(row_hashes(own.symptoms), row_hashes(theirs.symptoms)):
            return False
        chances = own.chances(self.fault_priors), theirs.chances(other.fault_priors)
        return self.detectors == other.detectors and bool(np.allclose(*chances, atol=0))

    def has_syndromes_of(self, other: "Problem") -> bool:
        """Tells whether two codes have the same checks, or two models the same size."""
        sizes = [(x.is_binary, x.detectors, x.num_observables) for x in (self, other)]
        return sizes[0] == sizes[1] and (self.is_binary or self.code.same_checks(other.code))

    def require_decodable_by(self, built_for: "Problem") -> None:
        """Raises InputError if a decoder for `built_for` cannot read this problem's syndromes.

        Warns if this model has errors that the decoder's model lacks.
        """
        if not self.has_syndromes_of(built_for):
            raise InputError(f"the decoder is for {built_for}, not for {self}")
        if self.is_binary and self.source is not built_for.source and not self.is_long:
            own, theirs = (row_hashes(x.symptoms) for x in (self, built_for))
            if not np.isin(own, theirs).all():
                warnings.warn(
                    f"{self} has errors that the decoder's own model, {built_for}, does not have",
                    stacklevel=2,
                )

    def __str__(self) -> str:
        return str(self.source)


def fault_priors(probabilities: Array) -> Array:
    """Returns the probability of each fault when faults are treated as independent errors.

    `probabilities` has the shape (..., variables, symbols). A fault with the symbol s gets P(s) /
    (P(s) + P(0)), which preserves its odds against no error on that variable.
    """
    errors = probabilities[..., 1:]
    total = errors + probabilities[..., :1]
    chances = np.divide(errors, total, out=np.zeros_like(errors), where=total > 0)
    return np.asarray(chances.reshape(*chances.shape[:-2], -1 if chances.size else 0))


def _digest(*arrays: Array) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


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
    def moves(self) -> Sparse:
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
        digest = _digest(checks.indptr.astype("<i8"), checks.indices.astype("<i8"))
        return {"n": code.n, "k": code.k, "checks": digest, "bp": asdict(code.hints)}


class ModelProblem(Problem):
    """A detector error model: each error is a binary variable."""

    source: ErrorModel
    is_binary = True
    needs_correction = False

    def __init__(self, model: ErrorModel, open_from: int | None = None) -> None:
        self.open_from = open_from
        self.source = model
        self.detectors = model.num_detectors
        self.width = model.num_errors
        self.shot_size = max(model.num_detectors, 1)

    @property
    def model(self) -> ErrorModel:
        return self.source

    @property
    def circuit(self) -> stim.Circuit | None:
        return self.source.circuit

    @property
    def is_long(self) -> bool:
        return needs_windows(self.source)

    @property
    def dem(self) -> stim.DetectorErrorModel:
        return self.source.dem

    def decomposed_dem(self) -> stim.DetectorErrorModel | None:
        dem = self.source.dem
        if self.source.circuit is not None:
            with suppress(InputError):
                dem = stim_models.analyse(self.source.circuit, decompose=True)
        parts = stim_models.flatten(dem).parts[:, : self.detectors]
        return dem if parts.getnnz(axis=1).max(initial=0) <= 2 else None

    @property
    def num_observables(self) -> int:
        return self.source.num_observables

    @cached_property
    def graph(self) -> TannerGraph:
        return TannerGraph.from_binary(self.source.checks)

    @cached_property
    def channel(self) -> Channel:
        return Channel(np.stack([1 - self.source.priors, self.source.priors], axis=1))

    @cached_property
    def fault_priors(self) -> Array:
        return self.source.priors

    @cached_property
    def symptoms(self) -> Sparse:
        return self.source.errors.symptoms

    @cached_property
    def bit_detectors(self) -> Sparse:
        return self.symptoms[:, : self.detectors]

    @cached_property
    def bit_observables(self) -> Sparse:
        return self.symptoms[:, self.detectors :]

    @property
    def suggested_parts(self) -> Sparse | None:
        parts = self.source.errors.parts
        return parts if parts.shape[0] > self.width else None

    def to_bits(self, symbols: Array) -> Array:
        return symbols

    def to_symbols(self, corrections: Array) -> Array:
        return corrections

    def fault_name(self, variable: int, symbol: int) -> str:
        return f"error {variable}" if symbol else f"the absence of error {variable}"

    def sample(self, rng: np.random.Generator, shots: int) -> Shots:
        seed = int(rng.integers(1 << 63))
        circuit = self.source.circuit
        if circuit is None:
            events, flips, _ = self.source.dem.compile_sampler(seed=seed).sample(shots)
        else:
            sampler = circuit.compile_detector_sampler(seed=seed)
            events, flips = sampler.sample(shots, separate_observables=True)
        return Shots(events.view(np.uint8), flips.view(np.uint8))

    def assumed(self, epsilon0: float) -> Channel:
        chance = number(epsilon0, "epsilon0", 0, 1, strict=True)
        return Channel(np.tile([1 - chance, chance], (self.width, 1)))

    def boosted(self, boost: float) -> "ModelProblem":
        """Returns the problem with its noise amplified by the factor `boost`.

        Each error gets the probability that it occurs an odd number of times in `boost` independent
        trials, which is about `boost` times its own probability if that is small.
        """
        if boost == 1:
            return self
        bias = 1 - 2 * self.fault_priors
        return ModelProblem(
            self.source.with_priors((1 - np.sign(bias) * np.abs(bias) ** boost) / 2)
        )

    def facts(self) -> Settings:
        model = self.source
        return {
            "detectors": model.num_detectors,
            "errors": model.num_errors,
            "observables": model.num_observables,
            "rounds": model.rounds,
            "model": _digest(np.frombuffer(str(model.dem.rounded(12)).encode(), np.uint8)),
        }


def problem_of(
    source: StabilizerCode | ErrorModel, noise: Noise | None = None, p: float | None = None
) -> Problem:
    """Returns the problem of a code under `noise` of strength `p`, or the problem of a model."""
    if isinstance(source, StabilizerCode):
        return CodeProblem(source, noise, p)
    if p is not None or noise not in (None, Noise()):
        no_effect("noise" if p is None else "p", "a model has its own probabilities")
    return ModelProblem(source)


def as_model(model: Any) -> ErrorModel:
    """Returns a caller's `model` argument as an ErrorModel, converting Stim's objects."""
    if isinstance(model, stim.Circuit | stim.DetectorErrorModel):
        return ErrorModel.from_stim(model)
    if not isinstance(model, ErrorModel):
        raise InputError(
            f"model: expected an ErrorModel, got {type(model).__name__}; "
            "nbp.load_circuit takes a name, and nbp.ErrorModel.from_stim a file"
        )
    return model


def as_code(code: Any) -> StabilizerCode:
    """Returns a caller's `code` argument, after checking that it is a StabilizerCode."""
    if not isinstance(code, StabilizerCode):
        raise InputError(
            f"code: expected a StabilizerCode, got {type(code).__name__}; "
            "nbp.load_code takes a name, and nbp.read_code a file"
        )
    return code


def as_source(source: Any) -> StabilizerCode | ErrorModel:
    """Returns a caller's argument as a code or an ErrorModel, converting Stim's objects."""
    if isinstance(source, stim.Circuit | stim.DetectorErrorModel):
        return as_model(source)
    if not isinstance(source, StabilizerCode | ErrorModel):
        raise InputError(
            f"code: expected a StabilizerCode or an ErrorModel, got {type(source).__name__}; "
            "nbp.load_code and nbp.load_circuit take a name"
        )
    return source
