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
from nbp.evaluation.results import VERSION, Point, Results
from nbp.evaluation.statistics import describe, interval, per_round
from nbp.values import Settings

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


def _per_round(point: Point, facts: Settings) -> float | None:
    if not facts.get("rounds"):
        return None
    rate = point.counts.failures / point.counts.shots
    return per_round(rate, facts["rounds"], facts["observables"])


def _row(point: Point, facts: Settings) -> list[object]:
    counts = point.counts
    rates = [counts.failures / counts.shots, *interval(counts.failures, counts.shots)]
    means = [counts.iterations / counts.shots, counts.seconds / counts.shots]
    each_round = _per_round(point, facts)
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
        facts.get("rounds"),
        None if each_round is None else f"{each_round:.6g}",
    ]


def results_csv(results: Results) -> str:
    return _csv(COLUMNS, (_row(point, results.codes[point.code]) for point in results.measured))


def _metadata(point: Point, facts: Settings, noise: Settings) -> Settings:
    """All that tells one task from another, but for the decoder."""
    if "detectors" in facts:
        shown = ("detectors", "observables", "rounds", "basis", "recording")
        known = {"circuit": point.code} | {key: facts.get(key) for key in shown} | {"p": point.p}
    else:
        known = {"code": point.code, "n": facts["n"], "k": facts["k"], "noise": noise["kind"]}
        known |= {"p": point.p, "recording": facts.get("recording")}
        known |= {key: value for key, value in noise.items() if key != "kind"}
    return {key: value for key, value in known.items() if value is not None}


def _sinter_row(point: Point, facts: Settings, noise: Settings) -> list[object]:
    counts = point.counts
    task = json.dumps([point.key, point.settings, facts, noise], sort_keys=True)
    custom = dict(zip(OUTCOMES, _outcomes(point), strict=True)) | {"iterations": counts.iterations}
    return [
        counts.shots,
        counts.failures,
        0,
        f"{counts.core_seconds:.6f}",
        point.label(),
        hashlib.sha256(task.encode()).hexdigest(),
        json.dumps(_metadata(point, facts, noise)),
        json.dumps(custom),
    ]


def sinter_csv(results: Results) -> str:
    """The seed is left out of a task's id, so `sinter combine` adds runs with other seeds."""
    noise = results.settings["noise"]
    rows = (_sinter_row(point, results.codes[point.code], noise) for point in results.measured)
    return _csv(SINTER_COLUMNS, rows)


def terminal_table(results: Results, code: str) -> Table:
    facts = results.codes[code]
    is_circuit = "detectors" in facts
    title = results.title(code)
    if "recording" in facts:
        title += ", recorded shots"
    elif not is_circuit:
        title += f", {results.settings['noise']['kind']} noise"
    table = Table(title=Text(title), box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    table.add_column("decoder")
    details = ("per round", "failures") if is_circuit else OUTCOMES
    for name in ("p", "shots", "FER [95% interval]", *details, "iterations", "µs/shot"):
        table.add_column(Text(name), justify="right", no_wrap=True)
    for point in results.measured:
        if point.code != code:
            continue
        counts = point.counts
        cells = [point.label(), "" if point.p is None else f"{point.p:g}", f"{counts.shots:,}"]
        cells.append(describe(counts.failures, counts.shots))
        if is_circuit:
            each_round = _per_round(point, facts)
            cells += ["" if each_round is None else f"{each_round:.3g}", f"{counts.failures:,}"]
        else:
            cells += [f"{count:,}" for count in _outcomes(point)]
        cells.append(f"{counts.iterations / counts.shots:.1f}")
        cells.append(f"{1e6 * counts.seconds / counts.shots:,.1f}")
        table.add_row(*map(Text, cells))
    return table
