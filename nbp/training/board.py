"""What a run logs: metrics for any logger, and histograms and pictures for TensorBoard."""

import io
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from nbp.decoders.outcomes import OUTCOMES
from nbp.formats import atomic
from nbp.trained import Trained
from nbp.training.module import Training
from nbp.training.validation import Score

STEP_INTERVAL = 10  # Steps between the training metrics that loggers get. Callbacks see every step.
BEST_FER = "best/mean_fer"


def log(trainer: Trainer, metrics: Mapping[str, Any]) -> None:
    """Logs through `LightningModule.log`, so that callbacks can monitor the metrics too."""
    trainer.lightning_module.log_dict({**metrics, "step": float(trainer.global_step)}, batch_size=1)


def log_now(trainer: Trainer, metrics: Mapping[str, float]) -> None:
    """Logs before the first step, where `LightningModule.log` would wait for an epoch's end."""
    for logger in trainer.loggers:
        logger.log_metrics(dict(metrics), trainer.global_step)


def log_step(trainer: Trainer, values: Mapping[str, Any]) -> None:
    step = trainer.global_step
    is_due = step % STEP_INTERVAL == 0 or step == 1
    trainer.log_every_n_steps = 1 if is_due else sys.maxsize  # type: ignore[attr-defined]
    log(trainer, {f"train/{name}": value for name, value in values.items()})


class Logging(Callback):
    """Logs the settings of the run, and the metrics of each step."""

    def setup(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        training = cast(Training, module)
        history = training.task.initial.history
        settings = {**training.settings, "epsilon0": history.epsilon0, "w_r": history.w_r}
        for logger in trainer.loggers:
            if isinstance(logger, TensorBoardLogger):  # Its table of runs then shows BEST_FER.
                logger.log_hyperparams(settings, {BEST_FER: float("nan")}, trainer.global_step)
            else:
                logger.log_hyperparams(settings)

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        log_step(trainer, cast(Training, module).metrics)


def validation_metrics(
    labels: Sequence[str], scores: Mapping[str, Score], main_preset: str, best: Sequence[float]
) -> dict[str, float]:
    """Returns the metrics of one validation. "val/fer" is the mean FER of the main preset."""
    metrics = {"val/fer": scores[main_preset].fer.mean(), BEST_FER: np.mean(best)}
    for preset, score in scores.items():
        prefix = "" if preset == "fast" else f"{preset}_"
        for index, label in enumerate(labels):
            metrics[f"{prefix}fer/{label}"] = score.fer[index]
            metrics[f"{prefix}iterations/{label}"] = score.iterations[index]
            for name, share in zip(OUTCOMES, score.outcomes[index], strict=True):
                metrics[f"{prefix}outcomes_{label}/{name}"] = share
    return {name: float(value) for name, value in metrics.items()}


def _writers(trainer: Trainer) -> list[Any]:
    return [x.experiment for x in trainer.loggers if isinstance(x, TensorBoardLogger)]


def _add_figure(writer: Any, name: str, figure: Figure, step: int) -> None:
    """Renders the figure here, because TensorBoard's own method would import pyplot."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    pixels = np.asarray(canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]
    writer.add_image(name, pixels, step, dataformats="HWC")


def weight_picture(trained: Trained) -> Figure:
    figure = Figure(figsize=(3.9, 5.2), dpi=84, layout="constrained")  # Fits a TensorBoard card.
    for axes, kind in zip(figure.subplots(2, 1), ("check", "variable"), strict=True):
        for label, line in trained.mean_weights(kind).items():
            axes.plot(np.arange(1, len(line) + 1), line, ".-", label=label)
        axes.set(xlabel="iteration", ylabel="mean weight", title=f"{kind} messages")
        axes.locator_params(axis="x", integer=True)
        axes.grid(alpha=0.3)
    figure.axes[0].legend(fontsize="small")
    return figure


def log_weights(trainer: Trainer, trained: Trained) -> None:
    """Shows the weights in TensorBoard, with those of a user's own network."""
    own = {} if trained.network is None else trained.network.state
    for writer in _writers(trainer):
        for name, values in {**trained.arrays_in_use(), **own}.items():
            if values.size and values.dtype.kind == "f":
                writer.add_histogram(f"weights/{name}", values, trainer.global_step)
        _add_figure(
            writer, "weights/mean_by_iteration", weight_picture(trained), trainer.global_step
        )
        writer.flush()


def log_pictures(trainer: Trainer, pictures: Mapping[str, Figure], out: Path) -> None:
    """Shows each picture in TensorBoard, and writes it as a file in the run's folder."""
    for name, figure in pictures.items():
        for writer in _writers(trainer):
            _add_figure(writer, name, figure, 0)
        content = io.BytesIO()
        figure.savefig(content, format="png", dpi=130)
        atomic.write(out / f"{name}.png", content.getvalue())
