"""Results as a terminal table, as a CSV, and in sinter's CSV format."""

import csv
import hashlib
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from nbp.decoders.outcomes import OUTCOMES
from nbp.evaluation.results import VERSION, Point, Results
from nbp.evaluation.statistics import describe, interval


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()


def _outcomes(point: Point) -> list[int]:
    return [getattr(point.counts, name) for name in OUTCOMES]


def results_csv(results: Results) -> str:
    def row(point: Point) -> list[Any]:
        c = point.counts
        rates = [c.failures / c.shots, *interval(c.failures, c.shots)]
        means = [c.iterations / c.shots, c.seconds / c.shots]
        numbers = [
            c.shots,
            c.failures,
            *(f"{x:.6g}" for x in rates),
            *_outcomes(point),
            *(f"{x:.6g}" for x in means),
        ]
        return [point.code, point.label(), point.p, *numbers, json.dumps(point.changes), VERSION]

    header = ["code", "decoder", "p", "shots", "failures", "fer", "fer_low", "fer_high", *OUTCOMES]
    header += ["mean_iterations", "seconds_per_shot", "options", "version"]
    return _csv(header, (row(point) for point in results.points if point.counts.shots))


def sinter_csv(results: Results) -> str:
    """The seed is left out of a task's id, so `sinter combine` adds runs with other seeds."""

    def row(point: Point) -> list[Any]:
        c, code, noise = point.counts, results.codes[point.code], results.settings["noise"]
        metadata = {
            "code": point.code,
            "n": code["n"],
            "k": code["k"],
            "noise": noise["kind"],
            "p": point.p,
        }
        task = json.dumps([point.key, point.settings, code, noise], sort_keys=True)
        custom = dict(zip(OUTCOMES, _outcomes(point), strict=True)) | {"iterations": c.iterations}
        identity = hashlib.sha256(task.encode()).hexdigest()
        return [
            c.shots,
            c.failures,
            0,
            f"{c.seconds:.6f}",
            point.label(),
            identity,
            json.dumps(metadata),
            json.dumps(custom),
        ]

    header = [
        "shots",
        "errors",
        "discards",
        "seconds",
        "decoder",
        "strong_id",
        "json_metadata",
        "custom_counts",
    ]
    return _csv(header, (row(point) for point in results.points if point.counts.shots))


def terminal_table(results: Results, code: str) -> Table:
    facts = results.codes[code]
    title = f"{code} [[{facts['n']}, {facts['k']}]], {results.settings['noise']['kind']} noise"
    table = Table(title=Text(title), box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    table.add_column("decoder")
    for name in ("p", "shots", "FER [95% interval]", *OUTCOMES, "iterations", "µs/shot"):
        table.add_column(Text(name), justify="right", no_wrap=True)
    for point in results.points:
        if point.code == code and (c := point.counts).shots:
            cells = [point.label(), f"{point.p:g}", f"{c.shots:,}", describe(c.failures, c.shots)]
            cells += [f"{count:,}" for count in _outcomes(point)]
            cells += [f"{c.iterations / c.shots:.1f}", f"{1e6 * c.seconds / c.shots:,.1f}"]
            table.add_row(*map(Text, cells))
    return table
