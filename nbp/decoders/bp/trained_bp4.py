"""Builds decoders from the trained weights of BP4 with the flooding schedule."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nbp.algebra import gf2
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.bp.ensemble import with_post_processing
from nbp.decoders.bp.fixed import FixedBP4
from nbp.decoders.bp.post_processing import PostProcessing, post_processing_for
from nbp.decoders.bp.restarts import Restarts
from nbp.decoders.bp.scalar import BP
from nbp.decoders.engine import Engine, JointDecoder
from nbp.errors import InputError
from nbp.graph import sharing
from nbp.graph.fixed_weights import FixedPoint
from nbp.graph.legs import split
from nbp.graph.restarts import RESTART_KEYS, RestartPlan
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.noise import DEFAULT_RATE, Noise
from nbp.problem import CodeProblem
from nbp.trained import History, TrainedBP4
from nbp.values import Settings, number, whole


def untrained(
    code: StabilizerCode,
    graph: TannerGraph,
    noise: Noise,
    epsilon0: float,
    w_r: float,
    iterations: int,
    rule: str = "sum_product",
) -> TrainedBP4:
    """Returns the initial weights for training, which are those of plain BP4."""
    if code.field_bits > 1:
        raise InputError(f"neural BP4 is for qubits, and {code} is a code on qudits")
    prior = noise.assumed(code, epsilon0).prior
    weights = BPWeights.plain(graph, whole(iterations, "iterations", 1, 1000), w_r, rule)
    return TrainedBP4(
        problem=CodeProblem(code),
        graph=graph,
        prior=prior,
        likelihood=prior,
        weights=weights,
        history=History(epsilon0=epsilon0, w_r=w_r),
    )


def with_choices(
    given: TrainedBP4 | None,
    code: StabilizerCode,
    iterations: int | None,
    epsilon0: float | None,
    w_r: float | None,
    overcomplete: bool | None,
    rule: str | None,
) -> TrainedBP4:
    """Returns the initial weights for the arguments of `NeuralBP4`, any of which may be None.

    Those are the `given` weights if they agree with every argument. Otherwise they are plain
    weights, and an argument that is None takes its value from `given`, or else from the code.
    """
    hints = code.hints
    problem = CodeProblem(code)
    if w_r is not None:
        number(w_r, "w_r")
    if given is None or not given.code.same_checks(code):
        is_overcomplete = overcomplete is None or overcomplete
        if epsilon0 is None:
            epsilon0 = hints.epsilon0 if is_overcomplete and hints.epsilon0 else DEFAULT_RATE
        graph = problem.overcomplete_graph() if is_overcomplete else problem.graph
        w_r = (hints.w_r or 1.0) if w_r is None else w_r
        iterations = hints.iterations if iterations is None else iterations
        return untrained(code, graph, Noise(), epsilon0, w_r, iterations, rule or "sum_product")
    history = given.history
    graph = given.graph if overcomplete is None or overcomplete else problem.graph
    usual = {
        "epsilon0": history.epsilon0 or DEFAULT_RATE,
        "w_r": 1.0 if history.w_r is None else history.w_r,
        "iterations": given.weights.stages,
        "rule": given.weights.rule,
    }
    asked = {"epsilon0": epsilon0, "w_r": w_r, "iterations": iterations, "rule": rule}
    chosen: dict[str, Any] = usual | {key: x for key, x in asked.items() if x is not None}
    if chosen == usual and graph.edges == given.graph.edges:
        return given
    plain = untrained(code, graph, given.noise, **chosen)
    history = replace(history, epsilon0=chosen["epsilon0"], w_r=chosen["w_r"])
    return replace(given, graph=graph, prior=plain.prior, weights=plain.weights, history=history)


def moved(trained: TrainedBP4, code: StabilizerCode, transfer: bool) -> TrainedBP4:
    """Returns `trained` if it is for `code`, and otherwise its weights transferred to `code`.

    A transfer needs `transfer=True`, and works only between toric codes.
    """
    source = trained.code
    if source.same_checks(code):
        # Predictions are flips of the logical operators, so they must be those of `code`.
        is_same = source is code or gf2.equal(source.logicals, code.logicals)
        return trained if is_same else replace(trained, problem=CodeProblem(code))
    mismatch = f"the checkpoint is for {source}, not for {code}"
    if not source.family == code.family == "toric":
        raise InputError(
            f"{mismatch}; weights transfer only between toric codes" if transfer else mismatch
        )
    if not transfer:
        raise InputError(f"{mismatch}; set transfer=true to transfer its weights")
    problem = CodeProblem(code)
    graph = problem.overcomplete_graph() if trained.graph.redundant.nnz else problem.graph
    old_orbits = sharing.share(source, trained.graph, "orbit")
    new_orbits = sharing.share(code, graph, "orbit")
    return replace(
        trained,
        problem=problem,
        graph=graph,
        prior=np.tile(trained.prior.mean(axis=0), (code.n, 1)),
        likelihood=np.tile(trained.likelihood.mean(axis=0), (code.n, 1)),
        weights=sharing.transfer(trained.weights, old_orbits, new_orbits),
        history=replace(trained.history, moved_from=source.name),
        integers={},
    )


def _arithmetic(trained: TrainedBP4, bits: int | None) -> FixedPoint | None:
    return trained.arithmetic if bits is None else FixedPoint(bits)


class _Options(NamedTuple):
    """The options that result from a preset and the caller's changes."""

    iterations: int | None
    bits: int | None
    restarts: RestartPlan
    post_processing: PostProcessing


def _options(trained: TrainedBP4, preset: str, changes: Settings) -> _Options:
    """Returns the options of a preset, with the caller's changes applied.

    Only `fast` has restarts by default, because in `accurate` the ensemble takes their place.
    """
    changes = dict(changes)
    iterations = changes.pop("iterations", None)
    if iterations is not None:
        whole(iterations, "iterations", 1, 10**6)
    elif preset == "one_pass":
        # The weights may continue with untrained relay legs, which `one_pass` leaves out.
        iterations = trained.history.trained_iterations
    bits = changes.pop("bits", None)
    given = {key: changes.pop(key) for key in RESTART_KEYS if key in changes}
    plan = replace(trained.restarts if preset == "fast" else RestartPlan(), **given)
    return _Options(iterations, bits, plan, post_processing_for(preset, trained.accurate, changes))


def with_preset(trained: TrainedBP4, preset: str, changes: Settings) -> TrainedBP4:
    """Returns `trained` with the iterations and the restarts of `preset` as its defaults.

    The preset `fast` of the result then runs those iterations and restarts.
    `changes` may set only options of the restarts.
    """
    options = _options(trained, preset, changes)
    weights = split(trained.weights, options.iterations or trained.weights.stages)[0]
    return replace(trained, weights=weights, restarts=options.restarts)


def settings(first: TrainedBP4, preset: str, changes: Settings) -> Settings:
    """Returns the settings that, together with the weights, determine the decoder's answers."""
    iterations, bits, plan, post_processing = _options(first, preset, changes)
    arithmetic = _arithmetic(first, bits)
    width = {} if arithmetic is None else {"bits": arithmetic.bits}
    return {"iterations": iterations, **width, **plan.entries(), **post_processing.recorded()}


def _kernel_engine(trained: TrainedBP4, iterations: int | None, bits: int | None) -> Engine:
    weights = trained.weights
    steps = weights.stages if iterations is None else iterations
    if (arithmetic := _arithmetic(trained, bits)) is None:
        return BP(trained.graph, trained.prior, weights, steps, rule=weights.rule)
    return FixedBP4(trained.graph, trained.prior, weights, steps, arithmetic)


def decoder(
    members: Sequence[TrainedBP4],
    preset: str,
    changes: Settings,
    module_engine: Callable[[TrainedBP4, int | None], Engine] | None = None,
) -> Decoder:
    """Returns the decoder of one set of weights, or of an ensemble of several for one code.

    `module_engine` makes the engine for the weights of a user's network, given the iterations.
    """
    first = members[0]
    iterations, bits, plan, post_processing = _options(first, preset, changes)
    if post_processing.members is not None and post_processing.members < len(members):
        raise InputError(
            f"an ensemble of {len(members)} checkpoints needs preset='accurate', "
            f"with members at least {len(members)}"
        )
    engines: list[Engine] = []
    for member in members:
        if member.network is None or module_engine is None:
            engines.append(_kernel_engine(member, iterations, bits))
        elif bits is not None:
            raise InputError("bits: only the built-in min-sum network supports integer arithmetic")
        else:
            engines.append(module_engine(member, iterations))
            # The members of the ensemble then restart the user's network, not the built-in BP.
            post_processing = replace(post_processing, legs=post_processing.legs or 0)
    if not plan.is_empty:
        engines = [Restarts(x, first.problem, first.likelihood, plan) for x in engines]
    engine = with_post_processing(first.problem, engines, first.likelihood, post_processing)
    tuning = np.abs(first.prior).sum() / max(np.abs(first.likelihood).sum(), 1e-9)
    problem = first.problem
    if first.noise != problem.noise:
        problem = CodeProblem(first.code, first.noise)
    return JointDecoder(problem, engine, float(tuning))
