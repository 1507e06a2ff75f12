"""Plots of evaluation results and of a tuning grid."""

import io
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.special import expit, logit

from nbp.errors import InputError
from nbp.evaluation.curves import Curves, curves_by_decoder, is_one_family
from nbp.evaluation.facts import Facts
from nbp.evaluation.results import BINS_PER_OCTAVE, Counts, Point, Results
from nbp.evaluation.statistics import bounded_distance, interval, per_round
from nbp.values import Array, Settings, flag, number, one_of, whole

QUANTITIES = {
    "fer": "frame error rate",
    "per_round": "logical error rate per round",
    "degenerate": "fraction of successes that are degenerate",
    "iterations": "mean iterations",
}
FAILURES = ("fer", "per_round")
GAP_AXES = {"dropped": "fraction of shots discarded by post-selection", "gap": "logical gap (nats)"}
MEASURED_AXES = {"time": "decoding time per shot (µs)", **GAP_AXES}
MARKERS = "osD^PX*h<>p"
ESTIMATE_LOOK = {"linestyle": ":", "markerfacecolor": "white"}
SIZE_LINES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 4)))
COLUMNS = 3
LOG_SPAN = 10  # A family's failure rates get a logarithmic axis if they differ by this factor.
MOST_DROPPED = 0.3  # The largest fraction of discarded shots that a post-selection plot shows.
GAP_BINS = (1, 2.5, 4, 6, 8, 11)  # Bin edges of the logical gap in a calibration plot, in nats.


def literal(text: object) -> str:
    """Escapes dollar signs, between which Matplotlib would typeset the text as mathematics."""
    return str(text).replace("$", r"\$")


@dataclass
class Style:
    """The `plot` section of conf/evaluate.yaml.

    `x` is "p", "time", "dropped" (the fraction of shots that post-selection discards), "gap" (the
    logical gap) or the name of a decoder option. Each entry of `bdd` adds the curve of a
    bounded-distance decoder, and is a radius t or a mapping with the keys t and gamma.

    `panels` says whether each code gets its own panel. With None, the sizes of one family share
    their axes, and other codes get a panel each.
    """

    x: str = "p"
    y: str = "fer"
    bdd: list[Any] = field(default_factory=list)
    title: str | None = None
    panels: bool | None = None

    def __post_init__(self) -> None:
        one_of(self.y, "plot.y", QUANTITIES)
        if self.x == "dropped":
            one_of(self.y, "plot.y (with plot.x=dropped)", FAILURES)
        if self.x == "gap":
            one_of(self.y, "plot.y (with plot.x=gap)", FAILURES[:1])
        if self.panels is not None and not flag(self.panels, "plot.panels") and self.needs_panels:
            raise InputError(
                "plot.panels=false cannot be combined with plot.bdd, or with a plot.x other than p"
            )
        self.curves()

    @property
    def needs_panels(self) -> bool:
        return self.x != "p" or self.bdd != []

    @property
    def shows_estimates(self) -> bool:
        return self.y in FAILURES and self.x not in MEASURED_AXES

    def curves(self) -> list[tuple[int, list[float]]]:
        curves = []
        for entry in self.bdd if isinstance(self.bdd, list) else [self.bdd]:
            given = entry if isinstance(entry, dict) else {"t": entry}
            gamma = [number(share, "plot.bdd gamma", 0, 1) for share in given.get("gamma", [])]
            curves.append((whole(given.get("t"), "plot.bdd"), gamma))
        return curves

    def x_of(self, point: Point) -> float:
        """Returns a point's x coordinate. A point without a p is placed at its µs per shot."""
        if self.x == "p" and point.p is not None:
            return point.p
        if self.x in ("p", *MEASURED_AXES):
            return 1e6 * point.counts.seconds / max(point.counts.shots, 1)
        return number(point.settings.get(self.x), f"plot.x={self.x} of {point.label()}")


def _shares(counts: Sequence[Counts], quantity: str, facts: Facts) -> Array:
    """Returns three rows, with a column for each of `counts`: rates, lower and upper bounds."""
    columns = []
    for one in counts:
        hits = one.failures if quantity in FAILURES else one.degenerate
        total = one.shots if quantity in FAILURES else one.exact + one.degenerate
        columns.append([hits / total if total else np.nan, *interval(hits, total)])
    return _scaled(np.array(columns).T, quantity, facts)


def _scaled(shares: Array, quantity: str, facts: Facts) -> Array:
    if quantity == "per_round":
        return np.asarray(np.vectorize(per_round)(shares, facts.rounds or 1, facts.observables))
    return shares


def _draw_intervals(axes: Axes, xs: Array, shares: Array, quantity: str, look: Settings) -> None:
    rate, low, high = shares
    if quantity in FAILURES:  # Where nothing failed, only the upper bound is known.
        is_bound = ~(rate > 0)
        axes.plot(xs[is_bound], high[is_bound], "v", color=look["color"], fillstyle="none")
        rate = np.where(is_bound, np.nan, rate)
    axes.errorbar(xs, rate, [rate - low, high - rate], capsize=2, elinewidth=1, **look)


def _draw(
    axes: Axes, xs: Array, counts: Sequence[Counts], quantity: str, facts: Facts, look: Settings
) -> None:
    if quantity == "iterations":
        axes.plot(xs, [one.iterations / one.shots for one in counts], **look)
        return
    _draw_intervals(axes, xs, _shares(counts, quantity, facts), quantity, look)


def _draw_estimates(
    axes: Axes, xs: Array, points: Sequence[Point], quantity: str, facts: Facts, look: Settings
) -> None:
    """Draws splitting estimates as hollow markers on a dotted line, and bounds as triangles."""
    shares = np.array([point.rate()[:3] for point in points], float).T
    _draw_intervals(axes, xs, _scaled(shares, quantity, facts), quantity, {**look, **ESTIMATE_LOOK})


def _draw_dropping(axes: Axes, point: Point, quantity: str, facts: Facts, look: Settings) -> None:
    if not point.counts.gaps:
        raise InputError(
            f"{point.label()} was evaluated without recording logical gaps; evaluate it again "
            "with plot.x=dropped"
        )
    dropped, shots, failures = point.counts.post_selected()
    shown = (dropped <= MOST_DROPPED) & (failures > 0)
    pairs = zip(shots[shown].tolist(), failures[shown].tolist(), strict=True)
    counts = [Counts(exact=total - wrong, unflagged=wrong) for total, wrong in pairs]
    if counts:
        rate, low, high = _shares(counts, quantity, facts)
        axes.plot(dropped[shown], rate, **look, markevery=0.1)
        axes.fill_between(dropped[shown], low, high, color=look["color"], alpha=0.15, linewidth=0)


def _draw_calibration(axes: Axes, point: Point, facts: Facts, look: Settings) -> None:
    """Draws the measured failure rate in bins of the logical gap.

    A gap g predicts the failure rate 1 / (1 + e^g). Each bin is drawn at the gap that corresponds
    to the mean predicted rate of its shots.
    """
    if not point.counts.gaps:
        raise InputError(
            f"{point.label()} was evaluated without recording logical gaps; evaluate it again "
            "with plot.x=gap"
        )
    gaps = 2 ** ((np.array(list(point.counts.gaps), int) + 0.5) / BINS_PER_OCTAVE)
    shots, failures = np.array(list(point.counts.gaps.values())).T
    bins = np.searchsorted(GAP_BINS, gaps)
    total, wrong, predicted = (
        np.bincount(bins, values)[np.unique(bins)]
        for values in (shots, failures, shots * expit(-gaps))
    )
    pairs = zip(total.astype(int).tolist(), wrong.astype(int).tolist(), strict=True)
    counts = [Counts(exact=count - failed, unflagged=failed) for count, failed in pairs]
    _draw(axes, -logit(np.maximum(predicted / total, 1e-12)), counts, "fer", facts, look)


def _look(label: str, looks: dict[str, Settings]) -> Settings:
    index = len(looks)
    new = {
        "color": f"C{index}",
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": "--" if index > 9 else "-",
        "markersize": 4.5,
    }
    return looks.setdefault(label, new)


def _rate_label(noise: str) -> str:
    return (
        "error weight" if noise == "fixed_weight" else f"error rate p ({noise.replace('_', ' ')})"
    )


def _rate_axis(
    axes: Axes, rates: Sequence[float], facts: Facts, style: Style, looks: dict[str, Settings]
) -> None:
    if max(rates) >= 4 * min(rates):
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    if style.y != "fer" or facts.qubits is None:
        return
    bottom, top = axes.get_ylim()
    grid = np.geomspace(min(rates), max(rates), 50)
    for index, (t, gamma) in enumerate(style.curves()):
        look: Settings = {
            "color": "0.35",
            "linestyle": (":", "-.", "--")[index % 3],
            "linewidth": 1,
        }
        looks[f"bounded distance, t={t}"] = look
        axes.plot(grid, bounded_distance(facts.qubits, t, grid, gamma), **look)
        axes.set_ylim(bottom / 3, min(top * 3, 1.5))


def _panel(
    axes: Axes, results: Results, code: str, style: Style, looks: dict[str, Settings]
) -> None:
    facts = results.facts(code)
    shown = results.measured if style.shows_estimates else results.counted
    points = [point for point in shown if point.code == code]
    rates = [point.p for point in points if point.p is not None]
    is_timed = style.x == "p" and not rates and any(point.counts.shots for point in points)
    x = "time" if is_timed else style.x
    series = defaultdict(list)
    for point in points:
        label = point.label(x)
        if x != "p" and point.p is not None and (x not in MEASURED_AXES or len(set(rates)) > 1):
            label += f", p={point.p:g}"
        series[label].append(point)
    for index, (label, members) in enumerate(series.items()):
        members.sort(key=style.x_of)
        look = _look(label, looks)
        if x == "dropped":
            _draw_dropping(axes, members[0], style.y, facts, look)
        elif x == "gap":
            _draw_calibration(axes, members[0], facts, look)
        else:
            xs = np.array([style.x_of(point) for point in members])
            is_counted = np.array([point.estimate is None for point in members])
            if is_counted.any():
                counts = [point.counts for point in members if point.estimate is None]
                _draw(axes, xs[is_counted], counts, style.y, facts, look)
            if not is_counted.all() and x != "time":
                estimated = [point for point in members if point.estimate is not None]
                xs += index * (x == "p" and not rates)
                _draw_estimates(axes, xs[~is_counted], estimated, style.y, facts, look)
    noise = facts.noise
    by_weight = noise == "fixed_weight"
    names = MEASURED_AXES | {"p": _rate_label(noise), "epsilon0": "prior ε0"}
    axes.set(xlabel=names.get(x, x), ylabel=QUANTITIES[style.y], title=literal(facts.title))
    axes.locator_params(axis="x", nbins=6, integer=(by_weight and x == "p") or x == "bits")
    if style.y in FAILURES:
        axes.set_yscale("log")
    if x == "p" and not rates:  # Estimates for a file, which have neither a p nor a time.
        axes.set(xticks=[], xlabel="")
    if x == "gap":
        prediction: Settings = {"color": "0.35", "linestyle": ":", "linewidth": 1}
        looks["1 / (1 + e^gap)"] = prediction
        grid = np.linspace(0, GAP_BINS[-1], 50)
        axes.plot(grid, expit(-grid), **prediction)
    if x == "time":
        axes.set_xscale("log")
        axes.xaxis.set_minor_formatter(NullFormatter())
    if x == "p" and not by_weight and rates and min(rates) > 0:
        _rate_axis(axes, rates, facts, style, looks)
    axes.grid(alpha=0.3)
    axes.grid(which="minor", alpha=0.1)


def _family_look(decoder: int, size: int, decoders: int) -> Settings:
    """Returns a curve's style. Colour shows the decoder, or the size if there is one decoder."""
    return {
        "color": f"C{size if decoders == 1 else decoder}",
        "marker": MARKERS[size % len(MARKERS)],
        "linestyle": "-" if decoders == 1 else SIZE_LINES[size % len(SIZE_LINES)],
        "markersize": 4.5,
    }


def _draw_across_codes(
    axes: Axes, results: Results, xs: Array, points: Sequence[Point], y: str, look: Settings
) -> None:
    """Draws one curve, whose points may belong to different codes or circuits."""
    for is_counted in (True, False):
        chosen = [i for i, point in enumerate(points) if (point.estimate is None) == is_counted]
        if not chosen:
            continue
        if y == "iterations":
            counts = [points[i].counts for i in chosen]
            axes.plot(xs[chosen], [one.iterations / one.shots for one in counts], **look)
            continue
        columns = []
        for point in (points[i] for i in chosen):
            facts = results.facts(point.code)
            if is_counted:
                columns.append(_shares([point.counts], y, facts))
            else:
                columns.append(_scaled(np.array([point.rate()[:3]], float).T, y, facts))
        marked = look if is_counted else {**look, **ESTIMATE_LOOK}
        _draw_intervals(axes, xs[chosen], np.hstack(columns), y, marked)


def draw_family(
    axes: Axes, results: Results, decoders: Mapping[str, Curves], style: Style
) -> dict[str, Settings]:
    """Draws all sizes on one pair of axes, and returns the line style of each curve by its label.

    Circuits from files may have no error rate. They are then drawn against their distance.
    """
    distances = sorted({distance for curves in decoders.values() for distance in curves})
    every = [x for curves in decoders.values() for points in curves.values() for x in points]
    rates = [point.p for point in every if point.p is not None]
    if rates and len(rates) < len(every):
        raise InputError("only some of these circuits have an error rate; give p= for all or none")
    looks = {}
    for index, (label, curves) in enumerate(decoders.items()):
        lines: dict[str, tuple[Settings, Sequence[tuple[float | None, Point]]]] = {}
        if rates:
            for distance, points in curves.items():
                look = _family_look(index, distances.index(distance), len(decoders))
                lines[f"{label}, d = {distance}"] = look, [(x.p, x) for x in points]
        else:
            placed = [(distance, x) for distance, points in curves.items() for x in points]
            lines[label] = _family_look(index, index, 1), placed
        for name, (look, pairs) in lines.items():
            shown = [pair for pair in pairs if style.shows_estimates or pair[1].counts.shots]
            xs = np.array([x for x, _ in shown], float)
            _draw_across_codes(axes, results, xs, [x for _, x in shown], style.y, look)
            looks[name] = look
    facts = results.facts(next(iter(results.codes)))
    axes.set(xlabel=_rate_label(facts.noise) if rates else "distance", ylabel=QUANTITIES[style.y])
    axes.locator_params(axis="x", nbins=6, integer=facts.noise == "fixed_weight")
    values = [point.rate().value or 0 for point in every]
    is_wide = max(values, default=0) >= LOG_SPAN * min(values, default=0)
    if style.y in FAILURES and (is_wide or not rates):
        axes.set_yscale("log")
    if not rates:
        axes.set_xticks(distances)
    elif facts.noise != "fixed_weight" and min(rates) > 0:
        _rate_axis(axes, rates, facts, style, looks)
    axes.grid(alpha=0.3)
    axes.grid(which="minor", alpha=0.1)
    return looks


def legend_entries(looks: Mapping[str, Settings]) -> tuple[list[Line2D], list[str]]:
    return [Line2D([], [], **look) for look in looks.values()], [literal(x) for x in looks]


def _shares_axes(results: Results, style: Style) -> bool:
    if style.panels is not None:
        return not style.panels
    is_alike = len({point.p is None for point in results.points}) == 1
    return not style.needs_panels and is_alike and is_one_family(results)


class NotebookFigure(Figure):
    """A figure that Jupyter shows even if pyplot has not chosen its inline backend."""

    def _repr_png_(self) -> bytes:
        return render(self)


def results_figure(results: Results, style: Style) -> Figure:
    """Returns a panel for each code or circuit, or one panel for the sizes of one family."""
    is_shared = _shares_axes(results, style)
    panels = 1 if is_shared else len(results.codes)
    columns = 2 if panels == 4 else min(panels, COLUMNS)
    rows = -(-panels // columns)
    figure = NotebookFigure(figsize=(4.4 * columns + 3.4, 4.2 * rows), layout="constrained")
    looks: dict[str, Settings] = {}
    if is_shared:
        axes = figure.add_subplot()
        looks = draw_family(axes, results, curves_by_decoder(results), style)
        axes.set_title(literal(textwrap.shorten(", ".join(results.codes), 55, placeholder=" …")))
    else:
        for index, code in enumerate(results.codes, 1):
            _panel(figure.add_subplot(rows, columns, index), results, code, style, looks)
    if style.y in FAILURES and any(not point.rate().value for point in results.measured):
        bound = {"color": "0.35", "marker": "v", "fillstyle": "none", "linestyle": ""}
        looks["upper bound"] = bound
    if style.shows_estimates and any(point.estimate for point in results.measured):
        looks["splitting estimate"] = {"color": "0.35", "marker": "o", **ESTIMATE_LOOK}
    lines, labels = legend_entries(looks)
    figure.legend(lines, labels, loc="outside right center", fontsize="small", frameon=False)
    if style.title:
        figure.suptitle(literal(style.title))
    return figure


def tuning_figure(
    title: str, epsilon0: Sequence[float], w_r: Sequence[float], fer: Array
) -> Figure:
    """Returns a plot of the FER against ε0 at w_r = 1, beside a heat map over ε0 and w_r.

    `fer` has a row for each w_r, and its first row is for w_r = 1.
    """
    figure = NotebookFigure(figsize=(12, 4.4), layout="constrained")
    line, grid = figure.subplots(1, 2, width_ratios=[2, 3])
    shown = np.maximum(fer, fer[fer > 0].min(initial=1) / 2)
    line.semilogy(epsilon0, shown[0], "o-")
    line.set(xlabel="prior ε0", ylabel="frame error rate", title="unweighted BP (w_r = 1)")
    line.grid(alpha=0.3, which="both")
    image = grid.imshow(shown, norm="log", cmap="viridis", aspect="auto")
    grid.set_xticks(range(len(epsilon0)), [f"{x:g}" for x in epsilon0])
    grid.set_yticks(range(len(w_r)), [f"{x:g}" for x in w_r])
    grid.set(
        xlabel="prior ε0",
        ylabel="weight w_r of redundant checks",
        title="lowest frame error rate in bold",
    )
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
    figure.suptitle(literal(title))
    return figure


def render(figure: Figure, suffix: str = ".png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(
        buffer,
        format=one_of(suffix[1:].lower(), "the plot's file extension", ("png", "pdf", "svg")),
        dpi=130,
    )
    return buffer.getvalue()
