"""Checks that weights which win on the validation shots are not worse in other conditions.

Training runs at raised noise and on few rounds, where an error floor does not show. So the weights
are compared with the initial weights at lower noise, on more rounds, and in a short audit, which
searches for the smallest set of faults that makes the decoder fail.
"""

from collections.abc import Callable
from functools import cached_property

import stim

from nbp.circuits.error_model import ErrorModel
from nbp.decoders.base import Decoder
from nbp.problem import ModelProblem
from nbp.rare.audit import Budget, audit
from nbp.rare.faults import FaultTable
from nbp.seeds import Purpose, generator
from nbp.trained import TrainedLayers
from nbp.training.validation import FixedShots, Sample

QUIETER = 0.4  # The factor on the noise for the test at lower noise.
LONGER = 3  # The factor on the count of each `repeat` block for the test on more rounds.
SLOW_ITERATIONS = 5
# Before weights are rejected for failing on fewer faults than the initial weights, the initial
# weights are audited once more, with this many times the shots.
SECOND_LOOK = 6

# Builds a decoder from weights, a preset's name, and a variant of the model they were trained on.
DecoderFor = Callable[[TrainedLayers, str, ModelProblem], Decoder]


def lengthened(model: ErrorModel) -> ErrorModel | None:
    """Returns the model with `LONGER` times the count of each `repeat` block, or None if none."""
    longer = stim.DetectorErrorModel()
    for part in model.dem:
        if isinstance(part, stim.DemRepeatBlock):
            part = stim.DemRepeatBlock(LONGER * part.repeat_count, part.body_copy())
        longer.append(part)
    return ErrorModel(longer, name=model.name) if longer != model.dem else None


class Safety:
    """Compares trained weights with the `initial` weights, on about `count` shots per test."""

    def __init__(
        self, initial: TrainedLayers, decoder_for: DecoderFor, count: int, seed: int, threads: int
    ) -> None:
        self._initial = initial
        self._decoder_for = decoder_for
        self._count = count
        self._seed = int(generator(seed, Purpose.SAFETY).integers(2**31))
        self._threads = threads
        self._fewest: dict[str, int] = {}  # By preset, the fewest faults on which `initial` fails.
        self._looked_twice: set[str] = set()

    @cached_property
    def _conditions(self) -> dict[str, tuple[ModelProblem, FixedShots]]:
        problem = self._initial.learned_problem
        samples = [Sample("at lower noise", problem.boosted(QUIETER), self._count)]
        longer = lengthened(self._initial.problem.source)
        # A user's own parameters may have a shape that fits only this number of rounds.
        if longer is not None and self._initial.network is None:
            count = self._count // (2 * LONGER) + 1
            samples.append(Sample("on more rounds", ModelProblem(longer), count))
        return {
            sample.label: (sample.problem, FixedShots([sample], self._seed, Purpose.SAFETY))  # type: ignore[misc]
            for sample in samples
        }

    def _fewest_failing(self, trained: TrainedLayers, preset: str, shot_factor: int = 1) -> int:
        """Returns the number of faults in the smallest failing set that a short audit finds."""
        problem = self._initial.learned_problem
        faults = FaultTable(problem)
        decoder = self._decoder_for(trained, preset, problem)
        budget = Budget(faults.count + shot_factor * self._count, slow=SLOW_ITERATIONS)
        found = audit(faults, decoder, budget, self._seed, self._threads, lambda *_: None)
        return int(faults.sizes(found.sets).min(initial=faults.count))

    def objection(self, trained: TrainedLayers, preset: str) -> str | None:
        """Returns the label of the first test in which `trained` loses to `initial`, or None."""
        if preset not in self._fewest:
            self._fewest[preset] = self._fewest_failing(self._initial, preset)
            for problem, fixed in self._conditions.values():
                decoder = self._decoder_for(self._initial, preset, problem)
                fixed.score([decoder], self._threads, preset)
        for condition, (problem, fixed) in self._conditions.items():
            decoder = self._decoder_for(trained, preset, problem)
            if fixed.score([decoder], self._threads, preset).is_worse:
                return condition
        fewest = self._fewest_failing(trained, preset)
        if fewest < self._fewest[preset] and preset not in self._looked_twice:
            self._looked_twice.add(preset)
            again = self._fewest_failing(self._initial, preset, SECOND_LOOK)
            self._fewest[preset] = min(self._fewest[preset], again)
        return "in the audit" if fewest < self._fewest[preset] else None
