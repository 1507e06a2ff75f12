"""Training flooding BP4 for a code."""

from dataclasses import asdict, dataclass, replace

from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.trained import decoder_of
from nbp.model.neural_bp4 import NeuralBP4
from nbp.model.unrolled import Unrolled
from nbp.noise import Noise
from nbp.problem import CodeProblem
from nbp.trained import Trained, TrainedBP4
from nbp.training import tuning
from nbp.training.course import Course, Validation
from nbp.training.data import TrainingShots
from nbp.training.recipe import Recipe
from nbp.training.search import Search
from nbp.training.validation import Sample
from nbp.values import Settings, rates_of, whole

USUAL_BATCH = 128
MOST_SHOTS = 20_000


@dataclass(kw_only=True)
class CodeCourse(Course):
    start: TrainedBP4
    noise: Noise
    rates: list[float]  # Of the samples.

    def network(self) -> Unrolled:
        recipe = self.recipe
        return NeuralBP4(
            self.start.code, sharing=recipe.sharing, extras=recipe.extras, _start=self.start
        )

    def trained(self, network: Unrolled, search: Search | None) -> Trained:
        return replace(self.start, weights=network._trained().weights, integers={})  # type: ignore[arg-type]

    def decoders(self, trained: Trained, preset: str) -> list[Decoder]:
        return [decoder_of([trained], preset)] * len(self.samples)

    def settings(self) -> Settings:
        validation = {"rates": self.rates, "shots": self.samples[0].count}
        return {"code": self.start.code.name, "noise": asdict(self.noise), "validation": validation}


def prepare(
    code: StabilizerCode,
    noise: Noise,
    recipe: Recipe,
    validation: Validation,
    init: TrainedBP4 | None,
    seed: int,
    threads: int | None,
) -> CodeCourse:
    start, rates = tuning.prepare(code, noise, recipe, init, seed, threads)
    training_rates = recipe.rates or [max(rates)]
    if validation.rates is not None:
        rates = rates_of(validation.rates, "validation.rates")
    count = tuning.affordable_shots(start.graph, start.weights.stages, MOST_SHOTS)
    if validation.shots is not None:
        count = whole(validation.shots, "validation.shots", 1)
    for rate in (*rates, *training_rates):
        noise.at(code, rate)
    note = f"{start.graph.checks} checks, {start.weights.stages} iterations"
    for key in ("epsilon0", "w_r"):
        if getattr(start.history, key) is not None:
            note += f", {key} {getattr(start.history, key):g}"
    return CodeCourse(
        start=start,
        recipe=replace(recipe, rates=training_rates, batch=recipe.batch or USUAL_BATCH),
        shots=TrainingShots([CodeProblem(code, noise, rate) for rate in training_rates]),
        samples=[Sample(f"p={rate:g}", CodeProblem(code, noise, rate), count) for rate in rates],
        notes=[note],
        noise=noise,
        rates=rates,
    )
