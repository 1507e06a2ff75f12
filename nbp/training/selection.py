"""Validating at intervals, keeping the best decoder, and saving the state to resume from."""

from collections.abc import Iterable, Mapping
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
    objection: str | None = None  # Where the last weights that were turned down were worse.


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
        presets = {
            name: power for stage in training.stages for name, power in stage.presets.items()
        }
        if not self.standings:
            if trainer.is_global_zero:
                board.log_pictures(trainer, task.pictures, self.out)
            self._validate(trainer, training, presets)
            return
        self._scores(trainer, training, task.first(), presets)
        if len(presets) > 1:
            self._best = read_trained(self.out / BEST)
        self._enter_stage(trainer, training)

    def _enter_stage(self, trainer: Trainer, training: Training) -> None:
        """That of the next step. A later stage must beat what the earlier ones have kept."""
        step = trainer.global_step
        number = sum(stage.steps.start <= step for stage in training.stages) - 1
        training.enter(number, self._best)
        if number and step == training.stage.steps.start:
            self._validate(trainer, training, training.stage.presets, is_kept=True)

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        training = cast(Training, module)
        board.log_step(trainer, training.latest)
        step = trainer.global_step
        ends_stage = step == training.stage.steps.stop
        if step % self.every == 0 or ends_stage:
            self._validate(trainer, training, training.stage.presets)
        if ends_stage and step < training.recipe.steps:
            self._enter_stage(trainer, training)

    def _scores(
        self, trainer: Trainer, training: Training, trained: Trained, presets: Iterable[str]
    ) -> dict[str, Score]:
        scores = {}
        for preset in presets:
            decoders = training.task.decoders(trained, preset)
            own = torch.from_numpy(self._fixed.score(decoders, training.threads, preset).counts)
            total = trainer.strategy.reduce(own.to(training.device), reduce_op="sum")
            scores[preset] = Score(total.cpu().numpy())
        return scores

    def _is_better(
        self, training: Training, latest: Trained, preset: str, score: Score, work_exponent: float
    ) -> bool:
        standing = self.standings[preset]
        standing.latest = score.fer.tolist()
        if not score.beats_start(work_exponent) or score.cost(work_exponent) >= standing.cost:
            return False
        objection = training.task.objection(latest, preset, training.seed, training.threads)
        standing.objection = objection or standing.objection
        return objection is None

    def _validate(
        self,
        trainer: Trainer,
        training: Training,
        presets: Mapping[str, float],
        is_kept: bool = False,
    ) -> None:
        """With `is_kept`, the present weights are the best so far, however they do."""
        task = training.task
        latest = training.trained()
        scores = self._scores(trainer, training, latest, presets)
        step = trainer.global_step
        better = []
        for preset, exponent in presets.items():
            fer = scores[preset].fer.tolist()
            cost = scores[preset].cost(exponent)
            known = self.standings.get(preset)
            if known is None:
                self.standings[preset] = Standing(fer, fer, fer, step, cost)
            elif is_kept or self._is_better(training, latest, preset, scores[preset], exponent):
                found_at = (self._best.history.step or 0) if is_kept else step
                self.standings[preset] = replace(
                    known, latest=fer, best=fer, best_step=found_at, cost=cost
                )
            else:
                continue
            better += [] if is_kept else [preset]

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
