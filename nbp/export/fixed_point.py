"""Rounding weights to signed fixed-point numbers."""

from dataclasses import replace

import numpy as np

from nbp.formats.decoder_file import Trained
from nbp.graph.weights import BPWeights
from nbp.values import whole


def quantise(trained: Trained, bits: int) -> Trained:
    """Each kind of weight gets the finest power-of-two step with which its range fits `bits`."""
    top = 2 ** (whole(bits, "bits", 2, 24) - 1) - 1
    integers, rounded, fractions = {}, {}, {}
    for kind, values in trained.weights.arrays().items():
        fractions[kind] = fraction = int(
            np.floor(np.log2(top / (float(np.abs(values).max()) or 1)))
        )
        integers[kind] = np.rint(np.ldexp(values, fraction)).astype(np.int32)
        rounded[kind] = np.ldexp(integers[kind], -fraction).astype(np.float32)
    about = trained.about | {"fixed_point": {"bits": int(bits), "fraction_bits": fractions}}
    return replace(trained, weights=BPWeights(**rounded), integers=integers, about=about)
