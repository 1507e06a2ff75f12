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
from nbp.graph.weights import BPWeights
from nbp.neural.module_decoders import CodeEngine
from nbp.neural.neural_bp4 import NeuralBP4
from nbp.noise import Noise
from nbp.problem import CodeProblem
from nbp.seeds import Purpose, generator
from nbp.trained import Trained, TrainedBP4
from nbp.training.data import TrainingShots
from nbp.training.recipe import Recipe
from nbp.training.tasks import tuning
from nbp.training.tasks.search import Search
from nbp.training.tasks.task import MODULE_SLOWDOWN, Request, TrainingTask
from nbp.training.validation import FixedShots, Sample
from nbp.values import Settings, no_effect, rates_of, whole

USUAL_BATCH = 128
MOST_LEGS = 16
MOST_LEG_WEIGHTS = 500_000  # Edges times iterations, which the decoder file must hold.
WORTH_LEGS = 0.8  # Legs are added if they leave at most this share of the failures.
MOST_SHOTS = 20_000


@dataclass(kw_only=True)
class CodeTask(TrainingTask):
    start: TrainedBP4
    noise: Noise
    rates: list[float]  # Of the samples.
    legs: BPWeights | None  # They follow the iterations that are trained.
    _miner: Decoder | None = field(default=None, init=False)

    def one_pass(self, network: nn.Module) -> Decoder:
        if self.start.network is None:
            return decoder_of([cast(NeuralBP4, network)._trained()])
        if self._miner is None:
            self._miner = JointDecoder(self.start.problem, CodeEngine(network, self.start, None))
            self._miner.thread_safe = False
        return self._miner

    def _with_legs(self, weights: BPWeights) -> TrainedBP4:
        history = self.start.history
        if self.legs is not None:
            history = replace(history, trained_iterations=self.start.weights.stages)
        return replace(self.start, weights=joined(weights, self.legs), history=history, integers={})

    def trained(self, network: nn.Module, search: Search | None) -> Trained:
        latest = network._trained() if isinstance(network, NeuralBP4) else self.start
        return self._with_legs(latest.weights)

    def first(self) -> Trained:
        return self._with_legs(self.start.weights)

    def decoders(self, trained: Trained, preset: str) -> list[Decoder]:
        return [decoder_of([trained], preset)] * len(self.samples)

    def settings(self) -> Settings:
        validation = {"rates": self.rates, "shots": self.samples[0].count}
        return {"code": self.start.code.name, "noise": asdict(self.noise), "validation": validation}


def _useful_legs(
    start: TrainedBP4, recipe: Recipe, problem: CodeProblem, seed: int, threads: int | None
) -> BPWeights | None:
    """The relay legs that follow the trained iterations.

    Unless the recipe says, only a dense code with no settings of its own gets them, and only if
    they clearly lower its failures.
    """
    graph = start.graph
    rng = generator(seed, Purpose.WEIGHTS, 1)
    if recipe.legs and recipe.rule != "sum_product":
        raise InputError("recipe.legs: relay legs follow sum-product weights only")
    if recipe.legs is not None:
        return relay_legs(graph, recipe.legs, rng) if recipe.legs else None
    count = min(MOST_LEGS, MOST_LEG_WEIGHTS // (graph.edges * LEG_ITERATIONS))
    is_open = recipe.extras and recipe.iterations is None and recipe.rule == "sum_product"
    if not is_open or not count or start.code.hints.rates or problem.is_graphlike:
        return None
    legs = relay_legs(graph, count, rng)
    longer = replace(start, weights=joined(start.weights, legs))
    fixed = FixedShots([Sample("", problem, 2000)], seed, Purpose.TUNING)
    before, after = (fixed.score([decoder_of([one])], threads).fer[0] for one in (start, longer))
    return legs if after < WORTH_LEGS * before else None


def prepare(code: StabilizerCode, noise: Noise, request: Request) -> CodeTask:
    """Chooses the graph, the initial weights and the error rates that the recipe leaves open."""
    recipe = replace(request.recipe, gate=False)
    validation, seed, threads = request.validation, request.seed, request.threads
    init = cast(TrainedBP4 | None, request.init)
    own = None if init is None else init.network  # The rates are chosen with the compiled decoder.
    init = init and replace(init, network=None)
    legs = None
    if init is not None and init.history.trained_iterations:
        weights, legs = split(init.weights, init.history.trained_iterations)
        init = replace(init, weights=weights)
    if init is not None and recipe.rule == "min_sum" and init.weights.offset is None:
        init = replace(init, weights=init.weights.as_min_sum())
        legs = None
    start, rates = tuning.prepare(code, noise, recipe, init, seed, threads)
    if request.network is not None:
        noted = replace(start.history, settings={"noise": asdict(noise)})
        start = replace(start, history=noted, network=own)
        network = request.network_on(start)
        start = network._initial if isinstance(network, NeuralBP4) else start
        start = cast(TrainedBP4, request.with_own_state(start, network))
    if start.network is not None:
        if recipe.legs:
            no_effect("recipe.legs", "relay legs follow only the built-in network")
        legs = None
    elif legs is None and (init is None or recipe.legs):
        legs = _useful_legs(start, recipe, CodeProblem(code, noise, max(rates)), seed, threads)
    training_rates = recipe.rates or [max(rates)]
    if validation.rates is not None:
        rates = rates_of(validation.rates, "validation.rates")
    most = MOST_SHOTS if start.network is None else MOST_SHOTS // MODULE_SLOWDOWN
    count = tuning.affordable_shots(start.graph, start.weights.stages, most)
    if validation.shots is not None:
        count = whole(validation.shots, "validation.shots", 1)
    for rate in (*rates, *training_rates):
        noise.at(code, rate)
    note = f"{start.graph.checks} checks, {start.weights.stages} iterations"
    for key in ("epsilon0", "w_r"):
        if getattr(start.history, key) is not None:
            note += f", {key} {getattr(start.history, key):g}"
    if legs is not None:
        note += f", then {legs.stages} iterations of relay legs"
    return CodeTask(
        request=request,
        start=start,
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
