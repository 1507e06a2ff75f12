"""A detector error model: independent errors, each of which flips detectors and observables."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import stim

from nbp import compression
from nbp.algebra import gf2
from nbp.circuits import repeats, stim_models, stim_text
from nbp.circuits.rounds import of_circuit, of_model
from nbp.circuits.stim_models import FlatErrors
from nbp.errors import InputError
from nbp.values import Array, Sparse, as_probabilities


class ErrorModel:
    """Independent errors, and the detectors and observables that each one flips.

    Make one with `from_stim`, `from_matrices` or `nbp.load_circuit`. Error j is the j-th `error`
    of the flattened detector error model, or column j of the matrices.

    Attributes:
        name: The name of the model in tables and plots.
        dem: The `stim.DetectorErrorModel`.
        circuit: The `stim.Circuit` that the model came from, or None.
        num_detectors: The number of detectors, which is the number of bits in a shot.
        num_errors: The number of errors, which is the number of bits in a correction.
        num_observables: The number of observables, which is the number of bits in a prediction.
        checks: Sparse uint8 (detectors, errors).
        observables: Sparse uint8 (observables, errors).
        priors: The probability of each error.
        rounds: The number of syndrome rounds, as given or else inferred from the circuit or the
            model. It is None if it cannot be inferred with certainty.

    Examples:
        >>> import stim
        >>> ErrorModel.from_stim(stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.2) D0 D1"))
        model (2 detectors, 2 errors, 1 observable)
    """

    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        *,
        name: str = "model",
        circuit: stim.Circuit | None = None,
        rounds: int | None = None,
    ) -> None:
        self.name = name
        self.dem = dem
        self.circuit = circuit
        self.num_detectors: int = dem.num_detectors
        totals = repeats.model_totals(dem)
        self.num_errors: int = totals.errors
        self.num_observables: int = dem.num_observables
        self._rounds = rounds
        stim_models.require_size(self.num_detectors, self.num_errors, self.num_observables)
        repeats.require_bounded_model(totals, self.num_detectors)

    @classmethod
    def from_stim(
        cls,
        source: stim.Circuit | stim.DetectorErrorModel | str | os.PathLike[str],
        *,
        name: str | None = None,
        rounds: int | None = None,
    ) -> "ErrorModel":
        """The model of a Stim circuit or detector error model.

        Args:
            source: A `stim.Circuit`, a `stim.DetectorErrorModel`, or the path of either, which
                may be compressed.
            name: The name of the model in tables and plots; by default the file's name.
            rounds: The number of rounds, for error rates per round; by default it is inferred.

        Returns:
            The model. Disjoint errors, such as heralded erasures, count as independent.

        Examples:
            >>> import stim
            >>> circuit = stim.Circuit("X_ERROR(0.1) 0\\nM 0\\nDETECTOR rec[-1]")
            >>> ErrorModel.from_stim(circuit).priors
            array([0.1])
        """
        if isinstance(source, str | os.PathLike):
            path = Path(source).expanduser()
            try:
                name = name or compression.plain_name(path).stem
                return cls.from_stim(stim_text.read(path), name=name, rounds=rounds)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
        if isinstance(source, stim.Circuit):
            dem = stim_models.analyse(source)
            stim_models.warn_of_random_detectors(source)
            return cls(dem, name=name or "circuit", circuit=source.copy(), rounds=rounds)
        if isinstance(source, stim.DetectorErrorModel):
            return cls(source.copy(), name=name or "model", rounds=rounds)
        raise InputError(
            "expected a stim.Circuit, a stim.DetectorErrorModel or a path, "
            f"got {type(source).__name__}"
        )

    @classmethod
    def from_matrices(
        cls, checks: Any, priors: Any, observables: Any = None, *, name: str = "model"
    ) -> "ErrorModel":
        """The model with one error for each column of binary matrices, dense or sparse.

        Args:
            checks: (detectors, errors) bits.
            priors: The probability of each error, or one probability for all errors.
            observables: (observables, errors) bits. Without it the model is a classical code,
                in which every bit must be decoded correctly: observable j is error j.
            name: The name of the model in tables and plots.

        Returns:
            The model.

        Examples:
            >>> ErrorModel.from_matrices([[1, 1, 0], [0, 1, 1]], 0.1)
            model (2 detectors, 3 errors, 3 observables)
        """
        checks = gf2.binary_matrix(checks, "checks")
        count = checks.shape[1]
        if observables is None:
            observables = sp.identity(count, np.uint8)
        observables = gf2.binary_matrix(observables, "observables")
        if observables.shape[1] != count:
            raise InputError(
                f"observables: expected {count} columns like the checks, got {observables.shape[1]}"
            )
        priors = as_probabilities(priors, "priors")
        if priors.shape not in ((), (count,)):
            raise InputError(
                f"priors: expected one probability or {count} probabilities, got shape "
                f"{priors.shape}"
            )
        priors = np.broadcast_to(priors, count)
        return cls(stim_models.assemble(checks, observables, priors), name=name)

    @cached_property
    def errors(self) -> FlatErrors:
        """The flattened errors. `repeat` blocks are not unrolled until this is first read."""
        return stim_models.flatten(self.dem)

    @property
    def checks(self) -> Sparse:
        """Sparse uint8 (detectors, errors)."""
        return self.errors.symptoms[:, : self.num_detectors].T.tocsr()

    @property
    def observables(self) -> Sparse:
        """Sparse uint8 (observables, errors)."""
        return self.errors.symptoms[:, self.num_detectors :].T.tocsr()

    @property
    def priors(self) -> Array:
        """The probability of each error."""
        return self.errors.priors

    @cached_property
    def rounds(self) -> int | None:
        """The number of rounds, as given or else inferred; None if that is not certain."""
        if self._rounds is not None:
            return self._rounds
        return of_model(self.dem) if self.circuit is None else of_circuit(self.circuit)

    def with_priors(self, priors: Any) -> "ErrorModel":
        """The same errors with other probabilities.

        Args:
            priors: The new probability of each error.

        Returns:
            A flattened model, with the same ^ separators, tags and coordinates.

        Examples:
            >>> ErrorModel.from_matrices([[1, 1]], 0.1).with_priors([0.2, 0.3]).priors
            array([0.2, 0.3])
        """
        priors = as_probabilities(priors, "priors").astype(np.float64)
        if priors.shape != (self.num_errors,):
            raise InputError(
                f"priors: expected {self.num_errors} probabilities, got shape {priors.shape}"
            )
        dem = stim_models.reweighted(self.dem, priors)
        return ErrorModel(dem, name=self.name, rounds=self._rounds)

    def __getstate__(self) -> dict[str, Any]:
        text = None if self.circuit is None else stim_text.exact_text(self.circuit)
        return vars(self) | {"circuit": text}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(self.circuit, str):
            self.circuit = stim.Circuit(self.circuit)

    def __repr__(self) -> str:
        sizes = {
            "detector": self.num_detectors,
            "error": self.num_errors,
            "observable": self.num_observables,
        }
        parts = [f"{size:,} {noun}{'' if size == 1 else 's'}" for noun, size in sizes.items()]
        return f"{self.name} ({', '.join(parts)})"
