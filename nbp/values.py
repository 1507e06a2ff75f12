"""Array types and the checks that turn a caller's values into them."""

import math
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # SciPy ships no types for its sparse classes.


def as_bits(values: Any, what: str) -> Array:
    """Return `values` as contiguous uint8, refusing anything but 0 and 1."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{what}: expected rows of equal length, got ragged rows") from None
    if array.dtype.kind not in "buif":
        raise ValueError(f"{what}: expected values 0 and 1, got dtype {array.dtype}")
    if array.size and array.dtype.kind != "b" and (array.dtype != np.uint8 or array.max() > 1):
        wrong = array[(array != 0) & (array != 1)]
        if wrong.size:
            raise ValueError(f"{what}: expected values 0 and 1, got {wrong.flat[0]}")
    return np.asarray(array, dtype=np.uint8, order="C")


def whole(value: Any, what: str, low: int = 0, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]; 1e6 counts as whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of at least {low}" if high == math.inf else f"from {low} to {int(high)}"
        raise ValueError(f"{what}: expected a whole number {span}, got {value!r}")
    return int(value)


def number(
    value: Any, what: str, low: float = 0.0, high: float = math.inf, *, strict: bool = False
) -> float:
    """Return `value` as a finite float in [low, high], or in (low, high) if `strict`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        x = float(value)
        if math.isfinite(x) and (low < x < high if strict else low <= x <= high):
            return x
    if high == math.inf:
        span = f"above {low:g}" if strict else f"of at least {low:g}"
    else:
        span = f"{'strictly ' if strict else ''}between {low:g} and {high:g}"
    raise ValueError(f"{what}: expected a number {span}, got {value!r}")


def rates_of(values: Any, what: str) -> list[float]:
    """Return one rate, or a list of them, as a list of floats between 0 and 1."""
    values = values if isinstance(values, list | tuple) and values else [values]
    return [number(value, what, 0, 1, strict=True) for value in values]


def one_of(value: Any, what: str, choices: Any) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{what}: expected one of {', '.join(choices)}, got {value!r}")
    return value


def flag(value: Any, what: str) -> bool:
    """Return `value` if it is a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{what}: expected true or false, got {value!r}")
    return bool(value)


def differences(old: Any, new: Any, path: str = "") -> str:
    """The entries in which two nested mappings differ, in words; empty if there are none."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return "" if old == new else f"{path.rstrip('.')} was {old!r:.40} and is now {new!r:.40}"
    found = (differences(old.get(key), new.get(key), f"{path}{key}.") for key in old | new)
    return "; ".join(filter(None, found))
