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
from nbp.catalog import build_circuit
from nbp.choices import as_entry, checkpoint_entries, choices_of, entries_of
from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.evaluation import pairing, plots, study, tables
from nbp.evaluation import threshold as thresholds
from nbp.evaluation.cluster import Cluster
from nbp.evaluation.code_or_circuit import (
    DEFAULT_RATES,
    CodeOrCircuit,
    of_circuit,
    of_code,
    of_model,
    of_model_at,
    with_distinct_names,
    with_recording,
)
from nbp.evaluation.estimating import Rare
from nbp.evaluation.evaluation import Evaluation
from nbp.evaluation.monte_carlo import StoppingRule
from nbp.evaluation.results import Point
from nbp.formats import atomic
from nbp.formats.shots import recordings
from nbp.noise import Noise
from nbp.values import Settings, flag, no_effect, one_of, rates_of, whole

FAILURES = 300
SHOTS = 1_000_000


def _models_with_own_rates(
    given: Sequence[sources.Source], rates: Sequence[float]
) -> list[CodeOrCircuit] | None:
    """Pairs circuit i with rates[i] if `rates` gives each circuit's own p, or else returns None.

    That case is recognised by one rate per circuit with some rates repeated, since each rate occurs
    once per distance. A list of rates to sweep has no repeats.
    """
    models = [x for x in given if not isinstance(x, StabilizerCode)]
    if len(models) < len(given) or any(isinstance(x, Mapping) and "p" in x for x in models):
        return None
    if len(rates) != len(models) or len(set(rates_of(rates, "p"))) == len(rates):
        return None
    return [
        of_model_at(build_circuit(x) if isinstance(x, Mapping) else x, p)
        for x, p in zip(models, rates, strict=True)
    ]


def _codes_or_circuits(
    given: Sequence[sources.Source], noise: Noise, rates: Sequence[float]
) -> list[CodeOrCircuit]:
    codes = [source for source in given if isinstance(source, StabilizerCode)]
    default_rates = codes and (codes[0].hints.rates or DEFAULT_RATES)
    stated = _models_with_own_rates(given, rates)
    found = stated or []
    for source in () if stated else given:
        if isinstance(source, StabilizerCode):
            found.append(of_code(source, noise, rates or default_rates))  # type: ignore[arg-type]
        elif isinstance(source, ErrorModel):
            found.append(of_model(source, rates))
        else:
            found.append(of_circuit(source, rates))
    if noise != Noise() and not codes:
        no_effect("noise", "a circuit defines its own noise")
    return with_distinct_names(found)


def _with_data(code_or_circuit: CodeOrCircuit, data: recordings.Data) -> CodeOrCircuit:
    recording = recordings.read(data, next(iter(code_or_circuit.problems.values())))
    return code_or_circuit if recording is None else with_recording(code_or_circuit, recording)


def _rare(method: str, changes: Settings | None, stopping: StoppingRule) -> Rare | None:
    rare = config.section("evaluate", "rare", changes, Rare)
    if one_of(method, "method", ("sample", "rare")) == "sample":
        if rare != Rare():
            no_effect("rare", "these settings apply only with method=rare")
        return None
    for key, is_default in (
        ("failures", stopping.failures == FAILURES),
        ("shots", stopping.shots == SHOTS),
    ):
        if not is_default:
            no_effect(key, "with method=rare, rare.span and rare.runs decide when to stop")
    return rare


@contextmanager
def _status_line() -> Iterator[Callable[[Point], None]]:
    """Yields a function that shows a point's progress, if there is a terminal."""
    console = Console(stderr=True, force_jupyter=False)
    if not console.file.isatty():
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
    circuits: Any = (),
    noise: str | Mapping[str, Any] | None = None,
    decoder: Any = None,
    checkpoint: Any = None,
    preset: str | Sequence[str] = "fast",
    osd: bool | None = None,
    transfer: bool = False,
    network: Any = None,
    p: Any = None,
    threshold: bool = False,
    distance: Any = None,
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

    A *point* is one decoder on one code or circuit at one error rate. The keyword arguments have
    the names and the defaults of the keys in conf/evaluate.yaml.

    Args:
        code: What to decode: a `StabilizerCode`, an `ErrorModel`, a `stim.Circuit`, a name or a
            path, or a list of them. A mapping like `{"name": "toric", "L": [4, 6, 8]}` stands for
            several sizes. By default each checkpoint runs on the code that it was trained on.
            Checkpoints that were trained on circuits all run on the first checkpoint's circuit. If
            they share a label or `threshold` is set, each runs on its own circuit instead.
        decoders: A list of decoders, or a mapping from labels to decoders. A decoder is a name from
            `nbp list`; a mapping like `{"name": "bp4", "iterations":
            50}`; a checkpoint or a `TrainingRun`; an `nbp.Decoder`; a `sinter.Decoder`; a function
            from (shots, m) syndromes to corrections; or a function `build(code or model, p)` that
            returns one of the last three. A decoder object is not rebuilt, so it has the same prior
            at every p. A label may map to a list of decoders, one for each size, and each of these
            runs on its own code or circuit.
        circuit: In place of `code`: a circuit's name or path, or a mapping like
            `{"name": "surface", "d": [3, 5, 7]}`. Only a named circuit can be built at several p.
        codes: Another way to give a list of codes.
        circuits: Another way to give a list of circuits.
        noise: The noise on a code: a name under conf/noise, or a mapping like the files there. The
            default is the noise that the checkpoints were trained under, or else "depolarizing".
        decoder: One more decoder.
        checkpoint: Trained weights: a shipped name, a path or a `TrainingRun`, or a list of them.
        preset: The preset of the checkpoints, or a list of presets.
        osd: Whether OSD follows BP in the checkpoints' decoders. The default is the preset's.
        transfer: Whether to move the checkpoints' toric weights to the lattice size of `code`.
        network: The class of your own network, for checkpoints that were trained with one.
        p: An error rate or a list of them. The default is the rates in the config of the code or
            circuit. If you give your own circuits, one for each distance and error rate, `p` lists
            the error rate of each circuit.
        threshold: Whether to fit the threshold, as `Evaluation.threshold` does. The fit then prints
            with the results, and is written to `out`.
        distance: The distances of the codes or circuits, if nbp cannot determine them: a list in
            their order, or a mapping from their names.
        method: "sample" counts failures. "rare" estimates very low rates by splitting.
        failures: A point stops at this many failures. With None, it takes all its shots.
        shots: A point stops at this many shots.
        latency: The number of shots that are also decoded one at a time, to measure the latency.
        seed: The seed of the shots, which are the same for every decoder.
        threads: The number of threads, by default all usable cores. It does not change the counts.
        out: A folder for the result files. Counts that it already holds are continued. With None,
            no file is written.
        overwrite: Whether to discard the counts in `out`.
        rare: Changes to `span`, `runs` and `population`, for the method "rare".
        data: Recorded shots to decode, such as `{"detectors": "a.b8", "observables": "b.01"}`.
        plot: Changes to `x`, `y`, `bdd`, `title` and `panels` of the plot.
        cluster: The `address` and `timeout` of a Dask scheduler to run on.

    Returns:
        The results.

    Examples:
        >>> results = evaluate("five_qubit", ["bp4", "ml"], p=[0.05, 0.1], shots=500)
        >>> len(results.rows)
        4
    """
    with warnings.catch_warnings():  # Third-party decoders add warning filters on import.
        entries = checkpoint_entries(checkpoint, preset, transfer, osd)
        for key, is_given in (("preset", preset != "fast"), ("osd", osd is not None)):
            if is_given and not entries:
                no_effect(
                    key,
                    "it applies only to checkpoint=; for a named decoder, write "
                    f"decoders=[{{name:...,{key}:...}}]",
                )
        entries += [] if decoder is None else [as_entry(decoder)]
        entries += entries_of(decoders)
        if not entries:
            raise InputError("nothing to evaluate; give checkpoint=, decoders=[...] or experiment=")
        stopping = StoppingRule.checked(failures, shots)
        choices = choices_of(entries, network)
        channel = Noise.chosen(noise, [choice.noise for choice in choices if choice.noise])
        rates = config.plain(config.as_list(p))
        threshold = flag(threshold, "threshold")
        given = sources.unbuilt_sources(code, circuit, codes, circuits)
        given = given or pairing.own_sources(choices, threshold)
        recorded = config.section("evaluate", "data", data, recordings.Data)
        chosen = [_with_data(x, recorded) for x in _codes_or_circuits(given, channel, rates)]
        style = config.section("evaluate", "plot", plot, plots.Style)
        for code_or_circuit in chosen:
            if style.y == "per_round" and code_or_circuit.facts.get("rounds", 1) is None:
                raise InputError(tables.rounds_advice(code_or_circuit.name))
        workers = config.section("evaluate", "cluster", cluster, Cluster)
        timed_shots = whole(latency, "latency")
        splitting = _rare(method, rare, stopping)
        work = study.Study(chosen, choices, channel, seed, style, splitting, threshold, distance)
        # The command line names its default folder after the code, which is known only here.
        given_out = out(chosen[0].name) if callable(out) else out
        folder = None if given_out is None else Path(given_out).expanduser()
        return _run(
            work,
            folder,
            flag(overwrite, "overwrite"),
            stopping,
            threads,
            workers,
            timed_shots,
        )


def _run(
    work: study.Study,
    out: Path | None,
    overwrite: bool,
    stopping: StoppingRule,
    threads: int | None,
    workers: Cluster,
    timed_shots: int,
) -> Evaluation:
    if timed_shots and out is not None:
        atomic.require_new([out / study.LATENCY], overwrite)
    if work.threshold and out is not None:
        thresholds.require_writable(out, overwrite)
    with _status_line() as report:
        try:
            work.run(out, overwrite, stopping, threads, workers, report)
        except KeyboardInterrupt as stop:
            if out is not None:
                note = f"to continue, repeat the command with out={out}"
                stop.add_note(f"The results so far are saved; {note}")
            raise
    latencies = list(work.latencies(timed_shots)) if timed_shots else []
    if latencies and out is not None:
        atomic.write(out / study.LATENCY, tables.latency_csv(latencies))
    evaluation = Evaluation(work.results, latencies, out)
    if work.threshold:
        evaluation._fit = evaluation.threshold()
        if out is not None:
            thresholds.write(evaluation._fit, out, work.style.title)
    return evaluation
