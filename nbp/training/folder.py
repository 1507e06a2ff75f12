"""The files of a training run: what may be replaced, and what a resumed run reads and restores."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import torch
import yaml

from nbp.errors import InputError
from nbp.formats import atomic
from nbp.formats.weights import checkpoint, decoder_file
from nbp.formats.weights.checkpoint import BEST, DECODER, LAST
from nbp.trained import Trained
from nbp.training.selection import KEPT, Selection, ValidationRecord, records_of
from nbp.values import Settings

BOARD = "tensorboard"
CONFIG = "config.yaml"
CONFIG_VERSION = 1


class Saved(NamedTuple):
    """The three decoders that a resumed training run reads from its checkpoint, last.ckpt.

    Attributes:
        latest: The decoder at the step at which the checkpoint was saved.
        best: The decoder that has done best in validation so far.
        phase_start: The decoder that the current phase of training began with.
    """

    latest: Trained
    best: Trained
    phase_start: Trained


def require_room(out: Path, resume: bool, overwrite: bool) -> None:
    """Refuses a folder that holds an earlier run, unless it is resumed or overwritten."""
    if resume and overwrite:
        raise InputError("expected resume=true or overwrite=true, got both")
    if stray := next(out.glob("hpc_ckpt_*"), None):
        raise InputError(f"under SLURM, Lightning would resume from {stray}; choose another out=")
    if overwrite or (resume and (out / LAST).exists()):
        return
    earlier = [out / name for name in (LAST, BEST, DECODER) if (out / name).exists()]
    if resume:
        # A run that was killed during its first save has no last.ckpt, and its other files hold
        # only the initial weights (step 0). Such files do not count as an earlier run.
        earlier = [path for path in earlier if checkpoint.read_trained(path).history.step != 0]
    if earlier:
        hint = "resume=true continues it, and " if (out / LAST).exists() else ""
        raise InputError(f"{out} holds an earlier run; {hint}overwrite=true replaces it")


def clear(out: Path) -> None:
    """Deletes the files of an earlier run."""
    own = [out / name for name in (LAST, BEST, DECODER, f"{BOARD}/hparams.yaml")]
    for path in (*own, *out.glob(f"{BOARD}/events.out.*")):
        path.unlink(missing_ok=True)


def write_config(out: Path, config: Settings) -> None:
    """Saves the run's full config. A config.yaml that the user has put in the folder is kept."""
    heading = "# The settings of this run of nbp train.\n"
    path = out / CONFIG
    if not path.exists() or path.read_bytes().startswith(heading.encode()):
        content = {"version": CONFIG_VERSION, **config}
        atomic.write(path, heading + yaml.safe_dump(content, sort_keys=False, allow_unicode=True))


def _state(path: Path) -> dict[str, Any]:
    try:
        return checkpoint.load_lightning(path.read_bytes())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_saved(out: Path) -> Saved:
    """Returns the decoders in last.ckpt.

    A checkpoint older than version 3 lacks the best decoder, which is then read from the other
    files.
    """
    latest = checkpoint.read_trained(out / LAST)
    kept = _state(out / LAST).get(KEPT, {})
    if "best" in kept:
        best = checkpoint.trained_in(kept["best"])
    else:
        files = (out / name for name in (BEST, DECODER, LAST))
        best = checkpoint.read_trained(next(path for path in files if path.exists()))
    phase_start = checkpoint.trained_in(kept["stage_start"]) if "stage_start" in kept else best
    return Saved(latest, best, phase_start)


def write_best(out: Path, best: Trained, keeps_state: bool) -> None:
    """Writes the best decoder to best.ckpt and to the decoder file.

    With `keeps_state`, the other entries of the existing best.ckpt are kept.
    """
    state = _state(out / BEST) if keeps_state else {}
    content = io.BytesIO()
    torch.save(state | {"nbp": checkpoint.entry(best)}, content)
    atomic.write_together({out / BEST: content.getvalue(), out / DECODER: decoder_file.dumps(best)})


def restore_best(out: Path, best: Trained) -> None:
    """Rewrites best.ckpt and the decoder file from `best`, the best decoder stored in last.ckpt.

    Nothing is written if both files exist and hold weights of the same training step as `best`.
    """
    for path in (out / BEST, out / DECODER):
        if not path.exists() or checkpoint.read_trained(path).history.step != best.history.step:
            write_best(out, best, keeps_state=False)
            return


class RunProgress(NamedTuple):
    """The progress of a training run, as saved in its checkpoints.

    Attributes:
        records: The initial, latest and best validation FER of each decoder preset.
        steps: The number of steps that were taken.
        recoveries: The steps at which training went back to its best weights.
    """

    records: Mapping[str, ValidationRecord]
    steps: int
    recoveries: Sequence[int]


def read_progress(out: Path) -> RunProgress:
    state = _state(out / LAST)
    best = _state(out / BEST)
    recoveries = state.get(KEPT, {}).get("recoveries", [])
    # If a callback has stopped the run, its final validation is missing from last.ckpt.
    if best.get("global_step") == state["global_step"]:
        state = best
    records = records_of(state["callbacks"][Selection.__qualname__])
    return RunProgress(records, int(state["global_step"]), recoveries)
