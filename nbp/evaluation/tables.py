"""Results as a terminal table, as a CSV, and in sinter's CSV format."""

import csv
import hashlib
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from nbp.decoders.outcomes import OUTCOMES
from nbp.display import Table
from nbp.evaluation.facts import Facts
from nbp.evaluation.latency import Latency
from nbp.evaluation.results import VERSION, Point, Results
from nbp.evaluation.statistics import describe

COLUMNS: tuple[str, ...] = (
    "code",
    "decoder",
    "p",
    "shots",
    "failures",
    "fer",
    "fer_low",
    "fer_high",
    *OUTCOMES,
)
COLUMNS += ("mean_iterations", "seconds_per_shot", "options", "version", "rounds", "fer_per_round")
COLUMNS += ("method", "note", "noise")
TEXT_COLUMNS = ("code", "decoder")  # They hold the user's own text.
# OSD is suggested only above this many unconverged shots. With fewer, their share of the failures
# is too uncertain.
FEWEST_FOR_ADVICE = 10
SINTER_COLUMNS: tuple[str, ...] = ("shots", "errors", "discards", "seconds", "decoder", "strong_id")
SINTER_COLUMNS += ("json_metadata", "custom_counts")


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def _cell(text: str) -> str:
    """Escapes text that a spreadsheet would otherwise run as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _outcomes(point: Point) -> list[int]:
    return [getattr(point.counts, name) for name in OUTCOMES]


def _digits(value: float | None, count: int) -> str:
    return "" if value is None else f"{value:.{count}g}"


def row_of(point: Point, facts: Facts) -> dict[str, Any]:
    """Returns a point's values by column. An estimate has None in the columns of counts."""
    rate = point.rate()
    values: dict[str, Any] = {
        "code": point.code,
        "decoder": point.label(),
        "p": point.p,
        "fer": rate.value,
        "fer_low": rate.low,
        "fer_high": rate.high,
        "options": json.dumps(point.changes),
        "version": VERSION,
        "rounds": facts.rounds,
        "fer_per_round": facts.per_round(rate.value),
        "method": point.method,
        "note": rate.bound_reason,
        "noise": facts.channel,
    }
    counts = point.counts
    if counts.shots:
        values |= dict(zip(OUTCOMES, _outcomes(point), strict=True))
        values["shots"] = counts.shots
        values["failures"] = counts.failures
        values["mean_iterations"] = counts.iterations / counts.shots
        values["seconds_per_shot"] = counts.seconds / counts.shots
    return {column: values.get(column) for column in COLUMNS}


def _csv_cell(column: str, value: Any) -> object:
    if column in TEXT_COLUMNS:
        return _cell(value)
    return _digits(value, 6) if isinstance(value, float) and column != "p" else value


def rows_csv(columns: Sequence[str], rows: Iterable[dict[str, Any]]) -> str:
    return _csv(columns, ([_csv_cell(*item) for item in row.items()] for row in rows))


def results_csv(results: Results) -> str:
    return rows_csv(COLUMNS, (row_of(x, results.facts(x.code)) for x in results.measured))


def _sinter_row(point: Point, results: Results) -> list[object]:
    counts = point.counts
    known = [point.key, point.settings, results.codes[point.code], results.settings["noise"]]
    task = json.dumps(known, sort_keys=True)
    metadata = {**results.facts(point.code).metadata, "p": point.p}
    custom = dict(zip(OUTCOMES, _outcomes(point), strict=True)) | {"iterations": counts.iterations}
    return [
        counts.shots,
        counts.failures,
        0,
        f"{counts.core_seconds:.6f}",
        point.label(),
        hashlib.sha256(task.encode()).hexdigest(),
        json.dumps({key: value for key, value in metadata.items() if value is not None}),
        json.dumps(custom),
    ]


def sinter_csv(results: Results) -> str:
    """Returns the sampled points in sinter's CSV format.

    The seed is left out of a task's id, so `sinter combine` adds up runs with different seeds.
    """
    rows = (_sinter_row(point, results) for point in results.counted)
    return _csv(SINTER_COLUMNS, rows)


def described(point: Point) -> str:
    """Returns a point's failure rate and interval as text."""
    if point.estimate is None:
        return describe(point.counts.failures, point.counts.shots)
    value, low, high, _ = point.rate()
    return f"< {high:.2g}" if value is None else f"{value:.2g} [{low:.2g}, {high:.2g}]"


def _counted_cells(point: Point, facts: Facts) -> list[str]:
    counts = point.counts
    details = [_digits(facts.per_round(point.rate().value), 3), f"{counts.failures:,}"]
    if facts.has_errors:
        details = [f"{count:,}" for count in _outcomes(point)]
    costs = f"{counts.iterations / counts.shots:.1f}", f"{1e6 * counts.seconds / counts.shots:,.1f}"
    return [f"{counts.shots:,}", described(point), *details, *costs]


def _estimated_cells(point: Point, facts: Facts) -> list[str]:
    return ["estimate", described(point), _digits(facts.per_round(point.rate().value), 2)]


def results_table(results: Results, code: str) -> Table:
    """Returns the table of one code or circuit."""
    facts = results.facts(code)
    title = facts.title
    if facts.is_recorded:
        title += ", recorded shots"
    elif facts.has_errors:
        title += f", {facts.channel} noise"
    details = OUTCOMES if facts.has_errors else ("per round", "failures")
    header = ["decoder", "p", "shots", "FER [95% interval]", *details, "iterations", "µs/shot"]
    rows = []
    for point in results.measured:
        if point.code == code:
            cells = _counted_cells if point.counts.shots else _estimated_cells
            rows.append([point.label(), _digits(point.p, 6), *cells(point, facts)])
    return Table(title, header, rows)


def _would_osd_help(point: Point) -> bool:
    """Tells whether most of the failures are shots on which BP without OSD did not converge."""
    settings = point.settings
    has_osd = settings.get("osd") or settings.get("preset") == "accurate"
    is_bp_alone = settings.get("osd") is False or (settings.get("kind") == "bp" and not has_osd)
    counts = point.counts
    return is_bp_alone and counts.flagged > max(counts.unflagged, FEWEST_FOR_ADVICE)


def remarks(results: Results) -> list[str]:
    """Returns the sentences that follow the tables."""
    lines = []
    for point in results.measured:
        if bound_reason := point.rate().bound_reason:
            where = "" if point.p is None else f" at p={point.p:g}"
            lines.append(
                f"{point.label()}{where} has only an upper bound, because the splitting estimate "
                f"is unreliable ({bound_reason})."
            )
    for code in results.codes:
        if results.codes[code].get("rounds", 1) is None:
            lines.append(
                f"Logical error rates per round are not shown, because {rounds_advice(code)}."
            )
    if labels := dict.fromkeys(x.label() for x in results.counted if _would_osd_help(x)):
        lines.append(
            f"Most failures of {' and of '.join(labels)} are flagged, which means that BP did not "
            "converge. The option osd=true, or preset=accurate, corrects many of those shots. In "
            "decoders=, write the option as in {name:bp4,osd:true}."
        )
    return lines


def rounds_advice(circuit: str) -> str:
    return f"the number of rounds of {circuit} is unknown; give circuit.rounds=N"


def latency_csv(rows: Iterable[tuple[Point, str, Latency]]) -> str:
    header = (
        "code",
        "decoder",
        "p",
        "call",
        "median_us",
        "percentile_99_us",
        "worst_us",
        "version",
    )
    lines = (
        [_cell(point.code), _cell(point.label()), point.p, call, *np.round(times, 1), VERSION]
        for point, call, times in rows
    )
    return _csv(header, lines)


def latency_table(rows: Iterable[tuple[Point, str, Latency]]) -> Table:
    lines = []
    for point, call, times in rows:
        name = point.code if point.p is None else f"{point.code}, p={point.p:g}"
        lines.append([point.label(), name, call, *(f"{x:,.1f}" for x in times)])
    header = ("decoder", "code or circuit", "call", "median", "99th percentile", "worst")
    return Table("latency in µs", header, lines)
