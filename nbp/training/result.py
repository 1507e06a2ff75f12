"""What `nbp.train` returns."""

import os
import shlex
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from torch import nn

from nbp.decoders.base import Decoder
from nbp.decoders.trained import decoder_of
from nbp.display import Report, Table
from nbp.formats.weights import decoder_file
from nbp.formats.weights.checkpoint import BEST, DECODER, LAST
from nbp.neural.user_networks import restored
from nbp.problem import CodeProblem
from nbp.trained import Trained, TrainedBP4
from nbp.training.comparison import Comparison
from nbp.training.folder import RunProgress
from nbp.training.tasks.task import Request
from nbp.training.validation import Sample

COMPARISON_DIVISOR = 4  # The comparison uses the number of validation shots divided by this.


class TrainingRun(Report):
    """A finished training run, which holds the weights that did best on the validation shots.

    It prints as a table. `nbp.evaluate`, `nbp.audit`, `nbp.export` and `nbp.load_decoder` take it
    wherever they take a checkpoint.

    Attributes:
        network: The best weights as a torch module, of the class that was trained.
        fer: The validation FER of the best weights, averaged over the sets of validation shots.
            It is the metric "val/fer". The weights were chosen on these shots, so use
            `nbp.evaluate` for a figure to report.
        initial_fer: The same for the weights that training began with.
        best_step: The step after which the best weights were found; 0 if training gained nothing.
        steps: The number of steps that were taken.
        out: The run's folder, or None.

    Examples:
        >>> import nbp
        >>> run = nbp.train("steane", recipe={"steps": 2}, validation={"shots": 99}, verbose=False)
        >>> run.steps, type(run.network).__name__
        (2, 'NeuralBP4')
    """

    def __init__(
        self,
        trained: Trained,
        request: Request,
        samples: Sequence[Sample],
        progress: RunProgress,
        out: Path | None,
    ) -> None:
        self._trained = trained
        self._request = request
        self._samples = samples
        self._records = progress.records
        self._recoveries = progress.recoveries
        main = list(progress.records.values())[-1]
        self.fer = float(np.mean(main.best))
        self.initial_fer = float(np.mean(main.start))
        self.best_step = main.best_step
        self.steps = progress.steps
        self.out = out

    @cached_property
    def network(self) -> nn.Module:
        """The best weights as a torch module."""
        return restored(self._trained, self._request.network, {})

    def decoder(self, preset: str = "fast", **options: Any) -> Decoder:
        """Returns the decoder with the best weights.

        Args:
            preset: "fast", "accurate" or "one_pass", as for `load_decoder`.
            **options: Changes to the preset, such as `osd=True`.

        Returns:
            The decoder.

        Examples:
            >>> import nbp
            >>> quick = {"recipe": {"steps": 2}, "validation": {"shots": 99}, "verbose": False}
            >>> nbp.train("steane", **quick).decoder("accurate").code
            steane [[7, 1]]
        """
        return decoder_of([self._trained], preset, **options)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes the best weights as a decoder file. `nbp.export` writes the other formats.

        Args:
            path: A .safetensors or .npz file.
            overwrite: Whether to replace an existing file.

        Returns:
            Nothing.

        Examples:
            >>> import nbp, tempfile
            >>> quick = {"recipe": {"steps": 2}, "validation": {"shots": 99}, "verbose": False}
            >>> run = nbp.train("steane", **quick)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     run.save(f"{folder}/steane.safetensors")
        """
        decoder_file.save(path, self._trained, overwrite)

    def _table(self) -> Table:
        rows = []
        for preset, record in self._records.items():
            labels = [sample.label for sample in self._samples]
            for label, before, after in zip(labels, record.start, record.best, strict=True):
                name = label if len(self._records) == 1 else f"{preset}, {label}"
                change = f"{after / before - 1:+.0%}" if before else ""
                rows.append([name, f"{before:.4f}", f"{after:.4f}", change])
        return Table("", ["Validation FER", "before", "after", "change"], rows)

    def _verdicts(self) -> list[str]:
        lines = []
        if isinstance(self._trained, TrainedBP4) and not self._trained.restarts.is_empty:
            lines.append(
                f"The table is for one pass of BP. The fast preset adds {self._trained.restarts}."
            )
        for preset, record in self._records.items():
            which = "" if len(self._records) == 1 else f"{preset}: "
            if record.best_step:
                lines.append(f"{which}The best weights are from step {record.best_step}.")
            else:
                lines.append(f"{which}Training did not beat the initial weights, so they are kept.")
            if record.objection:
                lines.append(
                    f"{which}Some weights did better in validation, but were rejected because they "
                    f"were worse than the initial weights {record.objection}."
                )
        if self._recoveries:
            steps = ", ".join(map(str, self._recoveries))
            lines.append(
                f"The validation FER rose at step {steps}, so training restored the best weights "
                "and lowered the learning rate."
            )
        if not self.best_step:
            noise = "recipe.boost" if self._trained.problem.is_binary else "recipe.rates"
            lines.append(
                f"Try more recipe.steps, a lower recipe.learning_rate, or more noise with {noise}. "
                "More validation.shots would make a smaller gain statistically significant."
            )
        return lines

    @cached_property
    def _comparison(self) -> Comparison | None:
        """The comparison with untrained decoders. It takes seconds, so it is measured on demand."""
        sample = self._samples[0]
        if not isinstance(self._trained, TrainedBP4) or not isinstance(sample.problem, CodeProblem):
            return None
        shots = sample.count // COMPARISON_DIVISOR + 1
        return Comparison.measure(self._trained, sample.problem.p or 0, shots, self._request.seed)

    def _files(self) -> list[str]:
        if self.out is None:
            return []
        command = f"nbp evaluate {shlex.quote(f'checkpoint={self.out / DECODER}')}"
        if (network := self._trained.network) is not None:
            command += f" network={network.name.replace('__main__', 'my_module')}"
        return [
            f"Decoder:     {self.out / DECODER}",
            f"Checkpoints: {self.out / BEST}, {self.out / LAST}",
            f"Next:        {command}",
        ]

    def _parts(self) -> list[Table | str]:
        parts: list[Table | str] = [self._table(), "\n".join(self._verdicts())]
        if self._comparison is not None:
            parts += [self._comparison.table(), "\n".join(self._comparison.remarks())]
        return [*parts, "\n".join(self._files())]
