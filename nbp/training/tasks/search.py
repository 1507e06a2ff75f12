"""Tunes the weights for the whole decoder, including relay legs and OSD, by an evolution strategy.

A parity loss teaches BP to converge early, and then OSD has worse beliefs to work from. So the
weights that run before relay legs and OSD are tuned on the decoder's own numbers of failures and
iterations. These numbers are not differentiable. Their gradient with respect to a few scalars is
estimated from *probes*: pairs of opposite random perturbations, which decode the same shots.
"""

from dataclasses import replace
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from nbp.decoders.min_sum import trained_layers
from nbp.decoders.min_sum.decoder import MinSumDecoder
from nbp.graph.classes import ON_EDGES, RANGES, LayerWeights, compacted
from nbp.graph.roles import CHECK_ROLES, COMPONENT_ROLES, VARIABLE_ROLES, Roles, roles_of
from nbp.jit import in_threads
from nbp.problem import Shots
from nbp.trained import TrainedLayers
from nbp.training.validation import WORK_EXPONENT
from nbp.values import Array

# The change in each kind of weight for a unit change of a scalar. The kind "variable" is left out,
# because a scale on the variable messages would add nothing here.
STEPS = {"check": 0.5, "offset": 1.5, "channel": 0.5, "shift": 2.0, "memory": 0.5}
PROBE = 0.06  # The standard deviation of the perturbation of each scalar.
# A change has three profiles over the rows of weights: the first iteration alone, a linear slope
# over the iterations of the first leg, and the later relay legs alone.
SHAPES = 3
MOST_STOOD_FOR = 8.0  # Caps the importance weight of a failure, which is large on an easy shot.


def _shapes(stages: int) -> Array:
    shapes = np.zeros((stages, SHAPES))
    shapes[0, 0] = 1
    shapes[:-1, 1] = np.linspace(-1, 1, stages - 1)
    shapes[-1, 2] = 1
    return shapes


def _changed(start: LayerWeights, roles: Roles, scalars: Array) -> LayerWeights:
    """Returns the weights `start`, changed by the scalars, which have a row for each of `STEPS`.

    All edges of a check get the same change, and the bias of an error variable gets the same change
    in every iteration. The kernel therefore runs no slower with the changed weights.
    """
    arrays = start.arrays()
    shapes = _shapes(start.stages)
    is_component = roles.variables < COMPONENT_ROLES
    for (kind, step), row in zip(STEPS.items(), scalars, strict=True):
        by_stage = (shapes @ row[:SHAPES])[:, None]
        by_role = row[SHAPES:]
        if kind in ON_EDGES:
            change = by_stage + by_role[roles.edges]
        elif kind == "memory":
            change = (by_stage + by_role[roles.variables]) * is_component
        else:
            change = by_role[roles.variables]
        arrays[kind] = np.clip(arrays[kind] + step * change, *RANGES[kind]).astype(np.float32)
    return LayerWeights(**arrays)


class Search(nn.Module):
    """The evolution strategy, as a module whose parameters are the scalars.

    It changes the weights `start.tuned`, and decodes with the priors of the problem of `start`.
    `probes` is the number of pairs of perturbations in a step, and `pace` multiplies the scalars.
    """

    def __init__(self, start: TrainedLayers, probes: int, pace: float) -> None:
        super().__init__()
        assert start.tuned is not None
        self.probes = probes
        self.pace = pace
        size = SHAPES + max(CHECK_ROLES, VARIABLE_ROLES)
        self.scalars = nn.Parameter(torch.zeros(len(STEPS), size))
        factored = start.learned_problem.factored
        classes, self._start = trained_layers.weights_on(start, start.tuned, factored)
        self._roles = roles_of(factored, classes)
        # An arbitrary non-zero change shows which classes of weights can ever differ.
        anything = np.linspace(0.1, 0.3, self.scalars.numel()).reshape(-1, size)
        varied = _changed(self._start, self._roles, anything)
        _, self._kept = compacted(classes, varied)
        start = replace(start, edge_keys=classes.edge_keys, variable_keys=classes.variable_keys)
        decoder = trained_layers.decoder([replace(start, tuned=varied)], "fast", {"members": 1})
        self._decoder = cast(MinSumDecoder, decoder.unwindowed)

    def _values(self) -> Array:
        return np.asarray(self.pace * self.scalars.detach().cpu().numpy())

    def weights(self) -> LayerWeights:
        return _changed(self._start, self._roles, self._values())

    def decoder(self, change: Array | float = 0) -> MinSumDecoder:
        weights = _changed(self._start, self._roles, self._values() + change)
        return self._decoder.reweighted(weights.of_classes(*self._kept))

    def loss(
        self, rng: np.random.Generator, shots: Shots, stand_for: Array, threads: int
    ) -> Tensor:
        """Returns a loss whose value is zero and whose gradient is the estimate from the probes.

        The estimate is for ln(failures) + WORK_EXPONENT · ln(iterations). `stand_for` is each
        shot's importance weight: the inverse of the probability with which it was picked from the
        pool.
        """

        def measure(change: Array) -> tuple[float, float]:
            found = self.decoder(change).predict(shots.syndromes, 1)
            is_wrong = (found.observables != shots.observables).any(axis=1)
            failures = np.minimum(stand_for, MOST_STOOD_FOR)[is_wrong].sum()
            return float(failures), float((stand_for * found.iterations).sum())

        directions = rng.standard_normal((self.probes, *self.scalars.shape))
        changes = [sign * PROBE * direction for direction in directions for sign in (1, -1)]
        measured = np.reshape(in_threads(measure, changes, threads), (self.probes, 2, 2))
        relative = measured / (measured.mean(axis=(0, 1)) + 1)
        slopes = (relative[:, 0] - relative[:, 1]) @ [1, WORK_EXPONENT] / (2 * PROBE)
        gradient = torch.from_numpy(np.tensordot(slopes, directions, 1) / self.probes)
        return ((self.scalars - self.scalars.detach()) * gradient.to(self.scalars)).sum()
