"""What fixed-point weights cost in failures."""

from typing import NamedTuple

from nbp.decoders.trained import decoder_of
from nbp.evaluation.monte_carlo import Budget, Trial, accumulate
from nbp.evaluation.results import Counts
from nbp.noise import Channel, from_log_ratios
from nbp.problem import CodeProblem, Problem
from nbp.trained import Trained, TrainedBP4, TrainedLayers
from nbp.values import no_effect


class RoundingCost(NamedTuple):
    p: float | None
    exact: Counts
    rounded: Counts


def _noise_of(trained: Trained, p: float | None) -> tuple[Problem, float | None]:
    if isinstance(trained, TrainedLayers):
        if p is not None:
            no_effect("p", "a model has its own probabilities")
        return trained.learned_problem, None
    assert isinstance(trained, TrainedBP4)
    problem = CodeProblem(trained.code, p=p)
    if p is None:
        problem = CodeProblem(trained.code, channel=Channel(from_log_ratios(trained.likelihood)))
    return problem, round(float(1 - problem.channel.probabilities[:, 0].mean()), 6)


def rounding_cost(exact: Trained, rounded: Trained, p: float | None, shots: int) -> RoundingCost:
    """Both on the same shots: depolarizing at `p`, or else of the noise that was trained for."""
    problem, p = _noise_of(exact, p)
    totals = []
    for trained in (exact, rounded):
        trial = Trial(decoder_of([trained]), problem, p, 0, None)
        *_, counts = accumulate(trial, Counts(), Budget(None, shots))
        totals.append(counts)
    return RoundingCost(p, *totals)
