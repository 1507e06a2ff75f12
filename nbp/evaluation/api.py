"""`nbp.evaluate`: checks the arguments, and runs the study that they describe."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from nbp import config, sources
from nbp.catalog import circuit_config_of
from nbp.choices import Choice, as_entry, checkpoint_entries, choices_of, entries_of
from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.evaluation import plots, study, subjects, tables
from nbp.evaluation.cluster import Cluster
from nbp.evaluation.estimating import Rare
from nbp.evaluation.evaluation import Evaluation
from nbp.evaluation.monte_carlo import Budget
from nbp.evaluation.results import Point
from nbp.evaluation.subjects import Subject
from nbp.formats import atomic
from nbp.formats.shots import recordings
from nbp.noise import Noise
from nbp.values import Settings, flag, no_effect, one_of, whole

FAILURES = 300
SHOTS = 1_000_000


def _own_source(choices: Sequence[Choice], rates: Sequence[float]) -> sources.Source:
    """Returns the code or circuit of the first checkpoint or decoder object."""
    own = next((choice.own_problem for choice in choices if choice.own_problem), None)
    if own is None:
        raise InputError(f"{sources.REQUIRED} when there is no checkpoint")
    if isinstance(own.source, ErrorModel) and rates:
        return circuit_config_of(own.source) or own.source
    return own.source


def _sources(code: Any, circuit: Any, codes: Any) -> list[sources.Source]:
    if circuit is not None:
        found = [sources.unbuilt_source(code, one) for one in config.as_list(circuit)]
    elif code is not None:
        found = [sources.unbuilt_source(one, None) for one in config.as_list(code)]
    else:
        found = [sources.code_of(one) for one in config.as_list(codes)]
    return [source for source in found if source is not None]


def _subjects(
    given: Sequence[sources.Source], noise: Noise, rates: Sequence[float]
) -> list[Subject]:
    codes = [source for source in given if isinstance(source, StabilizerCode)]
    usual = codes and (codes[0].hints.rates or subjects.DEFAULT_RATES)
    found = []
    for source in given:
        if isinstance(source, StabilizerCode):
            found.append(subjects.of_code(source, noise, rates or usual))  # type: ignore[arg-type]
        elif isinstance(source, ErrorModel):
            found.append(subjects.of_model(source, rates))
        else:
            found.append(subjects.of_circuit(source, rates))
    if noise != Noise() and not codes:
        no_effect("noise", "a circuit has its own")
    return subjects.with_distinct_names(found)


def _with_recording(subject: Subject, data: recordings.Data) -> Subject:
    recording = recordings.read(data, next(iter(subject.problems.values())))
    return subject if recording is None else subjects.recorded(subject, recording)


def _rare(method: str, changes: Settings | None, budget: Budget) -> Rare | None:
    rare = config.section("evaluate", "rare", changes, Rare)
    if one_of(method, "method", ("sample", "rare")) == "sample":
        if rare != Rare():
            no_effect("rare", "it is for method=rare")
        return None
    for key, is_usual in (
        ("failures", budget.failures == FAILURES),
        ("shots", budget.shots == SHOTS),
    ):
        if not is_usual:
            no_effect(key, "method=rare ends by rare.span and rare.runs")
    return rare


@contextmanager
def _status_line() -> Iterator[Callable[[Point], None]]:
    """Yields a function that shows a point's progress, if there is a terminal."""
    console = Console(stderr=True, force_jupyter=False)
    if not console.is_terminal:
        yield lambda _: None
        return
    with console.status("starting") as status:

        def report(point: Point) -> None:
            rate = "" if point.p is None else f", p={point.p:g}"
            done = f"{point.counts.failures} failures in {point.counts.shots:,} shots"
            if point.estimate is not None:
                done = f"{tables.described(point)} after {len(point.estimate.runs)} runs"
            status.update(Text(f"{point.code}, {point.label()}{rate}: {done}"))

        yield report


def evaluate(
    code: Any = None,
    decoders: Any = (),
    *,
    circuit: Any = None,
    codes: Any = (),
    noise: str | Mapping[str, Any] | None = None,
    decoder: Any = None,
    checkpoint: Any = None,
    preset: str | Sequence[str] = "fast",
    osd: bool | None = None,
    transfer: bool = False,
    network: Any = None,
    p: Any = None,
    method: str = "sample",
    failures: int | None = FAILURES,
    shots: int = SHOTS,
    latency: int = 0,
    seed: int = 0,
    threads: int | None = None,
    out: str | os.PathLike[str] | Callable[[str], Path] | None = None,
    overwrite: bool = False,
    rare: Settings | None = None,
    data: Settings | None = None,
    plot: Settings | None = None,
    cluster: Settings | None = None,
) -> Evaluation:
    """Measures the failure rates of decoders on the same shots, as `nbp evaluate` does.

    The keyword arguments have the names and the defaults of the keys in conf/evaluate.yaml.

    Args:
        code: What to decode: a `StabilizerCode`, an `ErrorModel`, a `stim.Circuit`, a name or a
            path, or a list of them. The default is the code or circuit of the first checkpoint.
        decoders: A list of decoders, or a mapping from labels to decoders. A decoder is a name
            from `nbp list`; a mapping like `{"name": "bp4", "iterations": 50}`; a checkpoint or a
            `TrainingRun`; an `nbp.Decoder`; a `sinter.Decoder`; a function from (shots, m)
            syndromes to corrections; or a function `build(code or model, p)` that returns one of
            the last three. An object is used as it is, with the same prior at every p.
        circuit: In place of `code`: a circuit's name or path, or a mapping like
            `{"name": "surface", "d": 7}`. Only such a named circuit can be built at several p.
        codes: Another way to give a list of codes.
        noise: The noise on a code: a name under conf/noise, or a mapping like the files there. The
            default is the noise that the checkpoints were trained under, or else "depolarizing".
        decoder: One more decoder.
        checkpoint: Trained weights: a shipped name, a path or a `TrainingRun`, or a list of them.
        preset: The preset of the checkpoints, or a list of presets.
        osd: Whether OSD follows BP in the checkpoints' decoders. The default is the preset's.
        transfer: Whether to move the checkpoints' toric weights to the lattice size of `code`.
        network: The class of your own network, for checkpoints that were trained with one.
        p: An error rate or a list of them. The default is the usual rates of the code or circuit.
        method: "sample" counts failures. "rare" estimates very low rates by splitting.
        failures: A point stops at this many failures. With None, it takes all its shots.
        shots: A point stops at this many shots.
        latency: Also times this many shots one by one.
        seed: Decides the shots, which are the same for every decoder.
        threads: The default is all usable cores. It does not change the counts.
        out: A folder for the result files. Counts that it already holds are continued. With None,
            no file is written.
        overwrite: Whether to discard the counts in `out`.
        rare: Changes to `span`, `runs` and `population`, for the method "rare".
        data: Recorded shots to decode, such as `{"detectors": "a.b8", "observables": "b.01"}`.
        plot: Changes to `x`, `y`, `bdd` and `title` of the plot.
        cluster: The `address` and `timeout` of a Dask scheduler to run on.

    Returns:
        The results.

    Examples:
        >>> results = evaluate("five_qubit", ["bp4", "ml"], p=[0.05, 0.1], shots=500)
        >>> len(results.rows)
        4
    """
    with warnings.catch_warnings():  # The peers' packages add filters when they are imported.
        entries = checkpoint_entries(checkpoint, preset, transfer, osd)
        for key, is_given in (("preset", preset != "fast"), ("osd", osd is not None)):
            if is_given and not entries:
                no_effect(key, f"it is for checkpoint=; write decoders=[{{name:...,{key}:...}}]")
        entries += [] if decoder is None else [as_entry(decoder)]
        entries += entries_of(decoders)
        if not entries:
            raise InputError("nothing to evaluate; give checkpoint=, decoders=[...] or experiment=")
        budget = Budget.checked(failures, shots)
        choices = choices_of(entries, network)
        channel = Noise.chosen(noise, [choice.noise for choice in choices if choice.noise])
        rates = config.plain(config.as_list(p))
        given = _sources(code, circuit, codes) or [_own_source(choices, rates)]
        recorded = config.section("evaluate", "data", data, recordings.Data)
        chosen = [_with_recording(x, recorded) for x in _subjects(given, channel, rates)]
        style = config.section("evaluate", "plot", plot, plots.Style)
        for subject in chosen:
            if style.y == "per_round" and subject.facts.get("rounds", 1) is None:
                raise InputError(tables.rounds_advice(subject.name))
        workers = config.section("evaluate", "cluster", cluster, Cluster)
        timed_shots = whole(latency, "latency")
        work = study.Study(chosen, choices, channel, seed, style, _rare(method, rare, budget))
        # The command line names its default folder after the code, which is known only here.
        given_out = out(chosen[0].name) if callable(out) else out
        folder = None if given_out is None else Path(given_out).expanduser()
        return _run(
            work,
            folder,
            flag(overwrite, "overwrite"),
            budget,
            threads,
            workers,
            timed_shots,
        )


def _run(
    work: study.Study,
    out: Path | None,
    overwrite: bool,
    budget: Budget,
    threads: int | None,
    workers: Cluster,
    timed_shots: int,
) -> Evaluation:
    if timed_shots and out is not None:
        atomic.require_new([out / study.LATENCY], overwrite)
    with _status_line() as report:
        try:
            work.run(out, overwrite, budget, threads, workers, report)
        except KeyboardInterrupt as stop:
            if out is not None:
                note = f"to continue, repeat the command with out={out}"
                stop.add_note(f"The results so far are saved; {note}")
            raise
    latencies = list(work.latencies(timed_shots)) if timed_shots else []
    if latencies and out is not None:
        atomic.write(out / study.LATENCY, tables.latency_csv(latencies))
    return Evaluation(work.results, latencies, out)
