"""What the training loop needs to know of a problem. Codes and circuits each prepare one task."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.figure import Figure
from torch import nn

from nbp.decoders.base import Decoder
from nbp.neural import user_networks
from nbp.neural.setup import Setup
from nbp.neural.user_networks import NetworkSource
from nbp.problem import Shots
from nbp.seeds import Purpose, generator
from nbp.trained import Trained
from nbp.training.data import TrainingShots
from nbp.training.recipe import Recipe
from nbp.training.validation import Sample
from nbp.values import Settings

# A torch module decodes at least this many times more slowly than the compiled kernels. So a user's
# network is validated on this many times fewer shots, unless `validation.shots` is given.
MODULE_SLOWDOWN = 5


@dataclass(frozen=True)
class Validation:
    """The `validation` section of conf/train.yaml."""

    rates: Any
    shots: int | None
    every: int


@dataclass(frozen=True)
class Request:
    """The arguments of `nbp.train` from which a `TrainingTask` is prepared.

    Attributes:
        init: The weights to start from, already moved to the code or the circuit.
        is_continued: Whether those weights have been trained before.
        network: The user's network, or None for the built-in one.
        needs_errors: Whether the loss needs each shot's errors, even on a circuit.
        resumed: The latest weights of a resumed run, whose tuned settings are reused.
    """

    recipe: Recipe
    validation: Validation
    init: Trained | None
    is_continued: bool
    network: NetworkSource | None
    needs_errors: bool
    seed: int
    threads: int
    resumed: Trained | None = None

    def _setup(self, initial: Trained) -> Setup:
        recipe = self.recipe
        weights = replace(initial, network=None)
        return Setup(weights, recipe.sharing, recipe.extras, recipe.optimizer == "adam")

    @property
    def _network_seed(self) -> int:
        return int(generator(self.seed, Purpose.TORCH).integers(2**31))

    def network_on(self, initial: Trained) -> nn.Module:
        """Returns the network to train, with the weights of `initial`."""
        network = user_networks.build(self.network, self._setup(initial), self._network_seed)
        if initial.network is not None:
            user_networks.load_own_state(network, initial.network.state)
        return network

    def with_own_state(self, trained: Trained, network: nn.Module) -> Trained:
        """Returns the weights together with the parameters that a user's network adds."""
        if self.network is None:
            return trained
        setup = self._setup(trained)
        seed = self._network_seed
        return user_networks.with_user_network(trained, network, self.network, setup, seed)


class Phase(NamedTuple):
    """The steps of a run that train one block of iterations.

    Attributes:
        steps: The numbers of those steps.
        presets: The presets that the phase improves.
    """

    steps: range
    presets: Sequence[str]

    @property
    def main_preset(self) -> str:
        """The preset that runs the trained iterations and nothing more."""
        return self.presets[-1]


class LaterPhase(Protocol):
    """A phase after the first. It goes on from the weights that the earlier phases have kept."""

    def shares(self, count: int) -> Sequence[tuple[Shots, int]]:
        """Returns the stored sets of shots, each with the number that a batch takes from it."""

    def batch(self, rng: np.random.Generator, count: int) -> Shots: ...

    def trained(self) -> Trained: ...


@dataclass(kw_only=True)
class TrainingTask(ABC):
    """A problem that is ready for training.

    Attributes:
        initial: The weights that training starts from.
        recipe: The request's recipe, with the values that it left open filled in.
        samples: The sets of shots to validate on.
        notes: What the preparation has found, for the user.
        pictures: Figures that illustrate the notes, by name.
    """

    request: Request
    initial: Trained
    recipe: Recipe
    shots: TrainingShots
    samples: Sequence[Sample]
    notes: Sequence[str] = ()
    pictures: Mapping[str, Figure] = field(default_factory=dict)

    @property
    def seed(self) -> int:
        return self.request.seed

    @property
    def recovers(self) -> bool:
        """Whether a run that has gone wrong goes back to its best weights."""
        return self.recipe.recover and not self.initial.problem.is_binary

    def phases(self) -> list[Phase]:
        return [Phase(range(self.recipe.steps), ["fast"])]

    def later_phase(
        self, number: int, network: nn.Module, kept: Trained, rng: np.random.Generator, threads: int
    ) -> LaterPhase | None:
        """Sets the network up to train phase `number`, and returns that phase; None for phase 0."""
        return None

    def objection(self, trained: Trained, preset: str, threads: int) -> str | None:
        """Returns where the weights do worse than the initial ones, such as "at lower noise".

        It is called for weights that have won the validation. None means that they are accepted.
        """
        return None

    def network(self) -> nn.Module:
        return self.request.network_on(self.initial)

    @abstractmethod
    def one_pass(self, network: nn.Module) -> Decoder:
        """Returns a decoder with the network's present weights, for picking hard shots."""

    @abstractmethod
    def trained(self, network: nn.Module) -> Trained:
        """Returns `initial` with the network's present built-in weights."""

    def with_own_state(self, trained: Trained, network: nn.Module) -> Trained:
        return self.request.with_own_state(trained, network)

    def first(self) -> Trained:
        """Returns the decoder before any training."""
        return self.initial

    @abstractmethod
    def decoders(self, trained: Trained, preset: str) -> list[Decoder]:
        """Returns a decoder for each set of validation shots."""

    def improved(self, best: Trained, latest: Trained, presets: Sequence[str]) -> Trained:
        """Returns the weights of `latest` for the named presets, and of `best` for the others."""
        return latest

    def finished(self, best: Trained, threads: int) -> Trained:
        """Returns the best decoder, plus the settings that are fitted once training has ended."""
        return best

    @abstractmethod
    def settings(self) -> Settings:
        """Returns the settings that a resumed run must match, beside the recipe and weights."""
