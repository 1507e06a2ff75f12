import io
import os
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
import stim

import nbp
from nbp.formats.shots import shot_files as streams
from tests.formats.shots.small_files import write
from tests.processes import NBP
from tests.shots import code_named, sample

COMMAND = ["decode", "code=hp_129", "decoder=bp4", "p=0.01"]  # Neither width fills whole bytes.
FORMATS = ["01", "b8", "r8", "ptb64", "hits", "dets"]


@pytest.fixture
def shots(monkeypatch):
    monkeypatch.setattr(streams, "PIECE_BITS", 5000)
    code = code_named("hp_129")
    syndromes = sample(code, 0.01, 120)[1]
    return syndromes, nbp.make_decoder("bp4", code, p=0.01).decode_batch(syndromes).corrections


@pytest.mark.parametrize("layout", ["01", "b8"])
def test_stims_formats(cli, shots, layout):
    stim.write_shot_data_file(
        data=shots[0].astype(bool), path="in", format=layout, num_detectors=101
    )
    cli(*COMMAND, "syndromes=in", f"in_format={layout}", "out=out")
    assert np.array_equal(
        stim.read_shot_data_file(path="out", format=layout, num_detectors=258), shots[1]
    )


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, np.float32, np.bool_])
def test_npy(cli, shots, form):
    np.save("in.npy", form(shots[0]))
    cli(*COMMAND, "syndromes=in.npy", "out=out.npy")
    assert np.array_equal(np.load("out.npy"), shots[1])


@pytest.mark.slow
def test_standard_input_to_standard_output():
    decoder = nbp.load_decoder("toric_L4", preset="accurate")
    syndromes = sample(decoder.code, 0.1, 50)[1]
    text = "".join("".join(map(str, row)) + "\r\n" for row in syndromes).encode("utf-16")
    out = subprocess.check_output(
        [*NBP, "decode", "checkpoint=toric_L4", "preset=accurate"], input=text
    )
    assert np.array_equal(
        np.genfromtxt(io.BytesIO(out), delimiter=1), decoder.decode_batch(syndromes).corrections
    )


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("in.01", b"0" * 101 + b"\n0101\n", "line 2: expected 101 bits"),
        ("in.01", b"2" * 101, "got '2'"),
        ("in.b8", bytes(20), "cut off in shot 2"),
        ("in.b8", b"\xff" * 13, "padding"),
        ("in.npy", b"0101", "the .npy header is damaged"),
    ],
)
def test_bad_input_leaves_no_output(cli, name, content, cause):
    Path(name).write_bytes(content)
    cli(*COMMAND, f"syndromes={name}", "out=out.01", fails=cause)
    assert [path.name for path in Path().iterdir()] == [name]


def test_no_shots(cli):
    Path("in.01").touch()
    assert "Decoded 0 shots" in cli(*COMMAND, "syndromes=in.01", "out=out.npy").err
    assert np.load("out.npy").shape == (0, 258)


@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.slow
def test_decode_reads_and_writes_every_format_of_stim(cli, recorded_shots, layout):
    events, flips, predicted = recorded_shots
    write(events, f"in.{layout}", num_detectors=24)
    write(np.hstack([events, flips]), f"both.{layout}", num_detectors=24, num_observables=1)
    cli("decode", "circuit=mine.stim", f"syndromes=in.{layout}", f"out=a.{layout}")
    done = cli(
        "decode", "circuit=mine.stim", f"syndromes=both.{layout}", "appended=true", "out=b.01"
    )
    found = stim.read_shot_data_file(path=f"a.{layout}", format=layout, num_observables=1)
    assert np.array_equal(found, predicted)
    assert np.array_equal(np.loadtxt("b.01"), predicted[:, 0])
    assert f"{(predicted != flips).sum()} predictions differ" in done.err


def test_decode_writes_into_a_pipe(cli, recorded_shots):
    os.mkfifo("pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe").read_text()), daemon=True)
    reader.start()
    cli(
        "decode",
        "circuit=mine.stim",
        "syndromes=events.b8",
        "out=pipe",
        "out_format=01",
        "overwrite=true",
    )
    reader.join(10)
    assert list(map(int, received[0].split())) == recorded_shots[2][:, 0].tolist()
    assert Path("pipe").is_fifo()
