"""What `nbp.evaluate` returns."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from nbp import config
from nbp.display import Report, Table
from nbp.evaluation import plots, tables
from nbp.evaluation.latency import Latency
from nbp.evaluation.results import Point, Results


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

    def plot(self, **style: Any) -> Figure:
        """Draws the results, by default as the FER against p with a curve for each decoder.

        Args:
            **style: Changes to the keys under `plot` in conf/evaluate.yaml: `x`, `y`, `bdd` and
                `title`.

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

    def _parts(self) -> list[Table | str]:
        results = self._results
        parts: list[Table | str] = [tables.subject_table(results, code) for code in results.codes]
        if self._latencies:
            parts.append(tables.latency_table(self._latencies))
        return [*parts, "\n".join(tables.remarks(results))]
