"""Training layered min-sum for a detector error model, with or without recorded shots.

A *boost* is a factor on the model's noise. Each training phase trains one block of iterations, and
`recipe.stages` is the number of phases.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from torch import nn

from nbp.circuits.error_model import ErrorModel
from nbp.circuits.windows import needs_windows
from nbp.decoders.base import Decoder
from nbp.decoders.bp.post_processing import PostProcessing
from nbp.decoders.min_sum import trained_layers
from nbp.decoders.min_sum.decoder import MinSumDecoder
from nbp.decoders.min_sum.options import REVISION, plain_scale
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
from nbp.training.tasks.boosting import BoostingPhase
from nbp.training.tasks.priors import learn_priors, twins_of
from nbp.training.tasks.safety import Safety
from nbp.training.tasks.task import (
    MODULE_SLOWDOWN,
    LaterPhase,
    Phase,
    Request,
    TrainingTask,
    Validation,
)
from nbp.training.validation import FixedShots, Sample
from nbp.values import Settings, no_effect, whole

# The noise is raised until the initial weights have this logical error rate. Training needs many
# failures of "one_pass", and the calibration of the gap needs many failures of "fast".
ENOUGH_FAILURES = {"fast": 0.02, "one_pass": 0.05}
MOST_BOOST = 1000
FEWEST_HELD_OUT = 100
SMALL_GRAPH = 5000  # Edges. A larger graph gets fewer shots.
MOST_SHOTS = 200_000
MOST_BATCH = 128
REUSE = 2  # A later phase trains on each of its unconverged shots about this many times.


@dataclass(kw_only=True)
class CircuitTask(TrainingTask):
    initial: TrainedLayers
    recording: Recording | None
    held_out: Recording | None  # The part of `recording` that is held out for validation.
    _safety: Safety | None = field(default=None, init=False)
    _hardness_decoder: Decoder | None = field(default=None, init=False)

    def phases(self) -> list[Phase]:
        """Returns the phases of training. The later phases share half of the steps equally."""
        steps = self.recipe.steps
        each = _later_steps(self.recipe)
        starts = [steps - each * left for left in range(self.recipe.stages - 1, 0, -1) if each]
        first = ["fast", "one_pass"]
        later = [f"one_pass_{self.initial.all_iterations.stages}"]
        if self.initial.network is not None:  # Then `fast` runs all of the network's iterations.
            first = later = ["fast"]
        rest = [Phase(range(step, step + each), later) for step in starts]
        return [Phase(range(min([steps, *starts])), first), *rest]

    def later_phase(
        self, number: int, network: nn.Module, kept: Trained, rng: np.random.Generator, threads: int
    ) -> LaterPhase | None:
        if not number:
            return None
        reuse = REUSE if self.initial.network is None else REUSE * MODULE_SLOWDOWN
        return BoostingPhase(
            number,
            cast(NeuralLayeredBP, network),
            cast(TrainedLayers, kept),
            cast(LayerWeights, self.initial.later),
            self.shots,
            count=_later_steps(self.recipe) * (self.recipe.batch or 1) // reuse + 1,
            low_weight_share=self.recipe.light,
            rng=rng,
            threads=threads,
        )

    def objection(self, trained: Trained, preset: str, threads: int) -> str | None:
        if self._safety is None:
            self._safety = Safety(self.initial, _decoder, self.samples[0].count, self.seed, threads)
        layers = cast(TrainedLayers, trained)
        found = self._safety.objection(layers, preset)
        if found is None and preset == "fast" and self.initial.network is None:
            found = self._safety.objection(layers, "accurate")  # It uses the weights of `fast`.
        return found

    def _for_training(self) -> TrainedLayers:
        return _on(self.initial, self.shots.problems[0])

    def network(self) -> nn.Module:
        return self.request.network_on(self._for_training())

    def one_pass(self, network: nn.Module) -> Decoder:
        problem = self.shots.problems[0]
        if self.initial.network is not None:
            if self._hardness_decoder is None:
                self._hardness_decoder = CircuitModuleDecoder(
                    network, problem, None, PostProcessing(osd=False)
                )
            return self._hardness_decoder
        weights = cast(NeuralLayeredBP, network)._trained().weights
        if self._hardness_decoder is None:
            # A decoder merges the classes of edges or variables whose weights are equal. This one
            # is built with distinct dummy weights, so that `reweighted` can take any weights.
            varied = {
                kind: np.linspace(0.1, 0.5, values.size, dtype=np.float32).reshape(values.shape)
                for kind, values in weights.arrays().items()
            }
            initial = replace(
                cast(NeuralLayeredBP, network)._initial, weights=LayerWeights(**varied)
            )
            self._hardness_decoder = trained_layers.decoder([initial], "one_pass", {}).unwindowed
        return cast(MinSumDecoder, self._hardness_decoder).reweighted(weights)

    def trained(self, network: nn.Module) -> Trained:
        if not isinstance(network, NeuralLayeredBP):
            return self.initial
        latest = network._trained()
        tuned = latest.weights
        if not network._has_changed_weights():
            tuned = cast(LayerWeights, latest.tuned)  # The initial decoder is the one to beat.
        return replace(
            latest,
            problem=self.initial.problem,
            priors=self.initial.priors,
            history=self.initial.history,
            accurate=self.initial.accurate,
            tuned=tuned,
            later=network._initial.later,
        )

    def decoders(self, trained: Trained, preset: str) -> list[Decoder]:
        layers = cast(TrainedLayers, trained)
        return [_decoder(layers, preset, sample.problem) for sample in self.samples]

    def improved(self, best: Trained, latest: Trained, presets: Sequence[str]) -> Trained:
        if latest.network is not None or not {"fast", "one_pass"} & set(presets):
            # A user's network has one set of weights for all presets, and a later phase changes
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
            tables = fitting.on_samples(boost, most, self.held_out)
        return replace(layers, calibration=tables, calibration_revision=REVISION)

    def settings(self) -> Settings:
        return {
            "circuit": self.initial.problem.name,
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
    """Returns the number of steps of each phase after the first; 0 for a very short run."""
    return recipe.steps // (2 * (recipe.stages - 1)) if recipe.stages > 1 else 0


def _with_later_iterations(initial: TrainedLayers, phases: int) -> TrainedLayers:
    """Returns `initial` with weights for all training phases. Missing rows are plain min-sum."""
    factored = initial.learned_problem.factored
    initial = trained_layers.on_own_classes(initial, factored)
    count = (phases - 1) * (initial.weights.stages - 1)
    plain = LayerWeights.plain(by_structure(factored), count, plain_scale(factored))
    later = plain if initial.later is None else initial.later.then(plain)
    return replace(initial, later=later.rows(slice(count)))


def _affordable(problem: ModelProblem, most: int, power: float) -> int:
    """Returns a number of shots: `most`, times (SMALL_GRAPH / edges)^power on a larger graph.

    The result is rounded to a multiple of 16, the number of shots that the kernel decodes at once.
    """
    share = min(1, SMALL_GRAPH / problem.factored.graph.edges) ** power
    return 16 * max(round(most * share / 16), 2)


def _enough_noise(initial: TrainedLayers, preset: str, seed: int, threads: int | None) -> float:
    """Returns the factor on the noise to train at. Low noise gives too few failures to learn."""
    count = _affordable(initial.learned_problem, 5000, 0.6)
    boost = 1.0
    while boost < MOST_BOOST:
        problem = initial.learned_problem.boosted(boost)
        fixed = FixedShots([Sample("", problem, count)], seed, Purpose.TUNING)
        fer = fixed.score([decoder_of([_on(initial, problem)], preset)], threads).fer[0]
        if fer >= ENOUGH_FAILURES[preset]:
            break
        boost = float(f"{boost * (1.15 if fer else 1.4):.3g}")
    return boost


def _split(recording: Recording, share: float, seed: int) -> tuple[Recording, Recording]:
    """Returns the shots to learn from, and the `share` of the shots that is held out."""
    held_out = round(share * len(recording))
    if min(held_out, len(recording) - held_out) < FEWEST_HELD_OUT:
        needed = int(np.ceil(FEWEST_HELD_OUT / min(share, 1 - share)))
        raise InputError(
            f"{len(recording):,} recorded shots are too few to validate on; "
            f"recipe.holdout={share:g} needs at least {needed:,}"
        )
    order = generator(seed, Purpose.VALIDATION).permutation(len(recording))
    return recording.part(order[held_out:]), recording.part(order[:held_out])


def _with_learned_priors(
    initial: TrainedLayers, seen: Recording, held_out: Recording, threads: int | None
) -> tuple[TrainedLayers, str]:
    """Returns `initial` with priors learned from the shots `seen`, and a note for the user.

    The learned priors are kept only if they give the held-out shots a higher likelihood, and do not
    decode those shots significantly worse.
    """
    priors = learn_priors(initial.learned_problem, seen, held_out)
    if priors is None:
        return (
            initial,
            "Learned priors did not fit the shots better, so the model's priors are kept.",
        )
    learned = replace(initial, priors=priors)
    if not held_out.observables:
        twins = twins_of(initial.problem.factored.merged)
        count = np.count_nonzero(np.bincount(twins)[twins] > 1)
        return learned, (
            f"Learned priors give {len(held_out):,} held-out shots a higher likelihood. "
            f"{count:,} errors differ from another error only in their observables, which were "
            "not recorded, so their relative probabilities are unchanged."
        )
    fixed = FixedShots(
        [Sample("", initial.problem, len(held_out), held_out)], 0, Purpose.VALIDATION
    )
    before = fixed.score([decoder_of([initial])], threads)
    after = fixed.score([decoder_of([learned])], threads)
    change = (
        f"the logical error rate per shot from {before.fer[0]:.4f} to {after.fer[0]:.4f} "
        f"on {len(held_out):,} held-out shots"
    )
    if after.is_worse:
        return initial, f"Learned priors raised {change}, so the model's priors are kept."
    return learned, f"Learned priors fit the shots better, and changed {change}."


def _require_trainable(model: ErrorModel, recipe: Recipe, validation: Validation) -> None:
    if recipe.rates is not None or validation.rates is not None:
        raise InputError(
            "recipe.rates and validation.rates are for codes; "
            "for a circuit, set circuit.p, or recipe.boost to train at higher noise"
        )
    if not model.num_observables:
        raise InputError(f"{model} has no observables, so no shot can fail and nothing is learned")
    if needs_windows(model):
        raise InputError(
            f"{model} is too long to train on; train on fewer rounds, and then load the "
            "weights for the long circuit"
        )


def _for_user_network(initial: TrainedLayers, request: Request) -> tuple[TrainedLayers, Recipe]:
    """Returns the initial weights that the user's constructor makes, and the adapted recipe."""
    recipe = request.recipe
    network = request.network_on(initial)
    if isinstance(network, NeuralLayeredBP):
        initial = replace(network._initial, network=initial.network)
    else:
        # Training in phases needs each parameter's iteration, which an arbitrary module hides.
        recipe = replace(recipe, stages=1)
    initial = cast(TrainedLayers, request.with_own_state(initial, network))
    return initial, recipe


def prepare(model: ErrorModel, recording: Recording | None, request: Request) -> CircuitTask:
    """Learns the priors from any recorded shots, and chooses the noise to train at."""
    recipe, validation = request.recipe, request.validation
    seed, threads = request.seed, request.threads
    _require_trainable(model, recipe, validation)
    if recipe.probes:
        no_effect("recipe.probes", "nbp does not tune the whole decoder by an evolution strategy")
    init = cast(TrainedLayers | None, request.init)
    initial = init or trained_layers.untrained(ModelProblem(model), recipe.iterations)
    if not initial.problem.factored.graph.edges:
        raise InputError(
            f"{model} has no random error that flips a detector, so there is nothing to train on"
        )
    own = initial.network  # The priors and the noise are chosen with the compiled decoder.
    initial = replace(initial, calibration={}, network=None)
    if initial.tuned is None:
        initial = replace(initial, tuned=initial.weights)
    notes = []
    pictures = {}
    seen = None
    held_out = None
    if recording is not None:
        seen, held_out = _split(recording, recipe.holdout, seed)
        if recipe.learn_priors:
            before = initial.learned_problem
            initial, note = _with_learned_priors(initial, seen, held_out, threads)
            notes += [note, "The run's noise.png compares the shots with the model."]
            pictures["noise"] = learned_noise.picture(before, initial.learned_problem, recording)

    if _later_steps(recipe):
        initial = _with_later_iterations(initial, recipe.stages)
    problem = initial.learned_problem
    boost = recipe.boost or _enough_noise(initial, "one_pass", seed, threads)
    noisier = problem.boosted(boost)
    second_opinion = _decoder(initial, "fast", noisier) if recipe.gate else None
    if request.network is not None:
        initial, recipe = _for_user_network(replace(initial, network=own), request)
    # A user's network is slower still on a circuit, because its layers of checks run one by one.
    slowdown = 1 if initial.network is None else MODULE_SLOWDOWN**2
    count = _affordable(problem, MOST_SHOTS // slowdown, 0.7)
    if validation.shots is not None:
        count = whole(validation.shots, "validation.shots", 1)
    samples = [Sample("noise=1", problem, count)]
    if boost != 1:
        samples.append(Sample(f"noise={boost:g}", noisier, count))
    if held_out is not None and held_out.observables:
        samples.append(Sample("recorded", problem, len(held_out), held_out))
    recipe = replace(
        recipe,
        legs=0,
        boost=boost,
        batch=recipe.batch or _affordable(problem, MOST_BATCH, 0.35),
    )
    graph = problem.factored.graph
    # Recorded shots have the model's own noise strength, so they are not mixed with boosted shots.
    mixed_in = seen if boost == 1 and seen and seen.observables else None
    if request.needs_errors:  # Nobody knows the errors of a recorded shot.
        mixed_in = None
    return CircuitTask(
        request=request,
        initial=initial,
        recipe=recipe,
        shots=TrainingShots([noisier], mixed_in, second_opinion, request.needs_errors),
        samples=samples,
        notes=[f"{graph.edges:,} edges, trained at {boost:g} times the noise", *notes],
        pictures=pictures,
        recording=recording,
        held_out=held_out,
    )
