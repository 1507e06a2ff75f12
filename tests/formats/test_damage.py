"""A damaged decoder file is refused, so that no bad index reaches a kernel."""

import hashlib
import io
import json
import zipfile
from contextlib import suppress
from functools import cache

import numpy as np
import pytest
import safetensors.numpy
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import nbp
from nbp.decoders.trained import decoder_of
from nbp.formats.weights import decoder_file
from nbp.formats.weights.checkpoint import read_trained
from tests.models import circuit_named, jittered_layers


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
