"""The loss of one training step: the recipe's, the user's function, or a subclass's own method."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from nbp.errors import InputError
from nbp.neural import losses
from nbp.neural.neural_bp4 import NeuralBP4
from nbp.neural.readout import CodeReadout, Readout
from nbp.neural.running import all_beliefs
from nbp.neural.unrolled import Unrolled
from nbp.neural.update_rule import commuting_llrs
from nbp.training.recipe import Recipe

LossFunction = Callable[[Tensor, Tensor], Tensor]  # From the beliefs and the errors to a scalar.


class Batch(NamedTuple):
    """Float tensors of bits with a row for each shot. An unneeded tensor has zero columns."""

    syndromes: Tensor
    observables: Tensor
    errors: Tensor

    def take(self, rows: Tensor) -> "Batch":
        return Batch(*(bits.index_select(0, rows) for bits in self))


class Objective:
    """Computes the loss of a batch. `function` is the user's loss, if there is one."""

    def __init__(self, recipe: Recipe, function: LossFunction | None) -> None:
        self.recipe = recipe
        self.function = function

    def __call__(self, network: nn.Module, readout: Readout, batch: Batch, fused: bool) -> Tensor:
        """Returns a scalar. With `fused`, the network runs on its compiled kernel."""
        limit = self.recipe.shot_clip / len(batch.syndromes)
        with ExitStack() as stack:
            for module in network.modules():
                if isinstance(module, Unrolled):
                    stack.enter_context(
                        module._training_step(limit, self.recipe.logical_weight, True)
                    )
            loss = self._loss(network, readout, batch, fused, limit)
        if not isinstance(loss, Tensor) or loss.numel() != 1 or not loss.requires_grad:
            got = f"shape {tuple(loss.shape)}" if isinstance(loss, Tensor) else type(loss).__name__
            raise InputError(
                f"loss: expected a scalar tensor that depends on the parameters, got {got}"
                f"{'' if getattr(loss, 'requires_grad', True) else ' with no gradient'}"
            )
        return loss.reshape(())

    def _loss(
        self, network: nn.Module, readout: Readout, batch: Batch, fused: bool, limit: float
    ) -> Any:
        recipe = self.recipe
        if self.function is not None:
            return self.function(_beliefs(network, readout, batch, fused, limit), batch.errors)
        is_code = isinstance(readout, CodeReadout)
        if isinstance(network, Unrolled):
            own: Any = network
            shots = (batch.errors,) if is_code else (batch.syndromes, batch.observables)
            if network._replaces("loss"):
                return own.loss(*shots)
            if is_code or network._replaces("losses"):
                options = {"logical_weight": recipe.logical_weight, "shot_clip": limit}
                return self._mean(own.losses(*shots, recipe.loss, fused=fused, **options))
        beliefs = _beliefs(network, readout, batch, fused, limit).movedim(0, -1)
        if isinstance(readout, CodeReadout):
            signs = readout.error_signs(batch.errors.T)
            llrs = map(commuting_llrs, beliefs)
            each = [readout.loss(llr, signs, recipe.loss, recipe.logical_weight) for llr in llrs]
            return self._mean(torch.stack(each, 1))
        parts = readout.losses(beliefs, batch.syndromes.T, batch.observables.T, recipe.loss)
        if not recipe.gate:
            return self._mean((parts[0] + recipe.logical_weight * parts[1].sum(1)).T)
        gated = losses.gated(*parts, recipe.logical_weight, recipe.loss).T
        if recipe.tail is None:
            return losses.best_iteration(gated)
        return losses.tail(gated, recipe.tail).mean()

    def _mean(self, each: Tensor) -> Tensor:
        """Reduces (shots, iterations) losses to a scalar, as the recipe says."""
        if self.recipe.tail is None:
            return losses.best_iteration(each)
        return losses.last_iterations(each, self.recipe.tail)


def _beliefs(
    network: nn.Module, readout: Readout, batch: Batch, fused: bool, limit: float
) -> Tensor:
    """Returns the network's output for the batch, with each shot's gradient clipped to `limit`."""
    if isinstance(network, NeuralBP4) and fused:
        return network._beliefs_of_errors(batch.errors, fused=True)
    if fused:
        beliefs: Tensor = network(batch.syndromes, fused=True)
        return beliefs
    beliefs = all_beliefs(network, readout, batch.syndromes.T)
    clips_itself = isinstance(network, Unrolled) and not isinstance(network, NeuralBP4)
    return beliefs if clips_itself else losses.with_clipped_gradient(beliefs, limit)
