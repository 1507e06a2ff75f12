"""method=rare: adding runs of splitting to a point until its interval is narrow enough."""

import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from nbp.errors import InputError
from nbp.evaluation.code_or_circuit import CodeOrCircuit
from nbp.evaluation.runners import Runner
from nbp.jit import in_threads
from nbp.problem import Problem
from nbp.rare.estimate import FEWEST_RUNS, Ladder, Run, SplittingEstimate
from nbp.rare.splitting import REVISION, Splitting
from nbp.values import number, whole

# A problem is large if its symptom matrix (the detectors and observables that each error flips) has
# more non-zero entries than this. Hard shots then take milliseconds each.
LARGE = 200_000


@dataclass
class Rare:
    """The `rare` section of conf/evaluate.yaml."""

    span: float | None = None
    runs: int = 200
    population: int | None = None

    def __post_init__(self) -> None:
        if self.span is not None:
            number(self.span, "rare.span", 1)
        self.runs = whole(self.runs, "rare.runs", FEWEST_RUNS)
        if self.population is not None:
            self.population = whole(self.population, "rare.population", 16, 100_000)

    def goal(self, problem: Problem) -> "Goal":
        """Returns the stopping rule and population, with defaults that suit the problem's size."""
        is_large = problem.symptoms.nnz > LARGE
        span = self.span or (4.0 if is_large else 2.0)
        return Goal(span, self.runs, self.population or (64 if is_large else 256))


class Goal(NamedTuple):
    """The settings of splitting for one point.

    Runs are added until the interval's upper end is at most `span` times its lower end, or until
    there are `runs` runs. Each run carries `population` failing sets.
    """

    span: float
    runs: int
    population: int

    def new_estimate(self) -> SplittingEstimate:
        return SplittingEstimate({"revision": REVISION, "population": self.population})

    def is_done(self, estimate: SplittingEstimate) -> bool:
        runs = estimate.runs
        is_hopeless = len(runs) >= FEWEST_RUNS and not any(run.rate for run in runs)
        return is_hopeless or len(runs) >= self.runs or estimate.rate().span <= self.span


def require_estimable(code_or_circuit: CodeOrCircuit) -> None:
    if code_or_circuit.recording is not None:
        raise InputError(
            "method=rare chooses its own errors, so it cannot use recorded shots; "
            "leave out data.detectors, or use method=sample"
        )
    problem = next(iter(code_or_circuit.problems.values()))
    if problem.channel.weight is not None:
        raise InputError("method=rare needs an error rate, which noise=fixed_weight does not have")
    try:
        if problem.circuit is not None:
            problem.circuit.detector_error_model(allow_gauge_detectors=True)
    except ValueError:
        warnings.warn(
            f"{problem} has errors that exclude each other, such as heralded erasures; "
            "method=rare uses the detector error model, which treats these errors as independent",
            stacklevel=2,
        )


@dataclass
class _Descents:
    """The job that runs splitting, locally or on a cluster.

    A piece of work is a ladder of noise levels with the numbers of the runs to do. The piece None
    asks for the ladder itself.
    """

    splitting: Splitting
    threads: int

    @property
    def thread_safe(self) -> bool:
        return self.splitting.decoder.thread_safe

    def count(self, piece: tuple[Ladder, range] | None) -> Ladder | list[Run]:
        if piece is None:
            return self.splitting.ladder(self.threads)
        ladder, numbers = piece
        return in_threads(partial(self.splitting.run, ladder), numbers, self.threads)


def refine(
    estimate: SplittingEstimate, splitting: Splitting, goal: Goal, threads: int, runner: Runner
) -> Iterator[None]:
    """Adds runs to `estimate` until `goal` is met, and yields after each run.

    Runs are added in the order of their numbers, so the result does not depend on `threads`.
    """
    job = _Descents(splitting, threads)
    if estimate.ladder is None:
        (estimate.ladder,) = runner(job, iter([None]))
        yield
    numbers = range(len(estimate.runs), goal.runs)
    work = ((estimate.ladder, numbers[i : i + threads]) for i in range(0, len(numbers), threads))
    with closing(runner(job, work)) as results:
        for runs in results:
            for run in runs:
                estimate.runs.append(run)
                yield
                if goal.is_done(estimate):
                    return
