import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sinter

import nbp
from nbp import sinter_plugin
from nbp.formats.weights import decoder_file
from nbp.formats.weights.checkpoint import read_trained
from tests.models import circuit_named, mistakes, shots_of

pytestmark = pytest.mark.usefixtures("empty_folder")


@pytest.mark.slow
def test_sinter_collects_on_two_processes(cli, recorded_shots):
    command = [Path(sys.executable).with_name("sinter"), "collect", "--circuits", "mine.stim"]
    command += ["--decoders", "nbp", "nbp-accurate", "--processes", "2", "--max_shots", "2000"]
    command += ["--custom_decoders_module_function", "nbp:sinter_decoders", "--quiet"]
    subprocess.run([*command, "--save_resume_filepath", "stats.csv"], check=True, timeout=400)
    stats = sinter.read_stats_from_csv_files("stats.csv")
    assert sorted(one.decoder for one in stats) == ["nbp", "nbp-accurate"]
    # sinter takes no seed. The rate is 0.055 ± 0.005, and 0.19 with no decoding.
    assert all(0.02 < one.errors / one.shots < 0.1 for one in stats)


def test_sinter_runs_trained_weights_on_another_circuit():
    model = circuit_named("surface_d5", rounds=7, p=0.004)
    dem = model.circuit.detector_error_model(decompose_errors=True)
    events, flips = shots_of(model, 3000)
    plugins = nbp.sinter_decoders(checkpoint="surface_d5_circuit")
    found = sinter.predict_observables(
        dem=dem, dets=events > 0, decoder="nbp", custom_decoders=plugins
    )
    assert (found != flips).sum() <= mistakes(nbp.make_decoder("mwpm", model), events, flips).sum()
    compiled = plugins["nbp"].compile_decoder_for_dem(dem=dem)
    none = np.zeros((0, 21), np.uint8)
    assert compiled.decode_shots_bit_packed(bit_packed_detection_event_data=none).shape == (0, 1)


def test_sinters_full_names_tell_weights_and_thresholds_apart(tmp_path):
    trained = read_trained("surface_d5_circuit")
    for folder, weights in (("a/run", trained), ("b/run", replace(trained, tuned=None))):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "decoder.safetensors").write_bytes(decoder_file.dumps(weights))
    plugins = [
        nbp.sinter_decoders(checkpoint, discard_below=threshold)
        for checkpoint in (None, tmp_path / "a/run", tmp_path / "b/run")
        for threshold in (None, 2.5, 3)
    ]
    assert len(set().union(*plugins)) == 2 + 2 * len(plugins)


@pytest.mark.slow
def test_sinter_counts_the_unsure_shots_as_discards():
    model = circuit_named("surface", d=3, p=0.01)
    plugins = nbp.sinter_decoders(discard_below=2.5)
    name = "nbp-accurate-r3-untrained-discard2.5"
    (stats,) = sinter.collect(
        num_workers=1,
        tasks=[sinter.Task(circuit=model.circuit)],
        decoders=[name],
        custom_decoders=plugins,
        max_shots=4000,
    )
    gaps = (
        nbp.make_decoder("circuit_bp", model, preset="accurate")
        .predict(shots_of(model, 4000)[0])
        .gap
    )
    # sinter takes no seed. The two shares differ by 0.009 in the mean.
    assert stats.discards / stats.shots == pytest.approx((gaps < 2.5).mean(), abs=0.05)
    assert stats.errors / (stats.shots - stats.discards) < 0.035  # It is 0.055 with no discards.


def test_a_sinter_name_of_an_earlier_revision_runs_with_a_warning(monkeypatch):
    monkeypatch.setattr(sinter_plugin, "REVISION", 9)
    earlier = nbp.sinter_decoders()["nbp-fast-r2-untrained"]
    with pytest.warns(UserWarning, match="its successor nbp-fast-r9-untrained"):
        earlier.compile_decoder_for_dem(dem=circuit_named("repetition").dem)


@pytest.mark.parametrize(
    "released", ["surface_d5_circuit-8524739f", "bb_72_circuit-15b8112b", "bb_144_circuit-41e7b4ba"]
)
def test_the_released_names_of_shipped_weights_still_find_a_decoder(released):
    decoders = nbp.sinter_decoders(released.partition("-")[0], discard_below=2)
    assert "its successor" in decoders[f"nbp-accurate-r2-{released}-discard2.0"].notice


def test_a_loop_over_the_sinter_names_finds_one_of_each_preset():
    decoders = nbp.sinter_decoders()
    assert len([name for name in decoders if name.startswith("nbp-fast")]) == 1
    assert "nbp-fast-r2-untrained" in {**decoders}
