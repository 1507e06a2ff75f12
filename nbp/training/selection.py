"""Validating at intervals, keeping the best decoder, and saving the state to resume from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer

from nbp.decoders.trained import decoder_of
from nbp.formats import atomic, decoder_file
from nbp.formats.checkpoint import DECODER
from nbp.noise import Noise
from nbp.streams import Stream
from nbp.training import board
from nbp.training.module import Training
from nbp.training.validation import FixedShots, Score

BEST, LAST = "best.ckpt", "last.ckpt"


class Selection(Callback):
    """The untrained start is the first best. Ranks share out the validation shots."""

    def __init__(
        self, out: Path, noise: Noise, rates: Sequence[float], shots: int, every: int
    ) -> None:
        self.out, self.noise, self.rates, self.shots, self.every = out, noise, rates, shots, every
        self.record: dict[str, Any] = {}

    def state_dict(self) -> dict[str, Any]:
        return self.record

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.record = state

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        training = cast(Training, module)
        code, seed = training.start.code, training.shots.seed
        part = slice(trainer.global_rank, None, trainer.world_size)
        self._fixed = FixedShots(
            code, self.noise, self.rates, self.shots, seed, Stream.VALIDATION, part
        )
        self._fixed.score(decoder_of([training.start]), training.threads)
        if not self.record:
            self._validate(trainer, training)

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        training = cast(Training, module)
        board.log_step(trainer, training.latest)
        if trainer.global_step % self.every == 0 or trainer.global_step == training.recipe.steps:
            self._validate(trainer, training)

    def _validate(self, trainer: Trainer, training: Training) -> None:
        own = self._fixed.score(training.model.to_decoder(), training.threads).counts
        total = trainer.strategy.reduce(torch.from_numpy(own).to(training.device), reduce_op="sum")
        score = Score(total.cpu().numpy())
        fer, record = score.fer.tolist(), self.record
        training.results = {
            "validation": {"rates": list(self.rates), "shots": self.shots, "fer": fer}
        }
        record.setdefault("start", fer)
        record["latest"] = fer
        better = "best" not in record or (
            score.beats_start and np.sum(fer) < np.sum(record["best"])
        )
        # The last checkpoint is written last: a kill before it only repeats these steps.
        if better:
            record.update(best=fer, best_step=trainer.global_step)
            trainer.save_checkpoint(self.out / BEST)
        if trainer.is_global_zero:
            trained = training.trained()
            board.log_validation(trainer, self.rates, score, record["best"], trained)
            if better:
                atomic.write(self.out / DECODER, decoder_file.dumps(trained))
        trainer.save_checkpoint(self.out / LAST)
