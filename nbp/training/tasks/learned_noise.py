"""Plots how the priors that were learned from recorded shots differ from the model's priors."""

import numpy as np
from matplotlib.figure import Figure

from nbp.formats.shots.recordings import Recording
from nbp.problem import ModelProblem

SHOWN = 14  # The number of errors that the third panel lists.


def _name(problem: ModelProblem, error: int) -> str:
    """Returns an error's label: its detectors, observables and first detector's coordinates."""
    columns = problem.factored.merged.symptoms[error].indices.tolist()
    count = problem.detectors
    targets = [f"D{column}" if column < count else f"L{column - count}" for column in columns]
    position = problem.dem.get_detector_coordinates([columns[0]])[columns[0]]
    coordinates = f" at ({', '.join(f'{x:g}' for x in position)})" if position else ""
    return " ".join(targets[:6]) + " …" * (len(targets) > 6) + coordinates


def picture(before: ModelProblem, after: ModelProblem, recording: Recording) -> Figure:
    """Plots the measured and modelled detection rates, and the errors whose priors changed most."""
    figure = Figure(figsize=(14, 4.4), layout="constrained")
    scatter, each, changed = figure.subplots(1, 3, width_ratios=[2, 3, 2])
    measured = recording.rates()
    each.plot(measured, ".", color="black", markersize=4, label="measured", zorder=3)
    for label, problem in (("original priors", before), ("learned priors", after)):
        rates = problem.detector_rates()
        scatter.plot(rates, measured, ".", label=label)
        each.plot(rates, drawstyle="steps-mid", linewidth=1, label=label)
    scatter.axline((measured.mean(),) * 2, slope=1, color="0.5", linewidth=1)
    scatter.set(xlabel="predicted by the model", ylabel="measured", title="Detection rates")
    each.set(xlabel="detector", ylabel="detection rate", title="Detection rate of each detector")
    merged = before.factored.merged
    old = merged.chances(before.fault_priors)
    new = merged.chances(after.fault_priors)
    # Changes are ranked after the old priors are rescaled to the new total. Otherwise a wrong
    # overall noise level would hide a single bad qubit.
    errors = np.argsort(-abs(new - old * new.sum() / old.sum()), kind="stable")[:SHOWN][::-1]
    rows = np.arange(len(errors))
    changed.hlines(rows, old[errors], new[errors], color="0.7")
    changed.plot(old[errors], rows, "o", new[errors], rows, "o")
    changed.set_yticks(rows, [_name(before, error) for error in errors], fontsize="small")
    changed.set(xlabel="probability", title="Largest changes in error probability")
    for axes in (scatter, each):
        axes.legend(fontsize="small")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure
