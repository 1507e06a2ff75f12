"""Results as a terminal table, as a CSV, and in sinter's CSV format."""

import csv
import hashlib
import io
import json
from collections.abc import Iterable, Sequence

import numpy as np
from rich import box
from rich.table import Table
from rich.text import Text

from nbp.decoders.outcomes import OUTCOMES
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
COLUMNS += ("method", "note")
SINTER_COLUMNS: tuple[str, ...] = ("shots", "errors", "discards", "seconds", "decoder", "strong_id")
SINTER_COLUMNS += ("json_metadata", "custom_counts")


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def _cell(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _outcomes(point: Point) -> list[int]:
    return [getattr(point.counts, name) for name in OUTCOMES]


def _digits(value: float | None, count: int) -> str:
    return "" if value is None else f"{value:.{count}g}"


def _row(point: Point, facts: Facts) -> list[object]:
    """An estimate leaves the columns of counts empty."""
    rate = point.rate()
    cells: dict[str, object] = {
        "code": _cell(point.code),
        "decoder": _cell(point.label()),
        "p": point.p,
        "fer": _digits(rate.value, 6),
        "fer_low": _digits(rate.low, 6),
        "fer_high": _digits(rate.high, 6),
        "options": json.dumps(point.changes),
        "version": VERSION,
        "rounds": facts.rounds,
        "fer_per_round": _digits(facts.per_round(rate.value), 6),
        "method": point.method,
        "note": rate.doubt,
    }
    counts = point.counts
    if counts.shots:
        cells |= dict(zip(OUTCOMES, _outcomes(point), strict=True))
        cells["shots"] = counts.shots
        cells["failures"] = counts.failures
        cells["mean_iterations"] = _digits(counts.iterations / counts.shots, 6)
        cells["seconds_per_shot"] = _digits(counts.seconds / counts.shots, 6)
    return [cells.get(column) for column in COLUMNS]


def results_csv(results: Results) -> str:
    return _csv(COLUMNS, (_row(point, results.facts(point.code)) for point in results.measured))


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
    """The seed is left out of a task's id, so `sinter combine` adds runs with other seeds."""
    rows = (_sinter_row(point, results) for point in results.counted)
    return _csv(SINTER_COLUMNS, rows)


def described(point: Point) -> str:
    """Its rate and interval, for people."""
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


def terminal_table(results: Results, code: str) -> Table:
    facts = results.facts(code)
    title = facts.title
    if facts.is_recorded:
        title += ", recorded shots"
    elif facts.has_errors:
        title += f", {facts.noise} noise"
    table = Table(title=Text(title), box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    table.add_column("decoder")
    details = OUTCOMES if facts.has_errors else ("per round", "failures")
    for name in ("p", "shots", "FER [95% interval]", *details, "iterations", "µs/shot"):
        table.add_column(Text(name), justify="right", no_wrap=True)
    doubts = []
    for point in results.measured:
        if point.code != code:
            continue
        cells = [point.label(), "" if point.p is None else f"{point.p:g}"]
        cells += (
            _counted_cells(point, facts) if point.counts.shots else _estimated_cells(point, facts)
        )
        table.add_row(*map(Text, cells))
        if doubt := point.rate().doubt:
            doubts.append(f"{' at p='.join(filter(None, cells[:2]))} has only a bound: {doubt}.")
    table.caption = Text("\n".join(doubts)) if doubts else None
    return table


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
    table = Table(title="latency in µs", box=box.SIMPLE_HEAD, pad_edge=False)
    for name in ("decoder", "on", "call", "median", "99th percentile", "worst"):
        table.add_column(name)
    for point, call, times in rows:
        subject = point.code if point.p is None else f"{point.code}, p={point.p:g}"
        table.add_row(*map(Text, [point.label(), subject, call, *(f"{x:,.1f}" for x in times)]))
    return table
