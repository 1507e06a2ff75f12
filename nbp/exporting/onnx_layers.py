"""Exports one pass of layered min-sum as an ONNX graph.

The graph uses the integer arithmetic of kernels/min_sum/iteration.py. Tensors have the shape
(variables or edges, shots). An iteration is a loop over the levels of the schedule, where a level
is a group of checks that share no variable. Checks of lower weight are padded to the largest weight
with one dummy variable and one dummy edge.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from nbp.decoders.min_sum import trained_layers
from nbp.decoders.min_sum.layout import message_limit, weight_table
from nbp.exporting.onnx_graph import Graph
from nbp.graph.levels import levels, padded_edges
from nbp.kernels.min_sum import iteration
from nbp.kernels.parity import flipped_by
from nbp.trained import TrainedLayers
from nbp.values import Array, Sparse

SCALE = 1 << 15


def _fraction_of(g: Graph, value: Any, fraction: Any) -> str:
    """Returns value · fraction / SCALE, rounded to the nearest integer.

    ONNX's Div rounds towards zero, so an offset makes the product positive before the division.
    """
    raised = g.Add(g.Mul(value, fraction), SCALE // 2 + SCALE**3)
    return str(g.Sub(g.Div(raised, SCALE), SCALE**2))


def _ints(g: Graph, flags: str) -> str:
    return str(g.Cast(flags, to=g.kind("INT64")))


def _parities(g: Graph, rows: Sparse, bits: str) -> str:
    """rows @ bits mod 2, as differences of a running sum."""
    running = g.Pad(g.CumSum(g.Gather(bits, rows.indices), 0), [1, 0, 0, 0])
    return str(
        g.Mod(g.Sub(g.Gather(running, rows.indptr[1:]), g.Gather(running, rows.indptr[:-1])), 2)
    )


class _Sweep:
    """The check updates of one iteration."""

    def __init__(self, g: Graph, trained: TrainedLayers, classes: Array, syndrome: str) -> None:
        graph = trained.learned_problem.factored.graph
        layers = levels(graph)
        checks = np.concatenate(layers)
        self.g = g
        self.limit = message_limit(graph)
        self.starts = np.cumsum([0, *map(len, layers)])[:, None]
        self.edges = padded_edges(graph, checks)
        self.variables = np.append(graph.edge_variable, graph.variables)[self.edges]
        self.classes = np.append(classes, 0)[self.edges]
        self.padding = graph.edges
        self.syndrome = g.Gather(syndrome, checks)

    def _level(self, g: Graph, level: str, belief: str, message: str, weights: Array) -> list[str]:
        bounds = g.Gather(self.starts, level), g.Gather(self.starts, g.Add(level, 1))
        edges, variables, classes, syndrome = (
            g.Slice(table, *bounds)
            for table in (self.edges, self.variables, self.classes, self.syndrome)
        )
        variable, check, offset = (g.Gather(kind[:, None], classes) for kind in weights.T)
        is_real = g.Unsqueeze(g.Less(edges, self.padding), [2])
        mu = g.Mul(g.Sub(g.Gather(belief, variables), g.Gather(message, edges)), _ints(g, is_real))
        size = g.Add(g.Abs(mu), _fraction_of(g, g.Abs(mu), variable))
        size = g.Where(is_real, g.Min(size, self.limit), self.limit)
        least = g.ReduceMin(size, axes=[1])
        places = np.arange(self.edges.shape[1])[:, None]
        is_least = g.Equal(g.ArgMin(size, axis=1), places)
        second = g.ReduceMin(g.Where(is_least, self.limit, size), axes=[1])
        other = g.Where(is_least, second, least)
        out = g.Sub(g.Add(other, _fraction_of(g, other, check)), offset)
        negative = _ints(g, g.Less(mu, 0))
        odd = g.Add(g.Add(g.ReduceSum(negative, [1]), g.Unsqueeze(syndrome, [1])), negative)
        new = g.Mul(g.Clip(out, 0, self.limit), g.Sub(1, g.Mul(g.Mod(odd, 2), 2)))
        new = g.Mul(new, _ints(g, is_real))
        return [
            g.ScatterND(belief, g.Unsqueeze(variables, [2]), g.Add(mu, new)),
            g.ScatterND(message, g.Unsqueeze(edges, [2]), new),
        ]

    def run(self, belief: str, message: str, weights: Array) -> list[str]:
        """Adds the loop over the levels, and returns the new beliefs and check messages.

        `weights` has a row for each class of edges that share weights. Its three columns are the
        variable weight, the check weight and the offset.
        """
        body = Graph(self.g)
        level, going, *state = (body.new_name() for _ in range(4))
        results = self._level(body, level, state[0], state[1], weights)
        inputs = [body.value(level, "INT64", []), body.value(going, "BOOL", [])]
        inputs += [body.value(name, "INT64", [None, None]) for name in state]
        outputs = [body.value(body.Identity(going), "BOOL", [])]
        outputs += [body.value(name, "INT64", [None, None]) for name in results]
        helper = body.onnx.helper
        graph = helper.make_graph(body.nodes, body.new_name(), inputs, outputs)
        arguments = [self.g.name(len(self.starts) - 1), self.g.name(True), belief, message]
        names = [self.g.new_name(), self.g.new_name()]
        self.g.nodes.append(helper.make_node("Loop", arguments, names, body=graph))
        return names


def dumps(trained: TrainedLayers) -> bytes:
    g = Graph()
    problem = trained.learned_problem
    factored = problem.factored
    detectors = problem.detectors
    classes, weights = trained_layers.weights_on(trained, trained.weights, factored)
    table = weight_table(weights, iteration.UNIT).reshape(weights.stages, -1, 3)
    costs = np.rint(factored.merged.costs(problem.fault_priors) * iteration.UNIT).astype(np.int64)
    prior = np.append(factored.on_variables(costs), 0)[:, None]
    variable_classes = len(classes.edge_keys) + np.append(classes.variables, 0)
    likely = (problem.fault_priors[None] > 0.5).astype(np.uint8)
    usual = flipped_by(problem.symptoms, likely).T

    events = g.Mod(g.Add(g.Transpose(_ints(g, "syndromes")), usual[:detectors]), 2)
    in_order = g.Pad(g.Gather(events, factored.detector_order), [len(factored.tied), 0, 0, 0])
    sweep = _Sweep(g, trained, classes.edges, in_order)
    flips = sp.csr_matrix(factored.components.T)
    required = np.flatnonzero(factored.is_observed[:detectors])
    count = g.ReduceSum(events, [0])
    done = g.Equal(count, 0)
    steps = g.Mul(count, 0)
    belief = g.Mul(prior, steps)
    bias = belief
    answer = belief
    message = g.Mul(np.zeros((factored.graph.edges + 1, 1), int), steps)
    for t in range(weights.stages - 1):
        channel, shift, memory = table[t, variable_classes].T[..., None]
        incoming = g.Sub(belief, bias)
        bias = g.Add(g.Add(prior, _fraction_of(g, prior, channel)), shift)
        if t:
            bias = g.Add(bias, _fraction_of(g, g.Sub(belief, prior), memory))
        bias = g.Clip(bias, -iteration.BIAS_LIMIT, iteration.BIAS_LIMIT)
        belief, message = sweep.run(
            g.Add(incoming, bias), message, table[t, : len(classes.edge_keys)]
        )
        estimate = _ints(g, g.Less(belief, 0))
        misses = g.Sub(_parities(g, flips[required], estimate), g.Gather(events, required))
        answer = g.Where(done, answer, estimate)
        steps = g.Add(steps, _ints(g, g.Not(done)))
        done = g.Or(done, g.Equal(g.ReduceSum(g.Abs(misses), [0]), 0))
    observables = g.Mod(g.Add(_parities(g, flips[detectors:], answer), usual[detectors:]), 2)
    g.Cast(g.Transpose(observables), to=g.kind("UINT8"), output="observables")
    g.Squeeze(done, [0], output="converged")
    g.Cast(g.Squeeze(steps, [0]), to=g.kind("INT32"), output="iterations")
    outputs = [
        g.value("observables", "UINT8", ["shots", problem.num_observables]),
        g.value("converged", "BOOL", ["shots"]),
        g.value("iterations", "INT32", ["shots"]),
    ]
    return g.dumps(problem.name, [g.value("syndromes", "UINT8", ["shots", detectors])], outputs)
