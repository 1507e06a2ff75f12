import gzip
import os
import threading

import pytest

import nbp
from nbp.formats import text as text_files
from tests.formats.codes.small_files import FOUR, saved


def test_the_size_limit_holds_after_decompression(tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "MAX_BYTES", 10_000)
    with pytest.raises(nbp.InputError, match="over the limit"):
        nbp.read_code(saved(tmp_path, gzip.compress(b"XXXX\n" * 3000)))


def test_a_code_comes_through_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=["XXXX\nZZZZ"], daemon=True).start()
    assert nbp.read_code(pipe).same_checks(FOUR)
