"""Two small codes, and functions that write a code's file."""

import io

import numpy as np

import nbp

HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
FOUR = nbp.StabilizerCode.from_paulis(["XXXX", "ZZZZ"])
TABLE = "".join(" ".join(map(str, row)) + "\n" for row in HAMMING)


def saved(folder, content, name="matrix.txt"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def written(writer, *arguments, **options):
    writer(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()
