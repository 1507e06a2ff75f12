"""Earlier files survive a full disk, and a run's folder is locked where the file system can."""

import errno
import os
from pathlib import Path

import pytest

from nbp.formats import atomic
from tests.processes import NBP, run_with_full_disk

fcntl = pytest.importorskip("fcntl")


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_requeued_run_is_not_locked_out(tmp_path, monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)
    (tmp_path / ".lock").write_text("4242\nanother-node\n")  # A killed run's marker file.
    with pytest.warns(UserWarning, match="has no locks"), atomic.exclusive(tmp_path):
        atomic.write(tmp_path / "a", "resumed")
    assert (tmp_path / "a").read_text() == "resumed"


@pytest.mark.parametrize(
    "command", ["train code=toric_L4", "evaluate checkpoint=toric_L4", "export checkpoint=toric_L4"]
)
def test_an_unwritable_place(cli, command):
    Path("file").touch()
    cli(*command.split(), "out=file/inside.npz", fails="cannot write")


@pytest.mark.parametrize(
    ("first", "second", "room"),
    [
        (
            "export checkpoint=toric_L4 out=a/d.safetensors",
            "overwrite=true checkpoint=toric_L6",
            50_000,
        ),
        ("evaluate checkpoint=toric_L4 shots=300 out=a", "shots=600", 200),
    ],
)
@pytest.mark.slow
def test_a_full_disk_leaves_earlier_files_whole(cli, first, second, room):
    cli(*first.split())
    before = {path: path.read_bytes() for path in Path("a").iterdir()}
    done = run_with_full_disk([*NBP, *first.split(), *second.split()], room)
    assert done.returncode == 1
    assert done.stderr.startswith("error: cannot write a/")
    assert done.stderr.count("\n") == 1
    assert {path: path.read_bytes() for path in Path("a").iterdir()} == before


def test_two_runs_cannot_share_a_folder(tmp_path):
    with (
        atomic.exclusive(tmp_path),
        pytest.raises(ValueError, match="another run"),
        atomic.exclusive(tmp_path),
    ):
        pass
