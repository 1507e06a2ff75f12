"""One pass of a trained decoder as an ONNX graph of standard operators.

Values are (edges or qubits, shots). Every iteration is unrolled, and a shot keeps the estimate of
the first one that reproduces its syndrome. The arithmetic is that of kernels/check_node.py.
"""

from typing import Any

import numpy as np

import nbp
from nbp.kernels.elementary import LIMIT, TINY
from nbp.resources import optional
from nbp.trained import TrainedBP4
from nbp.values import Array

OPSET, IR_VERSION, VERSION = 17, 8, 1


class _Graph:
    """`graph.Add(a, b)` adds a node and returns its output's name; arrays become constants."""

    def __init__(self) -> None:
        self.onnx = optional("onnx", "onnx")
        self.nodes: list[Any] = []
        self.constants: dict[tuple[Any, ...], Any] = {}

    def name(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        array = np.asarray(value)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        key = (array.dtype.str, array.shape, array.tobytes())
        if key not in self.constants:
            self.constants[key] = self.onnx.numpy_helper.from_array(
                array, f"c{len(self.constants)}"
            )
        return str(self.constants[key].name)

    def __getattr__(self, operator: str) -> Any:
        def add(*inputs: Any, output: str | None = None, **attributes: Any) -> str:
            output = output or f"v{len(self.nodes)}"
            names = [self.name(value) for value in inputs]
            self.nodes.append(self.onnx.helper.make_node(operator, names, [output], **attributes))
            return output

        return add

    def sums(self, values: str, lists: Array) -> str:
        """Row i is the sum of the rows lists[i] of `values`; -1 stands for nothing."""
        padded = self.Pad(values, [0, 0, 1, 0])
        return str(self.ReduceSum(self.Gather(padded, lists), [1], keepdims=0))

    def parities(self, bits: str, lists: Array) -> str:
        return str(self.Mod(self.sums(bits, lists), 2.0, fmod=1))

    def floats(self, flags: str) -> str:
        return str(self.Cast(flags, to=self.onnx.TensorProto.FLOAT))

    def softplus(self, x: str) -> str:
        return str(self.Add(self.Relu(x), self.Log(self.Add(self.Exp(self.Neg(self.Abs(x))), 1.0))))


def _lists(owner: Array, item: Array, owners: int) -> Array:
    """Each owner's items in a row, padded with -1."""
    order = np.argsort(owner, kind="stable")
    place = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
    lists = np.full((owners, place.max(initial=0) + 1), -1)
    lists[owner[order], place] = item[order]
    return lists


def _box_plus_sizes(g: _Graph, mu: str, edges: Array) -> str:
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
    even, odd = g.Add(g.Mul(a, c), g.Mul(b, d)), g.Add(g.Mul(a, d), g.Mul(b, c))
    return str(g.Sub(g.Log(even), g.Log(g.Max(odd, TINY))))


def _unroll(g: _Graph, trained: TrainedBP4) -> None:
    graph, w, n, m = trained.graph, trained.weights, trained.code.n, trained.code.m
    kinds, edge = g.onnx.TensorProto, np.arange(graph.edges)
    # Ports are ordered (symbol, qubit) here, so that X, Z and Y are runs of n rows.
    port, prior = (graph.edge_symbol - 1) * n + graph.edge_variable, trained.prior.T.reshape(-1, 1)
    rows = np.arange(3 * n).reshape(3, n)
    first, second = rows[[1, 0, 0]].ravel(), rows[[2, 2, 1]].ravel()
    by_check, by_port = _lists(graph.edge_check, edge, graph.checks), _lists(port, edge, 3 * n)
    measured_ports = np.where(by_check[:m] < 0, -1, port[by_check[:m]])
    place = (edge - graph.check_start[graph.edge_check]) * graph.checks + graph.edge_check
    measured = g.Transpose(g.floats("syndromes"))
    extra, source = graph.redundant.nonzero()
    sources = _lists(
        np.concatenate([np.arange(m), m + extra]),
        np.concatenate([np.arange(m), source]),
        graph.checks,
    )
    syndrome = g.parities(measured, sources)
    weight = g.ReduceSum(measured, [0])
    zero, done = g.Mul(weight, 0.0), g.Equal(weight, 0.0)
    belief = g.Add(np.tile(w.channel[0], 3)[:, None] * prior, zero)
    message, answer, steps = zero, g.Add(np.zeros((2 * n, 1)), zero), zero
    for t in range(w.stages):
        one, two = g.Gather(belief, first), g.Gather(belief, second)
        llr = g.Sub(g.Add(one, g.softplus(g.Neg(belief))), g.softplus(g.Sub(one, two)))
        mu = g.Mul(
            g.Sub(g.Gather(llr, port), g.Mul(message, w.echo[t, :, None])), w.variable[t, :, None]
        )
        negative = g.floats(g.Less(mu, 0.0))
        odd = g.Add(
            g.Gather(g.Add(g.sums(negative, by_check), syndrome), graph.edge_check), negative
        )
        sign = g.Sub(1.0, g.Mul(g.Mod(odd, 2.0, fmod=1), 2.0))
        new = g.Mul(
            g.Mul(g.Gather(_box_plus_sizes(g, mu, by_check), place), sign), w.check[t, :, None]
        )
        message = g.Add(new, g.Mul(message, w.damping[t, :, None]))
        heard = g.sums(message, by_port)
        held = g.Mul(belief, np.tile(w.memory[t], 3)[:, None])
        field = g.Add(np.tile(w.channel[t + 1], 3)[:, None] * prior, held)
        belief = g.Add(field, g.Add(g.Gather(heard, first), g.Gather(heard, second)))
        x, z, y = (g.Gather(belief, run) for run in rows)
        error, is_y = g.LessOrEqual(g.Min(x, z, y), 0.0), g.Less(y, g.Min(x, z))
        has_x = g.And(error, g.Or(is_y, g.LessOrEqual(x, z)))
        has_z = g.And(error, g.Or(is_y, g.Less(z, x)))
        flipped = g.floats(g.Concat(has_z, has_x, g.Xor(has_x, has_z), axis=0))
        wrong = g.ReduceSum(g.Abs(g.Sub(g.parities(flipped, measured_ports), measured)), [0])
        answer = g.Where(done, answer, g.floats(g.Concat(has_x, has_z, axis=0)))
        steps, done = g.Add(steps, g.floats(g.Not(done))), g.Or(done, g.Equal(wrong, 0.0))
    g.Cast(g.Transpose(answer), to=kinds.UINT8, output="corrections")
    g.Squeeze(done, [0], output="converged")
    g.Cast(g.Squeeze(steps, [0]), to=kinds.INT32, output="iterations")


def dumps(trained: TrainedBP4) -> bytes:
    g, code = _Graph(), trained.code
    _unroll(g, trained)
    helper, kinds = g.onnx.helper, g.onnx.TensorProto
    inputs = [helper.make_tensor_value_info("syndromes", kinds.UINT8, ["shots", code.m])]
    outputs = [
        helper.make_tensor_value_info("corrections", kinds.UINT8, ["shots", 2 * code.n]),
        helper.make_tensor_value_info("converged", kinds.BOOL, ["shots"]),
        helper.make_tensor_value_info("iterations", kinds.INT32, ["shots"]),
    ]
    model = helper.make_model(
        helper.make_graph(g.nodes, code.name, inputs, outputs, list(g.constants.values())),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        model_version=VERSION,
        producer_name="nbp",
        producer_version=nbp.__version__,
    )
    return bytes(model.SerializeToString())
