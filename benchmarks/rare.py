"""Measures the tables and the plot of docs/rare-results.md, and the checks of splitting in
docs/statistics-method.md. The arguments name the sections to run.
"""

import contextlib
import io
import re
import time
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import scipy.stats
from common import (
    IMAGES,
    RUNS,
    SAMPLES,
    circuit_shots,
    evaluate,
    failures,
    kept,
    run_sections,
    table,
)

import nbp
from nbp.cli import main
from nbp.evaluation import plots
from nbp.evaluation.results import Point, Results
from nbp.evaluation.tables import described
from nbp.formats import atomic
from nbp.problem import ModelProblem
from nbp.rare.estimate import FEWEST_RUNS, LOW_WEIGHT, Ladder, Run, SplittingEstimate
from nbp.rare.faults import Examiner, FaultTable
from nbp.rare.moves import Sampler, boosted_probabilities
from nbp.rare.splitting import Splitting

SAMPLED = [
    ("surface_d5", ["circuit=surface_d5", "p=0.0003"], "mwpm"),
    ("surface_d9", ["circuit=surface", "circuit.d=9", "p=0.0015"], "mwpm"),
    ("bb_72", ["circuit=bb_72", "p=0.001"], "circuit_bp"),
]
LABELS = {
    "circuit_bp": "nbp, fast",
    "mwpm": "PyMatching",
    "mwpm_correlated": "PyMatching, correlated",
}
AUDITED = {
    **{f"surface d{d}": ["circuit=surface", f"circuit.d={d}", "p=0.001"] for d in (5, 7, 9)},
    "colour d5": [f"circuit={SAMPLES}/circuits/colour_d5_si1000_0.002.stim"],
    "bb_72": ["circuit=bb_72", "p=0.001"],
    "bb_144": ["circuit=bb_144", "p=0.001"],
}
TORIC = ("toric_L4", "toric_L6", "toric_L8", "toric_L10")
BICYCLE = ("gb_a1", "gb_a2", "gb_a3", "gb_a4")


def chain(priors):
    """Returns the error model of a repetition code whose bits flip with the given probabilities."""
    checks = np.eye(len(priors), dtype=int)
    return nbp.ErrorModel.from_matrices((checks + np.roll(checks, 1, 1))[:-1], priors, checks[:1])


def enumerated(priors) -> float:
    """Returns the exact failure rate of maximum-likelihood decoding on `chain(priors)`.

    That is the probability that an error is less likely than its complement.
    """
    probabilities = np.ones(1)
    for p in priors:
        probabilities = np.concatenate([probabilities * (1 - p), probabilities * p])
    return np.minimum(probabilities, probabilities[::-1]).sum() / 2


def timed_estimate(folder, *job):
    began = time.perf_counter()
    (point,) = evaluate(f"rare/{folder}", *job, "method=rare", "overwrite=true").points
    return [described(point), f"{time.perf_counter() - began:.0f}"]


def against_truth():
    rows = []
    uneven = np.geomspace(0.002, 0.04, 21)
    exact = {"even": (np.full(21, 0.01), scipy.stats.binom.sf(10, 21, 0.01))}
    exact["uneven"] = uneven, enumerated(uneven)
    for name, (priors, truth) in exact.items():
        atomic.write(path := RUNS / f"rare/{name}.dem", str(chain(priors).dem))
        job = f"circuit={path}", "circuit.rounds=1", "decoders=[mwpm]"
        rows.append([f"21 bits, {name}", "`mwpm`", f"{truth:.2g}", *timed_estimate(name, *job)])
    for name, overrides, decoder in SAMPLED:
        job = *overrides, f"decoders=[{decoder}]"
        (point,) = evaluate(f"rare/{name}_counted", *job, "failures=80", "shots=1e8").points
        label = f"{name}, {overrides[-1].replace('=', ' = ')}"
        rows.append([label, f"`{decoder}`", described(point), *timed_estimate(name, *job)])
    table("Estimates", ["Case", "Decoder", "Exact, or sampled", "Estimate", "Seconds"], rows)


def coverage():
    priors = np.geomspace(0.002, 0.02, 11)
    problem = ModelProblem(chain(priors))
    decoder = nbp.make_decoder("ml", problem.model)
    misses = []
    for seed in range(100):
        splitting = Splitting(decoder, problem, None, seed, 64)
        ladder = splitting.ladder(1)
        rate = SplittingEstimate(
            {}, ladder, [splitting.run(ladder, run) for run in range(12)]
        ).rate()
        misses.append(
            int(enumerated(priors) > rate.high) - int(enumerated(priors) < (rate.low or 0))
        )
    print(f"\nOf 100 intervals, {misses.count(1)} are too low, and {misses.count(-1)} too high.")


def descents(name, population, most_seconds, **options):
    """Makes the splitting runs of `nbp evaluate method=rare` on bb_144 at p = 0.001, on one core.

    Returns the `Splitting`, the estimate, and each run's failing sets at the last noise level.
    """
    problem = ModelProblem(nbp.load_circuit("bb_144", p=0.001))
    decoder = nbp.make_decoder(name, problem.model, **options)
    splitting = Splitting(decoder, problem, 0.001, 0, population)
    folder = RUNS / "rare" / f"bb_144_{name}"
    ladder, seconds = kept(folder / "ladder.json", lambda: asdict(splitting.ladder(1)))
    estimate = SplittingEstimate({}, Ladder(**ladder))
    found = []

    def descent():
        run, sets = splitting.descent(estimate.ladder, len(found))
        return asdict(run), sets.tolist()

    while estimate.rate().span > 4 and (seconds < most_seconds or len(found) < FEWEST_RUNS):
        (run, sets), taken = kept(folder / f"{len(found)}.json", descent)
        seconds += taken
        estimate.runs.append(Run(**run))
        found.append(sets)
        print(f"{name}, {seconds / 60:.0f} minutes: {run['rate']:.2g}", estimate.rate(), flush=True)
    return splitting, estimate, found


def gross_code():
    return descents("circuit_bp", 64, 3600)


def gross_check():
    """Checks the estimate for bb_144 at p = 0.002 by direct sampling, with priors of p = 0.001."""
    problem = ModelProblem(nbp.load_circuit("bb_144", p=0.001))
    examiner = Examiner(FaultTable(problem), nbp.make_decoder("circuit_bp", problem.model), 1)
    sampler = Sampler(examiner.faults, boosted_probabilities(examiner.faults, 2.0))
    rng = np.random.default_rng(1)
    count = sum(examiner.fails(sampler.sets(rng, 20_000)).sum() for _ in range(194))
    print(f"\nbb_144 at p = 0.002: {count} failures in {examiner.shots:,} shots")


def gross_points(name, label, splitting, estimate, found):
    """Yields the estimates for bb_144 at several p, all with the decoder's priors of p = 0.001.

    For lower p, each run continues its descent with 16 of its failing sets.
    """
    lower = np.geomspace(1, 0.1, 9).tolist()
    fewer = replace(splitting, population=16)
    examiner = Examiner(FaultTable(splitting.problem), splitting.decoder, 1)

    def further(number, rate, sets):
        rng = np.random.default_rng(number)
        sets = rng.permutation(np.array(sets, np.int32))[: fewer.population]
        return fewer.carry(rng, examiner, sets, rate, lower)[0][1:]

    logs = []
    for number, sets in enumerate(found):
        rates = estimate.runs[number].levels
        path = RUNS / "rare" / f"bb_144_{name}" / f"{number}_further.json"
        later, _ = kept(path, partial(further, number, rates[-1], sets))
        logs.append(np.log(np.maximum(rates + later, 1e-300)))
    boosts = estimate.ladder.boosts
    levels = -np.log(0.001 * np.array(boosts + lower[1:]))
    ladder = replace(estimate.ladder, light_masses=[0.0] * LOW_WEIGHT)
    for p in (0.003, 0.002, 0.001, 0.0003, 0.0001):
        rates = [float(np.exp(np.interp(-np.log(p), levels, own))) for own in logs]
        above = np.count_nonzero(levels <= -np.log(p))
        runs = [
            replace(run, rate=rate, levels=np.exp(own[:above]).tolist())
            for run, rate, own in zip(estimate.runs, rates, logs, strict=True)
        ]
        if p < 0.001 * boosts[0]:
            there = SplittingEstimate({}, ladder, runs)
            yield Point("bb_144", name, {"label": label}, p, {}, estimate=there)


def surface_curves():
    entries = ",".join(f"{{name:{name},label:'{label}'}}" for name, label in LABELS.items())
    job = "rare/curves", "circuit=surface", "circuit.d=7", f"decoders=[{entries}]"
    evaluate(*job, "p=[0.005,0.003]", "failures=100")
    return evaluate(*job, "p=[0.001,0.0003,0.0001]", "method=rare", "rare.span=3")


def gross_counts():
    job = "rare/curves_bb_144", "circuit=bb_144", "failures=20"
    evaluate(*job, "decoders=[{name:circuit_bp,label:'nbp, fast'}]", "p=[0.004,0.005]")
    relay = "decoders=[{name:relay,legs:301,label:Relay-BP-5}]"
    return evaluate(*job, relay, "p=[0.003,0.004,0.005]")


def relay_legs():
    """Compares the plot's 301 legs of Relay-BP-5 with the published 601, on the same shots."""
    model = nbp.load_circuit("bb_144", p=0.005)
    shots = circuit_shots(model, 1000)
    rows = [[n, failures(nbp.make_decoder("relay", model, legs=n), *shots)] for n in (301, 601)]
    table("bb_144 at p = 0.005", ["Legs", "Failures in 1,000 shots"], rows)


def gross_relay():
    return descents("relay", 24, 0, solutions=1, legs=6)


def curves():
    surface = surface_curves()
    gross = gross_counts()
    points = [*surface.points, *gross.points]
    points += gross_points("circuit_bp", "nbp, fast", *gross_code())
    points += gross_points("relay", "Relay-BP-1, 6 legs", *gross_relay())
    results = Results(surface.settings, gross.codes | surface.codes, {}, points)
    atomic.write(RUNS / "rare/curves.json", results.dumps())
    for point in points:
        print(point.code, point.label(), point.p, described(point), point.rate().bound_reason)
    figure = plots.results_figure(results, plots.Style(y="per_round"))
    atomic.write(IMAGES / "rare.png", plots.render(figure))


def fewest(*job) -> str:
    """Runs an audit, and returns the size of its smallest failing set and its seconds, as text."""
    began = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main(["audit", *job])
    atomic.write(RUNS / "audits" / re.sub(r"\W", "_", " ".join(job))[-80:], out.getvalue())
    found = re.search(r"(exactly|at most) (\d+)", out.getvalue())
    size = "none found" if not found else f"{'≤ ' * (found[1] == 'at most')}{found[2]}"
    return f"{size} ({time.perf_counter() - began:.0f} s)"


def audit_table(heading, jobs, fast="null", accurate="null"):
    """Prints the audits of both presets. `fast` and `accurate` are their budgets, in shots."""
    presets = ("preset=fast", f"shots={fast}"), ("preset=accurate", f"shots={accurate}")
    rows = ([name, *(fewest(*job, *preset) for preset in presets)] for name, job in jobs.items())
    table("Fewest faults that cause a failure", [heading, "`fast`", "`accurate`"], rows)


def audits():
    audit_table("Circuit", AUDITED)


def toric_audits():
    audit_table("Checkpoint", {name: [f"checkpoint={name}"] for name in TORIC}, 600_000, 60_000)


def bicycle_audits():
    audit_table("Checkpoint", {name: [f"checkpoint={name}"] for name in BICYCLE}, 600_000)


if __name__ == "__main__":
    run_sections(
        against_truth,
        coverage,
        gross_code,
        gross_check,
        curves,
        relay_legs,
        audits,
        toric_audits,
        bicycle_audits,
    )
