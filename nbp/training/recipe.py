"""How a decoder is trained. conf/recipe explains each setting."""

from collections.abc import Sequence
from dataclasses import dataclass

from nbp.graph.sharing import SHARINGS
from nbp.model.losses import KINDS
from nbp.values import flag, number, one_of, rates_of, whole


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
    batch: int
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

    def __post_init__(self) -> None:
        for name, low in (("steps", 1), ("batch", 1), ("pool", 1), ("warmup", 0)):
            setattr(self, name, whole(getattr(self, name), f"recipe.{name}", low))
        for name in (
            "spread",
            "logical_weight",
            "learning_rate",
            "final_learning_rate",
            "entry_clip",
            "shot_clip",
        ):
            number(getattr(self, name), f"recipe.{name}")
        for name in ("overcomplete", "own_start", "extras"):
            flag(getattr(self, name), f"recipe.{name}")
        for name, choices in (
            ("sharing", SHARINGS),
            ("loss", KINDS),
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

    def learning_rate_at(self, step: int) -> float:
        """A linear rise over `warmup` steps, on a line from the first rate to the final one."""
        done = step / max(self.steps - 1, 1)
        line = self.learning_rate + done * (self.final_learning_rate - self.learning_rate)
        return line * min(1.0, (step + 1) / max(self.warmup, 1))
