"""`nbp.audit`: finds the smallest sets of faults that a decoder fails on, and reports them."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from nbp.display import Report, Table
from nbp.formats import atomic
from nbp.jit import thread_count
from nbp.rare import audit as search
from nbp.rare import report
from nbp.rare.faults import FaultTable
from nbp.single_decoder import single_decoder
from nbp.values import flag, whole

FILES = ("model.dem", "faults.hits", "report.txt")


class AuditReport(Report):
    """The result of `nbp.audit`. It prints as a table, followed by the first failing sets.

    A fault is one X, Y or Z error on a qubit of a code, or one error mechanism of a circuit's
    detector error model. A failing set is a set of faults on which the decoder fails.

    Attributes:
        weight: The fewest faults that were found to make the decoder fail, or None.
        safe_weight: Every set of up to this many faults was decoded, and the decoder failed on
            none.
        is_exact: Whether `weight` is proved minimal, because all smaller sets were decoded
            correctly. If not, `weight` is only an upper bound.
        sets: The failing sets, smallest first. Each is a list of names, such as "X on qubit 3".
        shots: The number of sets that were decoded.

    Examples:
        >>> import nbp
        >>> report = nbp.audit("ml", "five_qubit")
        >>> report.weight, report.is_exact
        (2, True)
    """

    def __init__(
        self,
        faults: FaultTable,
        findings: search.Findings,
        comparisons: list[report.WeightComparison],
        shown: int,
    ) -> None:
        self._sizes = faults.sizes(findings.sets)
        self._comparisons = comparisons
        self._title = str(faults.problem)
        self._summary = "\n".join(report.summary(faults, findings))
        self._paragraphs = list(
            report.described(faults, findings.sets[:shown], comparisons[:shown])
        )
        self.weight = int(self._sizes[0]) if len(self._sizes) else None
        self.safe_weight = findings.safe
        self.is_exact = self.weight == findings.safe + 1
        self.sets = [report.names(faults, row) for row in findings.sets]
        self.shots = findings.shots

    def _parts(self) -> list[Table | str]:
        rows = []
        for size in np.unique(self._sizes):
            own = [
                self._comparisons[index].is_caused_by_decoder
                for index in np.flatnonzero(self._sizes == size)
            ]
            rows.append([str(size), *(f"{x:,}" for x in (len(own), sum(own), len(own) - sum(own)))])
        header = ["faults", "failing sets kept", "caused by the decoder", "caused by the code"]
        table = [Table("", header, rows)] if rows else []
        return [f"{self._title}\n{self._summary}", *table, *self._paragraphs]


@contextmanager
def _progress_bar(total: int) -> Iterator[search.Progress]:
    console = Console(stderr=True, force_jupyter=False)
    columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("starting", total=total)
        yield lambda phase, done, total: bar.update(
            task, description=phase, completed=done, total=total
        )


def audit(
    decoder: Any = None,
    code: Any = None,
    *,
    circuit: Any = None,
    noise: str | Mapping[str, Any] | None = None,
    checkpoint: Any = None,
    preset: str = "fast",
    osd: bool | None = None,
    transfer: bool = False,
    network: Any = None,
    p: float | None = None,
    shots: int | None = None,
    pairs: bool | None = None,
    show: int = 3,
    seed: int = 0,
    threads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> AuditReport:
    """Finds the smallest sets of faults that a decoder gets wrong, as `nbp audit` does.

    It tries every single fault, every pair if the budget allows, and then searches for larger
    sets. The keyword arguments have the names and the defaults of the keys in conf/audit.yaml.

    Args:
        decoder: Any decoder that `nbp.evaluate` takes. On a circuit the default is "circuit_bp".
        code: The code, model, Stim circuit, name or path to decode. It can be left out with an
            `nbp.Decoder` or a checkpoint, which hold their own code or model.
        circuit: In place of `code`: a circuit's name or path, or a mapping like
            `{"name": "surface", "d": 7}`.
        noise: The noise on a code. The default is the decoder's own, or else "depolarizing".
        checkpoint: In place of `decoder`: a shipped name, a path or a `TrainingRun`.
        preset: The preset of a checkpoint or of a named decoder.
        osd: Whether OSD follows BP. The default is the preset's.
        transfer: Whether to move a checkpoint's toric weights to the lattice size of `code`.
        network: The class of your own network, for a checkpoint that was trained with one.
        p: On a code, the error rate that a named decoder assumes as its prior. On a named circuit,
            the noise strength.
        shots: The number of sets to decode in all. The default takes a few minutes.
        pairs: True decodes all pairs of faults even if that exceeds `shots`. False skips this step.
            None decodes all pairs if they fit into the budget.
        show: The number of failing sets that are printed in full.
        seed: The seed of the random search.
        threads: The number of threads, by default all usable cores. It does not change the result.
        out: A folder for model.dem, faults.hits and report.txt. With None, no file is written.
        overwrite: Whether to replace those files.

    Returns:
        The report.

    Examples:
        >>> import nbp
        >>> audit(nbp.load_decoder("toric_L4")).weight
        2
    """
    with warnings.catch_warnings():  # Third-party decoders add warning filters on import.
        paths = [] if out is None else [Path(out).expanduser() / name for name in FILES]
        atomic.require_new(paths, flag(overwrite, "overwrite"))
        show = whole(show, "show")
        seed = whole(seed, "seed")
        threads = thread_count(threads)
        built, problem = single_decoder(
            decoder=decoder,
            checkpoint=checkpoint,
            code=code,
            circuit=circuit,
            noise=noise,
            p=p,
            preset=preset,
            osd=osd,
            transfer=transfer,
            network=network,
            rebuilds_circuit=True,
        )
        faults = FaultTable(problem)
        budget = search.Budget(
            shots=search.default_shots(faults) if shots is None else whole(shots, "shots"),
            pairs=None if pairs is None else flag(pairs, "pairs"),
            slow=search.SLOW_ITERATIONS if shots is None else None,
        )
        with _progress_bar(budget.shots) as progress:
            findings = search.audit(faults, built, budget, seed, threads, progress)
        comparisons = report.compare_weights(faults, built, findings.sets, threads)
        if paths:
            in_full = AuditReport(faults, findings, comparisons, len(comparisons))
            contents = f"{problem.dem}\n", report.hits(faults, findings.sets), f"{in_full}\n"
            atomic.write_together(dict(zip(paths, contents, strict=True)))
        return AuditReport(faults, findings, comparisons, show)
