"""Plots of evaluation results and of a tuning grid."""

import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from nbp.evaluation.results import Point, Results
from nbp.evaluation.statistics import bounded_distance, interval
from nbp.values import Array, number, one_of, whole

QUANTITIES = {
    "fer": "frame error rate",
    "degenerate": "share of successes that are degenerate",
    "iterations": "mean iterations",
}
MARKERS = "osD^PX*h<>p"
COLUMNS = 3


@dataclass
class Style:
    """`x` is p or a decoder option. A `bdd` entry is a radius t, or a mapping with t and gamma."""

    x: str = "p"
    y: str = "fer"
    bdd: list[Any] = field(default_factory=list)
    title: str | None = None

    def __post_init__(self) -> None:
        one_of(self.y, "plot.y", QUANTITIES)
        self.curves()

    def curves(self) -> list[tuple[int, list[float]]]:
        entries = self.bdd if isinstance(self.bdd, list) else [self.bdd]
        entries = [entry if isinstance(entry, dict) else {"t": entry} for entry in entries]
        return [
            (
                whole(e.get("t"), "plot.bdd"),
                [number(g, "plot.bdd gamma", 0, 1) for g in e.get("gamma", [])],
            )
            for e in entries
        ]

    def place(self, label: str, p: float, options: dict[str, Any]) -> float:
        return p if self.x == "p" else number(options.get(self.x), f"plot.x={self.x} of {label}")


def _draw(
    axes: Axes, xs: Array, points: Sequence[Point], quantity: str, look: dict[str, Any]
) -> None:
    counts = [point.counts for point in points]
    if quantity == "iterations":
        axes.plot(xs, [c.iterations / c.shots for c in counts], **look)
        return
    pairs = [
        (c.failures, c.shots) if quantity == "fer" else (c.degenerate, c.exact + c.degenerate)
        for c in counts
    ]
    rate = np.array([hits / total if total else np.nan for hits, total in pairs])
    low, high = np.array([interval(*pair) for pair in pairs]).T
    if quantity == "fer":  # Where nothing failed, only the upper bound is known.
        axes.plot(xs[rate == 0], high[rate == 0], "v", color=look["color"], fillstyle="none")
        rate[rate == 0] = np.nan
    axes.errorbar(xs, rate, [rate - low, high - rate], capsize=2, elinewidth=1, **look)


def _panel(
    axes: Axes, results: Results, code: str, style: Style, looks: dict[str, dict[str, Any]]
) -> None:
    points = [point for point in results.points if point.code == code and point.counts.shots]
    series = defaultdict(list)
    for point in points:
        label = point.label(style.x) + f", p={point.p:g}" * (style.x != "p")
        series[label].append((style.place(label, point.p, point.settings), point))
    for label, members in series.items():
        xs, ordered = zip(*sorted(members, key=lambda member: member[0]), strict=True)
        index = len(looks)
        look: dict[str, Any] = {
            "color": f"C{index}",
            "marker": MARKERS[index % len(MARKERS)],
            "linestyle": "--" if index > 9 else "-",
        }
        _draw(
            axes,
            np.array(xs),
            ordered,
            style.y,
            looks.setdefault(label, look | {"markersize": 4.5}),
        )
    facts, noise = results.codes[code], results.settings["noise"]["kind"]
    by_weight = noise == "fixed_weight"
    names = {
        "p": "error weight" if by_weight else f"error rate p ({noise.replace('_', ' ')})",
        "epsilon0": "prior ε0",
    }
    axes.set(
        xlabel=names.get(style.x, style.x),
        ylabel=QUANTITIES[style.y],
        title=f"{code} [[{facts['n']}, {facts['k']}]]",
    )
    axes.locator_params(axis="x", nbins=6, integer=by_weight or style.x == "bits")
    if style.y == "fer":
        axes.set_yscale("log")
    rates = [point.p for point in points]
    if style.x == "p" and not by_weight and rates and min(rates) > 0:
        if max(rates) >= 4 * min(rates):
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        limits, grid = axes.get_ylim(), np.geomspace(min(rates), max(rates), 50)
        for index, (t, gamma) in enumerate(style.curves() if style.y == "fer" else []):
            look = {"color": "0.35", "linestyle": (":", "-.", "--")[index % 3], "linewidth": 1}
            looks[f"bounded distance, t={t}"] = look
            axes.plot(grid, bounded_distance(facts["n"], t, grid, gamma), **look)
            axes.set_ylim(limits[0] / 3, min(limits[1] * 3, 1.5))
    axes.grid(alpha=0.3)
    axes.grid(which="minor", alpha=0.1)


def results_figure(results: Results, style: Style) -> Figure:
    """A panel for each code, and a line for each decoder."""
    columns = min(len(results.codes), COLUMNS - (len(results.codes) == 4))
    rows = -(-len(results.codes) // columns)
    figure = Figure(figsize=(4.4 * columns + 3.4, 4.2 * rows), layout="constrained")
    looks: dict[str, dict[str, Any]] = {}
    for index, code in enumerate(results.codes, 1):
        _panel(figure.add_subplot(rows, columns, index), results, code, style, looks)
    if style.y == "fer" and any(p.counts.shots and not p.counts.failures for p in results.points):
        looks["no failures: upper bound"] = {
            "color": "0.35",
            "marker": "v",
            "fillstyle": "none",
            "linestyle": "",
        }
    lines = [Line2D([], [], **look) for look in looks.values()]
    figure.legend(lines, list(looks), loc="outside right center", fontsize="small", frameon=False)
    if style.title:
        figure.suptitle(style.title)
    return figure


def tuning_figure(
    title: str, epsilon0: Sequence[float], w_r: Sequence[float], fer: Array
) -> Figure:
    """The line search of ε0 at w_r = 1, which is the first row, beside the whole grid."""
    figure = Figure(figsize=(12, 4.4), layout="constrained")
    line, grid = figure.subplots(1, 2, width_ratios=[2, 3])
    shown = np.maximum(fer, fer[fer > 0].min(initial=1) / 2)
    line.semilogy(epsilon0, shown[0], "o-")
    line.set(xlabel="prior ε0", ylabel="frame error rate", title="plain weights (w_r = 1)")
    line.grid(alpha=0.3, which="both")
    image = grid.imshow(shown, norm="log", cmap="viridis", aspect="auto")
    grid.set_xticks(range(len(epsilon0)), [f"{x:g}" for x in epsilon0])
    grid.set_yticks(range(len(w_r)), [f"{x:g}" for x in w_r])
    grid.set(xlabel="prior ε0", ylabel="weight w_r of redundant checks", title="best in bold")
    for (row, column), value in np.ndenumerate(fer):
        colour = "black" if image.norm(shown[row, column]) > 0.55 else "white"
        weight = "bold" if value == fer.min() else "normal"
        grid.text(
            column,
            row,
            f"{value:.2g}",
            ha="center",
            va="center",
            color=colour,
            weight=weight,
            size=8,
        )
    figure.colorbar(image, label="frame error rate")
    figure.suptitle(title)
    return figure


def render(figure: Figure, suffix: str = ".png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(
        buffer,
        format=one_of(suffix[1:].lower(), "the plot's ending", ("png", "pdf", "svg")),
        dpi=130,
    )
    return buffer.getvalue()
