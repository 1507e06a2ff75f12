"""Results as a terminal table, as a CSV, and in sinter's CSV format."""

import csv
import hashlib
import io
import json
from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from nbp.decoders.outcomes import OUTCOMES
from nbp.evaluation.facts import Facts
from nbp.evaluation.results import VERSION, Point, Results
from nbp.evaluation.statistics import describe, interval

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


def _row(point: Point, facts: Facts) -> list[object]:
    counts = point.counts
    rates = [counts.failures / counts.shots, *interval(counts.failures, counts.shots)]
    means = [counts.iterations / counts.shots, counts.seconds / counts.shots]
    each_round = facts.per_round(counts.failures / counts.shots)
    return [
        _cell(point.code),
        _cell(point.label()),
        point.p,
        counts.shots,
        counts.failures,
        *(f"{rate:.6g}" for rate in rates),
        *_outcomes(point),
        *(f"{mean:.6g}" for mean in means),
        json.dumps(point.changes),
        VERSION,
        facts.rounds,
        None if each_round is None else f"{each_round:.6g}",
    ]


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
    rows = (_sinter_row(point, results) for point in results.measured)
    return _csv(SINTER_COLUMNS, rows)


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
    for point in results.measured:
        if point.code != code:
            continue
        counts = point.counts
        cells = [point.label(), "" if point.p is None else f"{point.p:g}", f"{counts.shots:,}"]
        cells.append(describe(counts.failures, counts.shots))
        if not facts.has_errors:
            each_round = facts.per_round(counts.failures / counts.shots)
            cells += ["" if each_round is None else f"{each_round:.3g}", f"{counts.failures:,}"]
        else:
            cells += [f"{count:,}" for count in _outcomes(point)]
        cells.append(f"{counts.iterations / counts.shots:.1f}")
        cells.append(f"{1e6 * counts.seconds / counts.shots:,.1f}")
        table.add_row(*map(Text, cells))
    return table
