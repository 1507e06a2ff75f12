"""Builds decoders from trained layered min-sum weights, for their own model or a similar one.

A *class* is a set of edges or variables that have the same local structure and share weights.
"""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from functools import partial

import numpy as np
from scipy.special import expit, logit

from nbp.circuits.error_model import ErrorModel
from nbp.circuits.windows import needs_windows, typical_part
from nbp.decoders.min_sum.calibrated import Calibrated
from nbp.decoders.min_sum.engine import MinSum
from nbp.decoders.min_sum.options import (
    PASS_ITERATIONS,
    Options,
    plain_iterations,
    plain_scale,
)
from nbp.decoders.min_sum.plan import Solver, plan_for
from nbp.decoders.min_sum.windows.circuit_decoder import CircuitDecoder
from nbp.errors import InputError
from nbp.graph.classes import Classes, LayerWeights, by_structure, compacted
from nbp.graph.factoring import Factored
from nbp.graph.merging import row_hashes
from nbp.problem import ModelProblem, Problem
from nbp.trained import TrainedLayers
from nbp.values import Array, Settings, no_effect, whole

# Weights transfer to a model with another number of observables only if at least this share of its
# edges belongs to trained classes.
RELATED = 0.5
# A model in which less than this share of the trained edge classes occurs gets untrained weights.
FEWEST_KINDS = 0.05
LEARNED = ("scale", "offset", "factor")  # Options of circuit_bp that trained weights fix.


def untrained(problem: ModelProblem, iterations: int | None) -> TrainedLayers:
    """Returns the initial weights for training, which are those of untrained `circuit_bp`."""
    factored = problem.factored
    classes = by_structure(factored)
    steps = PASS_ITERATIONS if iterations is None else whole(iterations, "iterations", 1, 1000)
    scale = plain_scale(factored)
    return TrainedLayers(
        problem=problem,
        weights=LayerWeights.plain(classes, steps + 1, scale),
        tuned=LayerWeights.plain(classes, plain_iterations(factored) + 1, scale),
        edge_keys=classes.edge_keys,
        variable_keys=classes.variable_keys,
    )


def with_iterations(trained: TrainedLayers, iterations: int) -> TrainedLayers:
    """Returns `trained` if its first pass has `iterations` iterations, else untrained weights."""
    if iterations == trained.weights.stages - 1:
        return trained
    factored = trained.learned_problem.factored
    count = whole(iterations, "iterations", 1, 1000)
    trained = on_own_classes(trained, factored)
    plain = partial(LayerWeights.plain, by_structure(factored), scale=plain_scale(factored))
    blocks = (trained.all_iterations.stages - 1) // (trained.weights.stages - 1)
    return replace(
        trained, weights=plain(count + 1), later=plain(blocks * count) if blocks else None
    )


def _matches(keys: Array, known: Array) -> tuple[Array, Array]:
    """Returns the indices in `keys`, and those in `known`, of the keys that both contain."""
    _, here, there = np.intersect1d(keys, known, return_indices=True)
    return here, there


def weights_on(
    trained: TrainedLayers, chosen: LayerWeights, factored: Factored
) -> tuple[Classes, LayerWeights]:
    """Returns the classes of `factored`, and the `chosen` weights mapped onto those classes.

    `chosen` is one of the sets of weights in `trained`. A class that was not trained gets untrained
    weights.
    """
    classes = by_structure(factored)
    weights = LayerWeights.plain(classes, chosen.stages, plain_scale(factored))
    known = classes._replace(edge_keys=trained.edge_keys, variable_keys=trained.variable_keys)
    for kind, values in weights.arrays().items():
        here, there = _matches(classes.keys(kind), known.keys(kind))
        values[:, here] = getattr(chosen, kind)[:, there]
    return classes, weights


def on_own_classes(trained: TrainedLayers, factored: Factored) -> TrainedLayers:
    classes, weights = weights_on(trained, trained.weights, factored)
    tuned = None if trained.tuned is None else weights_on(trained, trained.tuned, factored)[1]
    later = None if trained.later is None else weights_on(trained, trained.later, factored)[1]
    return replace(
        trained,
        weights=weights,
        tuned=tuned,
        later=later,
        edge_keys=classes.edge_keys,
        variable_keys=classes.variable_keys,
        integers={},
    )


def _moved_priors(trained: TrainedLayers, problem: ModelProblem) -> Array | None:
    """Returns the learned priors transferred to `problem`, or None if it keeps its own.

    Each error's odds are multiplied by the factor that training applied to the error with the same
    detectors and observables.
    """
    if trained.priors is None:
        return None
    old = trained.problem.factored.merged
    new = None if problem.is_long else problem.factored.merged
    if new is None or not np.array_equal(row_hashes(old.symptoms), row_hashes(new.symptoms)):
        warnings.warn(
            f"the priors that were learned for {trained.problem} do not apply to {problem}, "
            "which has other errors; it keeps its own",
            stacklevel=2,
        )
        return None
    if np.allclose(
        new.chances(problem.fault_priors), old.chances(trained.priors), rtol=1e-4, atol=0
    ):
        return None  # This is the exported model, which already has the learned priors.
    change = logit(old.chances(trained.priors)) - logit(old.chances(trained.problem.fault_priors))
    chances = expit(logit(new.chances(problem.fault_priors)) + change)
    return new.shared_out(chances, problem.fault_priors)


def _without_classes(trained: TrainedLayers) -> TrainedLayers:
    arrays = {name: values[:, :0] for name, values in trained.weight_arrays().items()}
    none = trained.edge_keys[:0]
    return replace(
        trained.with_weight_arrays(arrays), edge_keys=none, variable_keys=none, calibration={}
    )


def moved(trained: TrainedLayers, model: ErrorModel, transfer: bool = False) -> TrainedLayers:
    """Returns the weights transferred to a model of similar structure. `transfer` is ignored."""
    source = trained.problem.source
    if model.dem == source.dem:
        return trained
    problem = ModelProblem(model)
    factored = (ModelProblem(typical_part(model)) if needs_windows(model) else problem).factored
    classes = by_structure(factored)
    matched = np.isin(classes.edge_keys, trained.edge_keys)[classes.edges]
    if np.isin(trained.edge_keys, classes.edge_keys).sum() < FEWEST_KINDS * len(trained.edge_keys):
        matched[:] = False  # This few matching classes may be a coincidence.
        trained = _without_classes(trained)
    share = float(matched.mean()) if len(matched) else 0.0
    if share < RELATED and model.num_observables != source.num_observables:
        raise InputError(
            f"the checkpoint is for {source}, and {model} is not like it: "
            f"only {share:.0%} of its edges are of a kind that was trained"
        )
    if share < 1:
        warnings.warn(
            f"{np.count_nonzero(~matched):,} of the {len(matched):,} edges of {model} are of no "
            f"kind that {source} has, and get untrained weights",
            stacklevel=2,
        )
    return replace(
        trained,
        problem=problem,
        priors=_moved_priors(trained, problem),
        history=replace(trained.history, moved_from=source.name),
    )


def _options(trained: TrainedLayers, preset: str, changes: Settings) -> Options:
    allowed = [field.name for field in fields(Options) if field.name not in (*LEARNED, "preset")]
    chosen = dict(trained.accurate) if preset == "accurate" else {}
    chosen.update({key: value for key, value in changes.items() if value is not None})
    if "osd_order" in chosen:
        whole(chosen.pop("osd_order"), "osd_order")
        no_effect("osd_order", "on a model, OSD is of order 0")
    if wrong := set(chosen) - set(allowed):
        raise InputError(f"unknown option {min(wrong)!r}; expected one of {', '.join(allowed)}")
    return Options(preset=preset, **chosen)


def settings(trained: TrainedLayers, preset: str, changes: Settings) -> Settings:
    """Returns the settings that, together with the weights, determine the decoder's answers."""
    options = _options(trained, preset, changes)
    options.check()
    return {**asdict(options), **options.revision()}


def _trained_bp(
    trained: TrainedLayers, options: Options, factored: Factored, costs: Array
) -> MinSum:
    is_alone = options.schedule(factored).is_one_pass
    chosen = trained.weights if is_alone or trained.tuned is None else trained.tuned
    if is_alone and (options.iterations or 0) >= chosen.stages:
        chosen = trained.with_pass(trained.all_iterations.stages).weights
    classes, weights = weights_on(trained, chosen, factored)
    classes, kept = compacted(classes, weights)
    schedule = options.schedule(factored, chosen.stages - 1)
    return MinSum(factored, costs, classes, weights.of_classes(*kept), schedule)


def _warn_if_calibration_is_outdated(
    trained: TrainedLayers, preset: str, factored: Factored
) -> None:
    """Warns if the calibration was fitted to an ensemble that the decoder no longer runs.

    Revision 3 replaced the ensemble of "accurate" on models that are not graphlike, so only that
    calibration is outdated. Weights from before revision 3 have no `calibration_revision`.
    """
    if trained.calibration_revision is None and preset == "accurate" and not factored.graphlike:
        warnings.warn(
            "these weights were calibrated for an older version of the preset 'accurate'. The "
            "predictions are unaffected, but 1 / (1 + e^gap) only approximates the probability of "
            "failure. To calibrate again, repeat your training command with init=<these weights> "
            "recipe.steps=1",
            stacklevel=2,
        )


def _engine(
    trained: TrainedLayers, options: Options, problem: Problem, priors: Array
) -> Solver | Calibrated:
    factored = options.factoring(problem, priors)
    costs = factored.merged.costs(problem.fault_priors)
    engine = plan_for(options, factored, costs, partial(_trained_bp, trained, options)).engine()
    table = trained.calibration.get(options.preset)
    # The calibration holds only for the options that it was measured with. Other options change the
    # meaning of the gap and of the iteration count.
    is_as_trained = options == _options(trained, options.preset, {"seed": options.seed})
    if table is None or not is_as_trained:
        return engine
    _warn_if_calibration_is_outdated(trained, options.preset, factored)
    return Calibrated(engine, table)


def decoder(members: Sequence[TrainedLayers], preset: str, changes: Settings) -> CircuitDecoder:
    if len(members) > 1:
        raise InputError(f"a decoder for a circuit takes one checkpoint, got {len(members)}")
    trained = members[0]
    trained.weights.require_in_range()  # Weights from a torch module have not had a file's checks.
    options = _options(trained, preset, changes)
    options.check()
    engine_for = partial(_engine, trained, options)
    return CircuitDecoder(trained.learned_problem, engine_for, options)
