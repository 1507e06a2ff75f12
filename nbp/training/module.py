"""The LightningModule: one optimisation step, and what a checkpoint carries."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor

from nbp.errors import InputError
from nbp.formats.weights import checkpoint, decoder_file
from nbp.neural import losses
from nbp.neural.unrolled import Objective
from nbp.problem import Shots
from nbp.seeds import Purpose, generator
from nbp.trained import Trained
from nbp.training.data import harder
from nbp.training.tasks.search import Search
from nbp.training.tasks.task import LaterStage, TrainingTask
from nbp.values import Settings

# The pool's share of recorded shots grows to this by the last step. They come late, being few.
RECORDED_SHARE = 0.5


class Training(LightningModule):
    """`settings` are all that decides the result; a run resumes only with the same."""

    def __init__(
        self, task: TrainingTask, seed: int, settings: Settings, fused: bool, threads: int
    ) -> None:
        super().__init__()
        self.task = task
        self.recipe = task.recipe
        self.seed = seed
        self.settings = settings
        self.fused = fused
        self.threads = threads
        self.model = task.network()  # Checkpoints hold its parameters under this name.
        self.search = task.search()
        self.stages = task.stages()
        self.stage = self.stages[0]
        self._later: LaterStage | None = None
        if self.recipe.optimizer == "adam":
            self.model._balance()
        self.latest: dict[str, float] = {}  # Of the latest step.
        self.to_save = task.start  # The decoder in the next checkpoint.

    def setup(self, stage: str) -> None:
        torch.set_num_threads(self.threads)

    def enter(self, number: int, kept: Trained) -> None:
        """Turn to a stage. At its first step, the parameters begin again from `kept`."""
        self.stage = self.stages[number]
        rng = generator(self.seed, Purpose.STUCK_SHOTS, self.global_rank, number)
        self._later = self.task.later_stage(number, self.model, kept, rng, self.threads)
        if number and self.global_step == self.stage.steps.start:
            self.trainer.optimizers[0].state.clear()
            for parameter in self.model.parameters():
                parameter.detach().zero_()

    def _break_symmetry(self) -> None:
        """Equal weights cannot choose between errors that differ by a stabilizer."""
        rng = generator(self.seed, Purpose.WEIGHTS)
        with torch.no_grad():
            for kind in ("variable", "check", "channel"):
                offset = self.model.offsets[kind]
                noise = rng.normal(0, self.recipe.spread, offset.shape)
                offset += torch.from_numpy(noise).to(offset)

    def _parity_loss(self, shots: Shots) -> Tensor:
        recipe = self.recipe
        objective = Objective(
            loss=recipe.loss,
            logical_weight=recipe.logical_weight,
            shot_clip=recipe.shot_clip / shots.size,
            fused=self.fused and self.device.type == "cpu",
            gate=recipe.gate,
        )
        each = self.model._shot_losses(shots, objective)
        if recipe.tail is None:
            return losses.best_iteration(each)
        if recipe.gate:
            return losses.tail(each, recipe.tail).mean()
        return losses.last_iterations(each, recipe.tail)

    def _pool(self, rng: np.random.Generator, wanted: int | None) -> Shots:
        recorded = RECORDED_SHARE * self.global_step / len(self.stage.steps)
        return self.task.shots.pool(rng, self.recipe.pool * (wanted or 1), recorded)

    def _batch(self, rng: np.random.Generator) -> Shots:
        if self._later is not None:
            return self._later.batch(rng, self.recipe.batch or 1)
        pool = self._pool(rng, self.recipe.batch)
        if self.recipe.pool == 1:
            return pool
        hardness = self.task.shots.hardness(pool, self.model._one_pass(), self.threads)
        return pool.take(harder(rng, hardness, pool.size // self.recipe.pool))

    def _search_loss(self, rng: np.random.Generator, search: Search) -> Tensor:
        if self._later is not None:  # DDP wants a gradient for every parameter.
            return 0 * search.scalars.sum()
        pool = self._pool(rng, self.recipe.probe_shots)
        hardness = self.task.shots.hardness(pool, search.decoder(), self.threads)
        chance = np.minimum(hardness / hardness.mean() / self.recipe.pool, 1)
        picked = np.flatnonzero(rng.random(pool.size) < chance)
        return search.loss(rng, pool.take(picked), 1 / chance[picked], self.threads)

    def training_step(self, *_: Any) -> Tensor:
        step = self.global_step
        if step == 0 and self.task.start.history.init is None:
            self._break_symmetry()
        rate = self.recipe.learning_rate_at(step - self.stage.steps.start, len(self.stage.steps))
        self.trainer.optimizers[0].param_groups[0]["lr"] = rate
        rng = generator(self.seed, Purpose.TRAINING, self.global_rank, step)
        loss = self._parity_loss(self._batch(rng))
        if self.search is not None:
            loss = loss + self._search_loss(rng, self.search)
        self.latest = {"loss": float(loss.detach()), "learning_rate": rate}
        return loss

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        gradients = [p.grad for p in self.parameters() if p.grad is not None]
        norm = float(torch.nn.utils.get_total_norm(gradients))
        self.latest["gradient_norm"] = norm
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

    def trained(self) -> Trained:
        later = self._later
        trained = self.task.trained(self.model, self.search) if later is None else later.trained()
        history = replace(trained.history, settings=self.settings, step=self.global_step)
        return replace(trained, history=history)

    def on_save_checkpoint(self, state: dict[str, Any]) -> None:
        content = np.frombuffer(decoder_file.dumps(self.to_save), np.uint8)
        state["nbp"] = {"version": checkpoint.VERSION, "decoder": torch.from_numpy(content.copy())}
