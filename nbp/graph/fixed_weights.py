"""The weights of min-sum BP4 as the 16-bit integers that its kernel multiplies by."""

import warnings
from dataclasses import dataclass

import numpy as np

from nbp.errors import InputError
from nbp.graph.weights import BPWeights
from nbp.values import Array, Settings, whole

MOST_BITS = 12
FINEST_UNIT = 64  # The most integer steps per nat of a log-likelihood ratio.
SMALLEST_RANGE = 16  # In nats. Messages reach about this magnitude or more, at any bit width.
# The fractional bits of the weights, and the limits of the values that they multiply. Edge weights
# are below 16 and qubit weights below 4, so no product overflows a 16-bit integer.
EDGE_FRACTION = 11
EDGE_LIMIT = (1 << EDGE_FRACTION) - 1
QUBIT_FRACTION = 13
BELIEF_LIMIT = (1 << QUBIT_FRACTION) - 1
CORRECTION = 0.625  # ln(1 + e^-x) is taken as max(CORRECTION − x / 4, 0).
EDGE_KINDS = ("variable", "check", "echo", "damping", "offset")
QUBIT_KINDS = ("channel", "memory")


def _shorts(values: Array, limit: int) -> Array:
    return np.clip(np.rint(values), -limit, limit).astype(np.int16)


@dataclass(frozen=True)
class FixedPoint:
    """The fixed-point format for messages of `bits` bits, including the sign bit."""

    bits: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "bits", whole(self.bits, "bits", 5, MOST_BITS))

    @property
    def unit(self) -> int:
        """The number of integer steps per nat."""
        return min(FINEST_UNIT, (1 << self.bits - 1) // SMALLEST_RANGE)

    @property
    def message_limit(self) -> int:
        return (1 << self.bits - 1) - 1

    @property
    def correction(self) -> int:
        return round(CORRECTION * self.unit)

    def ratios(self, prior: Array) -> Array:
        return _shorts(prior * self.unit, BELIEF_LIMIT)

    def weights(self, weights: BPWeights) -> dict[str, Array]:
        if weights.offset is None:
            raise InputError(
                "bits: integer arithmetic needs min-sum weights, and these are for sum-product; "
                "train with recipe.rule=min_sum"
            )
        fractions = dict.fromkeys(EDGE_KINDS, EDGE_FRACTION) | dict.fromkeys(
            QUBIT_KINDS, QUBIT_FRACTION
        )
        for kind, fraction in fractions.items():
            limit = 1 << 15 - fraction
            largest = float(np.abs(getattr(weights, kind)).max(initial=0))
            if kind != "offset" and largest > limit:
                warnings.warn(
                    f"{kind} weights of magnitude up to {largest:g} are clipped to ±{limit}, "
                    "the range of integer min-sum",
                    stacklevel=2,
                )
        scaled = {
            kind: _shorts(np.ldexp(values, fractions[kind]), 2**15 - 1)
            for kind, values in weights.arrays().items()
        }
        return scaled | {"offset": _shorts(weights.offset * self.unit, EDGE_LIMIT)}

    def constants(self) -> Settings:
        """Returns the constants of the format, for the header of a decoder file."""
        return {
            "bits": self.bits,
            "unit": self.unit,
            "message_limit": self.message_limit,
            "correction": self.correction,
            "edge_fraction": EDGE_FRACTION,
            "edge_limit": EDGE_LIMIT,
            "qubit_fraction": QUBIT_FRACTION,
            "belief_limit": BELIEF_LIMIT,
        }
