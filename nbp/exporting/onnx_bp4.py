"""The `fast` decoder of a code as an ONNX graph of standard operators.

The first pass is unrolled. Restarts and relay legs are loops that run on the whole batch, and end
as soon as no shot needs them. They follow decoders/bp/restarts.py.
"""

from collections.abc import Sequence

import numpy as np

from nbp.decoders.bp.restarts import TIE, leg_weights, restart_views
from nbp.exporting.onnx_bp4_pass import Answer, FloodingBP4
from nbp.exporting.onnx_graph import Graph, padded_lists
from nbp.trained import TrainedBP4
from nbp.values import Array

NO_SOLUTION = 1e30  # The cost of a pass that has not converged.


def _column(ratios: Array) -> Array:
    """Returns (..., n, 3) log-likelihood ratios as (..., 3n, 1), ordered by Pauli."""
    return ratios.swapaxes(-1, -2).reshape(*ratios.shape[:-2], -1, 1)


def _class_costs(g: Graph, trained: TrainedBP4, bits: str) -> str:
    """Returns the (1, shots) values of kernels/bp/class_cost.py."""
    n = trained.code.n
    cost_x, cost_z, cost_y = trained.likelihood.T[..., None]

    def cost(x: str, z: str) -> str:
        both = g.Mul(g.Mul(x, z), cost_y - cost_x - cost_z)
        return str(g.Add(g.Add(g.Mul(x, cost_x), g.Mul(z, cost_z)), both))

    x, z = g.Gather(bits, np.arange(n)), g.Gather(bits, n + np.arange(n))
    not_x, not_z = g.Sub(1.0, x), g.Sub(1.0, z)
    own = cost(x, z)
    changes = [g.Sub(cost(*pair), own) for pair in ((not_x, z), (x, not_z), (not_x, not_z))]
    moves = trained.problem.moves.tocoo()
    lists = padded_lists(moves.row, (moves.data.astype(int) - 1) * n + moves.col, moves.shape[0])
    gains = g.softplus(g.Neg(g.sums(g.Concat(*changes, axis=0), lists)))
    return str(g.Sub(g.ReduceSum(own, [0]), g.ReduceSum(gains, [0])))


def _restarted(g: Graph, trained: TrainedBP4, measured: str, first: Answer) -> Answer:
    plan = trained.restarts
    n = trained.code.n
    views = restart_views(trained.problem, plan, trained.prior)
    priors = _column(views.seen(trained.prior, np.arange(plan.restarts + 1)) * views.scales)
    halves = np.where(views.is_exchanged[:, None], [n, 0], [0, n])
    bit_in_view = (halves[:, :, None] + views.variables[:, None]).reshape(-1, 2 * n)

    def cost_of(g: Graph, answer: Answer) -> str:
        cost = _class_costs(g, trained, answer.bits) if plan.solutions > 1 else 0.0
        return str(g.Where(g.Greater(answer.converged, 0.0), cost, NO_SOLUTION))

    def restart(g: Graph, turn: str, state: Sequence[str]) -> tuple[str, list[str]]:
        bits, converged, iterations, missing, lowest = state
        syndromes = g.Gather(measured, g.Gather(views.rows[1:], turn))
        prior = g.Gather(priors[1:], turn)
        found = FloodingBP4(g, trained.graph, syndromes).one_pass(trained.weights, prior)
        found = found._replace(bits=g.Gather(found.bits, g.Gather(bit_in_view[1:], turn)))
        cost = cost_of(g, found)
        is_open = g.Greater(missing, 0.0)
        is_better = g.And(is_open, g.Less(cost, g.Sub(lowest, TIE)))
        missing = g.Relu(g.Sub(missing, found.converged))
        return g.any(missing), [
            g.Where(is_better, found.bits, bits),
            g.Where(is_better, 1.0, converged),
            g.Add(iterations, g.Where(is_open, found.iterations, 0.0)),
            missing,
            g.Where(is_better, cost, lowest),
        ]

    is_accepted = g.Greater(first.converged, 0.0)
    if plan.patience is not None:
        is_accepted = g.And(is_accepted, g.LessOrEqual(first.iterations, float(plan.patience)))
    missing = g.Where(is_accepted, 0.0, g.Sub(float(plan.solutions), first.converged))
    state = [*first, missing, cost_of(g, first)]
    return Answer(*g.loop(plan.restarts, g.any(missing), state, restart)[:3])


def _relayed(g: Graph, trained: TrainedBP4, measured: str, before: Answer) -> Answer:
    graph = trained.problem.graph
    weights = leg_weights(trained.problem, trained.restarts.relay_legs)
    prior = _column(trained.likelihood)
    qubit = np.tile(np.arange(graph.variables), 3)

    def iterate(g: Graph, turn: str, state: Sequence[str]) -> tuple[str, list[str]]:
        bits, converged, iterations, belief, message = state
        bp = FloodingBP4(g, graph, measured)
        memory = g.Gather(g.Gather(weights.memory[..., None], turn), qubit)
        message = bp.messages(weights, 0, belief, message)
        belief = bp.beliefs(g.Mul(g.Sub(1.0, memory), prior), memory, belief, message)
        estimate, is_solved = bp.decision(belief)
        is_new = g.And(is_solved, g.Equal(converged, 0.0))
        iterations = g.Add(iterations, g.Sub(1.0, converged))
        converged = g.Where(is_new, 1.0, converged)
        state = [g.Where(is_new, estimate, bits), converged, iterations, belief, message]
        return g.any(g.Sub(1.0, converged)), state

    zero = g.Mul(before.converged, 0.0)
    state = [*before, g.Add(prior, zero), g.Add(np.zeros((graph.edges, 1)), zero)]
    going = g.any(g.Sub(1.0, before.converged))
    return Answer(*g.loop(weights.stages, going, state, iterate)[:3])


def dumps(trained: TrainedBP4) -> bytes:
    g = Graph()
    code = trained.code
    measured = g.Transpose(g.floats("syndromes"))
    answer = FloodingBP4(g, trained.graph, measured).one_pass(
        trained.weights, _column(trained.prior)
    )
    if trained.restarts.restarts:
        answer = _restarted(g, trained, measured, answer)
    if trained.restarts.relay_legs:
        answer = _relayed(g, trained, measured, answer)
    g.Cast(g.Transpose(answer.bits), to=g.kind("UINT8"), output="corrections")
    g.Squeeze(g.Greater(answer.converged, 0.0), [0], output="converged")
    g.Cast(g.Squeeze(answer.iterations, [0]), to=g.kind("INT32"), output="iterations")
    outputs = [
        g.value("corrections", "UINT8", ["shots", 2 * code.n]),
        g.value("converged", "BOOL", ["shots"]),
        g.value("iterations", "INT32", ["shots"]),
    ]
    return g.dumps(code.name, [g.value("syndromes", "UINT8", ["shots", code.m])], outputs)
