"""All that the training loop needs to know of a problem. Codes and circuits each prepare one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.figure import Figure

from nbp.decoders.base import Decoder
from nbp.neural.unrolled import Unrolled
from nbp.problem import Shots
from nbp.trained import Trained
from nbp.training.data import TrainingShots
from nbp.training.recipe import Recipe
from nbp.training.tasks.search import Search
from nbp.training.validation import Sample
from nbp.values import Settings


@dataclass(frozen=True)
class Validation:
    """The `validation` section of conf/train.yaml."""

    rates: Any
    shots: int | None
    every: int


class Stage(NamedTuple):
    """Steps that train one part of the weights.

    Attributes:
        steps: Of the run.
        presets: The decoders that it improves. Each is judged by its failure rate, times its
            iterations to this power.
    """

    steps: range
    presets: Mapping[str, float]


class LaterStage(Protocol):
    """It goes on from the weights that the stages before have kept."""

    def batch(self, rng: np.random.Generator, count: int) -> Shots: ...

    def trained(self) -> Trained: ...


@dataclass(kw_only=True)
class TrainingTask(ABC):
    start: Trained
    recipe: Recipe  # With what was left open filled in.
    shots: TrainingShots
    samples: Sequence[Sample]  # To validate on.
    notes: Sequence[str] = ()  # What preparing has found, for the user.
    pictures: Mapping[str, Figure] = field(default_factory=dict)  # Likewise, by name.

    def stages(self) -> list[Stage]:
        return [Stage(range(self.recipe.steps), {"fast": 0.0})]

    def later_stage(
        self, number: int, network: Unrolled, kept: Trained, rng: np.random.Generator, threads: int
    ) -> LaterStage | None:
        """Turn the network to one of the stages. The first needs nothing."""
        return None

    def objection(self, trained: Trained, preset: str, seed: int, threads: int) -> str | None:
        """Where weights that have won the validation are worse than the start, if anywhere."""
        return None

    @abstractmethod
    def network(self) -> Unrolled: ...

    def search(self) -> Search | None:
        return None

    @abstractmethod
    def trained(self, network: Unrolled, search: Search | None) -> Trained:
        """The start, with the present weights."""

    def first(self) -> Trained:
        """The decoder before any training."""
        return self.start

    @abstractmethod
    def decoders(self, trained: Trained, preset: str) -> list[Decoder]:
        """One for each sample."""

    def improved(self, best: Trained, latest: Trained, presets: Sequence[str]) -> Trained:
        """The named presets with their weights from `latest`, and the rest from `best`."""
        return latest

    def finished(self, best: Trained, seed: int, threads: int) -> Trained:
        """The best decoder, with what is fitted only once its weights are final."""
        return best

    @abstractmethod
    def settings(self) -> Settings:
        """What a resumed run must share with this one, beside the recipe and the start."""
