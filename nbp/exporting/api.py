"""`nbp.export`: writes trained weights in a chosen format, optionally rounded to fixed point."""

import os
from pathlib import Path
from typing import Any

from nbp.decoders.base import Decoder
from nbp.decoders.bp.trained_bp4 import with_preset
from nbp.decoders.trained import FromWeights, moved
from nbp.display import Report, Table
from nbp.errors import InputError
from nbp.evaluation.rounding import rounding_cost
from nbp.evaluation.statistics import describe
from nbp.exporting import fixed_point
from nbp.exporting.layouts import FORMATS, exported
from nbp.formats import atomic
from nbp.formats.endings import output_format
from nbp.formats.weights.checkpoint import read_trained
from nbp.formats.weights.decoder_file import CONTAINERS
from nbp.graph.restarts import RESTART_KEYS
from nbp.trained import Trained, TrainedBP4
from nbp.values import flag, one_of, whole


class Export(Report):
    """The files that `nbp.export` has written.

    Attributes:
        paths: The paths of the files.
        notes: Messages for the user, such as the FER before and after rounding the weights.

    Examples:
        >>> import nbp, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [path.name for path in nbp.export("toric_L4", f"{folder}/toric.npz").paths]
        ['toric.npz']
    """

    def __init__(self, paths: list[Path], notes: list[str]) -> None:
        self.paths = paths
        self.notes = notes

    def _parts(self) -> list[Table | str]:
        return ["\n".join([*(f"Wrote {path}" for path in self.paths), *self.notes])]


def _rounding_note(exact: Trained, rounded: Trained, bits: int, p: float | None, shots: int) -> str:
    cost = rounding_cost(exact, rounded, p, whole(shots, "shots", 1))
    rate = "" if cost.p is None else f" at p = {cost.p:g}"
    lines = [f"FER{rate} on the same {cost.exact.shots:,} shots:"]
    for name, counts in (("float32", cost.exact), (f"{bits} bits", cost.rounded)):
        lines.append(f"  {name:8s} {describe(counts.failures, counts.shots)}")
    return "\n".join(lines)


def _weights_of(checkpoint: Any) -> Trained:
    """Returns the weights of a checkpoint, or those of a loaded decoder with its restarts."""
    if not isinstance(checkpoint, Decoder):
        return read_trained(checkpoint)
    origin = checkpoint._origin
    if isinstance(origin, FromWeights) and origin.preset != "accurate" and len(origin.members) == 1:
        given = {key for key, value in origin.changes.items() if value is not None}
        trained = moved(origin.members[0], checkpoint.problem.source, origin.transfer)
        if isinstance(trained, TrainedBP4) and given <= set(RESTART_KEYS):
            changes = {key: x for key, x in origin.changes.items() if key in RESTART_KEYS}
            return with_preset(trained, origin.preset, changes)
    raise InputError(
        "checkpoint: only a code's trained decoder with the preset fast or one_pass, and no "
        "options except restart options, can be exported; give its checkpoint instead"
    )


def export(
    checkpoint: Any,
    out: str | os.PathLike[str],
    *,
    format: str | None = None,
    iterations: int | None = None,
    bits: int | None = None,
    message_bits: int | None = None,
    p: float | None = None,
    shots: int = 100_000,
    overwrite: bool = False,
) -> Export:
    """Writes trained weights for inference, as `nbp export` does. docs/formats.md has the formats.

    Args:
        checkpoint: The name of a checkpoint that ships with nbp, a path or a `TrainingRun`. To
            export a code's weights with other restarts, give the result of `load_decoder`.
        out: The file to write; for the format "paper", a folder.
        format: "safetensors", "npz", "onnx", "paper" or "dem". By default the file extension
            of `out` decides.
        iterations: For a circuit, the number of BP iterations of the preset "one_pass", up to the
            number that was trained.
        bits: Rounds the weights to fixed-point numbers of this many bits, and measures the FER
            before and after rounding.
        message_bits: Makes a code's min-sum decoder use integer arithmetic, with messages of this
            many bits.
        p: The physical error rate at which the FER is measured. The default is the rate that the
            weights were trained for.
        shots: The number of shots on which the FER is measured.
        overwrite: Whether to replace an existing file.

    Returns:
        The paths that were written, with any notes.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     len(export("toric_L4", f"{folder}/toric.safetensors").paths)
        1
    """
    trained = _weights_of(checkpoint)
    if iterations is not None:
        trained = trained.with_pass(iterations)
    path = Path(out).expanduser()
    layout = output_format(
        path, FORMATS, None if format is None else one_of(format, "format", FORMATS)
    )
    width = bits if message_bits is None else bits or message_bits
    if trained.network is not None and (layout not in (*CONTAINERS, "dem") or width is not None):
        raise InputError(
            f"the checkpoint holds your own network, {trained.network.name}, which nbp can write "
            "only as safetensors or npz, and without rounding; for ONNX, give the module to "
            "torch.onnx.export"
        )
    notes = []
    if width is not None:
        rounded = trained if bits is None else fixed_point.quantise(trained, bits)
        rounded = rounded if message_bits is None else rounded.in_integers(message_bits)
        notes.append(_rounding_note(trained, rounded, width, p, shots))
        trained = rounded
    files, remarks = exported(trained, layout, path)
    atomic.require_new(files, flag(overwrite, "overwrite"))
    atomic.write_together(files)
    return Export(list(files), notes + remarks)
