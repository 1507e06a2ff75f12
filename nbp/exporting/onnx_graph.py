"""Building an ONNX graph one operator at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np

import nbp
from nbp.resources import optional
from nbp.values import Array

OPSET = 17
IR_VERSION = 8
VERSION = 1


class Graph:
    """An ONNX graph under construction, with a method for every ONNX operator.

    For example, `graph.Add(a, b)` adds an Add node and returns the name of its output. An input is
    either the name of a tensor, or an array or number, which becomes a constant.
    """

    def __init__(self, outer: "Graph | None" = None) -> None:
        """Starts an empty graph. A loop's body can use the tensors of its `outer` graph."""
        self.onnx = optional("onnx", "onnx")
        self.nodes: list[Any] = []
        self.constants: dict[tuple[Any, ...], Any] = outer.constants if outer else {}
        self.numbers: Iterator[int] = outer.numbers if outer else count()

    def new_name(self) -> str:
        return f"v{next(self.numbers)}"

    def value(self, name: str, kind: str, shape: Sequence[int | str | None]) -> Any:
        """Declare an input or an output."""
        return self.onnx.helper.make_tensor_value_info(name, self.kind(kind), shape)

    def kind(self, name: str) -> int:
        return int(getattr(self.onnx.TensorProto, name))

    def dumps(self, name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> bytes:
        helper = self.onnx.helper
        model = helper.make_model(
            helper.make_graph(self.nodes, name, inputs, outputs, list(self.constants.values())),
            opset_imports=[helper.make_opsetid("", OPSET)],
            ir_version=IR_VERSION,
            model_version=VERSION,
            producer_name="nbp",
            producer_version=nbp.__version__,
        )
        return bytes(model.SerializeToString())

    def name(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        array = np.asarray(value)
        if array.dtype != bool:
            array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        key = (array.dtype.str, array.shape, array.tobytes())
        if key not in self.constants:
            self.constants[key] = self.onnx.numpy_helper.from_array(
                array, f"c{len(self.constants)}"
            )
        return str(self.constants[key].name)

    def __getattr__(self, operator: str) -> Any:
        def add(*inputs: Any, output: str | None = None, **attributes: Any) -> str:
            output = output or self.new_name()
            names = [self.name(value) for value in inputs]
            self.nodes.append(self.onnx.helper.make_node(operator, names, [output], **attributes))
            return output

        return add

    def loop(
        self,
        count: int,
        going: str,
        state: Sequence[str],
        step: Callable[["Graph", str, Sequence[str]], tuple[str, Sequence[str]]],
    ) -> list[str]:
        """Adds a loop that applies `step` up to `count` times, and returns the final state.

        The state is a list of float matrices. `step` gets the graph of the loop's body, the loop
        index and the state. It returns whether to continue, and the new state. `going` is the
        condition for running the first iteration.
        """
        body = Graph(self)
        turn, was_going, *before = (body.new_name() for _ in range(2 + len(state)))
        goes_on, after = step(body, turn, before)
        inputs = [body.value(turn, "INT64", []), body.value(was_going, "BOOL", [])]
        inputs += [body.value(name, "FLOAT", [None, None]) for name in before]
        outputs = [body.value(body.Identity(goes_on), "BOOL", [])]
        outputs += [body.value(body.Identity(name), "FLOAT", [None, None]) for name in after]
        helper = self.onnx.helper
        graph = helper.make_graph(body.nodes, body.new_name(), inputs, outputs)
        names = [self.new_name() for _ in state]
        self.nodes.append(
            helper.make_node("Loop", [self.name(count), going, *state], names, body=graph)
        )
        return names

    def any(self, bits: str) -> str:
        """Returns a boolean scalar: whether `bits`, a tensor of 0.0s and 1.0s, contains a 1.0."""
        return str(self.Greater(self.ReduceSum(bits, keepdims=0), 0.0))

    def sums(self, values: str, lists: Array) -> str:
        """Returns a tensor whose row i is the sum of the rows of `values` that lists[i] indexes.

        Entries of -1 pad the rows of `lists` to equal length, and add nothing to the sum.
        """
        padded = self.Pad(values, [0, 0, 1, 0])
        return str(self.ReduceSum(self.Gather(padded, lists), [1], keepdims=0))

    def parities(self, bits: str, lists: Array) -> str:
        return str(self.Mod(self.sums(bits, lists), 2.0, fmod=1))

    def floats(self, flags: str) -> str:
        return str(self.Cast(flags, to=self.kind("FLOAT")))

    def softplus(self, x: str) -> str:
        return str(self.Add(self.Relu(x), self.Log(self.Add(self.Exp(self.Neg(self.Abs(x))), 1.0))))


def padded_lists(owner: Array, item: Array, owners: int) -> Array:
    """Returns a table whose row i lists each item[j] with owner[j] = i, padded with -1."""
    order = np.argsort(owner, kind="stable")
    place = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
    lists = np.full((owners, place.max(initial=0) + 1), -1)
    lists[owner[order], place] = item[order]
    return lists
