"""The LightningModule: one optimisation step, and what a checkpoint carries."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor

from nbp.errors import InputError
from nbp.formats import checkpoint, decoder_file
from nbp.model import losses
from nbp.model.neural_bp4 import NeuralBP4
from nbp.streams import Stream, generator
from nbp.trained import TrainedBP4
from nbp.training.data import TrainingShots
from nbp.training.recipe import Recipe


class Training(LightningModule):
    """`settings` are all that decides the result; a run resumes only with the same."""

    def __init__(
        self,
        start: TrainedBP4,
        recipe: Recipe,
        shots: TrainingShots,
        settings: dict[str, Any],
        fused: bool,
        threads: int,
    ) -> None:
        super().__init__()
        self.start, self.recipe, self.shots = start, recipe, shots
        self.settings, self.fused, self.threads = settings, fused, threads
        self.model = NeuralBP4(
            start.code, sharing=recipe.sharing, extras=recipe.extras, _start=start
        )
        if recipe.optimizer == "adam":
            self.model._balance()
        self.results: dict[str, Any] = {}  # The latest validation.
        self.latest: dict[str, float] = {}  # The latest step.

    def setup(self, stage: str) -> None:
        torch.set_num_threads(self.threads)

    def _break_symmetry(self) -> None:
        """Equal weights cannot choose between errors that differ by a stabilizer."""
        rng = generator(self.shots.seed, Stream.WEIGHTS)
        with torch.no_grad():
            for kind in ("variable", "check", "channel"):
                offset = self.model.offsets[kind]
                offset += torch.from_numpy(rng.normal(0, self.recipe.spread, offset.shape)).to(
                    offset
                )

    def training_step(self, *_: Any) -> Tensor:
        recipe, step = self.recipe, self.global_step
        if step == 0 and self.start.history.init is None:
            self._break_symmetry()
        rate = recipe.learning_rate_at(step)
        self.trainer.optimizers[0].param_groups[0]["lr"] = rate
        errors = self.shots.draw(step, self.global_rank, self.model.to_decoder, self.threads)
        fused, clip = self.fused and self.device.type == "cpu", recipe.shot_clip / len(errors)
        each = self.model.losses(
            torch.from_numpy(errors),
            recipe.loss,
            fused=fused,
            logical_weight=recipe.logical_weight,
            shot_clip=clip,
        )
        loss = (
            losses.best_iteration(each)
            if recipe.tail is None
            else losses.last_iterations(each, recipe.tail)
        )
        self.latest = {"loss": float(loss.detach()), "learning_rate": rate}
        return loss

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        gradients = [p.grad for p in self.parameters() if p.grad is not None]
        self.latest["gradient_norm"] = norm = float(torch.nn.utils.get_total_norm(gradients))
        if not np.isfinite(norm):
            raise InputError(
                f"training diverged at step {self.global_step}; lower recipe.learning_rate"
            )
        if self.recipe.entry_clip:
            torch.nn.utils.clip_grad_value_(self.parameters(), self.recipe.entry_clip)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        if self.recipe.optimizer == "sgd":
            return torch.optim.SGD(self.parameters(), self.recipe.learning_rate)
        return torch.optim.Adam(self.parameters(), self.recipe.learning_rate, betas=(0.9, 0.99))

    def trained(self) -> TrainedBP4:
        history = replace(
            self.start.history, settings=self.settings, step=self.global_step, **self.results
        )
        return replace(self.model._trained(), history=history)

    def on_save_checkpoint(self, state: dict[str, Any]) -> None:
        content = np.frombuffer(decoder_file.dumps(self.trained()), np.uint8)
        state["nbp"] = {"version": checkpoint.VERSION, "decoder": torch.from_numpy(content.copy())}
