"""Exports a code's decoder with the preset `fast` as an ONNX graph of standard operators.

The first pass of BP is unrolled. The restarts and the relay BP runs that follow it are ONNX loops,
which run on the whole batch and end as soon as no shot needs another attempt. The loops mirror
decoders/bp/restarts.py.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from nbp.decoders.bp.restarts import SWEEPS, TIE, layered_stabilizers, relay_weights, restart_views
from nbp.exporting.onnx_bp4_pass import Answer, FloodingBP4
from nbp.exporting.onnx_graph import Graph, padded_lists
from nbp.graph.legs import LEG_ITERATIONS
from nbp.trained import TrainedBP4
from nbp.values import Array

NO_SOLUTION = 1e30  # The cost of a pass that has not converged.

# A function that adds one decoding attempt to the body of a loop. Its arguments are the body's
# graph, the loop index, and a flag for each shot that still needs solutions.
Attempt = Callable[[Graph, str, str], Answer]


def _column(ratios: Array) -> Array:
    """Returns (..., n, 3) log-likelihood ratios as (..., 3n, 1), ordered by Pauli."""
    return ratios.swapaxes(-1, -2).reshape(*ratios.shape[:-2], -1, 1)


def _class_costs(g: Graph, trained: TrainedBP4, bits: str) -> str:
    """Returns the (1, shots) costs of the corrections' logical classes, which rank solutions.

    As in kernels/bp/class_cost.py, a greedy descent first lowers the correction's cost by
    multiplying it by stabilizers.
    """
    n = trained.code.n
    cost_x, cost_z, cost_y = trained.likelihood.T[..., None]
    ordered, layers = layered_stabilizers(trained.problem)
    stabilizers = ordered.tocoo()
    pauli = stabilizers.data.astype(int)
    faults = padded_lists(stabilizers.row, (pauli - 1) * n + stabilizers.col, stabilizers.shape[0])
    half, entry = np.nonzero([pauli & 1, pauli & 2])
    stabilizers_at_bit = padded_lists(
        half * n + stabilizers.col[entry], stabilizers.row[entry], 2 * n
    )
    in_layer = (np.arange(layers.max() + 1)[:, None] == layers)[..., None]

    def costs_and_changes(g: Graph, bits: str) -> tuple[str, str]:
        """Returns each qubit's cost, and the change in cost from multiplying by each check."""

        def cost(x: str, z: str) -> str:
            both = g.Mul(g.Mul(x, z), cost_y - cost_x - cost_z)
            return str(g.Add(g.Add(g.Mul(x, cost_x), g.Mul(z, cost_z)), both))

        x, z = g.Gather(bits, np.arange(n)), g.Gather(bits, n + np.arange(n))
        not_x, not_z = g.Sub(1.0, x), g.Sub(1.0, z)
        own = cost(x, z)
        changes = [g.Sub(cost(*pair), own) for pair in ((not_x, z), (x, not_z), (not_x, not_z))]
        return own, g.sums(g.Concat(*changes, axis=0), faults)

    def descend(g: Graph, turn: str, state: Sequence[str]) -> tuple[str, list[str]]:
        is_free = g.Less(costs_and_changes(g, state[0])[1], TIE)
        taken = g.floats(g.And(is_free, g.Gather(in_layer, g.Mod(turn, len(in_layer)))))
        return g.name(True), [g.Abs(g.Sub(state[0], g.sums(taken, stabilizers_at_bit)))]

    (reduced,) = g.loop(SWEEPS * len(in_layer), g.name(True), [bits], descend)
    own, changes = costs_and_changes(g, reduced)
    return str(g.Sub(g.ReduceSum(own, [0]), g.ReduceSum(g.softplus(g.Neg(changes)), [0])))


def _restart(trained: TrainedBP4, measured: str) -> Attempt:
    """Returns the `Attempt` for restarts, each of which runs the trained BP on another view.

    A view is the decoding problem permuted by a symmetry of the code, with perturbed priors.
    """
    plan = trained.restarts
    n = trained.code.n
    views = restart_views(trained.problem, plan, trained.prior)
    priors = _column(views.seen(trained.prior, np.arange(plan.restarts + 1)) * views.scales)
    halves = np.where(views.is_exchanged[:, None], [n, 0], [0, n])
    bit_in_view = (halves[:, :, None] + views.variables[:, None]).reshape(-1, 2 * n)

    def attempt(g: Graph, turn: str, _: str) -> Answer:
        syndromes = g.Gather(measured, g.Gather(views.rows[1:], turn))
        prior = g.Gather(priors[1:], turn)
        found = FloodingBP4(g, trained.graph, syndromes).one_pass(trained.weights, prior)
        return found._replace(bits=g.Gather(found.bits, g.Gather(bit_in_view[1:], turn)))

    return attempt


def _relay_run(trained: TrainedBP4, measured: str) -> Attempt:
    graph = trained.problem.graph
    runs = [relay_weights(trained.problem, run) for run in range(trained.restarts.relay_runs)]
    weights = runs[0]  # The runs differ only in their memory strengths.
    strengths = np.array([run.memory[::LEG_ITERATIONS, :, None] for run in runs])
    prior = _column(trained.likelihood) * weights.channel[0, 0]
    qubit = np.tile(np.arange(graph.variables), 3)

    def attempt(g: Graph, run: str, is_pending: str) -> Answer:
        def iterate(g: Graph, turn: str, state: Sequence[str]) -> tuple[str, list[str]]:
            bits, done, iterations, belief, message = state
            bp = FloodingBP4(g, graph, measured)
            memory = g.Gather(g.Gather(of_run, g.Div(turn, LEG_ITERATIONS)), qubit)
            message = bp.messages(weights, 0, belief, message)
            belief = bp.beliefs(g.Mul(g.Sub(1.0, memory), prior), memory, belief, message)
            estimate, is_solved = bp.decision(belief)
            is_new = g.And(is_solved, g.Equal(done, 0.0))
            iterations = g.Add(iterations, g.Sub(1.0, done))
            done = g.Where(is_new, 1.0, done)
            state = [g.Where(is_new, estimate, bits), done, iterations, belief, message]
            return g.any(g.Sub(1.0, done)), state

        of_run = g.Gather(strengths, run)
        waiting = g.floats(is_pending)
        zero = g.Mul(waiting, 0.0)
        bits, message = (g.Add(np.zeros((x, 1)), zero) for x in (2 * graph.variables, graph.edges))
        state = [bits, g.Sub(1.0, waiting), zero, g.Add(prior, zero), message]
        return Answer(*g.loop(weights.stages, g.any(waiting), state, iterate)[:3])

    return attempt


def _improved(g: Graph, trained: TrainedBP4, measured: str, first: Answer) -> Answer:
    """Makes the further attempts of the restart plan, and keeps each shot's best solution."""
    plan = trained.restarts

    def cost_of(g: Graph, answer: Answer) -> str:
        cost = _class_costs(g, trained, answer.bits) if plan.solutions > 1 else 0.0
        return str(g.Where(g.Greater(answer.converged, 0.0), cost, NO_SOLUTION))

    def step(attempt: Attempt, g: Graph, turn: str, state: Sequence[str]) -> tuple[str, list[str]]:
        bits, converged, iterations, lowest, missing = state
        is_pending = g.Greater(missing, 0.0)
        found = attempt(g, turn, is_pending)
        cost = cost_of(g, found)
        is_better = g.And(is_pending, g.Less(cost, g.Sub(lowest, TIE)))
        missing = g.Relu(g.Sub(missing, found.converged))
        return g.any(missing), [
            g.Where(is_better, found.bits, bits),
            g.Where(is_better, 1.0, converged),
            g.Add(iterations, g.Where(is_pending, found.iterations, 0.0)),
            g.Where(is_better, cost, lowest),
            missing,
        ]

    is_accepted = g.Greater(first.converged, 0.0)
    if plan.patience is not None:
        is_accepted = g.And(is_accepted, g.LessOrEqual(first.iterations, float(plan.patience)))
    missing = g.Where(is_accepted, 0.0, g.Sub(float(plan.solutions), first.converged))
    state = [*first, cost_of(g, first), missing]
    for count, build in ((plan.restarts, _restart), (plan.relay_runs, _relay_run)):
        if count:
            state = g.loop(count, g.any(state[-1]), state, partial(step, build(trained, measured)))
    return Answer(*state[:3])


def dumps(trained: TrainedBP4) -> bytes:
    g = Graph()
    code = trained.code
    measured = g.Transpose(g.floats("syndromes"))
    answer = FloodingBP4(g, trained.graph, measured).one_pass(
        trained.weights, _column(trained.prior)
    )
    if not trained.restarts.is_empty:
        answer = _improved(g, trained, measured, answer)
    g.Cast(g.Transpose(answer.bits), to=g.kind("UINT8"), output="corrections")
    g.Squeeze(g.Greater(answer.converged, 0.0), [0], output="converged")
    g.Cast(g.Squeeze(answer.iterations, [0]), to=g.kind("INT32"), output="iterations")
    outputs = [
        g.value("corrections", "UINT8", ["shots", 2 * code.n]),
        g.value("converged", "BOOL", ["shots"]),
        g.value("iterations", "INT32", ["shots"]),
    ]
    return g.dumps(code.name, [g.value("syndromes", "UINT8", ["shots", code.m])], outputs)
