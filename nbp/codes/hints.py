"""What is known to work for BP on a code: the `bp` section of its config."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from nbp.errors import InputError
from nbp.values import Settings, number, one_of, rates_of, whole


@dataclass(frozen=True)
class Hints:
    """None means that the value is found when it is needed. docs/codes.md explains each."""

    overcomplete: str = "auto"
    max_weight: int | None = None
    rows: int | None = None
    plain_epsilon0: float | None = None
    epsilon0: float | None = None
    w_r: float | None = None
    iterations: int = 32
    rates: Sequence[float] | None = None
    start: Settings | None = None  # Better values of the above to start training from.

    def __post_init__(self) -> None:
        one_of(self.overcomplete, "code.bp.overcomplete", ("auto", "products", "search", "none"))
        whole(self.iterations, "code.bp.iterations", 1)
        for name in ("plain_epsilon0", "epsilon0", "w_r"):
            if getattr(self, name) is not None:
                number(getattr(self, name), f"code.bp.{name}")
        if self.rates is not None:
            object.__setattr__(self, "rates", rates_of(self.rates, "code.bp.rates"))

    def changed(self, changes: Any) -> "Hints":
        """With the entries of a mapping, if there is one, that are not None."""
        known = [field.name for field in fields(self)]
        if not isinstance(changes := changes or {}, Mapping) or set(changes) - set(known):
            raise InputError(f"code.bp: expected settings among {', '.join(known)}, got {changes}")
        return replace(self, **{key: value for key, value in changes.items() if value is not None})
