"""Released files keep opening. A damaged file is refused, so that no bad index reaches a kernel."""

import hashlib
import io
import json
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import safetensors
import safetensors.numpy
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import nbp
from nbp import resources
from nbp.decoders.trained import decoder_of
from nbp.formats.weights import decoder_file
from nbp.formats.weights.checkpoint import read_trained
from tests import oracle
from tests.models import circuit_named, jittered_layers
from tests.shots import jittered, sample
from tests.user_parts import Gain

SHIPPED = resources.CHECKPOINTS / "toric_L4.safetensors"
RECORDED = Path(__file__).parents[1] / "version_1"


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


@cache
def trained(kind):
    return (
        read_trained("toric_L4") if kind == "bp4" else jittered_layers(circuit_named("repetition"))
    )


@cache
def contents(kind):
    with np.load(io.BytesIO(decoder_file.dumps_npz(trained(kind)))) as archive:
        arrays = dict(archive)
    return json.loads(str(arrays.pop("nbp"))), arrays


def with_right_checksum(header, arrays):
    digest = hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays)))
    header = json.dumps(header | {"sha256": digest.hexdigest()})
    return safetensors.numpy.save({name: x.copy() for name, x in arrays.items()}, {"nbp": header})


def damaged(array, rng):
    """Arrays that cannot stand in its place."""
    yield array.ravel()[:-1] if array.ndim == 1 else array[..., :-1]
    yield array[:0]
    yield np.array(7, array.dtype)
    wrong = {"f": [np.nan, np.inf], "i": [-1, 2**30], "u": []}[array.dtype.kind]
    for value in wrong if array.dtype != np.int64 else []:  # Any 64-bit word may name a class.
        changed = array.copy()
        changed.flat[rng.integers(array.size)] = value
        yield changed


@pytest.mark.parametrize("kind", ["bp4", "layered"])
@settings(max_examples=3)
@given(st.integers(0, 2**32))
def test_each_damaged_array_is_refused_despite_a_right_checksum(kind, seed):
    header, arrays = contents(kind)
    rng = np.random.default_rng(seed)
    accepted = []
    for name, array in arrays.items():
        for wrong in damaged(array, rng):
            with suppress(nbp.InputError):
                decoder_file.loads(with_right_checksum(header, arrays | {name: wrong}))
                accepted.append((name, wrong.shape))
    # A code may have no symmetries.
    assert accepted == [(name, (0, 64)) for name in arrays if name[5:] in ("shifts", "mirrors")]


def test_row_starts_that_end_in_zero_are_refused(tmp_path):
    header, arrays = contents("bp4")
    for name in ("code.checks", "code.logicals", "graph.redundant"):
        start = np.zeros_like(arrays[f"{name}.start"])
        start[1] = 2**30
        with pytest.raises(nbp.InputError, match="out of order"):
            decoder_file.loads(with_right_checksum(header, arrays | {f"{name}.start": start}))
    sp.save_npz(tmp_path / "h.npz", sp.csr_matrix(np.ones((2, 4), np.uint8)))
    np.savez(tmp_path / "h.npz", **{**np.load(tmp_path / "h.npz"), "indptr": [0, 2**30, 0]})
    with pytest.raises(nbp.InputError, match="out of order"):
        nbp.read_code(tmp_path / "h.npz", tmp_path / "h.npz")


@pytest.mark.parametrize("kind", ["bp4", "layered"])
@pytest.mark.parametrize("dumps", [decoder_file.dumps, decoder_file.dumps_npz])
@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_a_flipped_bit_is_refused_or_changes_no_weight(kind, dumps, seed):
    content = bytearray(stored(kind, dumps))
    rng = np.random.default_rng(seed)
    # Both containers keep their own structure near their ends.
    place = rng.choice([rng.integers(len(content)), *rng.integers(-1200, 1200, 3)])
    content[place] ^= 1 << rng.integers(8)
    with suppress(nbp.InputError):
        loaded = decoder_file.loads(bytes(content))
        assert decoder_file.fingerprint(loaded) == decoder_file.fingerprint(trained(kind))
        decoder_of([loaded])


@cache
def stored(kind, dumps):
    return dumps(trained(kind))


def test_an_archive_from_numpy_2_0_with_its_stray_array_opens():
    header, arrays = contents("bp4")
    buffer = io.BytesIO()
    np.savez(buffer, nbp=json.dumps(header), **arrays)
    with zipfile.ZipFile(buffer, "a") as archive, archive.open("allow_pickle.npy", "w") as file:
        np.save(file, False)
    loaded = decoder_file.loads(buffer.getvalue())
    assert decoder_file.fingerprint(loaded) == header["sha256"]


def test_version_4_records_the_revision_that_the_gap_was_calibrated_for():
    path = RECORDED.with_name("version_4") / "calibrated.safetensors"
    trained = read_trained(path)
    assert trained.calibration_revision == 3
    assert decoder_file.loads(decoder_file.dumps(trained)).calibration_revision == 3
    assert (
        read_trained(RECORDED.with_name("version_3") / "layered.npz").calibration_revision is None
    )
    events = np.arange(256)[:, None] >> np.arange(8) & 1
    gaps = nbp.load_decoder(path, "one_pass").predict(events).gap
    assert gaps == pytest.approx(np.loadtxt(path.with_suffix(".txt")), abs=1e-3)
