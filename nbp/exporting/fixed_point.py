"""Rounding weights to signed fixed-point numbers."""

from dataclasses import replace

import numpy as np

from nbp.trained import Trained
from nbp.values import whole


def quantise(trained: Trained, bits: int) -> Trained:
    """Returns the decoder with its weights rounded to signed fixed-point numbers of `bits` bits.

    Each kind of weight gets its own step: the smallest power of two with which its largest
    magnitude still fits.
    """
    top = 2 ** (whole(bits, "bits", 2, 24) - 1) - 1
    integers = {}
    rounded = {}
    fractions = {}
    for kind, values in trained.weight_arrays().items():
        largest = float(np.abs(values).max(initial=0)) or 1
        fractions[kind] = int(np.floor(np.log2(top / largest)))
        integers[kind] = np.rint(np.ldexp(values, fractions[kind])).astype(np.int32)
        rounded[kind] = np.ldexp(integers[kind], -fractions[kind]).astype(np.float32)
    note = {"bits": int(bits), "fraction_bits": fractions}
    return replace(
        trained.with_weight_arrays(rounded),
        integers=integers,
        history=replace(trained.history, fixed_point=note),
    )
