"""nbp evaluate and nbp plot."""

import sys
from typing import Any

from rich.console import Console
from rich.text import Text

from nbp.catalog import circuit_config_of, load_code
from nbp.circuits.error_model import ErrorModel
from nbp.cli import sources
from nbp.cli.settings import (
    as_list,
    decoder_config,
    decoder_entry,
    group,
    path_of,
    run_folder,
    typed_keys,
)
from nbp.errors import InputError
from nbp.evaluation import plots, results, study, subjects, tables
from nbp.evaluation.cluster import Cluster
from nbp.evaluation.estimating import Rare
from nbp.evaluation.monte_carlo import Budget
from nbp.evaluation.results import Point
from nbp.evaluation.subjects import Subject
from nbp.formats import atomic
from nbp.formats.shots import recordings
from nbp.formats.weights.checkpoint import read_trained
from nbp.noise import Noise
from nbp.values import Settings, flag, no_effect, one_of, record, whole

TABLE_WIDTH = 150  # Narrower, and the numbers would be cut.


def _entries(config: Settings) -> list[Any]:
    entries: list[Any] = []
    for source in as_list(config["checkpoint"]):
        for preset in as_list(config["preset"]):
            entry: dict[str, str | bool] = {"checkpoint": str(source)}
            if preset != "fast":
                entry["preset"] = preset
            if flag(config["transfer"], "transfer"):
                entry["transfer"] = True
            entries.append(entry)
    if config.get("decoder"):
        entries.append(decoder_entry(config["decoder"]))
    entries += as_list(config["decoders"])
    if not entries:
        raise InputError("nothing to evaluate; give checkpoint=, decoders=[...] or experiment=")
    if config["preset"] != "fast" and not config["checkpoint"]:
        no_effect("preset", "it is for checkpoint=; write decoders=[{name:...,preset:accurate}]")
    return entries


def _subjects(config: Settings, entries: list[Any], noise: Noise) -> list[Subject]:
    rates = as_list(config["p"])
    if config.get("circuit"):
        return [subjects.of_circuit(sources.circuit_config(config), rates)]
    if config.get("code"):
        codes = [sources.code_of(config)]
    elif config["codes"]:
        codes = [load_code(name) for name in as_list(config["codes"])]
    else:
        trained = [
            entry for entry in entries if isinstance(entry, dict) and entry.get("checkpoint")
        ]
        if not trained:
            raise InputError(f"{sources.REQUIRED} when there is no checkpoint")
        source = read_trained(str(as_list(trained[0]["checkpoint"])[0])).problem.source
        if isinstance(source, ErrorModel):
            named = circuit_config_of(source) if rates else None
            return [
                subjects.of_circuit(named, rates) if named else subjects.of_model(source, rates)
            ]
        codes = [source]
    rates = rates or list(codes[0].hints.rates or subjects.DEFAULT_RATES)
    return [subjects.of_code(code, noise, rates) for code in codes]


def _with_recording(subject: Subject, data: recordings.Data) -> Subject:
    recording = recordings.read(data, next(iter(subject.problems.values())))
    return subject if recording is None else subjects.recorded(subject, recording)


def _rare(config: Settings) -> Rare | None:
    rare = group(config, "rare", Rare)
    if one_of(config["method"], "method", ("sample", "rare")) == "rare":
        for key in sorted(typed_keys() & {"shots", "failures"}):
            no_effect(key, "method=rare ends by rare.span and rare.runs")
        return rare
    if rare != Rare():
        no_effect("rare", "it is for method=rare")
    return None


def evaluate(config: Settings) -> None:
    entries = _entries(config)
    budget = Budget.checked(config["failures"], config["shots"])
    noise = Noise.of(config["noise"])
    data = group(config, "data", recordings.Data)
    chosen = [_with_recording(subject, data) for subject in _subjects(config, entries, noise)]
    if noise != Noise() and "detectors" in chosen[0].facts:
        no_effect("noise", "a circuit has its own")
    lacks_rounds = chosen[0].facts.get("rounds", 1) is None
    advice = f"the rounds of {chosen[0].name} cannot be told; give circuit.rounds=N"
    if lacks_rounds and config["plot"]["y"] == "per_round":
        raise InputError(advice)
    style = group(config, "plot", plots.Style)
    workers = group(config, "cluster", Cluster)
    overwrite = flag(config["overwrite"], "overwrite")
    timed_shots = whole(config["latency"], "latency")
    work = study.Study(chosen, entries, noise, config["seed"], style, decoder_config, _rare(config))
    out = run_folder(config["out"], f"eval_{chosen[0].name}")
    if timed_shots:
        atomic.require_new([out / study.LATENCY], overwrite)
    with Console(stderr=True).status("starting") as status:

        def report(point: Point) -> None:
            rate = "" if point.p is None else f", p={point.p:g}"
            done = f"{point.counts.failures} failures in {point.counts.shots:,} shots"
            if point.estimate is not None:
                done = f"{tables.described(point)} after {len(point.estimate.runs)} runs"
            status.update(Text(f"{point.code}, {point.label()}{rate}: {done}"))

        try:
            work.run(out, overwrite, budget, config["threads"], workers, report)
        except KeyboardInterrupt as stop:
            stop.add_note(
                f"The results so far are saved; to continue, repeat the command with out={out}"
            )
            raise
    console = Console(width=max(Console().width, TABLE_WIDTH))
    for code in work.results.codes:
        console.print(tables.terminal_table(work.results, code))
    if lacks_rounds:
        print(f"There are no rates per round, because {advice}.", file=sys.stderr)
    files = [study.PLOT, study.CSV, study.SINTER, results.FILE]
    if timed_shots:
        rows = list(work.latencies(timed_shots))
        console.print(tables.latency_table(rows))
        atomic.write(out / study.LATENCY, tables.latency_csv(rows))
        files.append(study.LATENCY)
    print(f"In {out}: {', '.join(files)}")


def plot(config: Settings) -> None:
    saved = results.read(path_of(config["results"]))
    out = path_of(config["out"])
    atomic.require_new([out], flag(config["overwrite"], "overwrite"))
    changes = {key: value for key, value in config["plot"].items() if value is not None}
    style = record(plots.Style, {**saved.plot, **changes}, "plot")
    atomic.write(out, plots.render(plots.results_figure(saved, style), out.suffix))
    print(f"Wrote {out}")
