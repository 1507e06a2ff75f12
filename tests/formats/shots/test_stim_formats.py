import gzip
import tracemalloc

import numpy as np
import pytest
import stim

import nbp
from nbp.formats.shots import shot_files, stim_formats
from tests.formats.shots.small_files import read_bytes


@pytest.mark.parametrize("width", [1, 254, 255, 600])
@pytest.mark.parametrize("layout", stim_formats.FORMATS)
def test_chunks_give_the_bits_that_stim_wrote(tmp_path, monkeypatch, layout, width):
    monkeypatch.setattr(stim_formats, "CHUNK_BYTES", 50)
    monkeypatch.setattr(shot_files, "PIECE_BITS", 20 * width)
    rng = np.random.default_rng(0)
    bits = rng.random((192, width)) < rng.choice([0, 0.003, 0.5, 1], (192, 1))
    stim.write_shot_data_file(data=bits, path=tmp_path / "a", format=layout, num_detectors=width)
    assert np.array_equal(read_bytes((tmp_path / "a").read_bytes(), layout, width), bits)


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
            read_bytes(content, layout, 16)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
