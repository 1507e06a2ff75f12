import pickle
from pathlib import Path

import pytest
import torch

import nbp
from nbp.formats.weights.checkpoint import read_trained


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
