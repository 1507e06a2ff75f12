"""A file that nbp writes never has an ending that says it is something else."""

from collections.abc import Sequence
from pathlib import Path

from nbp.errors import InputError

KNOWN = {
    *("01", "b8", "r8", "ptb64", "hits", "dets", "npy", "npz", "mat", "mtx", "alist"),
    *("csv", "tsv", "json", "yaml", "yml", "xlsx", "parquet", "h5", "hdf5"),
    *("gz", "bz2", "xz", "zip", "tar", "png", "pdf", "svg", "jpg"),
    *("stim", "dem", "onnx", "safetensors", "ckpt", "pt", "pth", "pkl"),
}


def output_format(path: Path, formats: Sequence[str], chosen: str | None = None) -> str:
    """The `chosen` format, or else the one that the ending names, or else the first."""
    ending = path.suffix[1:].lower()
    layout = chosen or (ending if ending in formats else formats[0])
    if ending != layout and ending in KNOWN:
        raise InputError(
            f"{path} ends in .{ending}, but would hold the {layout} format; "
            f"the formats here are {', '.join(formats)}"
        )
    return layout
