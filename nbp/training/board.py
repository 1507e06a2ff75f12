"""What a run shows in TensorBoard."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from lightning import Trainer
from lightning.pytorch.loggers import TensorBoardLogger
from matplotlib.figure import Figure

from nbp.decoders.outcomes import OUTCOMES
from nbp.graph.sharing import group_means
from nbp.graph.weights import EXTRAS
from nbp.trained import TrainedBP4
from nbp.training.validation import Score

STEP_INTERVAL = 10


def _logger(trainer: Trainer) -> TensorBoardLogger:
    return cast(TensorBoardLogger, trainer.logger)


def log_step(trainer: Trainer, values: dict[str, float]) -> None:
    if trainer.global_step % STEP_INTERVAL == 0 or trainer.global_step == 1:
        _logger(trainer).log_metrics(
            {f"train/{name}": x for name, x in values.items()}, trainer.global_step
        )


def weight_picture(trained: TrainedBP4) -> Figure:
    """The mean check and variable weights by iteration, a line for each check weight."""
    graph, weights = trained.graph, trained.weights
    sizes, groups = np.unique(graph.check_weights[graph.edge_check], return_inverse=True)
    figure = Figure(figsize=(3.9, 5.2), dpi=84, layout="constrained")  # As wide as a card.
    for axes, kind in zip(figure.subplots(2, 1), ("check", "variable"), strict=True):
        means = group_means(getattr(weights, kind), groups)
        for size, line in zip(sizes, means.T, strict=True):
            axes.plot(
                np.arange(1, weights.stages + 1), line, ".-", label=f"checks of weight {size}"
            )
        axes.set(xlabel="iteration", ylabel="mean weight", title=f"{kind} messages")
        axes.locator_params(axis="x", integer=True)
        axes.grid(alpha=0.3)
    figure.axes[0].legend(fontsize="small")
    return figure


def log_validation(
    trainer: Trainer,
    rates: Sequence[float],
    score: Score,
    best: Sequence[float],
    trained: TrainedBP4,
) -> None:
    logger, step = _logger(trainer), trainer.global_step
    summary = {"best/mean_fer": float(np.mean(best))}
    if step == 0:
        settings = dict(trained.history.settings or {})
        logger.log_hyperparams(
            settings | {key: getattr(trained.history, key) for key in ("epsilon0", "w_r")}, summary
        )
    for index, rate in enumerate(rates):
        summary[f"fer/p={rate:g}"] = score.fer[index]
        summary[f"iterations/p={rate:g}"] = score.iterations[index]
        for name, share in zip(OUTCOMES, score.outcomes[index], strict=True):
            summary[f"outcomes_p={rate:g}/{name}"] = share
    logger.log_metrics(summary, step)
    for kind, values in trained.weights.arrays().items():
        if kind not in EXTRAS or kind in trained.weights.extras():
            logger.experiment.add_histogram(f"weights/{kind}", values, step)
    logger.experiment.add_figure(
        "weights/mean_by_iteration", weight_picture(trained), step, close=False
    )
    logger.experiment.flush()
