"""The LightningModule: one optimisation step, and the decoder that a checkpoint carries."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor

from nbp.errors import InputError
from nbp.formats.weights import checkpoint
from nbp.neural.readout import readout_of
from nbp.neural.unrolled import Unrolled
from nbp.neural.user_networks import is_built_in
from nbp.problem import Shots
from nbp.seeds import Purpose, generator
from nbp.trained import Trained
from nbp.training import device_shots
from nbp.training.data import harder
from nbp.training.objective import Batch, LossFunction, Objective
from nbp.training.tasks.task import LaterPhase, TrainingTask
from nbp.values import Settings

# Each step draws a *pool* of shots, and picks its batch from the hard ones. The share of recorded
# shots in the pool grows from 0 to this value by the last step of the first phase. Recorded shots
# are few, so training on them from the first step would overfit.
RECORDED_SHARE = 0.5
RECOVERY_FACTOR = 0.3  # Multiplies the learning rate at each return to the best weights.


class Training(LightningModule):
    """Trains the task's network.

    Attributes:
        model: The network. Checkpoints hold its parameters under this name.
        settings: Every setting that affects the result. A run resumes only with the same settings.
        metrics: The values of the latest step that are logged.
        recoveries: The steps at which training has gone back to its best weights.
        to_save: The decoder that the next checkpoint carries; None means the present weights.
    """

    def __init__(
        self,
        task: TrainingTask,
        loss: LossFunction | None,
        settings: Settings,
        fused: bool,
        threads: int,
    ) -> None:
        super().__init__()
        self.task = task
        self.recipe = task.recipe
        self.seed = task.seed
        self.settings = settings
        self.threads = threads
        self.model = task.network()
        self.readout = readout_of(task.shots.problems[0])
        self.objective = Objective(task.recipe, loss)
        self.fused = fused and is_built_in(self.model)
        self.phases = task.phases()
        self.phase = self.phases[0]
        self.metrics: dict[str, Tensor | float] = {}
        self.recoveries: list[int] = []
        self.to_save: Trained | None = None
        self._later: LaterPhase | None = None
        self._stored: dict[str, Batch] = {}  # Shots that have been copied to a GPU.
        if not any(parameter.requires_grad for parameter in self.model.parameters()):
            raise InputError(f"network: {type(self.model).__name__} has no parameters to train")

    def setup(self, stage: str) -> None:
        torch.set_num_threads(self.threads)

    def _built_in_parts(self) -> list[Unrolled]:
        return [module for module in self.model.modules() if isinstance(module, Unrolled)]

    def enter(self, number: int, kept: Trained) -> None:
        """Begins or resumes phase `number` of training, which continues from the weights `kept`.

        At a later phase's first step, the built-in parameters are reset to zero, because they then
        apply to other iterations. A subclass's own parameters keep their values.
        """
        self.phase = self.phases[number]
        rng = generator(self.seed, Purpose.STUCK_SHOTS, self.global_rank, number)
        self._later = self.task.later_phase(number, self.model, kept, rng, self.threads)
        self._stored = {}
        if number and self.global_step == self.phase.steps.start:
            self.trainer.optimizers[0].state.clear()
            for part in self._built_in_parts():
                for parameter in (*part.offsets.values(), *part.common.values()):
                    parameter.detach().zero_()

    def recover(self, parameters: Mapping[str, Tensor]) -> None:
        """Goes back to earlier parameters, forgets Adam's moments, and lowers the learning rate."""
        self.model.load_state_dict(parameters)
        self.trainer.optimizers[0].state.clear()
        self.recoveries.append(self.global_step)
        if not any(part._has_changed_weights() for part in self._built_in_parts()):
            self._break_symmetry()

    def _break_symmetry(self) -> None:
        """Adds noise to the weights: symmetric BP cannot choose between two equivalent errors."""
        if self.task.initial.history.init is not None:
            return
        rng = generator(self.seed, Purpose.WEIGHTS)
        with torch.no_grad():
            for part in self._built_in_parts():
                for kind in ("variable", "check", "channel"):
                    offset = part.offsets[kind]
                    noise = rng.normal(0, self.recipe.spread, offset.shape)
                    offset += torch.from_numpy(noise).to(offset)

    def _recorded_share(self, step: int) -> float:
        return RECORDED_SHARE * step / len(self.phase.steps)

    def _cpu_shots(self, rng: np.random.Generator, step: int) -> Shots:
        if self._later is not None:
            return self._later.batch(rng, self.recipe.batch or 1)
        count = self.recipe.pool * (self.recipe.batch or 1)
        pool = self.task.shots.pool(rng, count, self._recorded_share(step))
        if self.recipe.pool == 1:
            return pool
        hardness = self.task.shots.hardness(pool, self.task.one_pass(self.model), self.threads)
        return pool.take(harder(rng, hardness, pool.size // self.recipe.pool))

    @cached_property
    def _sampler(self) -> device_shots.DeviceSampler:
        return device_shots.DeviceSampler(self.task.shots).to(self.device, self._parameter.dtype)

    @property
    def _parameter(self) -> Tensor:
        return next(self.model.parameters())

    def _drawn(self, name: str, shots: Shots, count: int) -> Batch:
        if name not in self._stored:
            self._stored[name] = device_shots.as_batch(shots, self._parameter)
        return device_shots.drawn_from(self._stored[name], count)

    @cached_property
    def _recorded_shots(self) -> Shots | None:
        recording = self.task.shots.recording
        return None if recording is None else recording.shots()

    def _device_batch(self, step: int) -> Batch:
        count = self.recipe.batch or 1
        if self._later is not None:
            parts = enumerate(self._later.shares(count))
            return device_shots.joined(*(self._drawn(f"phase {i}", *x) for i, x in parts if x[1]))
        size = count * self.recipe.pool
        recorded = int(self._recorded_share(step) * size) if self._recorded_shots else 0
        pool: Batch = self._sampler(size - recorded)
        if recorded and self._recorded_shots:
            pool = device_shots.joined(
                pool, self._drawn("recorded", self._recorded_shots, recorded)
            )
        return pool if size == count else device_shots.harder(pool, count, self.model, self.readout)

    def _seed_torch(self, step: int) -> None:
        """Seeds torch anew for each step, so that a resumed run draws the same random numbers."""
        seed = int(generator(self.seed, Purpose.TORCH, self.global_rank, step).integers(2**63))
        if self.device.type == "cpu":
            torch.default_generator.manual_seed(seed)
        else:
            torch.manual_seed(seed)

    def step_loss(self, step: int) -> Tensor:
        """Draws the batch of a step, and returns its loss. On a GPU, all of that happens there."""
        if step == 0:
            self._break_symmetry()
        self._seed_torch(step)
        rng = generator(self.seed, Purpose.TRAINING, self.global_rank, step)
        is_cpu = self.device.type == "cpu"
        with ExitStack() as stack:
            for part in self._built_in_parts():
                stack.enter_context(part._training_step(0, 1, trusts_inputs=True))
            if is_cpu:
                shots = self.task.shots.with_syndromes(self._cpu_shots(rng, step))
                batch = device_shots.as_batch(shots, self._parameter)
            else:
                batch = self._device_batch(step)
        fused = self.fused and is_cpu and self._parameter.dtype == torch.float32
        return self.objective(self.model, self.readout, batch, fused)

    def training_step(self, *_: Any) -> Tensor:
        step = self.global_step
        rate = self.recipe.learning_rate_at(step - self.phase.steps.start, len(self.phase.steps))
        rate *= RECOVERY_FACTOR ** len(self.recoveries)
        self.trainer.optimizers[0].param_groups[0]["lr"] = rate
        loss = self.step_loss(step)
        self.metrics = {"loss": loss.detach(), "learning_rate": rate}
        return loss

    def validation_step(self, *_: Any) -> None:
        """Does nothing, because `Selection` validates whole decoders when Lightning validates."""

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        gradients = [p.grad for p in self.parameters() if p.grad is not None]
        self.metrics["gradient_norm"] = torch.nn.utils.get_total_norm(gradients)
        if self.device.type == "cpu":  # On a GPU, this check is put off until the next validation.
            self.require_finite()
        if self.recipe.entry_clip:
            torch.nn.utils.clip_grad_value_(self.parameters(), self.recipe.entry_clip)

    def require_finite(self) -> None:
        if not np.isfinite(float(self.metrics.get("gradient_norm", 0))):
            raise InputError(
                f"training diverged at step {self.global_step}; lower recipe.learning_rate"
            )

    def configure_optimizers(self) -> torch.optim.Optimizer:
        if self.recipe.optimizer == "sgd":
            return torch.optim.SGD(self.parameters(), self.recipe.learning_rate)
        return torch.optim.Adam(self.parameters(), self.recipe.learning_rate, betas=(0.9, 0.99))

    def trained(self) -> Trained:
        """Returns the present weights, as a decoder file would hold them."""
        later = self._later
        trained = self.task.trained(self.model) if later is None else later.trained()
        trained = self.task.with_own_state(trained, self.model)
        history = replace(trained.history, settings=self.settings, step=self.global_step)
        return replace(trained, history=history)

    def on_save_checkpoint(self, state: dict[str, Any]) -> None:
        state["nbp"] = checkpoint.entry(self.to_save or self.trained())

    def on_load_checkpoint(self, state: dict[str, Any]) -> None:
        """Drops the parameter "search.scalars" and its optimizer state, if the checkpoint has them.

        Earlier releases saved that parameter for an evolution strategy (`recipe.probes`), which
        this release does not have. The best decoder so far is kept.
        """
        if state["state_dict"].pop("search.scalars", None) is not None:
            (optimizer,) = state["optimizer_states"]
            optimizer["state"].pop(optimizer["param_groups"][0]["params"].pop(), None)
