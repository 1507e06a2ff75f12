"""Training layered min-sum for a detector error model, with or without recorded shots.

The *start* is the decoder with the initial weights. A *boost* is a factor on the model's noise. A
training *stage* trains one block of iterations, while `weights.stages` counts rows of weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from torch import nn

from nbp.circuits.error_model import ErrorModel
from nbp.circuits.windows import needs_windows
from nbp.decoders.base import Decoder
from nbp.decoders.bp.effort import Effort
from nbp.decoders.min_sum import trained_layers
from nbp.decoders.min_sum.layered import LayeredDecoder
from nbp.decoders.min_sum.options import plain_scale
from nbp.decoders.trained import decoder_of
from nbp.errors import InputError
from nbp.formats.shots.recordings import Recording
from nbp.graph.classes import LayerWeights, by_structure
from nbp.neural.module_decoders import CircuitModuleDecoder
from nbp.neural.neural_layered import NeuralLayeredBP
from nbp.problem import ModelProblem, Problem
from nbp.seeds import Purpose, generator
from nbp.trained import Trained, TrainedLayers
from nbp.training.data import TrainingShots
from nbp.training.recipe import Recipe
from nbp.training.tasks import calibrating, learned_noise
from nbp.training.tasks.priors import learn_priors, twins_of
from nbp.training.tasks.safety import Safety
from nbp.training.tasks.search import Search
from nbp.training.tasks.stuck import StuckShots
from nbp.training.tasks.task import (
    MODULE_SLOWDOWN,
    LaterStage,
    Request,
    Stage,
    TrainingTask,
    Validation,
)
from nbp.training.validation import WORK_EXPONENT, FixedShots, Sample
from nbp.values import Settings, no_effect, whole

# The noise is raised until the start, run with the preset that is trained, has this failure rate.
ENOUGH_FAILURES = {"fast": 0.02, "one_pass": 0.05}
MOST_BOOST = 1000
FEWEST_HELD_OUT = 100
SMALL_GRAPH = 5000  # Edges. A larger graph gets fewer shots.
MOST_SHOTS = 200_000
MOST_PROBE_SHOTS = 1024
MOST_BATCH = 128
REUSE = 2  # A later stage trains on each of its unconverged shots about this many times.


@dataclass(kw_only=True)
class CircuitTask(TrainingTask):
    start: TrainedLayers
    recording: Recording | None
    held: Recording | None  # The part of `recording` that is held out for validation.
    _safety: Safety | None = field(default=None, init=False)
    _miner: Decoder | None = field(default=None, init=False)

    def stages(self) -> list[Stage]:
        """Returns the stages of training. The later stages share half of the steps equally."""
        steps = self.recipe.steps
        each = _later_steps(self.recipe)
        starts = [steps - each * left for left in range(self.recipe.stages - 1, 0, -1) if each]
        # Only the evolution strategy (`Search`) optimises the number of iterations.
        work = WORK_EXPONENT if self.recipe.probes else 0.0
        first = {"fast": work, "one_pass": 0.0}
        later = {f"one_pass_{self.start.all_iterations.stages}": 0.0}
        if self.start.network is not None:  # For a user's network, `fast` runs all its iterations.
            first = later = {"fast": 0.0}
        rest = [Stage(range(start, start + each), later) for start in starts]
        return [Stage(range(min([steps, *starts])), first), *rest]

    def later_stage(
        self, number: int, network: nn.Module, kept: Trained, rng: np.random.Generator, threads: int
    ) -> LaterStage | None:
        if not number:
            return None
        reuse = REUSE if self.start.network is None else REUSE * MODULE_SLOWDOWN
        return StuckShots(
            number,
            cast(NeuralLayeredBP, network),
            cast(TrainedLayers, kept),
            cast(LayerWeights, self.start.later),
            self.shots,
            count=_later_steps(self.recipe) * (self.recipe.batch or 1) // reuse + 1,
            light=self.recipe.light,
            rng=rng,
            threads=threads,
        )

    def objection(self, trained: Trained, preset: str, threads: int) -> str | None:
        if self._safety is None:
            self._safety = Safety(self.start, _decoder, self.samples[0].count, self.seed, threads)
        layers = cast(TrainedLayers, trained)
        found = self._safety.objection(layers, preset)
        if found is None and preset == "fast" and self.start.network is None:
            found = self._safety.objection(layers, "accurate")  # It uses the weights of `fast`.
        return found

    def _for_training(self) -> TrainedLayers:
        return _on(self.start, self.shots.problems[0])

    def network(self) -> nn.Module:
        return self.request.network_on(self._for_training())

    def search(self) -> Search | None:
        if not self.recipe.probes:
            return None
        return Search(self._for_training(), self.recipe.probes, self.recipe.probe_pace)

    def one_pass(self, network: nn.Module) -> Decoder:
        problem = self.shots.problems[0]
        if self.start.network is not None:
            if self._miner is None:
                self._miner = CircuitModuleDecoder(network, problem, None, Effort(osd=False))
            return self._miner
        weights = cast(NeuralLayeredBP, network)._trained().weights
        if self._miner is None:
            # A decoder merges the classes whose weights are equal. With weights that differ
            # everywhere it merges none, so that any later weights fit into it.
            varied = {
                kind: np.linspace(0.1, 0.5, values.size, dtype=np.float32).reshape(values.shape)
                for kind, values in weights.arrays().items()
            }
            start = replace(cast(NeuralLayeredBP, network)._initial, weights=LayerWeights(**varied))
            self._miner = decoder_of([start], "one_pass")
        return cast(LayeredDecoder, self._miner).reweighted(weights)

    def trained(self, network: nn.Module, search: Search | None) -> Trained:
        if not isinstance(network, NeuralLayeredBP):
            return self.start
        latest = network._trained()
        tuned = latest.weights if search is None else search.weights()
        if search is None and not network._has_changed_weights():
            tuned = cast(LayerWeights, latest.tuned)  # The initial decoder is the one to beat.
        return replace(
            latest,
            problem=self.start.problem,
            priors=self.start.priors,
            history=self.start.history,
            accurate=self.start.accurate,
            tuned=tuned,
            later=network._initial.later,
        )

    def decoders(self, trained: Trained, preset: str) -> list[Decoder]:
        layers = cast(TrainedLayers, trained)
        return [_decoder(layers, preset, sample.problem) for sample in self.samples]

    def improved(self, best: Trained, latest: Trained, presets: Sequence[str]) -> Trained:
        if latest.network is not None or not {"fast", "one_pass"} & set(presets):
            # A user's network has one set of weights for all presets, and a later stage changes
            # only its own iterations.
            return latest
        whole_from = cast(TrainedLayers, latest if "fast" in presets else best)
        pass_from = cast(TrainedLayers, latest if "one_pass" in presets else best)
        return replace(
            cast(TrainedLayers, latest), weights=pass_from.weights, tuned=whole_from.tuned
        )

    def finished(self, best: Trained, threads: int) -> Trained:
        layers = cast(TrainedLayers, best)
        seed = self.seed
        if layers.calibration or layers.network is not None:
            return layers
        count = min(self.samples[0].count, _affordable(layers.problem, MOST_SHOTS, 1.0))
        fitting = calibrating.Fitting(layers, count, seed, threads)
        if self.recording is not None and self.recording.observables:
            tables = fitting.on_recording(self.recording)
        else:
            boost = _enough_noise(layers, "fast", seed, threads)
            # Ensemble decoding is slow at raised noise, so large graphs get far fewer shots.
            most = _affordable(layers.problem, 5 * MOST_SHOTS, 2.0)
            tables = fitting.on_samples(boost, most, self.held)
        return replace(layers, calibration=tables)

    def settings(self) -> Settings:
        return {
            "circuit": self.start.problem.name,
            "recording": None if self.recording is None else self.recording.digest(),
            "validation": {"shots": {sample.label: sample.count for sample in self.samples}},
        }


def _on(trained: TrainedLayers, problem: Problem) -> TrainedLayers:
    """Returns the same weights for `problem`, which may differ only in its priors."""
    return replace(trained, problem=cast(ModelProblem, problem), priors=None)


def _decoder(trained: TrainedLayers, preset: str, problem: Problem) -> Decoder:
    """Returns the preset's decoder for `problem`. "one_pass_N" is one pass of N iterations."""
    if (count := preset.removeprefix("one_pass_")) == preset:
        return decoder_of([_on(trained, problem)], preset)
    return decoder_of([_on(trained, problem)], "one_pass", iterations=int(count))


def _later_steps(recipe: Recipe) -> int:
    """Returns the number of steps of each stage after the first; 0 for a very short run."""
    return recipe.steps // (2 * (recipe.stages - 1)) if recipe.stages > 1 else 0


def _with_later_iterations(start: TrainedLayers, stages: int) -> TrainedLayers:
    """Returns `start` with weights for all training stages. Missing rows are plain min-sum."""
    factored = start.learned_problem.factored
    start = trained_layers.on_own_classes(start, factored)
    count = (stages - 1) * (start.weights.stages - 1)
    plain = LayerWeights.plain(by_structure(factored), count, plain_scale(factored))
    later = plain if start.later is None else start.later.then(plain)
    return replace(start, later=later.rows(slice(count)))


def _affordable(problem: ModelProblem, most: int, power: float) -> int:
    """Returns a number of shots: `most`, times (SMALL_GRAPH / edges)^power on a larger graph.

    The result is rounded to a multiple of 16, the number of shots that the kernel decodes at once.
    """
    share = min(1, SMALL_GRAPH / problem.factored.graph.edges) ** power
    return 16 * max(round(most * share / 16), 2)


def _enough_noise(start: TrainedLayers, preset: str, seed: int, threads: int | None) -> float:
    """Returns the factor on the noise to train at. Low noise gives too few failures to learn."""
    count = _affordable(start.learned_problem, 5000, 0.6)
    boost = 1.0
    while boost < MOST_BOOST:
        problem = start.learned_problem.boosted(boost)
        fixed = FixedShots([Sample("", problem, count)], seed, Purpose.TUNING)
        fer = fixed.score([decoder_of([_on(start, problem)], preset)], threads).fer[0]
        if fer >= ENOUGH_FAILURES[preset]:
            break
        boost = float(f"{boost * (1.15 if fer else 1.4):.3g}")
    return boost


def _split(recording: Recording, share: float, seed: int) -> tuple[Recording, Recording]:
    """Returns the shots to learn from, and the `share` of the shots that is held out."""
    held = round(share * len(recording))
    if min(held, len(recording) - held) < FEWEST_HELD_OUT:
        needed = int(np.ceil(FEWEST_HELD_OUT / min(share, 1 - share)))
        raise InputError(
            f"{len(recording):,} recorded shots are too few to validate on: "
            f"with recipe.holdout={share:g} it takes at least {needed:,}"
        )
    order = generator(seed, Purpose.VALIDATION).permutation(len(recording))
    return recording.part(order[held:]), recording.part(order[:held])


def _with_learned_priors(
    start: TrainedLayers, seen: Recording, held: Recording, threads: int | None
) -> tuple[TrainedLayers, str]:
    """Returns `start` with priors learned from the shots `seen`, and a note for the user.

    The learned priors are kept only if they give the held-out shots a higher likelihood, and do not
    decode those shots significantly worse.
    """
    priors = learn_priors(start.learned_problem, seen, held)
    if priors is None:
        return start, "Learned priors did not beat the model's own, which are kept."
    learned = replace(start, priors=priors)
    if not held.observables:
        twins = twins_of(start.problem.factored.merged)
        count = np.count_nonzero(np.bincount(twins)[twins] > 1)
        return learned, (
            f"Learned priors fit {len(held):,} held-back shots better, by their likelihood. "
            f"Errors that only an observable tells apart keep their ratio; there are {count:,}."
        )
    fixed = FixedShots([Sample("", start.problem, len(held), held)], 0, Purpose.VALIDATION)
    before = fixed.score([decoder_of([start])], threads)
    after = fixed.score([decoder_of([learned])], threads)
    change = f"FER {before.fer[0]:.4f} to {after.fer[0]:.4f} on {len(held):,} held-back shots"
    if after.is_worse:
        return start, f"Learned priors took the {change}, so the model's own are kept."
    return learned, f"Learned priors fit better, and took the {change}."


def _require_trainable(model: ErrorModel, recipe: Recipe, validation: Validation) -> None:
    if recipe.rates is not None or validation.rates is not None:
        raise InputError(
            "recipe.rates and validation.rates are for codes; "
            "a circuit takes circuit.p, and recipe.boost to train at more noise"
        )
    if not model.num_observables:
        raise InputError(f"{model} has no observables, so no shot can fail and nothing is learned")
    if needs_windows(model):
        raise InputError(
            f"{model} is too long to train on; train on fewer rounds, and move the weights"
        )


def _for_user_network(start: TrainedLayers, request: Request) -> tuple[TrainedLayers, Recipe]:
    """Returns the initial weights as the user's constructor makes them, and a recipe that suits."""
    recipe = request.recipe
    network = request.network_on(start)
    if isinstance(network, NeuralLayeredBP):
        start = replace(network._initial, network=start.network)
    else:
        # Stages need to know which iteration each parameter belongs to, and here that is unknown.
        recipe = replace(recipe, stages=1)
    start = cast(TrainedLayers, request.with_own_state(start, network))
    if start.network is not None and recipe.probes:
        no_effect("recipe.probes", "it tunes the compiled decoder, which does not run this network")
        recipe = replace(recipe, probes=0)
    return start, recipe


def prepare(model: ErrorModel, recording: Recording | None, request: Request) -> CircuitTask:
    """Learns the priors from any recorded shots, and chooses the noise to train at."""
    recipe, validation = request.recipe, request.validation
    seed, threads = request.seed, request.threads
    _require_trainable(model, recipe, validation)
    init = cast(TrainedLayers | None, request.init)
    start = init or trained_layers.untrained(ModelProblem(model), recipe.iterations)
    if not start.problem.factored.graph.edges:
        raise InputError(f"{model} has no uncertain error that a detector sees")
    own = start.network  # The priors and the noise are chosen with the compiled decoder.
    start = replace(start, calibration={}, network=None)
    if start.tuned is None:
        start = replace(start, tuned=start.weights)
    notes = []
    pictures = {}
    seen = None
    held = None
    if recording is not None:
        seen, held = _split(recording, recipe.holdout, seed)
        if recipe.learn_priors:
            before = start.learned_problem
            start, note = _with_learned_priors(start, seen, held, threads)
            notes += [note, "The run's noise.png compares the shots with the model."]
            pictures["noise"] = learned_noise.picture(before, start.learned_problem, recording)

    if _later_steps(recipe):
        start = _with_later_iterations(start, recipe.stages)
    problem = start.learned_problem
    boost = recipe.boost or _enough_noise(
        start, "fast" if recipe.probes else "one_pass", seed, threads
    )
    noisier = problem.boosted(boost)
    second_opinion = _decoder(start, "fast", noisier) if recipe.gate else None
    if request.network is not None:
        start, recipe = _for_user_network(replace(start, network=own), request)
    # A user's network is slower still on a circuit, because its layers of checks run one by one.
    slowdown = 1 if start.network is None else MODULE_SLOWDOWN**2
    count = _affordable(problem, MOST_SHOTS // slowdown, 0.7)
    if validation.shots is not None:
        count = whole(validation.shots, "validation.shots", 1)
    samples = [Sample("noise=1", problem, count)]
    if boost != 1:
        samples.append(Sample(f"noise={boost:g}", noisier, count))
    if held is not None and held.observables:
        samples.append(Sample("recorded", problem, len(held), held))
    recipe = replace(
        recipe,
        legs=0,
        boost=boost,
        batch=recipe.batch or _affordable(problem, MOST_BATCH, 0.35),
        probe_shots=recipe.probe_shots or _affordable(problem, MOST_PROBE_SHOTS, 0.95),
    )
    graph = problem.factored.graph
    # Recorded shots have the model's own noise strength, so they are not mixed with boosted shots.
    mixed_in = seen if boost == 1 and seen and seen.observables else None
    if request.needs_errors:  # Nobody knows the errors of a recorded shot.
        mixed_in = None
    return CircuitTask(
        request=request,
        start=start,
        recipe=recipe,
        shots=TrainingShots([noisier], mixed_in, second_opinion, request.needs_errors),
        samples=samples,
        notes=[f"{graph.edges:,} edges, trained at {boost:g} times the noise", *notes],
        pictures=pictures,
        recording=recording,
        held=held,
    )
