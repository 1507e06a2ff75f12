import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import nbp
from nbp import compile_cache

PROGRAM = """
import numpy as np
from nbp.kernels.parity import packed_parities as kernel
bits = kernel(np.arange(3), np.arange(2), 2, np.full((1, 1), 2, np.uint64))
print(bits, len(kernel.stats.cache_hits))
"""


@pytest.fixture
def copy(tmp_path):
    """A copy of the package, with nothing compiled."""
    shutil.copytree(
        Path(nbp.__file__).parent, tmp_path / "nbp", ignore=shutil.ignore_patterns("__pycache__")
    )
    return tmp_path


def start(folder, program=PROGRAM, checked="0", **options):
    own = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    own["NBP_CHECK_BOUNDS"] = checked
    command = [sys.executable, "-c", program]
    return subprocess.Popen(
        command, cwd=folder, env=own, stdout=subprocess.PIPE, text=True, **options
    )


@pytest.mark.slow
def test_racing_damaged_and_stale_entries_cost_only_a_recompilation(copy):
    def run():
        return start(copy).communicate()[0].strip()

    racers = [start(copy) for _ in range(2)]
    assert all(racer.communicate()[0].startswith("[[0 1]]") for racer in racers)
    (entry,) = copy.rglob("*.nbc")
    entry.write_bytes(entry.read_bytes()[:1000])
    assert [run(), run()] == ["[[0 1]] 0", "[[0 1]] 1"]
    popcount = copy / "nbp/algebra/gf2.py"
    popcount.write_text(popcount.read_text().replace("builder.ctpop(args[0])", "args[0].type(0)"))
    assert run() == "[[1 0]] 0"


@pytest.mark.slow
def test_the_checked_and_the_normal_mode_neither_load_nor_evict_each_others_entries(copy):
    def hits(checked):
        return int(start(copy, checked=checked).communicate()[0].split()[-1])

    assert [hits(checked) for checked in "0101"] == [0, 0, 1, 1]
    (normal,) = (path for path in copy.rglob("*.nbc") if ".checked-" not in path.name)
    source = copy / "nbp/kernels/parity.py"
    source.write_text(source.read_text() + "# An edit makes both entries stale.\n")
    assert hits("1") == 0
    assert normal.exists()
    assert len(list(copy.rglob("*.nbc"))) == 2


def test_a_kernels_stamp_covers_how_it_is_compiled(monkeypatch):
    before = compile_cache.source_stamp.__wrapped__("nbp.kernels.parity")
    source = compile_cache._source
    monkeypatch.setattr(
        compile_cache, "_source", lambda name: source(name) + "#" * (name == "nbp.jit")
    )
    assert compile_cache.source_stamp.__wrapped__("nbp.kernels.parity") != before


@pytest.mark.slow
def test_a_slow_compilation_says_so_on_a_terminal(copy):
    ours, theirs = pty.openpty()
    start(
        copy, f"import nbp.jit; nbp.jit.NOTICE_SECONDS = 0.01{PROGRAM}", stderr=theirs
    ).communicate()
    os.close(theirs)
    assert b"compiling" in os.read(ours, 1000)
    os.close(ours)
