"""How a decoder is trained. conf/recipe explains each setting."""

from collections.abc import Sequence
from dataclasses import MISSING, dataclass, fields

from nbp.graph.sharing import SHARINGS
from nbp.graph.weights import RULES
from nbp.neural.losses import KINDS
from nbp.values import flag, number, one_of, rates_of, whole

# The keys that only one kind of training task reads.
CODE_KEYS = (
    "overcomplete",
    "own_start",
    "epsilon0",
    "w_r",
    "rule",
    "sharing",
    "extras",
    "legs",
    "restarts",
    "recover",
)
CIRCUIT_KEYS = (
    "boost",
    "probes",
    "probe_shots",
    "probe_pace",
    "learn_priors",
    "holdout",
    "gate",
    "stages",
    "light",
)


@dataclass
class Recipe:
    name: str
    overcomplete: bool
    own_start: bool
    iterations: int | None
    epsilon0: float | None
    w_r: float | None
    sharing: str
    extras: bool
    spread: float
    steps: int
    batch: int | None
    rates: Sequence[float] | None
    pool: int
    loss: str
    logical_weight: float
    tail: float | None
    optimizer: str
    learning_rate: float
    final_learning_rate: float
    warmup: int
    entry_clip: float
    shot_clip: float
    rule: str = "sum_product"
    legs: int | None = 0
    boost: float | None = None
    probes: int = 0  # This key and the next two have no effect. Older configs may set them.
    probe_shots: int | None = None
    probe_pace: float = 2.0
    learn_priors: bool = True
    holdout: float = 0.15
    gate: bool = False
    stages: int = 1  # The number of training phases.
    light: float = 0.25  # The share of low-weight fault sets in a later phase's batch.
    restarts: int | None = 0
    recover: bool = False

    def __post_init__(self) -> None:
        for name, low in (("steps", 1), ("pool", 1), ("warmup", 0), ("probes", 0), ("stages", 1)):
            setattr(self, name, whole(getattr(self, name), f"recipe.{name}", low))
        for name in ("batch", "probe_shots"):
            if getattr(self, name) is not None:
                setattr(self, name, whole(getattr(self, name), f"recipe.{name}", 1))
        if self.legs is not None:
            self.legs = whole(self.legs, "recipe.legs", 0, 80)
        if self.restarts is not None:
            self.restarts = whole(self.restarts, "recipe.restarts", 0, 1000)
        if self.boost is not None:
            number(self.boost, "recipe.boost", strict=True)
        number(self.holdout, "recipe.holdout", 0, 1, strict=True)
        number(self.light, "recipe.light", 0, 1)
        for name in (
            "spread",
            "probe_pace",
            "logical_weight",
            "learning_rate",
            "final_learning_rate",
            "entry_clip",
            "shot_clip",
        ):
            number(getattr(self, name), f"recipe.{name}")
        for name in ("overcomplete", "own_start", "extras", "learn_priors", "gate", "recover"):
            flag(getattr(self, name), f"recipe.{name}")
        for name, choices in (
            ("sharing", SHARINGS),
            ("loss", KINDS),
            ("rule", RULES),
            ("optimizer", ("adam", "sgd")),
        ):
            one_of(getattr(self, name), f"recipe.{name}", choices)
        if self.iterations is not None:
            self.iterations = whole(self.iterations, "recipe.iterations", 1, 1000)
        if self.epsilon0 is not None:
            number(self.epsilon0, "recipe.epsilon0", 0, 1, strict=True)
        if self.w_r is not None:
            number(self.w_r, "recipe.w_r")
        if self.tail is not None:
            number(self.tail, "recipe.tail", 0, 1)
        if self.rates is not None:
            self.rates = rates_of(self.rates, "recipe.rates")

    def learning_rate_at(self, step: int, steps: int) -> float:
        """Returns the learning rate at `step` of a training phase that has `steps` steps.

        The rate goes linearly from `learning_rate` to `final_learning_rate`. It is multiplied by a
        linear ramp during the first `warmup` steps.
        """
        done = step / max(steps - 1, 1)
        line = self.learning_rate + done * (self.final_learning_rate - self.learning_rate)
        return line * min(1.0, (step + 1) / max(self.warmup, 1))


# Keys that older checkpoints may lack. Such a checkpoint was trained as with the key's default.
ADDED_KEYS = {field.name: field.default for field in fields(Recipe) if field.default is not MISSING}
