"""Fits the thresholds of nbp's toric decoders and of correlated matching (docs/results.md)."""

from common import IMAGES, RUNS, table

import nbp
from nbp.evaluation import plots
from nbp.formats import atomic

FAILURES = 2000
BP_RATES = [0.11, 0.12, 0.13, 0.14, 0.15, 0.16]
HIGH_RATES = [0.16, 0.17, 0.18, 0.19, 0.20]
TRAINED_SIZES = [6, 8, 10]
TRANSFERRED_SIZES = [8, 12, 16]


def own_weights(preset):
    return [nbp.load_decoder(f"toric_L{size}", preset) for size in TRAINED_SIZES]


def transferred_weights(preset):
    codes = [nbp.load_code("toric", L=size) for size in TRANSFERRED_SIZES]
    return [nbp.load_decoder("toric_L16", preset, code=code, transfer=True) for code in codes]


def row(label, folder, sizes, decoders, rates):
    codes = [nbp.load_code("toric", L=size) for size in sizes]
    results = nbp.evaluate(
        codes, {label: decoders}, p=rates, failures=FAILURES, threads=1, out=RUNS / "thresholds" / folder
    )
    fit = results.threshold()
    if folder == "own_accurate":
        atomic.write(IMAGES / "threshold.png", plots.render(fit.plot()))
    found = fit.reason if fit.p is None else f"{fit.p:.4f} [{fit.low:.4f}, {fit.high:.4f}]"
    return [label, ", ".join(map(str, sizes)), found]


def rows():
    for preset, rates in (("one_pass", BP_RATES), ("accurate", HIGH_RATES)):
        label = f"{preset}, weights of each size"
        yield row(label, f"own_{preset}", TRAINED_SIZES, own_weights(preset), rates)
        label = f"{preset}, weights of toric_L16"
        decoders = transferred_weights(preset)
        yield row(label, f"transferred_{preset}", TRANSFERRED_SIZES, decoders, rates)
    for sizes in (TRAINED_SIZES, TRANSFERRED_SIZES):
        folder = f"matching_{sizes[-1]}"
        yield row("correlated matching", folder, sizes, "mwpm_correlated", HIGH_RATES)


if __name__ == "__main__":
    table("Thresholds under depolarizing noise", ["Decoder", "L", "Threshold"], rows())
