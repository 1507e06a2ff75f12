"""The `Problem` base class, which decoders and training work with, and a batch of its `Shots`."""

import hashlib
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import stim

from nbp.circuits import stim_models
from nbp.circuits.error_model import ErrorModel
from nbp.codes.hints import Hints
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.graph.factoring import Factored, factor
from nbp.graph.merging import Merged, row_hashes
from nbp.graph.tanner import TannerGraph
from nbp.noise import Channel
from nbp.values import Array, Settings, Sparse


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
    also know its stabilizers and its symmetries.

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
    # Set if the problem is a time window of a longer record. An error that flips a detector with
    # this index or a higher one may also flip detectors beyond the window's end.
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
        raise InputError(f"this decoder needs a code, but {self} is a detector error model")

    @property
    def model(self) -> ErrorModel:
        """The detector error model. Raises InputError if the problem is a code."""
        raise InputError(
            f"this decoder needs a circuit or a detector error model, but {self} is a code"
        )

    @property
    def circuit(self) -> stim.Circuit | None:
        """The Stim circuit that the problem came from, if any."""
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
        """Returns Stim's model with errors decomposed by ^, or None unless it is graphlike."""
        return None

    @property
    def stabilizers(self) -> Sparse:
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
        """A (faults, width) matrix, whose rows are the faults written as corrections."""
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
        return array_digest(self.channel.probabilities.astype(np.float32))

    def has_noise_of(self, other: "Problem") -> bool:
        """Tells whether two models have the same errors and probabilities after merging."""
        if self.is_long or other.is_long:
            return bool(self.dem == other.dem)
        own, theirs = (Merged.of(x.symptoms, x.detectors, x.fault_priors) for x in (self, other))
        if not np.array_equal(row_hashes(own.symptoms), row_hashes(theirs.symptoms)):
            return False
        priors = own.chances(self.fault_priors), theirs.chances(other.fault_priors)
        return self.detectors == other.detectors and bool(np.allclose(*priors, atol=0))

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
    priors = np.divide(errors, total, out=np.zeros_like(errors), where=total > 0)
    return np.asarray(priors.reshape(*priors.shape[:-2], -1 if priors.size else 0))


def array_digest(*arrays: Array) -> str:
    """Returns a short hash of the arrays. Result files store it, so it must not change."""
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]
