"""`Evaluation`, which `nbp.evaluate` returns, and `load_results`, which reads one from disk."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from nbp import config
from nbp.display import Report, Table
from nbp.errors import InputError
from nbp.evaluation import plots, sizes, tables
from nbp.evaluation.combining import combined
from nbp.evaluation.latency import Latency
from nbp.evaluation.results import Point, Results, read
from nbp.evaluation.threshold import Threshold


class Evaluation(Report):
    """The failure rates that `nbp.evaluate` has measured. It prints as a table.

    Attributes:
        rows: A list with a dict for each decoder, code and error rate. The keys are the columns of
            results.csv, such as "decoder" (the label), "p", "shots", "failures", "fer", "fer_low"
            and "fer_high". `pandas.DataFrame(results.rows)` makes a data frame.
        out: The folder with the result files, or None.

    Examples:
        >>> import nbp
        >>> results = nbp.evaluate("steane", {"best": "ml"}, p=0.1, shots=200)
        >>> [(row["decoder"], row["p"], row["shots"]) for row in results.rows]
        [('best', 0.1, 200)]
    """

    def __init__(
        self, results: Results, latencies: Sequence[tuple[Point, str, Latency]], out: Path | None
    ) -> None:
        self._results = results
        self._latencies = latencies
        self.rows = [tables.row_of(x, results.facts(x.code)) for x in results.measured]
        self.out = out
        self._fit: Threshold | None = None  # With threshold=True, it prints after the tables.

    def plot(self, **style: Any) -> Figure:
        """Draws the results, by default as the FER against p with a curve for each decoder.

        Several sizes of one family share a pair of axes. Other codes get a panel each.

        Args:
            **style: Changes to the keys under `plot` in conf/evaluate.yaml: `x`, `y`, `bdd`,
                `title` and `panels`.

        Returns:
            A matplotlib figure. A notebook shows it, and its `savefig` writes it to a file.

        Examples:
            >>> import nbp
            >>> results = nbp.evaluate("steane", ["ml"], p=[0.05, 0.1], shots=200)
            >>> figure = results.plot(title="The Steane code")
        """
        changes = {**self._results.plot, **style}
        return plots.results_figure(
            self._results, config.section("evaluate", "plot", changes, plots.Style)
        )

    def threshold(self, decoder: str | None = None, distance: Any = None) -> Threshold:
        """Fits the threshold of several sizes of one family by finite-size scaling.

        Args:
            decoder: The label of one decoder. The default fits each decoder.
            distance: The distances of the codes or circuits, if nbp cannot determine them: a list
                in the order of the tables, or a mapping from their names.

        Returns:
            The threshold with its 95% interval, or the reason why there is none. For circuits, it
            also has the suppression factor Λ at each error rate below the threshold.

        Examples:
            >>> import nbp
            >>> results = nbp.evaluate(["toric_L4", "toric_L8"], ["mwpm"], p=[0.06, 0.08, 0.1])
            >>> results.threshold().p is None  # These error rates are all below the threshold.
            True
        """
        fit = self._fit
        if fit is None or distance is not None:
            fit = Threshold(_with_distances(self._results, distance))
        return fit if decoder is None else fit[decoder]

    def _parts(self) -> list[Table | str]:
        results = self._results
        parts: list[Table | str] = [tables.results_table(results, code) for code in results.codes]
        if self._latencies:
            parts.append(tables.latency_table(self._latencies))
        fitted = [] if self._fit is None else self._fit._parts()
        return [*parts, "\n".join(tables.remarks(results)), *fitted]


def _with_distances(results: Results, distance: Any) -> Results:
    return replace(results, sizes=sizes.with_given(results.sizes, distance))


def load_results(
    results: str | os.PathLike[str] | Sequence[str | os.PathLike[str]], distance: Any = None
) -> Evaluation:
    """Opens the saved results of one evaluation, or combines those of several, as `nbp plot` does.

    If several folders have the same decoder, code and error rate, their counts are added if their
    seeds differ. Runs with the same seed have the same shots, so only the longer run is used.

    Args:
        results: An evaluation's folder or its results.json, or a list of them.
        distance: The distances of the codes or circuits, if nbp cannot determine them: a list in
            the order of the folders, or a mapping from the names of the codes or circuits.

    Returns:
        The results, which can be printed, plotted and fitted like those of `nbp.evaluate`.

    Examples:
        >>> import nbp, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = nbp.evaluate("steane", ["ml"], p=0.1, shots=200, out=folder)
        ...     load_results(folder).rows[0]["shots"]
        200
    """
    given = config.as_list(results)
    if not given or not all(isinstance(one, str | os.PathLike) for one in given):
        raise InputError(f"results: expected a folder or a list of folders, got {results!r:.60}")
    paths = [Path(one).expanduser() for one in given]
    total = _with_distances(combined({str(path): read(path) for path in paths}), distance)
    return Evaluation(total, [], paths[0] if len(paths) == 1 and paths[0].is_dir() else None)
