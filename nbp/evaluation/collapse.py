"""The threshold plot: each decoder's crossing curves, beside their finite-size data collapse."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import expit

from nbp.evaluation import plots
from nbp.evaluation.decoder_fit import DecoderFit
from nbp.evaluation.plots import NotebookFigure
from nbp.evaluation.results import Results
from nbp.evaluation.scaling import Scaling
from nbp.evaluation.statistics import describe_interval
from nbp.values import Settings


def _draw_collapse(axes: Axes, scaling: Scaling, looks: Mapping[int, Settings]) -> None:
    used = scaling.used
    x = scaling.x(used.p, used.distance)
    grid = np.linspace(x.min(), x.max(), 100)
    fitted = expit(np.polynomial.polynomial.polyval(grid, scaling.polynomial))
    axes.plot(grid, fitted, color="0.35", linewidth=1)
    for distance in np.unique(used.distance):
        here = used.distance == distance
        low, rate, high = expit(used.log_odds[here] + np.outer([-1.96, 0, 1.96], used.sigma[here]))
        look = {**looks[int(distance)], "linestyle": ""}
        axes.errorbar(x[here], rate, [rate - low, high - rate], capsize=2, elinewidth=1, **look)
    quality = f"χ² = {scaling.chi2:.1f} for {scaling.freedom} degrees of freedom"
    axes.set(
        xlabel=r"$(p - p_\mathrm{th})\ d^{1/\nu}$",
        ylabel=plots.QUANTITIES["fer"],
        title=f"ν = {scaling.nu:.2f}, {quality}",
    )
    axes.grid(alpha=0.3)


def collapse_figure(results: Results, fits: Mapping[str, DecoderFit], title: str | None) -> Figure:
    """Returns a figure with one row of two panels for each decoder."""
    figure = NotebookFigure(figsize=(10.5, 4.2 * len(fits)), layout="constrained")
    rows = figure.subplots(len(fits), 2, squeeze=False)
    for (left, right), (label, fit) in zip(rows, fits.items(), strict=True):
        legend = plots.draw_family(left, results, {label: fit.curves}, plots.Style())
        heading = label
        if fit.scaling is None:
            text = textwrap.fill(f"No threshold: {fit.reason}.", 50)
            right.text(0.5, 0.5, text, ha="center", va="center")
            right.set_axis_off()
        else:
            p, low, high = fit.scaling[:3]
            left.axvline(p, color="0.35", linewidth=1)
            left.axvspan(low, high, color="0.35", alpha=0.15, linewidth=0)
            heading += f": threshold {describe_interval(p, low, high)}"
            _draw_collapse(right, fit.scaling, dict(zip(fit.curves, legend.values(), strict=True)))
        left.set_title(plots.literal(heading))
        left.legend(*plots.legend_entries(legend), fontsize="small", frameon=False)
    if title:
        figure.suptitle(plots.literal(title))
    return figure
