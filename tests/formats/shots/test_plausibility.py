import warnings

import numpy as np
import pytest
import stim

import nbp
from nbp.formats.shots import recordings
from nbp.formats.shots.plausibility import warn_if_mismatched
from nbp.problem import ModelProblem
from tests.formats.shots.small_files import packed
from tests.models import circuit_named, shots_of


def foreign(model, kind):
    events, flips = shots_of(model, 1620)
    width = model.num_detectors
    if kind == "raw":
        return model.circuit.compile_sampler(seed=0).sample(1620)[:, :width].astype(np.uint8)
    if kind == "noisier":
        return events ^ np.bitwise_xor.reduce([np.roll(events, i, 0) for i in range(1, 5)])
    content = np.packbits(events, axis=1) if kind == "order" else packed(np.hstack([events, flips]))
    return np.unpackbits(content.reshape(-1, width // 8), axis=1, bitorder="little")


@pytest.mark.parametrize("name", ["surface_d5", "bb_72"])
@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("raw", "raw measurements"),
        ("noisier", "another circuit or noise"),
        ("order", "highest bit first"),
        ("appended", "add appended=true"),
    ],
)
def test_shots_of_another_model_get_a_warning(name, kind, cause):
    model = circuit_named(name, p=0.002)
    with pytest.warns(UserWarning, match=cause):
        warn_if_mismatched(ModelProblem(model), foreign(model, kind), "a")


@pytest.mark.parametrize("count", [1, 8, 100, 5000])
@pytest.mark.parametrize("p", [0.0001, 0.005, 0.05])
@pytest.mark.parametrize("name", ["surface_d5", "repetition"])
def test_a_models_own_shots_get_none(name, p, count):
    model = circuit_named(name, p=p)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for seed in range(5):
            warn_if_mismatched(ModelProblem(model), shots_of(model, count, seed)[0], "a")
    assert not caught


@pytest.mark.parametrize("name", ["d3_r05", "d5_r05", "d5_r15"])
def test_nor_do_a_devices_even_from_a_flat_guess(samples, name):
    folder = samples / "sycamore" / name
    data = recordings.Data(folder / "detection_events.b8", folder / "obs_flips_actual.01")
    model = nbp.ErrorModel.from_stim(folder / "circuit_noisy.stim")
    fitted = nbp.ErrorModel.from_stim(folder / "pij_from_even_for_odd.dem")
    with warnings.catch_warnings(record=True, action="always") as caught:
        for own in (model, fitted):
            recordings.read(data, ModelProblem(own))
        for flat in (1e-4, 0.003):
            guess = model.with_priors(np.full(model.num_errors, flat))
            recordings.read(data, ModelProblem(guess), is_guess=True)
    assert not [str(one.message) for one in caught]


def test_decode_shows_the_warning(cli):
    events = foreign(circuit_named("surface_d5"), "order").astype(bool)
    stim.write_shot_data_file(data=events, path="a.b8", format="b8", num_detectors=120)
    with warnings.catch_warnings(action="always"):
        done = cli("decode", "circuit=surface_d5", "syndromes=a.b8", "out=a.01")
    assert "warning: the shots of a.b8 may not match the error model" in done.err
