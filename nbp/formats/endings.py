"""Chooses the format of an output file, and rejects a file extension that contradicts that format.

In this module, `ending` is the file's extension, and `layout` is the format that is written.
"""

import warnings
from collections.abc import Sequence
from pathlib import Path

from nbp.errors import InputError
from nbp.formats.atomic import is_stream

KNOWN = {
    *("01", "b8", "r8", "ptb64", "hits", "dets", "npy", "npz", "mat", "mtx", "alist"),
    *("csv", "tsv", "json", "yaml", "yml", "xlsx", "parquet", "h5", "hdf5"),
    *("gz", "bz2", "xz", "zip", "tar", "png", "pdf", "svg", "jpg"),
    *("stim", "dem", "onnx", "safetensors", "ckpt", "pt", "pth", "pkl"),
}


def require_fitting(path: Path, formats: Sequence[str], layout: str) -> None:
    """Refuses a path whose ending names a well-known format other than `layout`."""
    ending = path.suffix[1:].lower()
    if ending != layout and ending in KNOWN:
        raise InputError(
            f"{path} ends in .{ending}, but would hold the {layout} format; the available formats "
            f"are {', '.join(formats)}"
        )


def warn_if_unnamed(path: Path, formats: Sequence[str], layout: str) -> None:
    """Warns that the file is written in the format `layout`, if its extension does not say so."""
    if path.suffix[1:].lower() != layout and not is_stream(path):
        warnings.warn(
            f"{path} is written in the {layout} format, because its extension names none of the "
            f"formats {', '.join(formats)}",
            stacklevel=3,
        )


def output_format(path: Path, formats: Sequence[str], chosen: str | None = None) -> str:
    """Returns the format to write: `chosen` if given, or else the one that the extension names.

    If the extension names none of `formats`, the first of them is returned with a warning.
    """
    ending = path.suffix[1:].lower()
    layout = chosen or (ending if ending in formats else formats[0])
    require_fitting(path, formats, layout)
    if chosen is None:
        warn_if_unnamed(path, formats, layout)
    return layout
