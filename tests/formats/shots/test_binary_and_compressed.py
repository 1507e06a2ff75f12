"""Stim's formats are read in chunks, and endless or oversized files are refused."""

import bz2
import gzip
import io
import lzma
import tracemalloc

import numpy as np
import pytest
import stim
from numpy.lib import format as npy

import nbp
from nbp import compression
from nbp.formats.shots import shot_files, stim_formats


def read(content, layout, width):
    pieces = shot_files.read(io.BufferedReader(io.BytesIO(content)), layout, width)
    return np.vstack([np.zeros((0, width), np.uint8), *pieces])


def header(descr, shape, by_column=False):
    file = io.BytesIO()
    npy.write_array_header_1_0(file, {"descr": descr, "fortran_order": by_column, "shape": shape})
    return file.getvalue() + bytes(64)


@pytest.mark.parametrize("width", [1, 254, 255, 600])
@pytest.mark.parametrize("layout", stim_formats.FORMATS)
def test_chunks_give_the_bits_that_stim_wrote(tmp_path, monkeypatch, layout, width):
    monkeypatch.setattr(stim_formats, "CHUNK_BYTES", 50)
    monkeypatch.setattr(shot_files, "PIECE_BITS", 20 * width)
    rng = np.random.default_rng(0)
    bits = rng.random((192, width)) < rng.choice([0, 0.003, 0.5, 1], (192, 1))
    stim.write_shot_data_file(data=bits, path=tmp_path / "a", format=layout, num_detectors=width)
    assert np.array_equal(read((tmp_path / "a").read_bytes(), layout, width), bits)


@pytest.mark.parametrize(
    ("content", "layout", "width", "fired"),
    [
        (b"0" * 20, "r8", 48, [[]] * 20),
        (b"x" * 40 + b"<;", "r8", 120, [[]] * 40 + [[60]]),
        (b"0001", "b8", 8, [[4, 5]] * 3 + [[0, 4, 5]]),
    ],
)
def test_valid_binary_shots_may_look_like_text(content, layout, width, fired):
    assert [np.flatnonzero(shot).tolist() for shot in read(content, layout, width)] == fired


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
    assert np.packbits(read(compress(content), "b8", 8), bitorder="little").tobytes() == content


@pytest.mark.parametrize(
    ("content", "layout", "cause"),
    [
        (b"\x28\xb5\x2f\xfd" + bytes(8), "b8", "zstd"),
        (gzip.compress(bytes(257) + b"ustar\x0000" + bytes(247)), "b8", "tar archive"),
        (gzip.compress(b"\n" * 200_000), "01", "lines in a row"),
        (header("<U100000000", (10**6, 16)), "npy", "dtype <U"),
        (header("|u1", (10**19, 16), True), "npy", "cut off"),
        (header("|u1", (10**19, 16)), "npy", "cut off"),
        (header("|u1", (-1, 16)), "npy", "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_holds_no_shots_is_refused(content, layout, cause):
    with pytest.raises(nbp.InputError, match=cause):
        read(content, layout, 16)


@pytest.mark.parametrize(
    ("start", "pattern", "layout", "cause"),
    [
        (b"", b"1,", "hits", "line 1 .* too long"),
        (b"shot", b" D1", "dets", "line 1 .* too long"),
        (b"", b"\xff", "r8", "not r8 shots"),
        (b"\x93NUMPY\2\0", b"\xff", "npy", "header"),
    ],
)
def test_an_endless_shot_is_refused_in_bounded_memory(start, pattern, layout, cause):
    content = gzip.compress(start) + gzip.compress(pattern * 10**6) * 20
    tracemalloc.start()
    try:
        with pytest.raises(nbp.InputError, match=cause):
            read(content, layout, 16)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_endless_valid_shots_are_refused_before_the_first_is_decoded(monkeypatch):
    monkeypatch.setattr(compression, "BOMB_CONTENT_BYTES", 1 << 22)
    file = io.BufferedReader(io.BytesIO(gzip.compress(bytes(1 << 20)) * 5))
    with pytest.raises(nbp.InputError, match="expand to 4 MiB"):
        next(shot_files.read(file, "r8", 16))
    assert read(gzip.compress(bytes(17 * 5)), "r8", 16).sum() == 16 * 5


@pytest.mark.parametrize(
    ("descr", "shape"), [("<U0", (10**9,)), ("<U1", (10**9, 0)), ("|u1", (10**19, 0, 2))]
)
def test_an_empty_code_matrix_cannot_claim_endless_rows(tmp_path, descr, shape):
    (tmp_path / "h.npy").write_bytes(header(descr, shape))
    with pytest.raises(nbp.InputError, match="over the limit"):
        nbp.read_code(tmp_path / "h.npy")
