"""Decoders from the weights of flooding BP4."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.bp.effort import effort_for
from nbp.decoders.bp.ensemble import reinforce
from nbp.decoders.bp.fixed import FixedBP4
from nbp.decoders.bp.scalar import BP
from nbp.decoders.engine import Engine, JointDecoder
from nbp.errors import InputError
from nbp.graph import sharing
from nbp.graph.fixed_weights import FixedPoint
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.noise import Noise
from nbp.problem import CodeProblem
from nbp.trained import History, TrainedBP4
from nbp.values import Settings, whole


def untrained(
    code: StabilizerCode,
    graph: TannerGraph,
    noise: Noise,
    epsilon0: float,
    w_r: float,
    iterations: int,
    rule: str = "sum_product",
) -> TrainedBP4:
    """Plain weights, in the shape that training starts from."""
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


def moved(trained: TrainedBP4, code: StabilizerCode, transfer: bool) -> TrainedBP4:
    """`trained` if it is for `code`; else, when asked, its weights moved to that lattice."""
    source = trained.code
    if source.same_checks(code):
        return trained
    mismatch = f"the checkpoint is for {source}, not for {code}"
    if not source.family == code.family == "toric":
        raise InputError(f"{mismatch}; only toric weights transfer" if transfer else mismatch)
    if not transfer:
        raise InputError(f"{mismatch}; transfer=true moves its weights")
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


def settings(first: TrainedBP4, preset: str, changes: Settings) -> Settings:
    """All beside the weights that decides the decoder's answers."""
    changes = dict(changes)
    iterations = changes.pop("iterations", None)
    arithmetic = _arithmetic(first, changes.pop("bits", None))
    effort = effort_for(preset, first.accurate, changes)
    bits = {} if arithmetic is None else {"bits": arithmetic.bits}
    return {"iterations": iterations, **bits, **effort.recorded()}


def decoder(members: Sequence[TrainedBP4], preset: str, changes: Settings) -> Decoder:
    """The decoder of one set of weights, or of an ensemble of several for one code."""
    first = members[0]
    changes = dict(changes)
    iterations = changes.pop("iterations", None)
    bits = changes.pop("bits", None)
    effort = effort_for(preset, first.accurate, changes)
    if effort.members is not None and effort.members < len(members):
        raise InputError(f"{len(members)} checkpoints need preset='accurate', or as many members")
    engines: list[Engine] = []
    for member in members:
        weights = member.weights
        steps = weights.stages if iterations is None else iterations
        if (arithmetic := _arithmetic(member, bits)) is None:
            engines.append(BP(member.graph, member.prior, weights, steps, rule=weights.rule))
        else:
            engines.append(FixedBP4(member.graph, member.prior, weights, steps, arithmetic))
    engine = reinforce(first.problem, engines, first.likelihood, effort)
    tuning = np.abs(first.prior).sum() / max(np.abs(first.likelihood).sum(), 1e-9)
    return JointDecoder(first.problem, engine, float(tuning))
