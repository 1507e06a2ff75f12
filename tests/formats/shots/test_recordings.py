from pathlib import Path

import numpy as np
import pytest

import nbp
from nbp.formats.shots import recordings
from nbp.problem import ModelProblem
from tests.formats.shots.small_files import packed
from tests.models import circuit_named, shots_of

EVENTS = np.array([[0, 0], [1, 0], [0, 0], [1, 1]], bool)
FLIPS = np.array([[0], [1], [0], [0]], bool)
PROBLEM = ModelProblem(nbp.ErrorModel.from_matrices([[1, 1, 0], [0, 1, 1]], 0.2, [[1, 0, 0]]))


@pytest.mark.parametrize("appended", [False, True])
@pytest.mark.parametrize("name", ["actual", "y_true", "obs_flips"])
def test_predictions_are_not_taken_for_the_true_flips(tmp_path, capsys, name, appended):
    path = str(tmp_path / "a.npz")
    np.savez(path, detectors=EVENTS, predicted_obs=~FLIPS, **{name: FLIPS})
    data = recordings.Data(path, None if appended else path, appended)
    assert np.array_equal(recordings.read(data, PROBLEM).shots().observables, FLIPS)
    assert f"Read the observables from the array {name!r}" in capsys.readouterr().err


@pytest.mark.parametrize("names", [["obs_pred"], ["obs_pred", "mask"], ["obs_mwpm", "actual"]])
def test_ambiguous_arrays_are_listed(tmp_path, names):
    path = str(tmp_path / "a.npz")
    np.savez(path, detectors=EVENTS, **dict.fromkeys(names, FLIPS))
    with pytest.raises(nbp.InputError, match=", ".join(names)):
        recordings.read(recordings.Data(path, path), PROBLEM)


def test_the_header_of_pandas_is_named_as_the_cause(tmp_path):
    np.save(tmp_path / "a.npy", EVENTS)
    (tmp_path / "b.csv").write_text("0\n0\n1\n0\n0\n")
    with pytest.raises(nbp.InputError, match="line 1 of .*b.csv may be the header '0'"):
        recordings.read(recordings.Data(tmp_path / "a.npy", tmp_path / "b.csv"), PROBLEM)


def test_decode_names_the_array_and_an_unexpected_output_format(cli):
    PROBLEM.dem.to_file("a.dem")
    np.savez("a.npz", events=EVENTS, mask=~EVENTS)
    job = ["decode", "circuit=a.dem", "decoder=mwpm"]
    assert "from the array 'events' of a.npz" in cli(*job, "syndromes=a.npz", "out=a.01").err
    assert Path("a.01").read_text().split() == ["0", "1", "0", "0"]
    Path("a.b8").write_bytes(b"\0\1")
    assert "b.txt is written in the b8 format" in cli(*job, "syndromes=a.b8", "out=b.txt").err


def test_one_archive_holds_a_whole_recording(tmp_path):
    model = circuit_named("surface", d=3)
    events, flips = shots_of(model, 50)
    path = str(tmp_path / "run.npz")
    np.savez(path, dets=packed(events), obs=flips[:, 0])
    for data in (recordings.Data(path, path), recordings.Data(path, appended=True)):
        found = recordings.read(data, ModelProblem(model)).shots()
        assert np.array_equal(found.syndromes, events)
        assert np.array_equal(found.observables, flips)
