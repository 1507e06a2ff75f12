"""Runs every decoder on every code or circuit at every error rate, and saves as it goes."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from nbp.choices import Choice
from nbp.decoders.outcomes import Referee
from nbp.decoders.peers import Peer
from nbp.errors import InputError
from nbp.evaluation import (
    cluster,
    estimating,
    latency,
    monte_carlo,
    pairing,
    plots,
    results,
    sizes,
    tables,
)
from nbp.evaluation.cluster import Cluster
from nbp.evaluation.code_or_circuit import CodeOrCircuit
from nbp.evaluation.estimating import Rare
from nbp.evaluation.latency import Latency
from nbp.evaluation.monte_carlo import StoppingRule, Trial
from nbp.evaluation.results import Point, Results
from nbp.evaluation.runners import Runner
from nbp.evaluation.threshold import require_sizes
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
    """Returns the value after a round trip through JSON, so that it equals its saved copy."""
    return json.loads(json.dumps(value))


class _Work(NamedTuple):
    point: Point
    choice: Choice
    code_or_circuit: CodeOrCircuit


class Study:
    """One evaluation. It checks every setting and builds every decoder before sampling any shot.

    With `rare`, the failure rates are estimated by splitting instead of counted. With `threshold`,
    the codes or circuits must be sizes from which a threshold can be fitted. `distance` gives their
    distances.
    """

    def __init__(
        self,
        codes_or_circuits: Sequence[CodeOrCircuit],
        choices: Sequence[Choice],
        noise: Noise,
        seed: int,
        style: plots.Style,
        rare: Rare | None = None,
        threshold: bool = False,
        distance: Any = None,
    ) -> None:
        self.threshold = threshold
        self.rare = rare
        self.seed = whole(seed, "seed")
        if rare is not None and not style.shows_estimates:
            raise InputError(
                "with method=rare, plot.y must be fer or per_round, and plot.x must be p or a "
                "decoder option"
            )
        self.style = style
        settings = {"noise": asdict(noise), "seed": self.seed, "sampler": monte_carlo.SAMPLER}
        facts = {x.name: x.facts for x in codes_or_circuits}
        self.results = Results(_plain(settings), _plain(facts), asdict(style))
        self._work: dict[str, _Work] = {}
        self.results.sizes = sizes.with_given({x.name: x.size for x in codes_or_circuits}, distance)
        for code_or_circuit in codes_or_circuits if rare is not None else ():
            estimating.require_estimable(code_or_circuit)
        for code_or_circuit, choice in pairing.pairs(codes_or_circuits, choices, threshold):
            self._add(choice, code_or_circuit)
        self.results.points = [work.point for work in self._work.values()]

    def _add(self, choice: Choice, code_or_circuit: CodeOrCircuit) -> None:
        first_rate, first = next(iter(code_or_circuit.problems.items()))
        settings = _plain(choice.settings(first))
        choice.build(first, first_rate)
        for p in code_or_circuit.problems:
            point = Point(code_or_circuit.name, choice.name, choice.changes, p, settings)
            point.estimate = None if self.rare is None else self.rare.goal(first).new_estimate()
            self.style.x_of(point)
            work = _Work(point, choice, code_or_circuit)
            if self._work.get(point.key, work).point.settings != settings:
                raise InputError(
                    f"two different decoders are called {point.label()}; "
                    'label them, as in {"first": ..., "second": ...}'
                )
            self._work[point.key] = work

    def _require_sizes(self) -> None:
        if self.threshold:
            require_sizes(self.results)
        if self.style.panels is False:
            sizes.require_distances(self.results.sizes)

    def _open(self, out: Path, overwrite: bool) -> None:
        if (out / results.FILE).exists() and not overwrite:
            try:
                self.results.continue_from(results.read(out))
            except InputError as error:
                raise InputError(
                    f"cannot continue {out}: {error}; choose another out=, or add overwrite=true"
                ) from None
            self._require_sizes()
        else:
            atomic.require_new([out / name for name in (CSV, SINTER, PLOT)], overwrite)

    def _save(self, out: Path | None) -> None:
        if out is None:
            return
        atomic.write(out / results.FILE, self.results.dumps())
        atomic.write(out / CSV, tables.results_csv(self.results))
        atomic.write(out / SINTER, tables.sinter_csv(self.results))

    def _estimate(self, work: _Work, rare: Rare, threads: int, runner: Runner) -> Iterator[Point]:
        point, choice, code_or_circuit = work
        assert point.estimate is not None
        problem = code_or_circuit.problems[point.p]
        goal = rare.goal(next(iter(code_or_circuit.problems.values())))
        if goal.is_done(point.estimate):
            return
        decoder = choice.build(problem, point.p)
        splitting = Splitting(decoder, problem, point.p, self.seed, goal.population)
        # Third-party decoders (`Peer`) have their own lock.
        if not decoder.thread_safe and not isinstance(decoder, Peer):
            threads = 1
        for _ in estimating.refine(point.estimate, splitting, goal, threads, runner):
            yield point

    def _count(
        self, work: _Work, stopping: StoppingRule, threads: int, runner: Runner
    ) -> Iterator[Point]:
        if self.rare is not None:
            yield from self._estimate(work, self.rare, threads, runner)
            return
        point, choice, code_or_circuit = work
        # Ignore the failure limit, so that all decoders get the same recorded shots.
        if code_or_circuit.recording is not None:
            stopping = StoppingRule(None, min(stopping.shots, len(code_or_circuit.recording)))
        if stopping.is_reached(point.counts):
            return
        problem = code_or_circuit.problems[point.p]
        decoder = choice.build(problem, point.p)
        trial = Trial(
            decoder,
            problem,
            point.p,
            self.seed,
            threads,
            code_or_circuit.recording,
            self.style.x in plots.GAP_AXES,
        )
        for counts in monte_carlo.accumulate(trial, point.counts, stopping, runner):
            point.counts = counts
            yield point

    def latencies(self, shots: int) -> Iterator[tuple[Point, str, Latency]]:
        """Yields the latency of each point and kind of call, measured on one local thread."""
        for point, choice, code_or_circuit in self._work.values():
            problem = code_or_circuit.problems[point.p]
            if code_or_circuit.recording is None:
                events = latency.sampled_events(problem, shots, self.seed)
            else:
                events = Referee(problem).events(code_or_circuit.recording.shots(slice(shots)))
            for call, times in latency.measure(choice.build(problem, point.p), events).items():
                yield point, call, times

    def run(
        self,
        out: Path | None,
        overwrite: bool,
        stopping: StoppingRule,
        threads: int | None,
        workers: Cluster,
        report: Callable[[Point], None],
    ) -> None:
        """Measures each point until the stopping rule is met. Counts in `out` are continued."""
        if workers.address is not None and threads is None:
            threads = 1  # A Dask worker already runs one chunk in each of its threads.
        threads = thread_count(threads)
        if out is None or overwrite or not (out / results.FILE).exists():
            self._require_sizes()  # A resumed run is checked in `_open`, with its saved sizes.
        with cluster.runner_for(workers) as runner, ExitStack() as stack:
            if out is not None:
                stack.enter_context(atomic.exclusive(out))
                self._open(out, overwrite)
            self._save(out)
            saved = time.monotonic()
            try:
                for work in self._work.values():
                    for point in self._count(work, stopping, threads, runner):
                        report(point)
                        if time.monotonic() - saved > SAVE_SECONDS:
                            self._save(out)
                            saved = time.monotonic()
            finally:
                self._save(out)
            if out is not None:
                atomic.write(
                    out / PLOT, plots.render(plots.results_figure(self.results, self.style))
                )
