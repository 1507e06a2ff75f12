"""Shots that a device has recorded: detection events, and the observables that really flipped."""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nbp.errors import InputError
from nbp.formats.shots import shot_files
from nbp.formats.shots.plausibility import MOST_BITS, warn_if_mismatched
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
    """Recorded detection `events` and observable `flips`, bit-packed with a row for each shot.

    `detectors` and `observables` are the numbers of bits per shot. `observables` is 0 if no flips
    were recorded.
    """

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
        """Returns the fraction of the shots in which each detector fired."""
        counts = [((self.events >> bit) & 1).sum(axis=0, dtype=np.int64) for bit in range(8)]
        return np.asarray(np.stack(counts, axis=1).ravel()[: self.detectors] / len(self))

    def digest(self) -> str:
        return hashlib.sha256(self.events.tobytes() + self.flips.tobytes()).hexdigest()[:16]


def _packed(
    name: str, layout: str, detectors: int, observables: int, notes: list[str]
) -> tuple[Array, Array]:
    path = Path(name).expanduser()
    events = [np.zeros((0, (detectors + 7) // 8), np.uint8)]
    flips = [np.zeros((0, (observables + 7) // 8), np.uint8)]
    arrays: list[str] = []
    try:
        with path.open("rb") as file:
            for piece in shot_files.read(file, layout, detectors, observables, arrays):
                events.append(np.packbits(piece[:, :detectors], axis=1, bitorder="little"))
                flips.append(np.packbits(piece[:, detectors:], axis=1, bitorder="little"))
        notes += [f"Read {array} of {path}." for array in arrays]
        return np.vstack(events), np.vstack(flips)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except MemoryError:
        raise InputError(f"{path}: the shots do not fit in memory; split the file") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _header_hint(name: str, layout: str, packed: Array, width: int, expected: int) -> str:
    """Returns advice if the file's one extra shot may be the header that pandas writes.

    pandas numbers unnamed columns, so over one or two columns its header reads as a shot.
    """
    header = {1: ("0", 0b0), 2: ("0,1", 0b10)}.get(width)
    if layout != "01" or not header or len(packed) != expected + 1 or packed[0, 0] != header[1]:
        return ""
    return (
        f"; line 1 of {name} may be the header {header[0]!r} that pandas writes, "
        "so remove that line, or save the table with header=False"
    )


def read(data: Data, problem: Problem, is_guess: bool = False) -> Recording | None:
    """Returns the recorded shots in the files that `data` names, or None if it names no file.

    `is_guess` says that the shots are for training, and that the model's error rates are only a
    guess. The rates may then be far from those of the shots, and the observables are optional.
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
    notes: list[str] = []
    events, flips = _packed(name, layout, detectors, inside, notes)
    if not has_flips:
        flips = flips[:, :0]
        observables = 0
    elif not appended:
        other = str(data.observables)
        key = "data.observables_format"
        other_layout = shot_files.format_of(Path(other), data.observables_format, key)
        _, flips = _packed(other, other_layout, 0, observables, notes)
        if len(events) != len(flips):
            raise InputError(
                f"{name} has {len(events):,} shots of {detectors} detectors, "
                f"but {other} has {len(flips):,} shots of {observables} observables"
                + _header_hint(name, layout, events, detectors, len(flips))
                + _header_hint(other, other_layout, flips, observables, len(events))
            )
    for note in notes:
        print(note, file=sys.stderr)
    recording = Recording(events, flips, detectors, observables)
    if problem.is_binary:
        first = recording.shots(slice(1 + MOST_BITS // max(detectors, 1))).syndromes
        assert first is not None
        warn_if_mismatched(problem, first, name, is_guess)
    return recording.part(rows)
