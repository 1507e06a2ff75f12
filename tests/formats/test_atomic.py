"""A run can use a folder on a file system that has no locks."""

import errno
import os

import pytest

from nbp.formats import atomic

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
