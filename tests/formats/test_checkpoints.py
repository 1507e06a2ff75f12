import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import safetensors
import safetensors.numpy
import torch

import nbp
from nbp import resources
from nbp.formats import atomic
from nbp.formats.weights import decoder_file
from nbp.formats.weights.checkpoint import read_trained
from tests import oracle
from tests.shots import jittered, sample
from tests.user_parts import Gain

SHIPPED = resources.CHECKPOINTS / "toric_L4.safetensors"
RECORDED = Path(__file__).parent / "version_1"


@pytest.mark.parametrize("dumps", [decoder_file.dumps, decoder_file.dumps_npz])
def test_a_round_trip_keeps_everything(dumps):
    trained = jittered("five_qubit", 3)
    again = decoder_file.loads(dumps(trained))
    assert decoder_file.dumps(again) == decoder_file.dumps(trained)
    assert np.array_equal(again.weights.damping, trained.weights.damping)


@pytest.mark.parametrize("name", ["decoder.safetensors", "decoder.npz", "last.ckpt"])
def test_version_1_files_give_their_recorded_corrections(name):
    syndromes = np.arange(16)[:, None] >> np.arange(4) & 1
    recorded = np.genfromtxt(RECORDED / "corrections.01", delimiter=1)
    assert np.array_equal(
        nbp.load_decoder(RECORDED / name).decode_batch(syndromes).corrections, recorded
    )


@pytest.mark.parametrize(
    "name", ["layered.safetensors", "layered.npz", "last.ckpt", "min_sum.safetensors"]
)
def test_version_2_files_give_their_recorded_answers(name):
    folder = RECORDED.with_name("version_2")
    is_code = name.startswith("min_sum")
    decoder = nbp.load_decoder(folder / name, "fast" if is_code else "one_pass")
    width = 4 if is_code else 8
    found = decoder.predict(np.arange(1 << width)[:, None] >> np.arange(width) & 1)
    recorded = np.loadtxt(folder / ("min_sum.txt" if is_code else "layered.txt"))
    assert np.array_equal(np.column_stack([found.observables, found.iterations]), recorded)


@pytest.mark.parametrize("name", ["layered.safetensors", "layered.npz", "best.ckpt"])
def test_version_3_files_keep_their_later_iterations_and_their_gaps(name):
    folder = RECORDED.with_name("version_3")
    events = np.arange(256)[:, None] >> np.arange(8) & 1
    long = nbp.load_decoder(folder / name, "one_pass", iterations=6).predict(events)
    gaps = nbp.load_decoder(folder / name, "one_pass").predict(events).gap
    found = np.column_stack([long.observables, long.iterations, gaps])
    assert found == pytest.approx(np.loadtxt(folder / "layered.txt"), abs=1e-3)


@pytest.mark.parametrize("name", ["restarts.safetensors", "gauge.safetensors", "network.npz"])
def test_version_4_files_give_their_recorded_answers(name):
    path = RECORDED.with_name("version_4") / name
    decoder = nbp.load_decoder(path, network=Gain if path.stem == "network" else None)
    width = decoder.code.m
    found = decoder.predict(np.arange(1 << width)[:, None] >> np.arange(width) & 1)
    recorded = np.loadtxt(path.with_suffix(".txt"))
    assert np.array_equal(np.column_stack([found.observables, found.iterations]), recorded)


def test_a_decoder_written_from_the_documented_layout():
    file = safetensors.numpy.load_file(SHIPPED)
    start = file["graph.start"]
    matrix = np.zeros((len(start) - 1, len(file["prior"])), int)
    matrix[np.repeat(np.arange(len(matrix)), np.diff(start)), file["graph.qubit"]] = file[
        "graph.pauli"
    ]
    weights = {
        name.removeprefix("weights."): w for name, w in file.items() if name.startswith("weights.")
    }
    sources = np.split(file["graph.redundant.column"], file["graph.redundant.start"][1:-1])
    decoder = nbp.load_decoder("toric_L4")
    for z in sample(decoder.code, 0.15, 10)[1]:
        full = np.array([*z, *(z[rows].sum() % 2 for rows in sources)])
        estimate = oracle.ScalarBP(matrix, file["prior"], weights).decode(
            full, len(weights["check"])
        )[0]
        assert np.array_equal(oracle.symbols(decoder.decode(z).corrections[None])[0], estimate)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize(
    "save", [torch.save, lambda state, path: path.write_bytes(pickle.dumps(state))]
)
def test_pickled_objects_are_refused_without_running_them(tmp_path, save):
    save({"nbp": Trap(tmp_path / "ran")}, tmp_path / "bad.ckpt")
    with pytest.raises(ValueError, match="pickle"):
        nbp.load_decoder(tmp_path / "bad.ckpt")
    assert not (tmp_path / "ran").exists()


def with_header(**changes):
    with safetensors.safe_open(SHIPPED, "numpy") as file:
        header = json.loads(file.metadata()["nbp"]) | changes
    return safetensors.numpy.save(safetensors.numpy.load_file(SHIPPED), {"nbp": json.dumps(header)})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "damaged, cut off"),
        (lambda: SHIPPED.read_bytes()[:-100], "damaged, cut off"),
        (lambda: SHIPPED.read_bytes()[:-4] + b"\1\2\3\4", "checksum"),
        (lambda: safetensors.numpy.save({"w": np.ones(3)}), "not written by nbp"),
        (lambda: with_header(version=5), "version 5 is newer"),
        (lambda: with_header(code={}), "damaged"),
        (lambda: (RECORDED / "last.ckpt").read_bytes()[:3000], "damaged or cut off"),
    ],
)
def test_bad_files_are_named(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content())
    with pytest.raises(ValueError, match=cause):
        read_trained(tmp_path / "file")


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ({"w": torch.ones(2)}, "not a checkpoint of nbp"),
        ({"nbp": {"version": 9}}, "version 9 is newer"),
    ],
)
def test_foreign_and_newer_ckpt_files(tmp_path, state, cause):
    torch.save(state, tmp_path / "a.ckpt")
    with pytest.raises(ValueError, match=cause):
        read_trained(tmp_path / "a.ckpt")


def test_two_runs_cannot_share_a_folder(tmp_path):
    with (
        atomic.exclusive(tmp_path),
        pytest.raises(ValueError, match="another run"),
        atomic.exclusive(tmp_path),
    ):
        pass
