"""Tunes the decoder presets `fast` and `accurate`, after the weights for a code are trained.

For `fast` it chooses a restart plan: how to decode a shot again, with perturbed priors or with
relay BP, if the first pass of BP is slow or does not converge. For `accurate` it chooses the
settings of ensemble decoding.

A preset's candidates are all compared on the same shots, which neither training nor validation has
seen. The best candidate replaces the default only if it fails significantly less often. But if
`recipe.restarts` asks for restarts, the best restart plan is always taken.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nbp.decoders.base import Decoder
from nbp.decoders.trained import decoder_of
from nbp.graph.restarts import RestartPlan
from nbp.problem import CodeProblem
from nbp.seeds import Purpose
from nbp.trained import TrainedBP4
from nbp.training.validation import FixedShots, Sample, Score
from nbp.values import Array, Settings

RESTARTS = 6
SOLUTIONS = 3
# The fractions of shots to restart, with one candidate plan for each. A plan restarts the shots
# whose first pass takes more than `patience` iterations, so `patience` is set to the matching
# quantile of the measured iteration counts.
RESTARTED_SHARES = (0.04, 0.08, 0.16, 0.25, 0.35, 0.5)
RELAY_RUNS = (2, 4, 12)
# A plan is *affordable* if its work, the mean number of BP iterations per shot, is within these
# limits. The work is measured at the highest physical error rate of validation. At lower rates,
# restarts and relay runs cost less.
MOST_WITH_RESTARTS = 2.0  # As a multiple of the work of a single pass of BP.
MOST_WITH_RELAY = 3.0  # As a multiple of the work of the same plan with one relay run.
WORTH_RELAY = 0.15  # Relay runs are tried if at least this share of the failures did not converge.

# The alternatives to the default ensemble of `accurate`. In the first, each ensemble member runs
# relay BP without redundant checks. In the second, each member is a restart of the trained decoder.
ENSEMBLES: tuple[Settings, ...] = ({"legs": 30, "dense": False}, {"legs": 0})
ENSEMBLE_SHARE = 0.15  # Ensembles are slow, so they are compared on this share of the shots.

Tried = tuple[RestartPlan, Score]


def _failures(candidate: tuple[object, Score]) -> float:
    return float(candidate[1].fer.sum())


@dataclass
class Finishing:
    """Compares decoder settings for the fixed weights `trained`, on `count` shots of `problem`."""

    trained: TrainedBP4
    problem: CodeProblem
    count: int
    seed: int
    threads: int

    def _shots(self, count: int) -> FixedShots:
        return FixedShots([Sample("", self.problem, count)], self.seed, Purpose.FINISHING)

    @cached_property
    def _fixed(self) -> FixedShots:
        return self._shots(self.count)

    def _decoder(self, plan: RestartPlan) -> Decoder:
        return decoder_of([replace(self.trained, restarts=plan)])

    def _score(self, plan: RestartPlan) -> Score:
        return self._fixed.score([self._decoder(plan)], self.threads)

    def _restart_plans(self, restarts: int, iterations: Array) -> Iterator[RestartPlan]:
        """Yields candidate plans with up to `restarts` restarts per shot, the cheapest plan first.

        `iterations` holds the number of BP iterations that each shot took without restarts.
        """
        yield RestartPlan(restarts)
        limits = np.quantile(iterations, 1 - np.array(RESTARTED_SHARES)).astype(int)
        for patience in dict.fromkeys(limits.tolist()):
            yield RestartPlan(restarts, SOLUTIONS, patience)

    def _relay_plans(self, plan: RestartPlan, without: Score) -> Iterator[Tried]:
        """Yields `plan` with each affordable number of relay runs and solutions."""
        # Relay BP omits the redundant checks that the trained decoder's Tanner graph may have, so
        # its iterations are weighted by the ratio of the two graphs' numbers of edges.
        cheapness = self.problem.graph.edges / self.trained.graph.edges

        def work(score: Score) -> float:
            extra = score.iterations - without.iterations
            return float((without.iterations + cheapness * extra).sum())

        least = replace(plan, relay_runs=1)
        yield least, (score := self._score(least))
        budget = MOST_WITH_RELAY * work(score)
        for solutions in [plan.solutions] if plan.restarts else range(1, SOLUTIONS + 1):
            for runs in RELAY_RUNS:
                longer = replace(plan, solutions=solutions, relay_runs=runs)
                if work(score := self._score(longer)) > budget:
                    break
                yield longer, score

    def _takes_relay(self, one_pass: Score) -> bool:
        """Returns whether to try relay runs.

        They need the built-in sum-product network, and enough failures that did not converge.
        Graphlike codes are excluded, because relay BP rarely helps there.
        """
        is_stock = self.trained.weights.offset is None and self.trained.network is None
        is_needed = one_pass.flagged.sum() > WORTH_RELAY * one_pass.fer.sum()
        return is_stock and bool(is_needed) and not self.problem.is_graphlike

    def restart_plan(self, restarts: int | None) -> RestartPlan:
        """Returns the plan with the fewest failures among those within the limits on the work.

        If `restarts` is given, every candidate allows that many restarts per shot, and the cheapest
        candidate is considered even if it exceeds the limit. If `restarts` is None, the empty plan
        is returned unless the best candidate fails significantly less often than a single pass.
        """
        answers = self._fixed.decode([self._decoder(RestartPlan())], self.threads)
        one_pass = self._fixed.score_answers(answers)
        budget = MOST_WITH_RESTARTS * one_pass.iterations.sum()
        takes_relay = restarts is None and self._takes_relay(one_pass)
        tried: list[Tried] = []
        for plan in self._restart_plans(restarts or RESTARTS, answers[0].iterations):
            score = self._score(plan)
            if score.iterations.sum() > budget and (tried or takes_relay):
                break
            tried.append((plan, score))
        if takes_relay:
            tried += self._relay_plans(*min(tried, key=_failures)) if tried else ()
            tried += self._relay_plans(RestartPlan(), one_pass)
        plan, score = min(tried, key=_failures)
        return plan if restarts or score.beats_baseline() else RestartPlan()

    def accurate_settings(self) -> Settings:
        """Returns the changes to the preset `accurate` that clearly beat its defaults, if any."""
        fixed = self._shots(int(ENSEMBLE_SHARE * self.count) + 1)
        found = []
        for changes in ({}, *ENSEMBLES):
            decoder = decoder_of([self.trained], "accurate", **changes)
            found.append((changes, fixed.score([decoder], self.threads)))
        changes, score = min(found, key=_failures)
        return changes if score.beats_baseline() else {}
