"""Measures BP without post-processing, under a cap on its iterations (docs/training-results.md).

It compares trained BP, untrained BP and Relay-BP. The logical error rate is sampled at p = SAMPLED,
and estimated by splitting at p = ESTIMATED. Arguments name the circuits to run.
"""

import sys
from functools import partial

import numpy as np
from common import IMAGES, RUNS, circuit_shots, failures, kept, table
from matplotlib.figure import Figure

import nbp
from nbp.evaluation import plots
from nbp.evaluation.estimating import Goal, refine
from nbp.evaluation.runners import run_here
from nbp.evaluation.statistics import interval
from nbp.formats import atomic
from nbp.problem import ModelProblem
from nbp.rare.splitting import Splitting

SHOTS = {"surface_d5": 400_000, "bb_72": 60_000, "bb_144": 24_000}
SAMPLED = 0.003
ESTIMATED = 0.001
CAPS = {"trained": (8, 16, 32), "untrained": (8, 16, 32), "Relay-BP": (8, 32, 128)}
GOAL = Goal(span=5, runs=20, population=16)
TRIAL_SHARE = 40  # Relay-BP's options are chosen on the first 1 / TRIAL_SHARE of the shots.


def best_relay(model, cap, events, flips):
    """Returns the options with which Relay-BP fails least often within `cap` iterations.

    It tries one long leg and four short legs, each on the observables' sector alone (sides=apart)
    and on the X and Z sectors together (sides=both).
    """
    choices = [
        {"sides": sides, "legs": legs, "iterations": cap // legs, "leg_iterations": cap // legs}
        for sides in ("apart", "both")
        for legs in (1, 4)
    ]
    decoders = [nbp.make_decoder("relay", model, solutions=1, **one) for one in choices]
    counts = [failures(decoder, events, flips) for decoder in decoders]
    return choices[counts.index(min(counts))]


def edges(model, options) -> int:
    """Returns the number of edges that one iteration of the decoder with `options` updates."""
    factored = ModelProblem(model).factored
    if "sides" not in options:
        return factored.graph.edges
    if options["sides"] == "both":
        return factored.merged.checks.nnz
    return factored.components[factored.is_observed_component][:, : factored.detectors].nnz


def decoder_for(name, label, model, options):
    if label == "trained":
        return nbp.load_decoder(f"{name}_circuit", "one_pass", model=model, **options)
    if label == "untrained":
        return nbp.make_decoder("circuit_bp", model, preset="one_pass", **options)
    return nbp.make_decoder("relay", model, solutions=1, **options)


def measured(name, label, cap):
    """Returns the logical error rate and its interval at both p, and the edge updates at `cap`."""
    model = nbp.load_circuit(name, p=SAMPLED)
    count = SHOTS[name]
    events, flips = circuit_shots(model, count)
    options = {"iterations": cap}
    if label == "Relay-BP":
        options = best_relay(
            model, cap, events[: count // TRIAL_SHARE], flips[: count // TRIAL_SHARE]
        )
    wrong = failures(decoder_for(name, label, model, options), events, flips)
    quiet = nbp.load_circuit(name, p=ESTIMATED)
    decoder = decoder_for(name, label, quiet, options)
    splitting = Splitting(decoder, ModelProblem(quiet), ESTIMATED, 0, GOAL.population)
    estimate = GOAL.new_estimate()
    list(refine(estimate, splitting, GOAL, 1, run_here))
    return {
        "options": options,
        "updates": cap * edges(model, options),
        "sampled": [wrong / count, *interval(wrong, count)],
        "estimated": estimate.rate()[:3],
    }


def curves(name):
    folder = RUNS / "iterations" / name
    return {
        label: {
            cap: kept(folder / f"{label}_{cap}.json", partial(measured, name, label, cap))[0]
            for cap in caps
        }
        for label, caps in CAPS.items()
    }


def draw(axes, places, points, colour, label):
    for key, p, look in ("sampled", SAMPLED, "o-"), ("estimated", ESTIMATED, "s--"):
        known = [(x, *one[key]) for x, one in zip(places, points, strict=True) if one[key][0]]
        x, rate, low, high = np.array(known).T
        errors = [rate - low, high - rate]
        axes.errorbar(x, rate, errors, fmt=f"{look}C{colour}", ms=4, label=f"{label}, p = {p}")


def plot(found):
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    panels = figure.subplots(2, len(found), sharey="col", squeeze=False)
    for (name, own), (by_cap, by_updates) in zip(found.items(), panels.T, strict=True):
        for colour, (label, points) in enumerate(own.items()):
            draw(by_cap, list(points), points.values(), colour, label)
            updates = [point["updates"] for point in points.values()]
            draw(by_updates, updates, points.values(), colour, label)
        by_cap.set(title=name, xlabel="cap on iterations", xscale="log", yscale="log")
        by_cap.set_xticks((8, 16, 32, 128), (8, 16, 32, 128))
        by_updates.set(xlabel="edge updates at the cap", xscale="log")
    for axes in panels.flat:
        axes.grid(alpha=0.3)
        axes.tick_params(which="minor", labelbottom=False)
    for axes in panels[:, 0]:
        axes.set_ylabel("logical error rate per shot")
    figure.legend(*by_cap.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    atomic.write(IMAGES / "iterations.png", plots.render(figure))


if __name__ == "__main__":
    found = {name: curves(name) for name in sys.argv[1:] or SHOTS}
    rows = [
        [
            name,
            cap,
            *(
                f"{own[label][cap]['sampled'][0]:.2g}"
                for label in ("Relay-BP", "untrained", "trained")
            ),
            *(
                f"{own['trained'][cap][key][0] / own['untrained'][cap][key][0]:.2f}"
                for key in ("sampled", "estimated")
            ),
        ]
        for name, own in found.items()
        for cap in (8, 32)
    ]
    header = ["Circuit", "Cap", "Relay-BP", "Untrained", "Trained", "Trained over untrained"]
    table(f"p = {SAMPLED}", [*header, f"The same at p = {ESTIMATED}"], rows)
    plot(found)
