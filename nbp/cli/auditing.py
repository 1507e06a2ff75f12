"""nbp audit."""

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from nbp.cli.settings import run_folder
from nbp.cli.sources import chosen_decoder
from nbp.formats import atomic
from nbp.jit import thread_count
from nbp.rare import report
from nbp.rare.audit import SLOW_ITERATIONS, Budget, audit, usual_shots
from nbp.rare.faults import Faults
from nbp.values import Settings, flag, whole

FILES = ("model.dem", "faults.hits", "report.txt")


def run_audit(config: Settings) -> None:
    out = None if config["out"] is None else run_folder(config["out"], "audit")
    paths = [out / name for name in FILES] if out else []
    atomic.require_new(paths, flag(config["overwrite"], "overwrite"))
    shown = whole(config["show"], "show")
    seed = whole(config["seed"], "seed")
    threads = thread_count(config["threads"])
    decoder = chosen_decoder(config, moves_weights=True)
    faults = Faults(decoder.problem)
    budget = Budget(
        shots=usual_shots(faults) if config["shots"] is None else whole(config["shots"], "shots"),
        pairs=None if config["pairs"] is None else flag(config["pairs"], "pairs"),
        slow=SLOW_ITERATIONS if config["shots"] is None else None,
    )
    console = Console(stderr=True)
    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("starting", total=budget.shots)

        def progress(stage: str, done: int, total: int) -> None:
            bar.update(task, description=stage, completed=done, total=total)

        findings = audit(faults, decoder, budget, seed, threads, progress)
    verdicts = report.blames(faults, decoder, findings.sets, threads)
    summary = "\n".join([str(decoder.problem), *report.summary(faults, findings, verdicts)])
    listed = len(findings.sets) if out else shown
    paragraphs = list(report.described(faults, findings.sets[:listed], verdicts[:listed]))
    print(summary, *paragraphs[:shown], sep="\n\n")
    if out:
        model = f"{decoder.problem.dem}\n"
        text = "\n\n".join([summary, *paragraphs]) + "\n"
        contents = model, report.hits(faults, findings.sets), text
        atomic.write_together(dict(zip(paths, contents, strict=True)))
        print(f"\nIn {out}: {', '.join(FILES)}")
