"""Array types and the checks that turn a caller's values into them."""

import inspect
import math
import sys
import warnings
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from nbp.errors import InputError, NoEffectWarning

T = TypeVar("T")
Array: TypeAlias = NDArray[Any]
Settings: TypeAlias = Mapping[str, Any]  # A raw config, before it becomes a dataclass.
Sparse: TypeAlias = Any  # SciPy ships no types for its sparse classes.
# Up to this many bits, validating an array as `bytes` is faster than NumPy, whose calls take
# microseconds.
FEW_BITS = 2048


def as_array(values: Any, what: str) -> Array:
    """A NumPy array from nested lists, a SciPy sparse matrix or any kind of torch tensor."""
    if type(values) is np.ndarray:
        return values
    torch = sys.modules.get("torch")  # If torch is not imported, `values` is no tensor.
    if torch is not None and isinstance(values, torch.Tensor):
        if values.is_meta or values.is_nested:
            raise InputError(f"{what}: expected a tensor of values, got a meta or nested one")
        tensor = values.detach().cpu().to_dense()
        if tensor.is_quantized:
            tensor = tensor.dequantize()
        if tensor.is_floating_point():  # NumPy has no bfloat16 or float8.
            tensor = tensor.double()
        return np.asarray(tensor.numpy(force=True))
    if hasattr(values, "toarray"):
        return np.asarray(values.toarray())
    if torch is not None and isinstance(values, list | tuple):
        values = [as_array(row, what) if isinstance(row, torch.Tensor) else row for row in values]
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{what}: expected rows of equal length, got ragged rows") from None


def as_probabilities(values: Any, what: str) -> Array:
    """Return `values` as an array, refusing anything but numbers from 0 to 1."""
    array = as_array(values, what)
    if array.dtype.kind not in "uif":
        raise InputError(f"{what}: expected probabilities, got dtype {array.dtype}")
    if array.size and not 0 <= array.min() <= array.max() <= 1:
        wrong = array[~((array >= 0) & (array <= 1))]
        raise InputError(f"{what}: expected probabilities from 0 to 1, got {wrong.flat[0]}")
    return array


def as_bits(values: Any, what: str) -> Array:
    """Return `values` as contiguous uint8, refusing anything but 0 and 1."""
    array = as_array(values, what)
    is_short = array.dtype == np.uint8 and array.size <= FEW_BITS
    if is_short and not array.tobytes().translate(None, b"\0\1"):
        return np.asarray(array, order="C")
    if array.dtype.kind not in "buif":
        raise InputError(f"{what}: expected values 0 and 1, got dtype {array.dtype}")
    if array.size and array.dtype.kind != "b" and (array.dtype != np.uint8 or array.max() > 1):
        wrong = array[(array != 0) & (array != 1)]
        if wrong.size:
            raise InputError(f"{what}: expected values 0 and 1, got {wrong.flat[0]}")
    return np.asarray(array, dtype=np.uint8, order="C")


def whole(value: Any, what: str, low: int = 0, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]; 1e6 counts as whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of at least {low}" if high == math.inf else f"from {low} to {int(high)}"
        raise InputError(f"{what}: expected a whole number {span}, got {value!r}")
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
    raise InputError(f"{what}: expected a number {span}, got {value!r}")


def rates_of(values: Any, what: str) -> list[float]:
    """Return one rate, or a list of them, as a list of floats between 0 and 1."""
    values = values if isinstance(values, list | tuple) and values else [values]
    return [number(value, what, 0, 1, strict=True) for value in values]


def one_of(value: Any, what: str, choices: Any) -> str:
    """Return `value` if it is among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{what}: expected one of {', '.join(choices)}, got {value!r}")
    return value


def flag(value: Any, what: str) -> bool:
    """Return `value` if it is a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what}: expected true or false, got {value!r}")
    return bool(value)


def record(kind: type[T], values: Settings, what: str) -> T:
    """Returns the dataclass `kind` built from `values`, refusing unknown and missing keys."""
    try:
        inspect.signature(kind).bind(**values)
    except TypeError as error:
        raise InputError(f"bad settings under {what}: {error}") from None
    return kind(**values)


def no_effect(what: str, reason: str) -> None:
    """Warns of a valid option that changes nothing.

    This is not an error, because programs written for a released version may pass such an option.
    """
    warnings.warn(f"{what} has no effect: {reason}", NoEffectWarning, stacklevel=2)


def differences(old: Any, new: Any, path: str = "") -> str:
    """The entries in which two nested mappings differ, in words; empty if there are none."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return "" if old == new else f"{path.rstrip('.')} was {old!r:.40} and is now {new!r:.40}"
    found = (differences(old.get(key), new.get(key), f"{path}{key}.") for key in old | new)
    return "; ".join(filter(None, found))
