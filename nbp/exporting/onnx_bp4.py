"""One pass of trained BP4 as an ONNX graph of standard operators.

Values are (edges or qubits, shots). Every iteration is unrolled, and a shot keeps the estimate of
the first one that reproduces its syndrome. The arithmetic is that of kernels/bp/check_node.py.
"""

import numpy as np

from nbp.exporting.onnx_graph import Graph, padded_lists
from nbp.kernels.bp.check_node import MIN_SUM_LIMIT
from nbp.kernels.simd.elementary import LIMIT, TINY
from nbp.trained import TrainedBP4
from nbp.values import Array


def _box_plus_sizes(g: Graph, mu: str, edges: Array) -> str:
    """|Δ| in the order (place in the check, check), from the odds before and after each place."""
    u = g.Pad(g.Exp(g.Neg(g.Min(g.Abs(mu), LIMIT))), [0, 0, 1, 0])
    columns = [g.Gather(u, column) for column in edges.T]

    def running(parts: list[str]) -> list[tuple[str, str]]:
        zero = g.Mul(parts[0], 0.0)
        pairs = [(g.Add(zero, 1.0), zero)]
        for x in parts[:-1]:
            a, b = pairs[-1]
            pairs.append((g.Add(a, g.Mul(b, x)), g.Add(b, g.Mul(a, x))))
        return pairs

    a, b = (g.Concat(*side, axis=0) for side in zip(*running(columns), strict=True))
    c, d = (g.Concat(*side[::-1], axis=0) for side in zip(*running(columns[::-1]), strict=True))
    even = g.Add(g.Mul(a, c), g.Mul(b, d))
    odd = g.Add(g.Mul(a, d), g.Mul(b, c))
    return str(g.Sub(g.Log(even), g.Log(g.Max(odd, TINY))))


def _least_sizes(g: Graph, mu: str, edges: Array) -> str:
    """The same for min-sum."""
    sizes = g.Pad(g.Abs(mu), [0, 0, 1, 0], MIN_SUM_LIMIT)
    columns = [g.Gather(sizes, column) for column in edges.T]

    def running(parts: list[str]) -> list[str]:
        least = [g.Add(g.Mul(parts[0], 0.0), MIN_SUM_LIMIT)]
        for x in parts[:-1]:
            least.append(g.Min(least[-1], x))
        return least

    before = g.Concat(*running(columns), axis=0)
    return str(g.Min(before, g.Concat(*running(columns[::-1])[::-1], axis=0)))


class _Unroller:
    """Faults are ordered (symbol, qubit) here, so that X, Z and Y are runs of n rows."""

    def __init__(self, g: Graph, trained: TrainedBP4) -> None:
        graph = trained.graph
        n = trained.code.n
        m = trained.code.m
        edge = np.arange(graph.edges)
        self.g = g
        self.weights = trained.weights
        self.edge_check = graph.edge_check
        self.fault = (graph.edge_symbol - 1) * n + graph.edge_variable
        self.prior = trained.prior.T.reshape(-1, 1)
        self.rows = np.arange(3 * n).reshape(3, n)
        self.others = self.rows[[1, 0, 0]].ravel(), self.rows[[2, 2, 1]].ravel()
        self.by_check = padded_lists(graph.edge_check, edge, graph.checks)
        self.by_fault = padded_lists(self.fault, edge, 3 * n)
        self.measured_faults = np.where(self.by_check[:m] < 0, -1, self.fault[self.by_check[:m]])
        self.place = (edge - graph.check_start[graph.edge_check]) * graph.checks + graph.edge_check
        self.measured = g.Transpose(g.floats("syndromes"))
        extra, source = graph.redundant.nonzero()
        checks = np.concatenate([np.arange(m), m + extra])
        sources = padded_lists(checks, np.concatenate([np.arange(m), source]), graph.checks)
        self.syndrome = g.parities(self.measured, sources)

    def field(self, stage: int) -> Array:
        return np.asarray(np.tile(self.weights.channel[stage], 3)[:, None] * self.prior)

    def messages(self, t: int, belief: str, message: str) -> str:
        g = self.g
        w = self.weights
        one, two = (g.Gather(belief, other) for other in self.others)
        llr = g.Sub(g.Add(one, g.softplus(g.Neg(belief))), g.softplus(g.Sub(one, two)))
        extrinsic = g.Sub(g.Gather(llr, self.fault), g.Mul(message, w.echo[t, :, None]))
        mu = g.Mul(extrinsic, w.variable[t, :, None])
        negative = g.floats(g.Less(mu, 0.0))
        of_check = g.Add(g.sums(negative, self.by_check), self.syndrome)
        odd = g.Add(g.Gather(of_check, self.edge_check), negative)
        sign = g.Sub(1.0, g.Mul(g.Mod(odd, 2.0, fmod=1), 2.0))
        if w.offset is None:
            size = g.Gather(_box_plus_sizes(g, mu, self.by_check), self.place)
        else:
            least = g.Gather(_least_sizes(g, mu, self.by_check), self.place)
            size = g.Relu(g.Sub(least, w.offset[t, :, None]))
        new = g.Mul(g.Mul(size, sign), w.check[t, :, None])
        return str(g.Add(new, g.Mul(message, w.damping[t, :, None])))

    def beliefs(self, t: int, belief: str, message: str) -> str:
        g = self.g
        heard = g.sums(message, self.by_fault)
        held = g.Mul(belief, np.tile(self.weights.memory[t], 3)[:, None])
        against = g.Add(*(g.Gather(heard, other) for other in self.others))
        return str(g.Add(g.Add(self.field(t + 1), held), against))

    def decision(self, belief: str) -> tuple[str, str]:
        """The estimate as [X | Z], and whether it reproduces the syndrome."""
        g = self.g
        x, z, y = (g.Gather(belief, run) for run in self.rows)
        is_error = g.LessOrEqual(g.Min(x, z, y), 0.0)
        is_y = g.Less(y, g.Min(x, z))
        has_x = g.And(is_error, g.Or(is_y, g.LessOrEqual(x, z)))
        has_z = g.And(is_error, g.Or(is_y, g.Less(z, x)))
        flipped = g.floats(g.Concat(has_z, has_x, g.Xor(has_x, has_z), axis=0))
        differences = g.Sub(g.parities(flipped, self.measured_faults), self.measured)
        wrong = g.ReduceSum(g.Abs(differences), [0])
        return g.floats(g.Concat(has_x, has_z, axis=0)), g.Equal(wrong, 0.0)


def dumps(trained: TrainedBP4) -> bytes:
    g = Graph()
    code = trained.code
    bp = _Unroller(g, trained)
    weight = g.ReduceSum(bp.measured, [0])
    zero = g.Mul(weight, 0.0)
    done = g.Equal(weight, 0.0)
    belief = g.Add(bp.field(0), zero)
    answer = g.Add(np.zeros((2 * code.n, 1)), zero)
    message = zero
    steps = zero
    for t in range(trained.weights.stages):
        message = bp.messages(t, belief, message)
        belief = bp.beliefs(t, belief, message)
        estimate, is_solved = bp.decision(belief)
        answer = g.Where(done, answer, estimate)
        steps = g.Add(steps, g.floats(g.Not(done)))
        done = g.Or(done, is_solved)
    g.Cast(g.Transpose(answer), to=g.kind("UINT8"), output="corrections")
    g.Squeeze(done, [0], output="converged")
    g.Cast(g.Squeeze(steps, [0]), to=g.kind("INT32"), output="iterations")
    outputs = [
        g.value("corrections", "UINT8", ["shots", 2 * code.n]),
        g.value("converged", "BOOL", ["shots"]),
        g.value("iterations", "INT32", ["shots"]),
    ]
    return g.dumps(code.name, [g.value("syndromes", "UINT8", ["shots", code.m])], outputs)
