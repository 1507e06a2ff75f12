"""Measures circuit_bp against the code distance and on unusual noise (docs/circuit-results.md).

Arguments name the sections to run.
"""

import warnings

from common import IMAGES, circuit_shots, evaluate, failures, run_sections, sample_or_none, table
from matplotlib.figure import Figure

import nbp
from nbp.evaluation import plots
from nbp.formats import atomic

DISTANCES = (3, 5, 7, 9, 11, 13)
SHOTS = {0.004: 300_000, 0.006: 40_000}
DECODERS = {"circuit_bp": "nbp, fast", "mwpm_correlated": "PyMatching, correlated"}
AGAINST_MATCHING = [
    ("repetition", {"d": 25, "p": 0.035}, 20_000),
    ("surface", {"d": 9, "p": 0.005, "rounds": 40}, 10_000),
    ("surface", {"d": 5, "p": 0.005, "rounds": 100}, 10_000),
    ("surface", {"d": 7, "p": 0.003, "basis": "X"}, 300_000),
    ("surface", {"d": 5, "p": 0.001}, 3_000_000),
    ("surface", {"d": 11, "p": 0.009}, 4000),
]
HARD = [
    ("y_biased_d3", "ml", 10_000),
    ("y_biased_d5", "ml", 10_000),
    ("stability_720", "mwpm", 300),
]


def scaling():
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    rows = []
    for colour, (p, count) in enumerate(SHOTS.items()):
        job = "circuit=surface", f"p={p}", f"decoders=[{','.join(DECODERS)}]", "failures=null"
        found = [
            evaluate(f"distance/{p}_{d}", *job, f"circuit.d={d}", f"shots={count}").points
            for d in DISTANCES
        ]
        for points, look in zip(zip(*found, strict=True), ("o-", "s--"), strict=True):
            rates = [point.rate() for point in points]
            below = [rate.value - rate.low for rate in rates]
            above = [rate.high - rate.value for rate in rates]
            label = f"{DECODERS[points[0].name]}, p = {p}"
            values = [rate.value for rate in rates]
            axes.errorbar(DISTANCES, values, [below, above], fmt=f"{look}C{colour}", label=label)
            rows.append([f"{label}, of {count:,}", *(point.counts.failures for point in points)])
    axes.set(
        xlabel="distance, and rounds",
        ylabel="logical error rate per shot",
        yscale="log",
        xticks=DISTANCES,
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left", frameon=False, fontsize="small")
    atomic.write(IMAGES / "distance.png", plots.render(figure))
    table("Failures", ["", *(f"d = {d}" for d in DISTANCES)], rows)


def against_matching():
    rows = []
    for name, options, count in AGAINST_MATCHING:
        model = nbp.load_circuit(name, **options)
        shots = circuit_shots(model, count)
        decoders = [
            nbp.make_decoder(one, model) for one in ("circuit_bp", "mwpm", "mwpm_correlated")
        ]
        label = model.name + ", X basis" * ("basis" in options)
        counts = [failures(decoder, *shots) for decoder in decoders]
        rows.append([label, options["p"], model.rounds, f"{count:,}", *counts])
    header = ["Circuit", "p", "Rounds", "Shots", "`fast`", "`mwpm`", "`mwpm_correlated`"]
    table("Failures", header, rows)


def hard_noise():
    rows = []
    for name, peer, count in [*HARD, ("erasure_d9", None, 10_000)]:
        if (model := sample_or_none(name)) is None:
            continue
        shots = circuit_shots(model, count)
        with warnings.catch_warnings(action="ignore"):
            ours = [
                nbp.make_decoder("circuit_bp", model, preset=one) for one in ("fast", "accurate")
            ]
        theirs = f"{failures(nbp.make_decoder(peer, model), *shots)}, `{peer}`" if peer else ""
        rows.append([name, f"{count:,}", *(failures(one, *shots) for one in ours), theirs])
    table("Failures", ["Circuit", "Shots", "`fast`", "`accurate`", "To compare"], rows)


def gross_code():
    job = "circuit=bb_144", "p=0.002", "decoders=[circuit_bp]", "failures=null", "shots=1500000"
    (point,) = evaluate("distance/bb_144", *job).points
    print(
        f"\nbb_144 at p = 0.002: {point.counts.failures} failures in {point.counts.shots:,} shots"
    )


if __name__ == "__main__":
    run_sections(scaling, against_matching, hard_noise, gross_code)
