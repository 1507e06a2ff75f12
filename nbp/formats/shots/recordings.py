"""Shots that a device has recorded: detection events, and the observables that really flipped."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nbp.errors import InputError
from nbp.formats.shots import shot_files
from nbp.formats.shots.plausibility import MOST_BITS, warn_if_foreign
from nbp.problem import Problem, Shots
from nbp.values import Array, flag, one_of

SELECTIONS = {"all": slice(None), "even": slice(0, None, 2), "odd": slice(1, None, 2)}


@dataclass(frozen=True)
class Data:
    """The `data` section of a config."""

    detectors: str | None = None
    observables: str | None = None
    appended: bool = False
    take: str = "all"
    detectors_format: str | None = None
    observables_format: str | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    """Bit-packed, with a row for each shot. `observables` is 0 if they were not recorded."""

    events: Array
    flips: Array
    detectors: int
    observables: int

    def __len__(self) -> int:
        return len(self.events)

    def part(self, rows: slice | Array) -> "Recording":
        return Recording(self.events[rows], self.flips[rows], self.detectors, self.observables)

    def shots(self, rows: slice | Array = slice(None)) -> Shots:
        events = np.unpackbits(self.events[rows], axis=1, count=self.detectors, bitorder="little")
        flips = np.unpackbits(self.flips[rows], axis=1, count=self.observables, bitorder="little")
        return Shots(events, flips)

    def rates(self) -> Array:
        """How often each detector fired."""
        counts = [((self.events >> bit) & 1).sum(axis=0, dtype=np.int64) for bit in range(8)]
        return np.asarray(np.stack(counts, axis=1).ravel()[: self.detectors] / len(self))

    def digest(self) -> str:
        return hashlib.sha256(self.events.tobytes() + self.flips.tobytes()).hexdigest()[:16]


def _packed(name: str, layout: str, detectors: int, observables: int) -> tuple[Array, Array]:
    path = Path(name).expanduser()
    events = [np.zeros((0, (detectors + 7) // 8), np.uint8)]
    flips = [np.zeros((0, (observables + 7) // 8), np.uint8)]
    try:
        with path.open("rb") as file:
            for piece in shot_files.read(file, layout, detectors, observables):
                events.append(np.packbits(piece[:, :detectors], axis=1, bitorder="little"))
                flips.append(np.packbits(piece[:, detectors:], axis=1, bitorder="little"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return np.vstack(events), np.vstack(flips)


def read(data: Data, problem: Problem, is_guess: bool = False) -> Recording | None:
    """The shots that `data` names, if any.

    With `is_guess` they are to learn from: the model may be far off, and observables are optional.
    """
    rows = SELECTIONS[one_of(data.take, "data.take", SELECTIONS)]
    appended = flag(data.appended, "data.appended")
    if data.detectors is None:
        if data != Data():
            raise InputError("recorded shots need data.detectors=FILE")
        return None
    has_flips = appended or data.observables is not None
    if (appended and data.observables is not None) or not (has_flips or is_guess):
        raise InputError(
            "recorded shots need either data.observables=FILE, or data.appended=true "
            "if each shot of data.detectors ends with its observables"
        )
    detectors = problem.detectors
    observables = problem.num_observables
    name = str(data.detectors)
    layout = shot_files.format_of(Path(name), data.detectors_format, "data.detectors_format")
    inside = observables if appended or layout == "dets" else 0
    events, flips = _packed(name, layout, detectors, inside)
    if not has_flips:
        flips = flips[:, :0]
        observables = 0
    elif not appended:
        other = str(data.observables)
        key = "data.observables_format"
        layout = shot_files.format_of(Path(other), data.observables_format, key)
        _, flips = _packed(other, layout, 0, observables)
        if len(events) != len(flips):
            raise InputError(
                f"{name} has {len(events):,} shots of {detectors} detectors, "
                f"but {other} has {len(flips):,} shots of {observables} observables"
            )
    recording = Recording(events, flips, detectors, observables)
    if problem.is_binary:
        first = recording.shots(slice(1 + MOST_BITS // max(detectors, 1))).syndromes
        assert first is not None
        warn_if_foreign(problem, first, name, is_guess)
    return recording.part(rows)
