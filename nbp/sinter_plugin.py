"""nbp's decoders for `sinter collect`."""

import hashlib
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import stim

from nbp.circuits.error_model import ErrorModel
from nbp.decoders.base import Decoder
from nbp.decoders.min_sum.options import REVISION
from nbp.decoders.registry import make_decoder
from nbp.decoders.trained import load_decoder
from nbp.errors import InputError
from nbp.formats.weights.checkpoint import DECODER, locate, read_trained
from nbp.formats.weights.decoder_file import fingerprint
from nbp.values import Array, number


@dataclass(frozen=True)
class CompiledDecoder:
    decoder: Decoder
    discard_below: float | None

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        # sinter starts a process for each core already.
        found = self.decoder.predict(bit_packed_detection_event_data, threads=1, bit_packed=True)
        flips = np.packbits(found.observables, axis=1, bitorder="little")
        if self.discard_below is None:
            return flips
        # sinter takes one more byte after the observables as the flag of a discarded shot.
        return np.column_stack([flips, (found.gap < self.discard_below).astype(np.uint8)])


@dataclass(frozen=True)
class SinterDecoder:
    """It has the methods of `sinter.Decoder`, which is all that sinter asks for."""

    preset: str
    checkpoint: Path | None
    discard_below: float | None = None

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        model = ErrorModel.from_stim(dem)
        if self.checkpoint is None:
            decoder = make_decoder("circuit_bp", model, preset=self.preset)
        else:
            decoder = load_decoder(self.checkpoint, self.preset, model=model)
        return CompiledDecoder(decoder, self.discard_below)

    def decode_via_files(
        self,
        *,
        num_shots: int,
        num_dets: int,
        num_obs: int,
        dem_path: Path,
        dets_b8_in_path: Path,
        obs_predictions_b8_out_path: Path,
        tmp_dir: Path,
    ) -> None:
        # A file of predictions has no room for discards.
        plain = replace(self, discard_below=None)
        compiled = plain.compile_decoder_for_dem(dem=stim.DetectorErrorModel.from_file(dem_path))
        size = (num_dets + 7) // 8
        with Path(dets_b8_in_path).open("rb") as file:  # It may be a pipe.
            events = np.frombuffer(file.read(num_shots * size), np.uint8).reshape(num_shots, size)
        flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        Path(obs_predictions_b8_out_path).write_bytes(flips.tobytes())


def sinter_decoders(
    checkpoint: str | os.PathLike[str] | None = None, *, discard_below: float | None = None
) -> dict[str, SinterDecoder]:
    """The presets "fast" and "accurate", for sinter's `custom_decoders`.

    On the command line, give sinter `--custom_decoders_module_function nbp:sinter_decoders`.

    sinter adds up all counts of one name. So each preset has a full name, with the revision of the
    decoder, a hash of the weights or "untrained", and any threshold. "nbp" and "nbp-accurate" are
    short for those two, whatever the arguments.

    Args:
        checkpoint: Weights trained on a circuit: a shipped name, a file or a run's folder. They
            are moved to each task's model. By default, the environment's NBP_CHECKPOINT, or none.
        discard_below: Shots with a smaller gap count as sinter's discards.

    Returns:
        The decoders by name. Each uses one thread.

    Examples:
        >>> sorted(sinter_decoders())
        ['nbp', 'nbp-accurate', 'nbp-accurate-r3-untrained', 'nbp-fast-r3-untrained']
        >>> sorted(sinter_decoders(discard_below=2.5))[-1]
        'nbp-fast-r3-untrained-discard2.5'
    """
    if checkpoint is None:
        checkpoint = os.environ.get("NBP_CHECKPOINT") or None
    path = None
    weights = "untrained"
    if checkpoint is not None:
        path = locate(checkpoint).resolve()
        trained = read_trained(path)
        if not isinstance(trained.problem.source, ErrorModel):
            raise InputError(
                f"the checkpoint is for the code {trained.problem}, and sinter runs circuits"
            )
        digest = hashlib.sha256(
            f"{fingerprint(trained)}{sorted(trained.accurate.items())}".encode()
        )
        label = path.parent.name if path.name == DECODER else path.stem
        weights = f"{re.sub(r'[^A-Za-z0-9]+', '_', label)}-{digest.hexdigest()[:8]}"
    ending = f"r{REVISION}-{weights}"
    if discard_below is not None:
        discard_below = number(discard_below, "discard_below")
        ending += f"-discard{discard_below!r}"
    fast = SinterDecoder("fast", path, discard_below)
    accurate = SinterDecoder("accurate", path, discard_below)
    full = {f"nbp-fast-{ending}": fast, f"nbp-accurate-{ending}": accurate}
    return {"nbp": fast, "nbp-accurate": accurate, **full}
