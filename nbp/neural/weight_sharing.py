"""Expands the shared parameters of `NeuralBP4` into a weight for every edge or qubit."""

import numpy as np
import torch
from torch import Tensor, nn

from nbp.graph.weights import ON_VARIABLES
from nbp.neural.parity import constant
from nbp.trained import TrainedBP4
from nbp.values import Array

# If this many edges share a parameter, its gradient has little enough noise for Adam's full step.
# docs/training-results.md measures what weight sharing gains.
WELL_SHARED = 32


class SharedWeights(nn.Module):
    """One kind of weight, such as the weights on check messages, for all iterations.

        weight = initial + step · offsets[group] + class_step · common[class]

    `offsets` and `common` are the network's parameters, and start at zero. A group is a set of
    edges or qubits that share a parameter. A class is a much larger set: all qubits, or all edges
    of the checks of one weight.

    Args:
        trained: The graph and the initial weights.
        kind: The name of the weight, such as "check".
        groups: The group of each edge or qubit, or None if this kind of weight is not trained.
        for_adam: Adam moves every parameter by about the learning rate, however noisy its gradient
            is. With `for_adam`, small groups therefore take small steps and also get the `common`
            parameters. The steps of redundant checks' weights are scaled by their small factor w_r.

    Attributes:
        groups: The number of columns of `offsets`; 0 if there is no such parameter.
        classes: Likewise for `common`.
    """

    def __init__(
        self, trained: TrainedBP4, kind: str, groups: Array | None, for_adam: bool
    ) -> None:
        super().__init__()
        self.initial = constant(getattr(trained.weights, kind))
        self.groups = 0
        self.classes = 0
        if groups is None:
            return
        sizes = np.bincount(groups)
        self.groups = len(sizes)
        self.group = constant(groups)
        self.step = constant(np.ones(len(groups)))
        if not for_adam:
            return
        graph = trained.graph
        scale = np.ones(len(groups))
        if kind == "check" and trained.history.w_r is not None:
            scale[graph.secondary[graph.edge_check]] = trained.history.w_r
        self.step = constant(scale * np.sqrt(np.minimum(sizes[groups] / WELL_SHARED, 1)))
        if sizes.mean() < WELL_SHARED:
            by_weight = np.unique(graph.check_weights[graph.edge_check], return_inverse=True)[1]
            classes = np.zeros_like(groups) if kind in ON_VARIABLES else by_weight
            self.classes = int(classes.max()) + 1
            self.class_of = constant(classes)
            self.class_step = constant(scale)

    def forward(self, offsets: Tensor | None, common: Tensor | None) -> Tensor:
        """Returns the (iterations, edges or qubits) weights for the given parameters."""
        weights = self.initial
        if offsets is not None:
            weights = torch.addcmul(weights, self.step, offsets.index_select(1, self.group))
        if common is not None:
            weights = torch.addcmul(weights, self.class_step, common.index_select(1, self.class_of))
        return weights

    def constants(self, kind: str) -> dict[str, Tensor]:
        """Returns the buffers to hash, under the names that the hashes in saved state dicts use."""
        named = {f"start_{kind}": self.initial}
        if self.groups:
            named |= {f"group_{kind}": self.group, f"step_{kind}": self.step}
        if self.classes:
            named |= {f"class_{kind}": self.class_of, f"class_step_{kind}": self.class_step}
        return named
