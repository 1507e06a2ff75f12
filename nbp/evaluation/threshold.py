"""What `Evaluation.threshold` returns, and its files."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from nbp.display import Report, Table
from nbp.errors import InputError
from nbp.evaluation import plots, tables
from nbp.evaluation.collapse import collapse_figure
from nbp.evaluation.curves import curves_by_decoder, is_one_family, same_size_pair
from nbp.evaluation.decoder_fit import DecoderFit, fit_decoder
from nbp.evaluation.results import VERSION, Results
from nbp.evaluation.sizes import require_distances
from nbp.evaluation.statistics import describe_interval
from nbp.evaluation.suppression import Suppression
from nbp.formats import atomic

CSV = "threshold.csv"
PLOT = "threshold.png"
COLUMNS = ("decoder", "quantity", "p", "value", "low", "high", "distances", "note", "version")


def require_sizes(results: Results) -> None:
    """Refuses codes or circuits from which no threshold could be fitted, whatever the counts."""
    if len({"detectors" in facts for facts in results.codes.values()}) > 1:
        raise InputError("a threshold needs either codes or circuits, and these results have both")
    if any(results.facts(code).noise == "fixed_weight" for code in results.codes):
        raise InputError(
            "a threshold needs error rates, but with noise=fixed_weight p is an error weight; "
            "choose another noise="
        )
    if len(results.codes) < 2 or len(set(require_distances(results.sizes).values())) < 2:
        raise InputError(
            f"a threshold needs several distances, and got only {', '.join(results.codes)}; "
            "give a list, as in code=toric code.L=[8,12,16] or circuit=surface circuit.d=[3,5,7]"
        )
    if pair := same_size_pair(results):
        raise InputError(
            f"{pair[0]} and {pair[1]} have the same distance, and a threshold needs one curve for "
            "each distance; leave one out, or give p=[...] with the error rate of each circuit file"
        )


class Threshold(Report):
    """Thresholds from finite-size scaling, as `Evaluation.threshold` fits them.

    The object prints as a table. If it holds several decoders, `fit["mwpm"]` selects one of them,
    and the attributes other than `decoders` and `rows` need such a selection.

    Attributes:
        p: The threshold, or None if the curves do not cross or the fit is poor.
        low: The lower end of the 95% bootstrap interval, or None. The interval accounts for
            sampling noise only, and not for the drift of the crossing as the distances grow.
        high: The upper end of that interval, or None.
        nu: The fitted critical exponent ν, or None.
        reason: Why there is no threshold, or None if there is one.
        suppression: For circuits, a list with the suppression factor Λ at each error rate below the
            threshold. Each entry has the attributes `p`, `factor`, `low`, `high` and `distances`.
        decoders: The labels of the decoders.
        rows: A list with a dict for each threshold and each Λ, with the columns of threshold.csv.

    Examples:
        >>> import nbp
        >>> sizes = [nbp.load_code("toric", L=L) for L in (4, 8)]
        >>> fit = nbp.evaluate(sizes, ["mwpm"], p=[0.1, 0.13, 0.16, 0.19]).threshold()
        >>> fit.low < 0.15 < fit.high
        True
    """

    def __init__(self, results: Results, _fits: Mapping[str, DecoderFit] | None = None) -> None:
        if _fits is None:
            require_sizes(results)
            curves = curves_by_decoder(results)
            _fits = {label: fit_decoder(results, own) for label, own in curves.items()}
        if not _fits:
            raise InputError("a threshold needs measured points, and these results have no shots")
        self._results = results
        self._fits = _fits
        self.decoders = list(_fits)
        self.rows = [row for label, fit in _fits.items() for row in _rows(label, fit)]

    def __getitem__(self, decoder: str) -> "Threshold":
        if decoder not in self._fits:
            raise InputError(f"there is no decoder {decoder!r}; choose from {self.decoders}")
        return Threshold(self._results, {decoder: self._fits[decoder]})

    @property
    def _only(self) -> DecoderFit:
        if len(self._fits) > 1:
            raise InputError(
                f"each of {self.decoders} has its own threshold; "
                f"choose one, as in results.threshold({self.decoders[0]!r})"
            )
        return self._fits[self.decoders[0]]

    @property
    def p(self) -> float | None:
        return None if self._only.scaling is None else self._only.scaling.p

    @property
    def low(self) -> float | None:
        return None if self._only.scaling is None else self._only.scaling.low

    @property
    def high(self) -> float | None:
        return None if self._only.scaling is None else self._only.scaling.high

    @property
    def nu(self) -> float | None:
        return None if self._only.scaling is None else self._only.scaling.nu

    @property
    def reason(self) -> str | None:
        return self._only.reason

    @property
    def suppression(self) -> list[Suppression]:
        return self._only.suppression

    def plot(self, title: str | None = None) -> Figure:
        """Draws each decoder's curves with their crossing, and beside them the collapse plot.

        Args:
            title: A title for the whole figure.

        Returns:
            A matplotlib figure. If a decoder has no threshold, its second panel gives the reason.

        Examples:
            >>> import nbp
            >>> results = nbp.evaluate(["toric_L4", "toric_L8"], ["mwpm"], p=[0.1, 0.15, 0.2])
            >>> len(results.threshold().plot().axes)
            2
        """
        return collapse_figure(self._results, self._fits, title)

    def _parts(self) -> list[Table | str]:
        thresholds, factors, notes = [], [], []
        for label, fit in self._fits.items():
            if fit.scaling is None:
                thresholds.append([label, "none", "", "", _listed(fit.curves)])
                notes.append(f"{label} has no threshold here: {fit.reason}.")
            else:
                found = fit.scaling
                quality = f"{found.nu:.2f}", f"{found.chi2:.1f} / {found.freedom}"
                distances = _listed(found.used.distance)
                thresholds.append([label, describe_interval(*found[:3]), *quality, distances])
            for x in fit.suppression:
                rate = "" if x.p is None else f"{x.p:g}"
                factors.append([label, rate, describe_interval(*x[1:4]), _listed(x.distances)])
            notes += [f"{label}: {note}" for note in fit.notes]
        if not is_one_family(self._results):
            names = ", ".join(self._results.codes)
            notes.append(f"The fit assumes that {names} are sizes of one family.")
        if any(fit.scaling for fit in self._fits.values()):
            notes.append(
                "An interval covers sampling noise only. The crossing of small codes can differ "
                "from that of larger ones."
            )
        header = "decoder", "threshold [95% interval]", "ν", "χ² / dof", "distances"
        parts: list[Table | str] = [Table("threshold, by finite-size scaling", header, thresholds)]
        if factors:
            title = "suppression of the logical error rate per round, from d to d + 2"
            parts.append(Table(title, ("decoder", "p", "Λ [95% interval]", "distances"), factors))
        return [*parts, "\n".join(notes)]


def _listed(distances: Iterable[float]) -> str:
    return " ".join(f"{distance:g}" for distance in sorted(set(distances)))


def _rows(label: str, fit: DecoderFit) -> list[dict[str, Any]]:
    found = fit.scaling
    values = (None, None, None) if found is None else found[:3]
    distances = _listed(fit.curves if found is None else found.used.distance)
    rows: list[tuple[Any, ...]] = [("threshold", None, *values, distances, fit.reason)]
    rows += [("lambda", *x[:4], _listed(x.distances), None) for x in fit.suppression]
    return [dict(zip(COLUMNS, (label, *row, VERSION), strict=True)) for row in rows]


def require_writable(folder: Path, overwrite: bool) -> None:
    """Refuses to replace threshold.csv or threshold.png, unless an earlier fit wrote them."""
    with suppress(OSError), (folder / CSV).open("rb") as file:
        overwrite = overwrite or file.readline().strip() == ",".join(COLUMNS).encode()
    atomic.require_new([folder / CSV, folder / PLOT], overwrite)


def write(fit: Threshold, folder: Path, title: str | None) -> None:
    """Writes the table and the plot of a fit into an evaluation's folder."""
    files: dict[Path, bytes | str] = {
        folder / PLOT: plots.render(fit.plot(title)),
        folder / CSV: tables.rows_csv(COLUMNS, fit.rows),
    }
    atomic.write_together(files)
