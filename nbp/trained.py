"""What training gives and a decoder file holds: a problem, weights, and how they were made."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Self

from nbp.codes.stabilizer import StabilizerCode
from nbp.graph.classes import RANGES, LayerWeights
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.problem import CodeProblem, ModelProblem, Problem
from nbp.values import Array, Settings

TUNED = "tuned_"


@dataclass(frozen=True)
class History:
    """How weights were made. None means that a step was not taken."""

    epsilon0: float | None = None
    w_r: float | None = None
    imported: str | None = None
    moved_from: str | None = None
    init: str | None = None  # The fingerprint of the weights that training started from.
    nbp: str | None = None
    settings: Settings | None = None  # All that decided the run, to compare when it resumes.
    step: int | None = None
    validation: Settings | None = None
    trained_iterations: int | None = None  # Where untrained relay legs follow them.
    fixed_point: Settings | None = None

    def entries(self) -> Settings:
        return {key: value for key, value in asdict(self).items() if value is not None}


@dataclass(frozen=True, eq=False, kw_only=True)
class Trained:
    """All that it takes to run a weighted decoder. Each schedule has a subclass."""

    problem: Problem
    weights: BPWeights | LayerWeights
    history: History = History()
    accurate: Settings = field(default_factory=dict)  # Its changes to that preset.
    integers: dict[str, Array] = field(default_factory=dict)  # Fixed-point weights, by name.

    def weight_arrays(self) -> dict[str, Array]:
        return self.weights.arrays()

    def with_weight_arrays(self, arrays: Mapping[str, Array]) -> Self:
        return replace(self, weights=type(self.weights)(**arrays))


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedBP4(Trained):
    """Flooding BP4, with weights by edge."""

    problem: CodeProblem
    weights: BPWeights
    graph: TannerGraph
    prior: Array  # The Λ that BP starts from, which is tuned and not the true one.
    likelihood: Array  # The Λ of the expected noise, by which corrections are compared.

    @property
    def code(self) -> StabilizerCode:
        return self.problem.source


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedLayers(Trained):
    """Layered min-sum, with weights by class. The keys name the classes in any model.

    `weights` are those of one pass by itself. Where legs or OSD follow, `tuned` takes their place.
    """

    problem: ModelProblem
    weights: LayerWeights
    edge_keys: Array
    variable_keys: Array
    tuned: LayerWeights | None = None
    priors: Array | None = None  # Learned from recorded shots, for each of the model's errors.

    @cached_property
    def learned_problem(self) -> ModelProblem:
        """The problem with the learned priors, if there are any."""
        if self.priors is None:
            return self.problem
        return ModelProblem(self.problem.source.with_priors(self.priors))

    def weight_arrays(self) -> dict[str, Array]:
        tuned = {} if self.tuned is None else self.tuned.arrays()
        return self.weights.arrays() | {TUNED + kind: values for kind, values in tuned.items()}

    def with_weight_arrays(self, arrays: Mapping[str, Array]) -> Self:
        weights = LayerWeights(**{kind: arrays[kind] for kind in RANGES})
        if TUNED + "check" not in arrays:
            return replace(self, weights=weights, tuned=None)
        tuned = LayerWeights(**{kind: arrays[TUNED + kind] for kind in RANGES})
        return replace(self, weights=weights, tuned=tuned)
