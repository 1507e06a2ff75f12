"""The BP settings that are known to suit a code: the `bp` section of the code's config."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from nbp.errors import InputError
from nbp.values import Settings, number, one_of, rates_of, whole


@dataclass(frozen=True)
class Hints:
    """The BP settings of one code, each of which is explained in docs/codes.md.

    A setting that is None is determined automatically when it is needed.
    """

    overcomplete: str = "auto"
    max_weight: int | None = None
    rows: int | None = None
    plain_epsilon0: float | None = None
    epsilon0: float | None = None
    w_r: float | None = None
    iterations: int = 32
    rates: Sequence[float] | None = None
    # Overrides of the settings above, which give training better initial weights.
    start: Settings | None = None

    def __post_init__(self) -> None:
        one_of(self.overcomplete, "code.bp.overcomplete", ("auto", "products", "search", "none"))
        whole(self.iterations, "code.bp.iterations", 1)
        for name in ("plain_epsilon0", "epsilon0", "w_r"):
            if getattr(self, name) is not None:
                number(getattr(self, name), f"code.bp.{name}")
        if self.rates is not None:
            object.__setattr__(self, "rates", rates_of(self.rates, "code.bp.rates"))

    def changed(self, changes: Any) -> "Hints":
        """Returns a copy with the settings in the mapping `changes`, ignoring values of None."""
        known = [field.name for field in fields(self)]
        if not isinstance(changes := changes or {}, Mapping) or set(changes) - set(known):
            raise InputError(f"code.bp: expected settings among {', '.join(known)}, got {changes}")
        return replace(self, **{key: value for key, value in changes.items() if value is not None})
