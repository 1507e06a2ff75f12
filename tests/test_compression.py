import bz2
import gzip
import io
import lzma

import numpy as np
import pytest

import nbp
from nbp import compression
from nbp.formats.shots import shot_files
from tests.formats.shots.small_files import read_bytes


@pytest.mark.parametrize("content", [b"", b"\1\2\3"])
@pytest.mark.parametrize(
    "compress",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda content: lzma.compress(content, lzma.FORMAT_ALONE),
        lambda content: gzip.compress(bz2.compress(content)),
    ],
)
def test_compressed_bytes_are_never_taken_for_shots(compress, content):
    assert (
        np.packbits(read_bytes(compress(content), "b8", 8), bitorder="little").tobytes() == content
    )


def test_endless_valid_shots_are_refused_before_the_first_is_decoded(monkeypatch):
    monkeypatch.setattr(compression, "BOMB_CONTENT_BYTES", 1 << 22)
    file = io.BufferedReader(io.BytesIO(gzip.compress(bytes(1 << 20)) * 5))
    with pytest.raises(nbp.InputError, match="expand to 4 MiB"):
        next(shot_files.read(file, "r8", 16))
    assert read_bytes(gzip.compress(bytes(17 * 5)), "r8", 16).sum() == 16 * 5
