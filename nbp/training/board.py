"""What a run shows in TensorBoard."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import cast

import numpy as np
from lightning import Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from matplotlib.figure import Figure

from nbp.decoders.outcomes import OUTCOMES
from nbp.formats import atomic
from nbp.trained import Trained
from nbp.training.validation import Score

STEP_INTERVAL = 10


def _logger(trainer: Trainer) -> TensorBoardLogger:
    return cast(TensorBoardLogger, trainer.logger)


def log_step(trainer: Trainer, values: Mapping[str, float]) -> None:
    if trainer.global_step % STEP_INTERVAL == 0 or trainer.global_step == 1:
        metrics = {f"train/{name}": value for name, value in values.items()}
        _logger(trainer).log_metrics(metrics, trainer.global_step)


def weight_picture(trained: Trained) -> Figure:
    figure = Figure(figsize=(3.9, 5.2), dpi=84, layout="constrained")  # As wide as a card.
    for axes, kind in zip(figure.subplots(2, 1), ("check", "variable"), strict=True):
        for label, line in trained.mean_weights(kind).items():
            axes.plot(np.arange(1, len(line) + 1), line, ".-", label=label)
        axes.set(xlabel="iteration", ylabel="mean weight", title=f"{kind} messages")
        axes.locator_params(axis="x", integer=True)
        axes.grid(alpha=0.3)
    figure.axes[0].legend(fontsize="small")
    return figure


def log_validation(
    trainer: Trainer,
    labels: Sequence[str],
    scores: Mapping[str, Score],
    best: Sequence[float],
    trained: Trained,
) -> None:
    logger = _logger(trainer)
    step = trainer.global_step
    history = trained.history
    summary = {"best/mean_fer": float(np.mean(best))}
    if step == 0:
        start = {"epsilon0": history.epsilon0, "w_r": history.w_r}
        logger.log_hyperparams({**(history.settings or {}), **start}, summary)
    for preset, score in scores.items():
        prefix = "" if preset == "fast" else f"{preset}_"
        for index, label in enumerate(labels):
            summary[f"{prefix}fer/{label}"] = score.fer[index]
            summary[f"{prefix}iterations/{label}"] = score.iterations[index]
            for name, share in zip(OUTCOMES, score.outcomes[index], strict=True):
                summary[f"{prefix}outcomes_{label}/{name}"] = share
    logger.log_metrics(summary, step)
    for kind, values in trained.arrays_in_use().items():
        logger.experiment.add_histogram(f"weights/{kind}", values, step)
    picture = weight_picture(trained)
    logger.experiment.add_figure("weights/mean_by_iteration", picture, step, close=False)
    logger.experiment.flush()


def log_pictures(trainer: Trainer, pictures: Mapping[str, Figure], out: Path) -> None:
    """Each also as a file in the run's folder."""
    for name, figure in pictures.items():
        _logger(trainer).experiment.add_figure(name, figure, 0, close=False)
        content = io.BytesIO()
        figure.savefig(content, format="png", dpi=130)
        atomic.write(out / f"{name}.png", content.getvalue())
