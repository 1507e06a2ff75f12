"""Fits the thresholds of nbp's toric decoders and of correlated matching (docs/results.md)."""

from common import IMAGES, RUNS, table

import nbp
from nbp.evaluation import plots
from nbp.formats import atomic

FAILURES = 2000
BP_RATES = [0.11, 0.12, 0.13, 0.14, 0.15, 0.16]
HIGH_RATES = [0.15, 0.16, 0.17, 0.18]
# For each fit: nbp's preset or another decoder, the weights, the lattice sizes and the error rates.
FITS = [
    ("one_pass", "of each size", [6, 8, 10], BP_RATES),
    ("one_pass", "toric_L16", [8, 12], BP_RATES),
    ("one_pass", "toric_L16", [12, 16], [0.10, 0.11, 0.12, 0.13]),
    ("accurate", "of each size", [6, 8, 10], HIGH_RATES),
    ("accurate", "toric_L16", [8, 12], HIGH_RATES),
    ("mwpm_correlated", "", [6, 8, 10], HIGH_RATES),
    ("mwpm_correlated", "", [12, 16, 24], HIGH_RATES),
]


def decoders_of(name, weights, codes, sizes):
    if not weights:
        return name
    if weights == "of each size":
        return [nbp.load_decoder(f"toric_L{size}", name) for size in sizes]
    return [nbp.load_decoder(weights, name, code=code, transfer=True) for code in codes]


def row(name, weights, sizes, rates):
    codes = [nbp.load_code("toric", L=size) for size in sizes]
    decoders = {name: decoders_of(name, weights, codes, sizes)}
    out = RUNS / "thresholds" / f"{name}_{sizes[0]}_{sizes[-1]}"
    fit = nbp.evaluate(codes, decoders, p=rates, failures=FAILURES, out=out).threshold()
    if (name, weights) == ("accurate", "of each size"):
        atomic.write(IMAGES / "threshold.png", plots.render(fit.plot()))
    found = fit.reason if fit.p is None else f"{fit.p:.4f} [{fit.low:.4f}, {fit.high:.4f}]"
    return [f"`{name}`", weights, ", ".join(map(str, sizes)), found]


if __name__ == "__main__":
    header = ["Decoder", "Weights", "L", "Crossing"]
    table("Thresholds under depolarizing noise", header, (row(*fit) for fit in FITS))
