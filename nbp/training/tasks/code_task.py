"""Training flooding BP4 for a code."""

from dataclasses import asdict, dataclass, field, replace
from typing import cast

from torch import nn

from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.engine import JointDecoder
from nbp.decoders.trained import decoder_of
from nbp.errors import InputError
from nbp.graph.legs import LEG_ITERATIONS, joined, relay_legs, split
from nbp.graph.restarts import RestartPlan
from nbp.graph.weights import BPWeights
from nbp.neural.module_decoders import CodeEngine
from nbp.neural.neural_bp4 import NeuralBP4
from nbp.neural.running import IGNORES_PRIORS, is_stepwise
from nbp.noise import Noise
from nbp.problem import CodeProblem
from nbp.seeds import Purpose, generator
from nbp.trained import Trained, TrainedBP4
from nbp.training.data import TrainingShots
from nbp.training.recipe import Recipe
from nbp.training.tasks import tuning
from nbp.training.tasks.finishing import Finishing
from nbp.training.tasks.task import MODULE_SLOWDOWN, Request, TrainingTask
from nbp.training.validation import Sample
from nbp.values import Settings, no_effect, rates_of, whole

USUAL_BATCH = 128
MOST_SHOTS = 20_000


@dataclass(kw_only=True)
class CodeTask(TrainingTask):
    initial: TrainedBP4
    noise: Noise
    rates: list[float]  # The physical error rate of each set of validation shots.
    legs: BPWeights | None  # Untrained relay legs, which run after the trained iterations.
    _hardness_decoder: Decoder | None = field(default=None, init=False)

    def one_pass(self, network: nn.Module) -> Decoder:
        if self.initial.network is None:
            return decoder_of([cast(NeuralBP4, network)._trained()])
        if self._hardness_decoder is None:
            self._hardness_decoder = JointDecoder(
                self.initial.problem, CodeEngine(network, self.initial, None)
            )
            self._hardness_decoder.thread_safe = False
        return self._hardness_decoder

    def _with_legs(self, weights: BPWeights) -> TrainedBP4:
        history = self.initial.history
        if self.legs is not None:
            history = replace(history, trained_iterations=self.initial.weights.stages)
        return replace(
            self.initial, weights=joined(weights, self.legs), history=history, integers={}
        )

    def trained(self, network: nn.Module) -> Trained:
        latest = network._trained() if isinstance(network, NeuralBP4) else self.initial
        return self._with_legs(latest.weights)

    def first(self) -> Trained:
        return self._with_legs(self.initial.weights)

    def decoders(self, trained: Trained, preset: str) -> list[Decoder]:
        return [decoder_of([trained], preset)] * len(self.samples)

    def finished(self, best: Trained, threads: int) -> Trained:
        """Adds the restarts of `fast`, and tunes `accurate` if the code has no tuned settings."""
        trained = cast(TrainedBP4, best)
        takes_priors = trained.network is None or is_stepwise(self.network())
        if self.recipe.restarts == 0 or not takes_priors or not trained.restarts.is_empty:
            return best
        problem = CodeProblem(trained.code, self.noise, max(self.rates))
        finishing = Finishing(trained, problem, self.samples[0].count, self.seed, threads)
        tunes_accurate = not (trained.accurate or trained.network or trained.code.hints.rates)
        accurate = finishing.accurate_settings() if tunes_accurate else trained.accurate
        plan = finishing.restart_plan(self.recipe.restarts)
        return replace(trained, restarts=plan, accurate=accurate)

    def settings(self) -> Settings:
        validation = {"rates": self.rates, "shots": self.samples[0].count}
        return {
            "code": self.initial.code.name,
            "noise": asdict(self.noise),
            "validation": validation,
        }


def _relay_legs(initial: TrainedBP4, recipe: Recipe, seed: int) -> BPWeights | None:
    """Returns the untrained iterations that `recipe.legs` appends to the trained ones."""
    if not recipe.legs:
        return None
    if recipe.rule != "sum_product":
        raise InputError("recipe.legs: relay legs need recipe.rule=sum_product")
    return relay_legs(initial.graph, recipe.legs, generator(seed, Purpose.WEIGHTS, 1))


def prepare(code: StabilizerCode, noise: Noise, request: Request) -> CodeTask:
    """Chooses the graph, the initial weights and the error rates that the recipe leaves open."""
    recipe = replace(request.recipe, gate=False)
    validation, seed, threads = request.validation, request.seed, request.threads
    init = cast(TrainedBP4 | None, request.init)
    own = None if init is None else init.network  # The rates are chosen with the compiled decoder.
    init = init and replace(init, network=None, restarts=RestartPlan())
    legs = None
    if init is not None and init.history.trained_iterations:
        weights, legs = split(init.weights, init.history.trained_iterations)
        init = replace(init, weights=weights)
    if init is not None and recipe.rule == "min_sum" and init.weights.offset is None:
        init = replace(init, weights=init.weights.as_min_sum())
        legs = None
    resumed = request.resumed
    if isinstance(resumed, TrainedBP4) and resumed.code.same_checks(code):
        initial, rates, training_rates = tuning.as_resumed(resumed, noise, init)
        code = initial.code
    else:
        initial, rates, training_rates = tuning.prepare(code, noise, recipe, init, seed, threads)
    if request.network is not None:
        noted = replace(initial.history, settings={"noise": asdict(noise)})
        initial = replace(initial, history=noted, network=own)
        network = request.network_on(initial)
        initial = network._initial if isinstance(network, NeuralBP4) else initial
        initial = cast(TrainedBP4, request.with_own_state(initial, network))
        if recipe.restarts and not is_stepwise(network):
            no_effect("recipe.restarts", IGNORES_PRIORS)
    if initial.network is not None:
        if recipe.legs:
            no_effect("recipe.legs", "relay legs need the built-in network")
        legs = None
    elif legs is None:
        legs = _relay_legs(initial, recipe, seed)
    training_rates = list(recipe.rates or training_rates)
    if validation.rates is not None:
        rates = rates_of(validation.rates, "validation.rates")
    most = MOST_SHOTS if initial.network is None else MOST_SHOTS // MODULE_SLOWDOWN
    count = tuning.affordable_shots(initial.graph, initial.weights.stages, most)
    if validation.shots is not None:
        count = whole(validation.shots, "validation.shots", 1)
    for rate in (*rates, *training_rates):
        noise.at(code, rate)
    note = f"{initial.graph.checks} checks, {initial.weights.stages} iterations"
    for key in ("epsilon0", "w_r"):
        if getattr(initial.history, key) is not None:
            note += f", {key} {getattr(initial.history, key):g}"
    note += f", trained at p = {', '.join(f'{rate:g}' for rate in training_rates)}"
    if legs is not None:
        note += f", then {legs.stages} iterations of relay legs"
    return CodeTask(
        request=request,
        initial=initial,
        recipe=replace(
            recipe,
            rates=training_rates,
            legs=0 if legs is None else legs.stages // LEG_ITERATIONS,
            batch=recipe.batch or USUAL_BATCH,
        ),
        shots=TrainingShots([CodeProblem(code, noise, rate) for rate in training_rates]),
        samples=[Sample(f"p={rate:g}", CodeProblem(code, noise, rate), count) for rate in rates],
        notes=[note],
        noise=noise,
        rates=rates,
        legs=legs,
    )
