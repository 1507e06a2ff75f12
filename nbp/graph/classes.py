"""Weights of layered min-sum, shared by classes of edges or variables with the same local shape.

`graph/factoring.py` defines the terms component, tie and sector (an X or Z sector).
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from nbp.errors import InputError
from nbp.graph.factoring import Factored
from nbp.graph.merging import mixed
from nbp.values import Array

# Each kind of weight with its range, in the order in which the kernels expect them.
ON_EDGES = {"variable": (0.05, 1.95), "check": (0.05, 1.95), "offset": (-8.0, 8.0)}
ON_VARIABLES = {"channel": (0.05, 1.95), "shift": (-8.0, 8.0), "memory": (-0.6, 0.6)}
RANGES = ON_EDGES | ON_VARIABLES
PLAIN = {"variable": 1.0, "check": 1.0, "offset": 0.0, "channel": 1.0, "shift": 0.0, "memory": 0.0}


def _is_in_range(values: Array, low: float, high: float) -> Array:
    """Flags the values that lie in a range, or that are one of its ends rounded outwards.

    `nbp export bits=` rounds weights to multiples of a power of two, so 0.6 may become 0.625, or
    even 1. The kernel has room for that, and such files must keep opening.
    """
    steps = 0.5 ** np.arange(32)
    ends = np.append(np.floor(low / steps) * steps, np.ceil(high / steps) * steps)
    is_inside = (values >= np.float32(low)) & (values <= np.float32(high))
    return np.asarray(is_inside | np.isin(values, ends))


class Classes(NamedTuple):
    """The class of each edge and variable, and a key for each class.

    Class numbers count from 0 within one graph. A key is a 64-bit hash that identifies the same
    class in any graph, so that weights can be moved to another circuit.
    """

    edges: Array
    variables: Array
    edge_keys: Array
    variable_keys: Array

    @classmethod
    def of_keys(cls, on_edges: Array, on_variables: Array) -> "Classes":
        edge_keys, edges = np.unique(on_edges.view(np.int64), return_inverse=True)
        variable_keys, variables = np.unique(on_variables.view(np.int64), return_inverse=True)
        return cls(edges, variables, edge_keys, variable_keys)

    def of(self, kind: str) -> Array:
        return self.edges if kind in ON_EDGES else self.variables

    def keys(self, kind: str) -> Array:
        return self.edge_keys if kind in ON_EDGES else self.variable_keys


def one_class(factored: Factored) -> Classes:
    graph = factored.graph
    return Classes.of_keys(np.zeros(graph.edges, np.int64), np.zeros(graph.variables, np.int64))


def _key(*numbers: Array | int) -> Array:
    word = np.zeros(1, np.uint64)
    for part in numbers:
        word = mixed(word ^ np.asarray(part).astype(np.uint64))
    return word


def by_structure(factored: Factored) -> Classes:
    """Returns classes that depend only on node degrees, not on p, the rounds or the errors' order.

    A component is classified by whether it is in the observables' sector, by its number of
    detectors, and by the number of errors that contain it. An error is classified by its number of
    components, and by how many of those are in the observables' sector. An edge is classified by
    the class of its variable and by its check: a tie has the class of its component, and all
    detectors count as alike.
    """
    graph = factored.graph
    ties = len(factored.tied)
    detectors = factored.components[:, : factored.detectors].getnnz(axis=1)
    component = _key(1, factored.is_observed_component, detectors, factored.parts.getnnz(axis=0))
    observed_parts = factored.parts @ factored.is_observed_component.astype(np.int64)
    variable = factored.on_variables(_key(2, factored.parts.getnnz(axis=1), observed_parts))
    variable[: factored.count] = component
    check = np.concatenate([component[factored.tied], _key(3, np.zeros(graph.checks - ties))])
    return Classes.of_keys(_key(check[graph.edge_check], variable[graph.edge_variable]), variable)


@dataclass(frozen=True, eq=False)
class LayerWeights:
    """Float32 (stages, classes) weights; kernels/min_sum/iteration.py has the equations.

    A *stage* here is one row of weights. Iteration t of the first leg of relay BP uses row t. The
    last row is reserved for all later legs, so a first leg that runs out of rows repeats the row
    before the last.
    """

    variable: Array
    check: Array
    offset: Array
    channel: Array
    shift: Array
    memory: Array

    @classmethod
    def plain(
        cls, classes: Classes, stages: int, scale: float, offset: float = 0.0
    ) -> "LayerWeights":
        values = PLAIN | {"check": scale, "offset": offset}
        return cls(
            **{
                kind: np.full((stages, len(classes.keys(kind))), value, np.float32)
                for kind, value in values.items()
            }
        )

    @property
    def stages(self) -> int:
        return len(self.check)

    def arrays(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def of_classes(self, edges: Array, variables: Array) -> "LayerWeights":
        arrays = self.arrays().items()
        return LayerWeights(
            **{kind: values[:, edges if kind in ON_EDGES else variables] for kind, values in arrays}
        )

    def rows(self, part: slice) -> "LayerWeights":
        return LayerWeights(**{kind: values[part] for kind, values in self.arrays().items()})

    def then(self, later: "LayerWeights") -> "LayerWeights":
        """Returns the rows of these weights, followed by the rows of `later`."""
        arrays = self.arrays().items()
        return LayerWeights(**{kind: np.vstack([x, getattr(later, kind)]) for kind, x in arrays})

    def require_fit(self, edge_classes: int, variable_classes: int, fewest_rows: int = 2) -> None:
        for kind, array in self.arrays().items():
            shape = (
                max(self.stages, fewest_rows),
                edge_classes if kind in ON_EDGES else variable_classes,
            )
            if array.shape != shape:
                raise InputError(f"{kind} weights: expected shape {shape}, got {array.shape}")

    def require_in_range(self, prefix: str = "") -> None:
        """Raises InputError for a weight outside `RANGES`, which the int16 kernel relies on.

        The message puts `prefix`, such as "tuned_", before the kind of the weight.
        """
        for kind, array in self.arrays().items():
            name = f"{prefix}{kind} weights"
            if not np.isfinite(array).all():
                raise InputError(f"{name}: expected finite values, got NaN or infinity")
            low, high = RANGES[kind]
            outside = array[~_is_in_range(array, low, high)]
            if len(outside):
                raise InputError(
                    f"{name}: expected values from {low:g} to {high:g}, the range of the "
                    f"decoder's 16-bit arithmetic, got {outside[0]!s}"
                )


def compacted(classes: Classes, weights: LayerWeights) -> tuple[Classes, tuple[Array, Array]]:
    """Merges the classes whose weights are equal, which makes the kernel's table smaller.

    Returns the merged classes, and two arrays, one for edges and one for variables. Each array
    gives, for every merged class, one of the original classes that it contains.
    """
    kept = []
    places = []
    for kinds in (ON_EDGES, ON_VARIABLES):
        columns = np.vstack([getattr(weights, kind) for kind in kinds]).T
        _, first, place = np.unique(columns, axis=0, return_index=True, return_inverse=True)
        order = np.argsort(first)  # Numbers the classes by first appearance, not by weight.
        kept.append(first[order])
        places.append(np.argsort(order)[place.ravel()])
    few = Classes(
        edges=places[0][classes.edges],
        variables=places[1][classes.variables],
        edge_keys=classes.edge_keys[kept[0]],
        variable_keys=classes.variable_keys[kept[1]],
    )
    return few, (kept[0], kept[1])
