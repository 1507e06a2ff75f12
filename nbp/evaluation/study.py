"""A whole evaluation: every decoder on every subject at every error rate, saved as it goes."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from nbp.decoders.outcomes import Referee
from nbp.errors import InputError
from nbp.evaluation import cluster, estimating, latency, monte_carlo, plots, results, tables
from nbp.evaluation.cluster import Cluster
from nbp.evaluation.contenders import Configs, Contender, contenders, stock_configs
from nbp.evaluation.estimating import Rare
from nbp.evaluation.latency import Latency
from nbp.evaluation.monte_carlo import Budget, Trial
from nbp.evaluation.results import Point, Results
from nbp.evaluation.runners import Runner
from nbp.evaluation.subjects import Subject
from nbp.formats import atomic
from nbp.jit import thread_count
from nbp.noise import Noise
from nbp.rare.splitting import Splitting
from nbp.values import whole

CSV = "results.csv"
SINTER = "sinter.csv"
PLOT = "fer.png"
LATENCY = "latency.csv"
SAVE_SECONDS = 1.0


def _plain(value: Any) -> Any:
    """As it will be after saving and loading, so that the two compare equal."""
    return json.loads(json.dumps(value))


class _Work(NamedTuple):
    point: Point
    contender: Contender
    subject: Subject


class Study:
    """Checks every setting, and builds every decoder, before any shot is taken."""

    def __init__(
        self,
        subjects: Sequence[Subject],
        entries: Sequence[Any],
        noise: Noise,
        seed: int,
        style: plots.Style,
        configs: Configs = stock_configs,
        rare: Rare | None = None,
    ) -> None:
        """With `rare`, the failure rates are estimated by splitting, and not counted."""
        self.rare = rare
        self.seed = whole(seed, "seed")
        if rare is not None and not style.shows_estimates:
            raise InputError("method=rare gives only failure rates, against p or a decoder option")
        self.style = style
        settings = {"noise": asdict(noise), "seed": self.seed, "sampler": monte_carlo.SAMPLER}
        facts = {subject.name: subject.facts for subject in subjects}
        self.results = Results(_plain(settings), _plain(facts), asdict(style))
        self._work: dict[str, _Work] = {}
        for subject in subjects:
            if rare is not None:
                estimating.require_estimable(subject)
            first = next(iter(subject.problems.values()))
            for contender in contenders(entries, first, configs):
                contender.build(first)
                for p in subject.problems:
                    settings = _plain(contender.settings)
                    point = Point(subject.name, contender.name, contender.changes, p, settings)
                    point.estimate = None if rare is None else rare.goal(first).new_estimate()
                    style.place(point)
                    self._work[point.key] = _Work(point, contender, subject)
        self.results.points = [work.point for work in self._work.values()]

    def _open(self, out: Path, overwrite: bool) -> None:
        if (out / results.FILE).exists() and not overwrite:
            try:
                self.results.continue_from(results.read(out))
            except InputError as error:
                raise InputError(
                    f"cannot continue {out}: {error}; choose another out=, or add overwrite=true"
                ) from None
        else:
            atomic.require_new([out / name for name in (CSV, SINTER, PLOT)], overwrite)

    def _save(self, out: Path) -> None:
        atomic.write(out / results.FILE, self.results.dumps())
        atomic.write(out / CSV, tables.results_csv(self.results))
        atomic.write(out / SINTER, tables.sinter_csv(self.results))

    def _estimate(self, work: _Work, rare: Rare, threads: int, runner: Runner) -> Iterator[Point]:
        point, contender, subject = work
        assert point.estimate is not None
        problem = subject.problems[point.p]
        goal = rare.goal(next(iter(subject.problems.values())))
        if goal.is_done(point.estimate):
            return
        splitting = Splitting(
            contender.build(problem), problem, point.p, self.seed, goal.population
        )
        for _ in estimating.refine(point.estimate, splitting, goal, threads, runner):
            yield point

    def _count(self, work: _Work, budget: Budget, threads: int, runner: Runner) -> Iterator[Point]:
        if self.rare is not None:
            yield from self._estimate(work, self.rare, threads, runner)
            return
        point, contender, subject = work
        if subject.recording is not None:  # Decoders are compared on all of it.
            budget = Budget(None, min(budget.shots, len(subject.recording)))
        if budget.spent(point.counts):
            return
        problem = subject.problems[point.p]
        decoder = contender.build(problem)
        trial = Trial(
            decoder,
            problem,
            point.p,
            self.seed,
            threads,
            subject.recording,
            self.style.x in plots.GAP_AXES,
        )
        for counts in monte_carlo.accumulate(trial, point.counts, budget, runner):
            point.counts = counts
            yield point

    def latencies(self, shots: int) -> Iterator[tuple[Point, str, Latency]]:
        """Of each point and kind of call, on one thread of this machine."""
        for point, contender, subject in self._work.values():
            problem = subject.problems[point.p]
            if subject.recording is None:
                events = latency.sampled_events(problem, shots, self.seed)
            else:
                events = Referee(problem).events(subject.recording.shots(slice(shots)))
            for call, times in latency.measure(contender.build(problem), events).items():
                yield point, call, times

    def run(
        self,
        out: Path,
        overwrite: bool,
        budget: Budget,
        threads: int | None,
        workers: Cluster,
        report: Callable[[Point], None],
    ) -> None:
        """Continue each point in `out` until its budget is spent."""
        if workers.address is not None and threads is None:
            threads = 1  # A worker's own threads each take a chunk.
        threads = thread_count(threads)
        with cluster.runner_for(workers) as runner, atomic.exclusive(out):
            self._open(out, overwrite)
            self._save(out)
            saved = time.monotonic()
            try:
                for work in self._work.values():
                    for point in self._count(work, budget, threads, runner):
                        report(point)
                        if time.monotonic() - saved > SAVE_SECONDS:
                            self._save(out)
                            saved = time.monotonic()
            finally:
                self._save(out)
            atomic.write(out / PLOT, plots.render(plots.results_figure(self.results, self.style)))
