"""Validates at intervals, keeps the best decoder, and saves the state that a run resumes from."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, cast

import torch
from lightning import Callback, LightningModule, Trainer

from nbp.formats import atomic
from nbp.formats.weights import checkpoint, decoder_file
from nbp.formats.weights.checkpoint import BEST, DECODER, LAST
from nbp.seeds import Purpose
from nbp.trained import Trained
from nbp.training import board
from nbp.training.module import Training
from nbp.training.validation import FixedShots, Score
from nbp.values import Settings

KEPT = "nbp_kept"  # In last.ckpt: the best decoder so far, and the one that the phase began with.
# Training has gone wrong if its FER is this many times the best so far, and clearly above the
# initial FER. The first steps of a good run often stay a little above the initial FER.
MUCH_WORSE = 1.3


@dataclass
class ValidationRecord:
    """One preset's FER on each set of validation shots."""

    start: list[float]
    latest: list[float]
    best: list[float]
    best_step: int
    cost: float  # The sum of `best`, which new weights must get below.
    objection: str | None = None  # The last test in tasks/safety.py that rejected new weights.


def records_of(state: Settings) -> dict[str, ValidationRecord]:
    """Reads the state of `Selection` in a checkpoint. Version 1 had one preset and no cost."""
    if "best" in state:
        return {"fast": ValidationRecord(**state, cost=sum(state["best"]))}
    return {preset: ValidationRecord(**values) for preset, values in state.items()}


class Selection(Callback):
    """Keeps the weights that do best on the validation shots, beginning with the initial ones.

    Under DDP each rank decodes a share of the validation shots.

    Args:
        out: The run's folder.
        every: The steps between validations. The end of a phase of training has one too.
        best: For a resumed run, the best decoder so far.
        phase_start: For a resumed run, the decoder that the present phase began with.
        verbose: Whether to say when training goes back to its best weights.
    """

    def __init__(
        self, out: Path, every: int, best: Trained, phase_start: Trained, verbose: bool
    ) -> None:
        self.out = out
        self.every = every
        self.records: dict[str, ValidationRecord] = {}
        self._best = best
        self._phase_start = phase_start
        self._verbose = verbose
        self._best_parameters: dict[str, torch.Tensor] = {}
        self._has_improved = False
        self._has_gone_wrong = False
        self._is_scheduled = True  # False for the validation of a run that a callback has stopped.
        self._saves_last = False

    def state_dict(self) -> dict[str, Any]:
        return {preset: asdict(record) for preset, record in self.records.items()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.records = records_of(state)

    def on_save_checkpoint(
        self, _: Trainer, module: LightningModule, state: dict[str, Any]
    ) -> None:
        if self._saves_last:
            training = cast(Training, module)
            state[KEPT] = {
                "best": checkpoint.entry(self._best),
                "best_parameters": self._best_parameters,
                "recoveries": training.recoveries,
            }
            if training.phase.steps.start:
                state[KEPT]["stage_start"] = checkpoint.entry(self._phase_start)

    def on_load_checkpoint(
        self, _: Trainer, module: LightningModule, state: dict[str, Any]
    ) -> None:
        kept = state.get(KEPT, {})
        self._best_parameters = kept.get("best_parameters", {})
        cast(Training, module).recoveries = kept.get("recoveries", [])

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        training = cast(Training, module)
        task = training.task
        trainer.limit_val_batches = 0
        part = slice(trainer.global_rank, None, trainer.world_size)
        self._fixed = FixedShots(task.samples, training.seed, Purpose.VALIDATION, part)
        presets = list(dict.fromkeys(name for phase in training.phases for name in phase.presets))
        if self.records:
            self._scores(trainer, training, task.first(), presets)  # Restores the baseline.
            self._enter_phase(trainer, training)
            return
        if trainer.is_global_zero:
            board.log_pictures(trainer, task.pictures, self.out)
        board.log_now(trainer, self._validate(trainer, training, presets))
        self._save(trainer, training)

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        training = cast(Training, module)
        step = trainer.global_step
        self._is_scheduled = step % self.every == 0 or step == training.phase.steps.stop
        trainer.limit_val_batches = int(self._is_scheduled or trainer.should_stop)
        if trainer.should_stop and not self._is_scheduled:
            # A callback has stopped training between validations. last.ckpt is saved before the
            # extra validation, so that a resumed run matches an uninterrupted run.
            self._save_last(trainer)

    def on_validation_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        training = cast(Training, module)
        training.require_finite()
        board.log(trainer, self._validate(trainer, training, training.phase.presets))

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        training = cast(Training, module)
        step = trainer.global_step
        if self._has_gone_wrong and self._is_scheduled and step < training.recipe.steps:
            training.recover(self._best_parameters)
            if self._verbose and trainer.is_global_zero:
                print(
                    f"step {step}: the validation FER rose, so training restores the weights of "
                    f"step {self._best.history.step or 0} and lowers the learning rate",
                    file=sys.stderr,
                )
        self._save(trainer, training)
        if trainer.global_step == training.phase.steps.stop < training.recipe.steps:
            self._enter_phase(trainer, training)

    def _enter_phase(self, trainer: Trainer, training: Training) -> None:
        """Begins or resumes the training phase that contains the next step."""
        step = trainer.global_step
        phases = training.phases
        number = sum(phase.steps.start <= step for phase in phases) - 1
        is_new = number > 0 and step == phases[number].steps.start
        if is_new:
            self._phase_start = self._best
        training.enter(number, self._phase_start)
        if not is_new:
            return
        # For each preset that is new in this phase, the best weights so far set the score to beat.
        added = set(phases[number].presets) - set(phases[number - 1].presets)
        for preset, score in self._scores(trainer, training, self._best, sorted(added)).items():
            self._record(preset, score, self._best.history.step or 0)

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

    def _record(self, preset: str, score: Score, step: int) -> None:
        """Makes the score the best one of its preset."""
        fer = score.fer.tolist()
        known = self.records.get(preset, ValidationRecord(fer, fer, fer, step, 0))
        cost = float(score.fer.sum())
        self.records[preset] = replace(known, latest=fer, best=fer, best_step=step, cost=cost)

    def _is_better(self, training: Training, latest: Trained, preset: str, score: Score) -> bool:
        record = self.records.get(preset)
        if record is None:
            return True
        record.latest = score.fer.tolist()
        if not score.beats_baseline() or score.fer.sum() >= record.cost:
            return False
        objection = training.task.objection(latest, preset, training.threads)
        record.objection = objection or record.objection
        return objection is None

    def _with_fer(self, training: Training, trained: Trained, fer: list[float]) -> Trained:
        found = {"fer": fer, "initial_fer": self.records["fast"].start}
        validation = {**training.task.settings()["validation"], **found}
        return replace(trained, history=replace(trained.history, validation=validation))

    def _validate(
        self, trainer: Trainer, training: Training, presets: Sequence[str]
    ) -> dict[str, float]:
        """Scores the present weights, keeps them if they are the best, and returns the metrics."""
        task = training.task
        latest = training.trained()
        scores = self._scores(trainer, training, latest, presets)
        better = []
        for preset in presets:
            if self._is_better(training, latest, preset, scores[preset]):
                self._record(preset, scores[preset], trainer.global_step)
                better.append(preset)
        fast = self.records["fast"]
        self._has_improved = bool(better)
        if training.task.recovers:
            is_far_behind = sum(fast.latest) > MUCH_WORSE * sum(fast.best)
            self._has_gone_wrong = is_far_behind and scores["fast"].is_worse
            if better:
                parameters = training.model.state_dict().items()
                self._best_parameters = {key: x.detach().cpu().clone() for key, x in parameters}
        if better:
            improved = task.improved(self._best, latest, better)
            self._best = self._with_fer(training, improved, fast.best)
        self._latest = self._with_fer(training, latest, fast.latest)
        if trainer.is_global_zero:
            board.log_weights(trainer, latest)
        labels = [sample.label for sample in task.samples]
        return board.validation_metrics(labels, scores, training.phase.main_preset, fast.best)

    def _save(self, trainer: Trainer, training: Training) -> None:
        # last.ckpt is written last, so a kill before that only repeats the latest steps.
        if self._has_improved:
            training.to_save = self._best
            trainer.save_checkpoint(self.out / BEST)
            if trainer.is_global_zero:
                atomic.write(self.out / DECODER, decoder_file.dumps(self._best))
        if self._is_scheduled:
            training.to_save = self._latest
            self._save_last(trainer)
        training.to_save = None

    def _save_last(self, trainer: Trainer) -> None:
        self._saves_last = True
        trainer.save_checkpoint(self.out / LAST)
        self._saves_last = False
