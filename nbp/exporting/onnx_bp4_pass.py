"""The iterations of BP4 as ONNX operators.

Tensors have the shape (edges or qubits, shots). A shot keeps the hard decision of the first
iteration that reproduces its syndrome. The arithmetic is that of kernels/bp/check_node.py.
"""

from typing import Any, NamedTuple

import numpy as np

from nbp.exporting.onnx_graph import Graph, padded_lists
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.kernels.bp.check_node import MIN_SUM_LIMIT
from nbp.kernels.simd.elementary import LIMIT, TINY
from nbp.values import Array


def _box_plus_sizes(g: Graph, mu: str, edges: Array) -> str:
    """Returns the magnitudes |Δ| of the sum-product check messages, given the incoming `mu`.

    `edges` lists the edges of each check. Each message combines the odds of even and odd parity
    over the edges before its own edge with the odds over the edges after it. The rows of the result
    are ordered by the edge's position in its check, and then by check.
    """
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
    """Returns the magnitudes of the min-sum check messages, ordered as in `_box_plus_sizes`."""
    sizes = g.Pad(g.Abs(mu), [0, 0, 1, 0], MIN_SUM_LIMIT)
    columns = [g.Gather(sizes, column) for column in edges.T]

    def running(parts: list[str]) -> list[str]:
        least = [g.Add(g.Mul(parts[0], 0.0), MIN_SUM_LIMIT)]
        for x in parts[:-1]:
            least.append(g.Min(least[-1], x))
        return least

    before = g.Concat(*running(columns), axis=0)
    return str(g.Min(before, g.Concat(*running(columns[::-1])[::-1], axis=0)))


class Answer(NamedTuple):
    """The result of decoding, as the names of ONNX float tensors with a column for each shot."""

    bits: str  # (2n, shots) corrections [X | Z].
    converged: str  # (1, shots).
    iterations: str  # (1, shots).


class FloodingBP4:
    """Adds the operators of BP4 on the (m, shots) syndromes `measured` to the ONNX graph `g`.

    A tensor with a row for each Pauli error on each qubit has n rows for X, then n for Z, and then
    n for Y. A "fault" is the index of such a row.
    """

    def __init__(self, g: Graph, graph: TannerGraph, measured: str) -> None:
        n = graph.variables
        m = graph.measured
        edge = np.arange(graph.edges)
        self.g = g
        self.edge_check = graph.edge_check
        self.fault = (graph.edge_symbol - 1) * n + graph.edge_variable
        self.rows = np.arange(3 * n).reshape(3, n)
        self.others = self.rows[[1, 0, 0]].ravel(), self.rows[[2, 2, 1]].ravel()
        self.by_check = padded_lists(graph.edge_check, edge, graph.checks)
        self.by_fault = padded_lists(self.fault, edge, 3 * n)
        self.measured_faults = np.where(self.by_check[:m] < 0, -1, self.fault[self.by_check[:m]])
        self.place = (edge - graph.check_start[graph.edge_check]) * graph.checks + graph.edge_check
        self.measured = measured
        extra, source = graph.redundant.nonzero()
        checks = np.concatenate([np.arange(m), m + extra])
        sources = padded_lists(checks, np.concatenate([np.arange(m), source]), graph.checks)
        self.syndrome = g.parities(measured, sources)

    def messages(self, w: BPWeights, t: int, belief: str, message: str) -> str:
        """Returns the check messages of iteration `t`."""
        g = self.g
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

    def beliefs(self, field: Any, memory: Any, belief: str, message: str) -> str:
        """Returns the new beliefs. `field` is the weighted prior."""
        g = self.g
        incoming = g.sums(message, self.by_fault)
        against = g.Add(*(g.Gather(incoming, other) for other in self.others))
        return str(g.Add(g.Add(field, g.Mul(belief, memory)), against))

    def decision(self, belief: str) -> tuple[str, str]:
        """Returns the hard decision as [X | Z], and whether it reproduces the syndrome."""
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

    def one_pass(self, w: BPWeights, prior: Any) -> Answer:
        """Adds all iterations of BP to the graph, unrolled, and returns their result.

        `prior` holds (3n, 1) log-likelihood ratios, as an array or as the name of an ONNX tensor.
        """
        g = self.g

        def field(row: int) -> Any:
            channel = np.tile(w.channel[row], 3)[:, None]
            return g.Mul(prior, channel) if isinstance(prior, str) else channel * prior

        violated = g.ReduceSum(self.measured, [0])
        zero = g.Mul(violated, 0.0)
        done = g.Equal(violated, 0.0)
        belief = g.Add(field(0), zero)
        bits = g.Add(np.zeros((2 * self.rows.shape[1], 1)), zero)
        message = iterations = zero
        for t in range(w.stages):
            message = self.messages(w, t, belief, message)
            belief = self.beliefs(field(t + 1), np.tile(w.memory[t], 3)[:, None], belief, message)
            estimate, is_solved = self.decision(belief)
            bits = g.Where(done, bits, estimate)
            iterations = g.Add(iterations, g.floats(g.Not(done)))
            done = g.Or(done, is_solved)
        return Answer(bits, g.floats(done), iterations)
