"""nbp's decoders for `sinter collect`."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import stim

from nbp.circuits.error_model import ErrorModel
from nbp.decoders.base import Decoder
from nbp.decoders.registry import make_decoder
from nbp.decoders.trained import load_decoder
from nbp.errors import InputError
from nbp.formats.weights.checkpoint import locate, read_trained
from nbp.values import Array


@dataclass(frozen=True)
class CompiledDecoder:
    decoder: Decoder

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        # sinter starts a process for each core already.
        found = self.decoder.predict(bit_packed_detection_event_data, threads=1, bit_packed=True)
        return np.packbits(found.observables, axis=1, bitorder="little")


@dataclass(frozen=True)
class SinterDecoder:
    """It has the methods of `sinter.Decoder`, which is all that sinter asks for."""

    preset: str
    checkpoint: Path | None

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        model = ErrorModel.from_stim(dem)
        if self.checkpoint is None:
            return CompiledDecoder(make_decoder("circuit_bp", model, preset=self.preset))
        return CompiledDecoder(load_decoder(self.checkpoint, self.preset, model=model))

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
        compiled = self.compile_decoder_for_dem(dem=stim.DetectorErrorModel.from_file(dem_path))
        size = (num_dets + 7) // 8
        with Path(dets_b8_in_path).open("rb") as file:  # It may be a pipe.
            events = np.frombuffer(file.read(num_shots * size), np.uint8).reshape(num_shots, size)
        flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        Path(obs_predictions_b8_out_path).write_bytes(flips.tobytes())


def sinter_decoders(checkpoint: str | os.PathLike[str] | None = None) -> dict[str, SinterDecoder]:
    """The decoders "nbp" and "nbp-accurate", for sinter's `custom_decoders`.

    On the command line, give sinter `--custom_decoders_module_function nbp:sinter_decoders`.

    Args:
        checkpoint: Weights trained on a circuit: a shipped name, a file or a run's folder. They
            are moved to each task's model. By default, the environment's NBP_CHECKPOINT, or none.

    Returns:
        The decoders by name. Each uses one thread.

    Examples:
        >>> sorted(sinter_decoders())
        ['nbp', 'nbp-accurate']
    """
    if checkpoint is None:
        checkpoint = os.environ.get("NBP_CHECKPOINT") or None
    path = None
    if checkpoint is not None:
        path = locate(checkpoint).resolve()
        problem = read_trained(path).problem
        if not isinstance(problem.source, ErrorModel):
            raise InputError(f"the checkpoint is for the code {problem}, and sinter runs circuits")
    return {"nbp": SinterDecoder("fast", path), "nbp-accurate": SinterDecoder("accurate", path)}
