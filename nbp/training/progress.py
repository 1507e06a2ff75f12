"""A progress bar with the validation FER. Without a terminal, it prints a line per validation."""

import sys
from typing import Any, cast

from lightning import Callback, LightningModule, Trainer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from nbp.training.module import Training
from nbp.training.selection import Selection


class ProgressBar(Callback):
    def __init__(self, selection: Selection, steps: int) -> None:
        self.selection = selection
        self.steps = steps
        self._bar: Progress | None = None

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        if trainer.is_global_zero:
            columns = (
                "training",
                BarColumn(),
                MofNCompleteColumn(),
                TimeRemainingColumn(),
                "{task.description}",
            )
            console = Console(stderr=True)
            is_live = console.is_terminal and not console.is_jupyter
            self._bar = Progress(*columns, console=console, disable=not is_live)
            self._task = self._bar.add_task("", total=self.steps, completed=trainer.global_step)
            self._bar.start()

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        if self._bar is not None:
            self._bar.update(self._task, completed=trainer.global_step)

    def on_validation_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self._bar is None:
            return
        training = cast(Training, module)
        preset = training.phase.main_preset
        pairs = zip(self.selection.records[preset].latest, training.task.samples, strict=True)
        text = "FER " if preset == "fast" else f"{preset} FER "
        text += ", ".join(f"{fer:.4f} at {sample.label}" for fer, sample in pairs)
        self._bar.update(self._task, description=text)
        if self._bar.disable:
            print(f"step {trainer.global_step}/{self.steps}: {text}", file=sys.stderr)

    def on_train_end(self, *_: Any) -> None:
        if self._bar is not None and not self._bar.disable:
            self._bar.stop()
        self._bar = None

    def on_exception(self, *_: Any) -> None:
        self.on_train_end()
