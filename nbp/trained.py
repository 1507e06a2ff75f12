"""Trained weights with their decoding problem and their history, as a decoder file holds them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.graph.classes import RANGES, LayerWeights
from nbp.graph.fixed_weights import FixedPoint
from nbp.graph.restarts import RestartPlan
from nbp.graph.sharing import group_means
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import EXTRAS, BPWeights
from nbp.noise import Channel, Noise, from_log_ratios
from nbp.problem import CodeProblem, ModelProblem, Problem
from nbp.values import Array, Settings, no_effect, whole

TUNED = "tuned_"
LATER = "later_"


@dataclass(frozen=True)
class History:
    """How the weights were made. A field is None if it does not apply to these weights."""

    epsilon0: float | None = None
    w_r: float | None = None
    imported: str | None = None
    moved_from: str | None = None
    init: str | None = None  # The fingerprint of the weights that training started from.
    nbp: str | None = None
    settings: Settings | None = None  # The training settings, which a resumed run must match.
    step: int | None = None
    validation: Settings | None = None
    trained_iterations: int | None = None  # Set if untrained relay legs follow these iterations.
    fixed_point: Settings | None = None

    def entries(self) -> Settings:
        return {key: value for key, value in asdict(self).items() if value is not None}


class NetworkRunner(Protocol):
    """Holds the class of a user's network, which only the caller can give."""

    def network(self, trained: "Trained") -> Any:
        """Returns the torch module with these weights."""

    def decoder(self, members: Sequence[Any], preset: str, changes: Settings) -> Any:
        """Returns a decoder that runs the module."""

    def description(self) -> Settings:
        """Returns the name of the class and a hash of its source code, for a result file."""


@dataclass(frozen=True, eq=False)
class UserNetwork:
    """The extra data of weights from a user-defined network, which no compiled kernel implements.

    Attributes:
        name: The module and name of its class. The name is only ever shown and compared.
        state: The entries of its state dict that are not among the built-in weights.
        options: How the built-in part of the network was constructed.
        runner: None until the caller has given the class. It is not saved.
    """

    name: str
    state: Mapping[str, Array]
    options: Settings
    runner: NetworkRunner | None = None

    @property
    def short_name(self) -> str:
        return self.name.rpartition(".")[2]


@dataclass(frozen=True, eq=False, kw_only=True)
class Trained(ABC):
    """Everything needed to run a trained decoder. Each message-passing schedule has a subclass."""

    kind: ClassVar[str]  # Names the decoder family, and the layout of the decoder file.
    problem_noun: ClassVar[str]  # "the code" or "the circuit", for error messages.
    # Whether weights are stored per class of edges, so that the same arrays fit similar problems.
    is_by_class: ClassVar[bool] = False
    problem: Problem
    weights: BPWeights | LayerWeights
    history: History = History()
    accurate: Settings = field(default_factory=dict)  # Overrides of the accurate preset.
    integers: dict[str, Array] = field(default_factory=dict)  # Fixed-point weights, by name.
    network: UserNetwork | None = None

    @property
    def noise(self) -> Noise:
        """The kind of noise that a code's weights were trained under."""
        return Noise.of((self.history.settings or {}).get("noise") or {})

    def weight_arrays(self) -> dict[str, Array]:
        return self.weights.arrays()

    def with_weight_arrays(self, arrays: Mapping[str, Array]) -> Self:
        return replace(self, weights=type(self.weights)(**arrays))

    @property
    def oldest_format(self) -> int:
        """The oldest version of the decoder file format that can hold these weights."""
        return 2

    def arrays_in_use(self) -> dict[str, Array]:
        """Returns the weight arrays, without the optional kinds that training left unchanged."""
        return self.weight_arrays()

    def in_integers(self, bits: int) -> Self:
        """Returns the same weights, set to run with integer messages that are `bits` bits wide."""
        raise InputError(
            "message_bits is for codes; for a circuit, set bits when loading the decoder"
        )

    def with_pass(self, iterations: int) -> Self:
        """Returns the same weights, with the preset `one_pass` set to run `iterations`."""
        raise InputError(
            "exporting with iterations is for circuits; for a code, set it when loading the decoder"
        )

    def without_priors(self) -> Self:
        """Returns a copy without the learned priors, whose last bits differ between machines."""
        return self

    @abstractmethod
    def mean_weights(self, kind: str) -> dict[str, Array]:
        """Returns the mean of one kind of weight per iteration, as labelled curves for a plot."""

    @abstractmethod
    def expected(self, p: float | None) -> tuple[Problem, float | None]:
        """Returns the problem to test the weights on, and its error rate (None for a circuit).

        The problem has the noise that the weights were trained for. On a code, `p` replaces the
        strength of that noise.
        """


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedBP4(Trained):
    """Quaternary BP (BP4) with a flooding schedule, and weights for each edge of the graph."""

    kind = "bp4"
    problem_noun = "the code"
    problem: CodeProblem
    weights: BPWeights
    graph: TannerGraph
    # The prior log-likelihood ratios (LLRs) of BP. They are tuned, and are not those of the noise.
    prior: Array
    likelihood: Array  # The LLRs of the expected noise, which rank candidate corrections.
    arithmetic: FixedPoint | None = None  # None runs in float32.
    restarts: RestartPlan = RestartPlan()

    @property
    def code(self) -> StabilizerCode:
        return self.problem.source

    @property
    def oldest_format(self) -> int:
        if self.code.gauge is not None or not self.restarts.is_empty or "dense" in self.accurate:
            return 4
        if self.arithmetic is not None or "radius" in self.accurate:
            return 3
        return 1 if self.weights.offset is None else 2

    def in_integers(self, bits: int) -> Self:
        arithmetic = FixedPoint(bits)
        arithmetic.weights(self.weights)
        # Relay legs are sum-product in floating point, so the integer decoder has none.
        return replace(self, arithmetic=arithmetic, restarts=replace(self.restarts, relay_runs=0))

    def arrays_in_use(self) -> dict[str, Array]:
        unused = set(EXTRAS) - set(self.weights.extras())
        return {kind: x for kind, x in self.weight_arrays().items() if kind not in unused}

    def mean_weights(self, kind: str) -> dict[str, Array]:
        graph = self.graph
        sizes, groups = np.unique(graph.check_weights[graph.edge_check], return_inverse=True)
        lines = group_means(getattr(self.weights, kind), groups).T
        return {f"checks of weight {size}": line for size, line in zip(sizes, lines, strict=True)}

    def expected(self, p: float | None) -> tuple[Problem, float | None]:
        channel = Channel(from_log_ratios(self.likelihood)) if p is None else None
        problem = CodeProblem(self.code, self.noise, p, channel)
        return problem, round(float(1 - problem.channel.probabilities[:, 0].mean()), 6)


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedLayers(Trained):
    """Layered min-sum, with one weight per class of similar edges or variables.

    `edge_keys` and `variable_keys` identify the classes in any detector error model.

    `weights` are trained for a single pass of BP without post-processing. They have a row for each
    iteration, and one more row for any relay legs (further runs of BP, as in Relay-BP). If `tuned`
    is set, it replaces `weights` in decoders where relay legs or OSD follow the pass. `later` has
    the weights of further iterations, for a pass that is asked to run longer.
    """

    kind = "layered"
    problem_noun = "the circuit"
    is_by_class = True
    problem: ModelProblem
    weights: LayerWeights
    edge_keys: Array
    variable_keys: Array
    tuned: LayerWeights | None = None
    later: LayerWeights | None = None
    priors: Array | None = None  # Learned from recorded shots, for each of the model's errors.
    # The calibration of the logical gap, for each preset.
    calibration: Mapping[str, Array] = field(default_factory=dict)
    # The revision of the decoder to which the calibration was fitted. It is None in files of
    # version 3, which were all fitted to revision 2.
    calibration_revision: int | None = None

    @property
    def oldest_format(self) -> int:
        if self.calibration and self.calibration_revision is not None:
            return 4
        return 3 if self.calibration or self.later is not None else 2

    @property
    def all_iterations(self) -> LayerWeights:
        """The weights of all trained iterations of one pass, without the row for relay legs."""
        first = self.weights.rows(slice(-1))
        return first if self.later is None else first.then(self.later)

    def with_pass(self, iterations: int) -> Self:
        rows = self.all_iterations
        count = whole(iterations, "iterations", 1, rows.stages)
        return replace(
            self,
            weights=rows.rows(slice(count)).then(self.weights.rows(slice(-1, None))),
            later=rows.rows(slice(count, None)) if count < rows.stages else None,
            tuned=self.tuned or self.weights,
            calibration={key: x for key, x in self.calibration.items() if key != "one_pass"},
            integers={},
        )

    @cached_property
    def learned_problem(self) -> ModelProblem:
        """The problem with the learned priors, if there are any."""
        if self.priors is None:
            return self.problem
        return ModelProblem(self.problem.source.with_priors(self.priors))

    def without_priors(self) -> Self:
        return replace(self, priors=None)

    def mean_weights(self, kind: str) -> dict[str, Array]:
        whole_decoder = (self.tuned or self.weights).rows(slice(-1))
        sets = {"one pass": self.all_iterations, "with relay legs and OSD": whole_decoder}
        return {label: getattr(weights, kind).mean(axis=1) for label, weights in sets.items()}

    def expected(self, p: float | None) -> tuple[Problem, float | None]:
        if p is not None:
            no_effect("p", "a circuit's error model already fixes the error probabilities")
        return self.learned_problem, None

    def weight_arrays(self) -> dict[str, Array]:
        sets = {"": self.weights, TUNED: self.tuned, LATER: self.later}
        return {
            prefix + kind: values
            for prefix, weights in sets.items()
            if weights is not None
            for kind, values in weights.arrays().items()
        }

    def with_weight_arrays(self, arrays: Mapping[str, Array]) -> Self:
        sets = {
            prefix: LayerWeights(**{kind: arrays[prefix + kind] for kind in RANGES})
            for prefix in ("", TUNED, LATER)
            if prefix + "check" in arrays
        }
        return replace(self, weights=sets[""], tuned=sets.get(TUNED), later=sets.get(LATER))
