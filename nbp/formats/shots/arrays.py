"""Reads shots from NumPy's .npy and .npz files, bit-packed or not, in bounded memory.

The readers yield arrays of at most `piece` shots. `width` is the number of bits in a shot.
"""

import io
import math
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np

from nbp.errors import InputError
from nbp.formats import npy
from nbp.formats.shots.names import Role, array_roles
from nbp.formats.shots.width import WrongWidthError
from nbp.values import Array, as_bits


def unpacked(packed: Array, width: int) -> Array:
    """Returns the (shots, width) bits of bytes that are packed as in Stim, lowest bit first."""
    bits = np.unpackbits(packed, axis=1, bitorder="little")
    if bits[:, width:].any():
        raise WrongWidthError(
            f"expected {width} bits per shot, packed lowest bit first, but the padding bits after "
            "them are not all 0"
        )
    return bits[:, :width]


def _columns(shape: tuple[int, ...], dtype: np.dtype[np.generic], width: int) -> int | None:
    """Returns the array entries per shot, or None if the shape does not fit `width` bits."""
    columns = math.prod(shape[1:])
    is_packed = dtype == np.uint8 and len(shape) == 2 and columns == (width + 7) // 8
    return columns if shape and (columns == width or is_packed) else None


def read_npy(file: IO[bytes], width: int, piece: int) -> Iterator[Array]:
    shape, by_column, dtype = npy.read_header(file)
    columns = _columns(shape, dtype, width)
    if columns is None or (by_column and len(shape) > 2):
        raise WrongWidthError(
            f"expected an array of shape (shots, {width}), or of {(width + 7) // 8} packed bytes "
            f"per shot as uint8, got {shape} of {dtype}",
            math.prod(shape[1:]),
        )
    if dtype.kind not in "buif":
        raise InputError(f"shots: expected values 0 and 1, got dtype {dtype}; save them as uint8")
    if by_column and not file.seekable():
        raise InputError("an array in Fortran order cannot be piped; give it as a file")
    origin = file.tell() if by_column else 0
    cut_off = f"cut off: the header declares {shape[0]} shots"
    if by_column and file.seek(0, io.SEEK_END) - origin < math.prod(shape) * dtype.itemsize:
        raise InputError(cut_off)
    for first in range(0, shape[0], piece):
        shots = min(piece, shape[0] - first)
        parts = []
        for column in range(columns if by_column else 1):
            if by_column:
                file.seek(origin + (column * shape[0] + first) * dtype.itemsize)
            parts.append(file.read(shots * dtype.itemsize * (1 if by_column else columns)))
        if len(content := b"".join(parts)) < max(shots * columns * dtype.itemsize, 1):
            raise InputError(cut_off)
        order = "F" if by_column else "C"
        values = np.frombuffer(content, dtype).reshape((shots, columns), order=order)  # type: ignore[call-overload]
        yield as_bits(values, "shots") if columns == width else unpacked(values, width)
    if not by_column and file.read(1):  # As when numpy.save is called again on an open file.
        raise InputError("more data follows the array; save all shots as one array")


def _chosen(archive: zipfile.ZipFile, width: int, role: Role) -> str | None:
    """Returns the name of the one array whose shape fits, preferring a name that suggests `role`.

    A decoder's predictions are not taken for recorded shots, unless the file holds nothing else.
    """
    members = npy.members_of(archive)
    fitting = {}
    for name, member in members.items():
        with archive.open(member) as file:
            shape, _, dtype = npy.any_header(file)
        if _columns(shape, dtype, width):
            fitting[name] = array_roles(name)
    names = [name for name, roles in fitting.items() if role in roles]
    predictions = [name for name, roles in fitting.items() if Role.PREDICTION in roles]
    if not names and predictions and len(members) == 1:
        return predictions[0]
    if not names and predictions and role is Role.OBSERVABLE:
        raise InputError(
            f"the array {predictions[0]} seems to hold a decoder's predictions, and none of the "
            f"arrays {', '.join(members)} is named as the true observable flips; name that array "
            "`observables`"
        )
    names = names or [name for name, roles in fitting.items() if not roles]
    if len(names) > 1:
        raise InputError(
            f"the arrays {', '.join(names)} could all be the shots; save only one of them"
        )
    return names[0] if names else None


def _from_archive(
    archive: zipfile.ZipFile, detectors: int, observables: int, piece: int, notes: list[str]
) -> Iterator[Array]:
    width = detectors + observables
    members = npy.members_of(archive)
    whole = _chosen(archive, width, Role.DETECTOR if detectors else Role.OBSERVABLE)
    what = "shots" if detectors and observables else "detectors" if detectors else "observables"
    parts = [(whole, width, what)]
    if detectors and observables and (events := _chosen(archive, detectors, Role.DETECTOR)):
        flips = _chosen(archive, observables, Role.OBSERVABLE)
        if flips not in (None, events):
            parts = [(events, detectors, "detectors"), (flips, observables, "observables")]
    with ExitStack() as stack:
        readers = []
        for name, size, what in parts:
            if name is None:
                names = ", ".join(members) or "none"
                raise InputError(f"no array holds shots of {width} bits; its arrays are {names}")
            if len(members) > 1 or Role.PREDICTION in array_roles(name):
                notes.append(f"the {what} from the array {name!r}")
            readers.append(read_npy(stack.enter_context(archive.open(members[name])), size, piece))
        try:
            yield from map(np.hstack, zip(*readers, strict=True))
        except InputError:
            raise
        except ValueError:
            raise InputError(
                "the arrays of detectors and of observables have different numbers of shots"
            ) from None


def read_npz(
    file: io.BufferedReader, detectors: int, observables: int, piece: int, notes: list[str]
) -> Iterator[Array]:
    """Yields the shots of a .npz file, with detectors and observables in one array or in two."""
    with tempfile.TemporaryFile() as copy:
        if not file.seekable():
            shutil.copyfileobj(file, copy)
        try:
            with zipfile.ZipFile(file if file.seekable() else copy) as archive:
                yield from _from_archive(archive, detectors, observables, piece, notes)
        except npy.ZIP_FAULTS as error:
            raise InputError(f"the .npz file is damaged or cut off ({error})") from None
