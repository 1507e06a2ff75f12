"""Shots as users save them give the same bits, or an error that names the cause."""

import bz2
import gzip
import io
import lzma
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import nbp
from nbp.formats.shots import shot_files
from nbp.formats.shots import shot_files as streams
from tests.formats.shots.small_files import header, packed, read_bytes

BITS = np.eye(3, dtype=np.uint8)


def read(name, detectors, observables=0):
    layout = shot_files.format_of(Path(name), None, "in_format")
    with Path(name).open("rb") as file:
        return np.vstack(list(shot_files.read(file, layout, detectors, observables)))


def table(bits, separator=",", words="01", header=None, first=None, end="\n"):
    rows = [[words[bit] for bit in row] for row in bits]
    if first is not None:
        rows = [[str(first + i), *row] for i, row in enumerate(rows)]
    return "".join(separator.join(row) + end for row in [header] * bool(header) + rows).encode()


def saved(save, *arrays, **options):
    buffer = io.BytesIO()
    save(buffer, *arrays, **options)
    return buffer.getvalue()


def names(bits, letter="D"):
    return [f"{letter}{column}" for column in range(bits.shape[1])]


FORMS = {
    "savetxt.txt": lambda x: saved(np.savetxt, x, header="shots"),
    "commas.csv": lambda x: saved(np.savetxt, x, delimiter=",", fmt="%.1f"),
    "header.csv": lambda x: table(x, header=names(x), end="\r\n"),
    "pandas.csv": lambda x: table(x, ",", ("False", "True"), ["", *names(x, "")], 0),
    "filtered.csv": lambda x: table(x, header=["shot", *names(x)], first=40),
    "index.tsv": lambda x: table(x, "\t", first=1),
    "german.csv": lambda x: b"sep=;\n" + table(x, ";", ("0,0", "1,0")),
    "r.csv": lambda x: table(x, ",", ("FALSE", "TRUE"), [f'"{one}"' for one in names(x, "V")]),
    "wide.txt": lambda x: table(x, "\t").decode().encode("utf-16"),
    "packed.npy": lambda x: saved(np.save, packed(x)),
    "packed_by_column.npy": lambda x: saved(np.save, np.asfortranarray(packed(x))),
    "array.b8": lambda x: saved(np.save, x),
    "named.npz": lambda x: saved(np.savez, p=0.1, detection_events=x > 0, obs_flips=1 - x),
    "lone.npz": lambda x: saved(np.savez_compressed, packed(x)),
    "zipped.b8.gz": lambda x: gzip.compress(packed(x).tobytes()),
    "zipped.b8": lambda x: gzip.compress(packed(x).tobytes()),
    "zipped.npy.xz": lambda x: lzma.compress(saved(np.save, x)),
    "zipped.csv.bz2": lambda x: bz2.compress(table(x, header=names(x))),
}


@pytest.mark.parametrize("width", [1, 2, 11, 300])
@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_bits(tmp_path, monkeypatch, name, width):
    monkeypatch.setattr(shot_files, "PIECE_BITS", 7 * width)
    bits = np.random.default_rng(0).integers(2, size=(30, width), dtype=np.uint8)
    if (name, width) == ("german.csv", 1):
        bits = np.tile(bits, 2)  # Alone on a line, 1,0 would be two bits.
    (tmp_path / name).write_bytes(FORMS[name](bits))
    assert np.array_equal(read(tmp_path / name, bits.shape[1]), bits)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"0,0,1\n#N/A,#N/A,#N/A\n0,1,0\n", "line 2: .*#N/A"),
        ("a.csv", b"#WERT!;#WERT!;#WERT!\n0;1;0\n", "line 1: .*#WERT!"),
        ("a.csv", b"0,0,1\n,,\n0,1,0\n", "line 3: .*empty cells"),
        ("a.csv", b"nan,nan,nan\n0,1,0\n", "line 1: .*'nan'"),
        ("a.csv", b"0,x,1\n0,1,0\n", "line 1: .*'x'"),
        ("a.csv", b"0,0,1\nD0,D1,D2\n", "line 2: .*'D"),
        ("a.csv", b"0,0.5,1\n", "'0.5'"),
        ("a.csv", b"D0,D10,D2\n0,0,1\n", "D2 comes after D10"),
        ("a.csv", b"D0,D1,D2,D3\n0,0,1,1\n1,0,1,1\n", "got 4 bits"),
        ("a.csv", b"0,0,1,1\n1,0,1,1\n", "got 4 bits"),
        ("a.csv", b"0,0,1,1\n1,0,1,1\n3,0,1,1\n", "line 3"),
        ("a.csv", b"some words\n", "only header lines"),
        ("a.b8", b"001\n010\n", "the file is text"),
        ("a.r8", b"D0,D1,D2\n" + 9 * table(BITS), "the file is text"),
        ("a.npy", saved(np.save, np.packbits(BITS, axis=1)), "padding"),
        ("a.npy", 2 * saved(np.save, BITS), "more data follows"),
        ("a.npz", saved(np.savez, a=BITS, b=BITS), "a, b could all be"),
        ("a.npz", saved(np.savez, observables=BITS), "its arrays are observables"),
        ("a.npz", saved(np.savez, BITS)[:-9], "damaged"),
        ("a.01.gz", gzip.compress(table(BITS))[:-5], "damaged or cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_clear_is_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(nbp.InputError, match=cause):
        read(tmp_path / name, 3)


@pytest.mark.parametrize("name", ["zipped.b8.gz", "lone.npz"])
def test_a_long_compressed_file_is_read_in_bounded_memory(tmp_path, name):
    (tmp_path / name).write_bytes(FORMS[name](np.zeros((500_000, 200), np.uint8)))
    layout = shot_files.format_of(Path(name), None, "in_format")
    tracemalloc.start()
    with (tmp_path / name).open("rb") as file:
        shots = sum(map(len, shot_files.read(file, layout, 200)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert shots == 500_000
    assert peak < 10**7  # Packed, they take more.


def test_only_a_shot_with_room_for_the_observables_is_told_to_append(cli):
    for name, width in (("both.01", 25), ("wrong.01", 26)):
        Path(name).write_text("1" * width + "\n")
        job = ["decode", "circuit=repetition", f"syndromes={name}"]
        assert ("appended=true" in cli(*job, fails="expected 24 bits").err) == (width == 25)


def test_the_sample_files(cli, samples):
    folder = samples / "shots"
    clean = read(folder / "clean.01", 16)
    for name in ("savetxt.txt", "header.csv", "pandas.csv", "packed.npy", "named.npz"):
        assert np.array_equal(read(folder / name, 16), clean)
    job = ["decode", f"circuit={folder / 'memory.stim.gz'}"]
    assert "Decoded 8 shots" in cli(*job, f"syndromes={folder / 'zipped.b8.gz'}", "out=a.01").err
    cli(*job, f"syndromes={folder / 'missing_row.csv'}", "out=b.01", fails="line 3")
    cli(*job, f"syndromes={folder / 'text_named.b8'}", "out=b.01", fails="the file is text")


@pytest.mark.parametrize(
    ("content", "layout", "width", "fired"),
    [
        (b"0" * 20, "r8", 48, [[]] * 20),
        (b"x" * 40 + b"<;", "r8", 120, [[]] * 40 + [[60]]),
        (b"0001", "b8", 8, [[4, 5]] * 3 + [[0, 4, 5]]),
    ],
)
def test_valid_binary_shots_may_look_like_text(content, layout, width, fired):
    assert [np.flatnonzero(shot).tolist() for shot in read_bytes(content, layout, width)] == fired


@pytest.mark.parametrize(
    ("content", "layout", "cause"),
    [
        (b"\x28\xb5\x2f\xfd" + bytes(8), "b8", "zstd"),
        (gzip.compress(bytes(257) + b"ustar\x0000" + bytes(247)), "b8", "tar archive"),
        (gzip.compress(b"\n" * 200_000), "01", "consecutive lines"),
        (header("<U100000000", (10**6, 16)), "npy", "dtype <U"),
        (header("|u1", (10**19, 16), True), "npy", "cut off"),
        (header("|u1", (10**19, 16)), "npy", "cut off"),
        (header("|u1", (-1, 16)), "npy", "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_holds_no_shots_is_refused(content, layout, cause):
    with pytest.raises(nbp.InputError, match=cause):
        read_bytes(content, layout, 16)


@pytest.mark.parametrize("layout", ["01", "b8"])
def test_an_endless_stream_is_read_in_pieces(layout):
    class Endless(io.RawIOBase):
        def readable(self):
            return True

        def readinto(self, buffer):
            lines = (b"0000000\n" if layout == "01" else bytes(8)) * (len(buffer) // 8)
            buffer[: len(lines)] = lines
            return len(lines)

    piece = next(streams.read(io.BufferedReader(Endless()), layout, 7))
    assert 0 < piece.size <= streams.PIECE_BITS
