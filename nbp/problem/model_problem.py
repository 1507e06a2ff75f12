"""The decoding problem of a detector error model, such as that of a noisy circuit."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import stim

from nbp.circuits import stim_models
from nbp.circuits.error_model import ErrorModel
from nbp.circuits.windows import needs_windows
from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.noise import Channel
from nbp.problem.base import Problem, Shots, array_digest
from nbp.values import Array, Settings, Sparse, number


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
        probability = number(epsilon0, "epsilon0", 0, 1, strict=True)
        return Channel(np.tile([1 - probability, probability], (self.width, 1)))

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
            "model": array_digest(np.frombuffer(str(model.dem.rounded(12)).encode(), np.uint8)),
        }
