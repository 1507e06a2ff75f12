"""Validating at intervals, keeping the best decoder, and saving the state to resume from."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, cast

import torch
from lightning import Callback, LightningModule, Trainer

from nbp.formats import atomic
from nbp.formats.weights import decoder_file
from nbp.formats.weights.checkpoint import DECODER, read_trained
from nbp.seeds import Purpose
from nbp.trained import Trained
from nbp.training import board
from nbp.training.module import Training
from nbp.training.validation import FixedShots, Score
from nbp.values import Settings

BEST = "best.ckpt"
LAST = "last.ckpt"


@dataclass
class Standing:
    """One preset's FER on each sample."""

    start: list[float]
    latest: list[float]
    best: list[float]
    best_step: int
    cost: float  # Of the best.


def standings_of(state: Settings) -> dict[str, Standing]:
    """From the state in a checkpoint, whose version 1 had one preset, judged by its FER."""
    if "best" in state:
        return {"fast": Standing(**state, cost=sum(state["best"]))}
    return {preset: Standing(**values) for preset, values in state.items()}


class Selection(Callback):
    """The untrained start is the first best. Ranks share out the validation shots."""

    def __init__(self, out: Path, every: int) -> None:
        self.out = out
        self.every = every
        self.standings: dict[str, Standing] = {}

    def state_dict(self) -> dict[str, Any]:
        return {preset: asdict(standing) for preset, standing in self.standings.items()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.standings = standings_of(state)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        training = cast(Training, module)
        task = training.task
        part = slice(trainer.global_rank, None, trainer.world_size)
        self._fixed = FixedShots(task.samples, training.seed, Purpose.VALIDATION, part)
        self._best = task.start
        if not self.standings:
            if trainer.is_global_zero:
                board.log_pictures(trainer, task.pictures, self.out)
            self._validate(trainer, training)
            return
        self._scores(trainer, training, task.first())
        if len(task.presets) > 1:
            self._best = read_trained(self.out / BEST)

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        training = cast(Training, module)
        board.log_step(trainer, training.latest)
        if trainer.global_step % self.every == 0 or trainer.global_step == training.recipe.steps:
            self._validate(trainer, training)

    def _scores(self, trainer: Trainer, training: Training, trained: Trained) -> dict[str, Score]:
        scores = {}
        for preset in training.task.presets:
            decoders = training.task.decoders(trained, preset)
            own = torch.from_numpy(self._fixed.score(decoders, training.threads, preset).counts)
            total = trainer.strategy.reduce(own.to(training.device), reduce_op="sum")
            scores[preset] = Score(total.cpu().numpy())
        return scores

    def _is_better(self, preset: str, score: Score, work_exponent: float, step: int) -> bool:
        fer = score.fer.tolist()
        cost = score.cost(work_exponent)
        if preset not in self.standings:
            self.standings[preset] = Standing(fer, fer, fer, step, cost)
            return True
        standing = self.standings[preset]
        standing.latest = fer
        if not score.beats_start(work_exponent) or cost >= standing.cost:
            return False
        self.standings[preset] = replace(standing, best=fer, best_step=step, cost=cost)
        return True

    def _validate(self, trainer: Trainer, training: Training) -> None:
        task = training.task
        latest = training.trained()
        scores = self._scores(trainer, training, latest)
        better = [
            preset
            for preset, exponent in task.presets.items()
            if self._is_better(preset, scores[preset], exponent, trainer.global_step)
        ]

        def with_fer(trained: Trained, fer: list[float]) -> Trained:
            validation = {**task.settings()["validation"], "fer": fer}
            return replace(trained, history=replace(trained.history, validation=validation))

        main = self.standings["fast"]
        # The last checkpoint is written last: a kill before it only repeats these steps.
        if better:
            self._best = with_fer(task.improved(self._best, latest, better), main.best)
            training.to_save = self._best
            trainer.save_checkpoint(self.out / BEST)
        if trainer.is_global_zero:
            labels = [sample.label for sample in task.samples]
            board.log_validation(trainer, labels, scores, main.best, latest)
            if better:
                atomic.write(self.out / DECODER, decoder_file.dumps(self._best))
        training.to_save = with_fer(latest, main.latest)
        trainer.save_checkpoint(self.out / LAST)
