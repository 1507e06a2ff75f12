"""Puts nbp's decoders behind the methods that sinter calls. It does not need sinter installed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import stim

from nbp.circuits.error_model import ErrorModel
from nbp.decoders.base import Decoder
from nbp.values import Array


@dataclass(frozen=True)
class CompiledDecoder:
    """Implements `sinter.CompiledDecoder`. It discards shots with a gap below `discard_below`."""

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


class SinterMethods(ABC):
    """Has the methods of `sinter.Decoder`. A subclass says which decoder a task gets."""

    discard_below: float | None = None

    @abstractmethod
    def decoder_for(self, model: ErrorModel) -> Decoder: ...

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        return CompiledDecoder(self.decoder_for(ErrorModel.from_stim(dem)), self.discard_below)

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
        decoder = self.decoder_for(
            ErrorModel.from_stim(stim.DetectorErrorModel.from_file(dem_path))
        )
        compiled = CompiledDecoder(decoder, None)  # A file of predictions has no room for discards.
        size = (num_dets + 7) // 8
        with Path(dets_b8_in_path).open("rb") as file:  # It may be a pipe.
            events = np.frombuffer(file.read(num_shots * size), np.uint8).reshape(num_shots, size)
        flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        Path(obs_predictions_b8_out_path).write_bytes(flips.tobytes())
