"""nbp evaluate and nbp plot."""

from contextlib import ExitStack
from typing import Any

from rich.console import Console
from rich.text import Text

from nbp.catalog import build_code, load_code
from nbp.cli.settings import Config, as_list, decoder_entry, group, path_of, run_folder
from nbp.codes.stabilizer import StabilizerCode
from nbp.evaluation import cluster, monte_carlo, plots, results, study, tables
from nbp.evaluation.results import Point
from nbp.formats import atomic
from nbp.formats.checkpoint import read_trained
from nbp.jit import thread_count
from nbp.noise import Noise
from nbp.values import flag, number, whole

DEFAULT_RATES = [0.02, 0.04, 0.06, 0.08]
TABLE_WIDTH = 150  # Narrower, and the numbers would be cut.


def _entries(config: Config) -> list[Any]:
    entries: list[Any] = []
    for source in as_list(config["checkpoint"]):
        for preset in as_list(config["preset"]):
            changes = {"preset": preset} if preset != "fast" else {}
            moved = {"transfer": True} if flag(config["transfer"], "transfer") else {}
            entries.append({"checkpoint": str(source)} | changes | moved)
    if config.get("decoder"):
        entries.append(decoder_entry(config["decoder"]))
    if not (entries := entries + as_list(config["decoders"])):
        raise ValueError("nothing to evaluate; give checkpoint=, decoders=[...] or experiment=")
    return entries


def _codes(config: Config, entries: list[Any]) -> list[StabilizerCode]:
    if config.get("code"):
        return [build_code(config["code"])]
    if config["codes"]:
        return [load_code(name) for name in as_list(config["codes"])]
    for entry in entries:
        if isinstance(entry, dict) and entry.get("checkpoint"):
            return [read_trained(as_list(entry["checkpoint"])[0]).code]
    raise ValueError("code= is required when there is no checkpoint; nbp list names the codes")


def evaluate(config: Config) -> None:
    entries = _entries(config)
    codes, shots = _codes(config, entries), whole(config["shots"], "shots")
    failures = None if config["failures"] is None else whole(config["failures"], "failures", 1)
    rates = as_list(config["p"]) or list(codes[0].hints.rates or DEFAULT_RATES)
    style, address = group(config, "plot", plots.Style), config["cluster"]["address"]
    # A worker's own threads each take a chunk.
    threads = thread_count(1 if address and config["threads"] is None else config["threads"])
    work = study.Study(codes, entries, Noise.of(config["noise"]), rates, config["seed"], style)
    out = run_folder(config["out"], f"eval_{codes[0].name}")
    with ExitStack() as stack:
        runner: monte_carlo.Runner = monte_carlo.run_here
        if address is not None:
            timeout = number(config["cluster"]["timeout"], "cluster.timeout", strict=True)
            runner = stack.enter_context(cluster.connect(str(address), timeout))
        status = stack.enter_context(Console(stderr=True).status("starting"))

        def report(point: Point) -> None:
            done = f"{point.counts.failures} failures in {point.counts.shots:,} shots"
            status.update(Text(f"{point.code}, {point.label()}, p={point.p:g}: {done}"))

        try:
            work.run(
                out,
                flag(config["overwrite"], "overwrite"),
                failures,
                shots,
                threads,
                runner,
                report,
            )
        except KeyboardInterrupt as stop:
            stop.add_note(f"The counts are saved; to continue, repeat the command with out={out}")
            raise
    console = Console(width=max(Console().width, TABLE_WIDTH))
    for code in work.results.codes:
        console.print(tables.terminal_table(work.results, code))
    print(f"In {out}: {study.PLOT}, {study.CSV}, {study.SINTER}, {results.FILE}")


def plot(config: Config) -> None:
    saved, out = results.read(path_of(config["results"])), path_of(config["out"])
    atomic.require_new([out], flag(config["overwrite"], "overwrite"))
    changes = {key: value for key, value in config["plot"].items() if value is not None}
    style = group({"plot": saved.plot | changes}, "plot", plots.Style)
    atomic.write(out, plots.render(plots.results_figure(saved, style), out.suffix))
    print(f"Wrote {out}")
