"""The commands, and sinter, on circuits."""

import csv
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim

import nbp
from tests.evaluation.test_evaluate import counts
from tests.models import circuit_named, mistakes, shots_of

FORMATS = ["01", "b8", "r8", "ptb64", "hits", "dets"]


@pytest.fixture
def shots(cli):
    """mine.stim, with 128 shots in events.b8 and flips.01, and what circuit_bp makes of them."""
    model = circuit_named("surface", d=3, p=0.01)
    model.circuit.to_file("mine.stim")
    events, flips = shots_of(model, 128)
    write(events, "events.b8", num_detectors=24)
    write(flips, "flips.01", num_observables=1)
    return events, flips, nbp.make_decoder("circuit_bp", model).predict(events).observables


def write(bits, name, **sizes):
    stim.write_shot_data_file(data=bits > 0, path=name, format=name.split(".")[-1], **sizes)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.slow
def test_decode_reads_and_writes_every_format_of_stim(cli, shots, layout):
    events, flips, predicted = shots
    write(events, f"in.{layout}", num_detectors=24)
    write(np.hstack([events, flips]), f"both.{layout}", num_detectors=24, num_observables=1)
    cli("decode", "circuit=mine.stim", f"syndromes=in.{layout}", f"out=a.{layout}")
    done = cli(
        "decode", "circuit=mine.stim", f"syndromes=both.{layout}", "appended=true", "out=b.01"
    )
    found = stim.read_shot_data_file(path=f"a.{layout}", format=layout, num_observables=1)
    assert np.array_equal(found, predicted)
    assert np.array_equal(np.loadtxt("b.01"), predicted[:, 0])
    assert f"{(predicted != flips).sum()} predictions differ" in done.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("decode circuit=mine.stim syndromes=flips.01", "expected 24 bits"),
        ("decode circuit=surface_d5 syndromes=events.b8 out=a.01", "cut off"),
        ("decode circuit=mine.stim syndromes=events.b8 out=a.json", "ends in .json"),
        ("decode circuit=mine.stim syndromes=events.b8 out=a.dets out_format=01", "ends in .dets"),
        ("info circuit=events.b8", "events.b8: "),
        ("info circuit=surface_d5 code=steane", "got both"),
        ("info circuit=ancilla code=five_qubit", "needs a CSS code"),
        ("evaluate circuit=mine.stim decoders=[circuit_bp] p=0.1", "needs a named circuit"),
        ("evaluate circuit=mine.stim checkpoint=toric_L4", "is for the code"),
        ("export checkpoint=toric_L4 out=a.dem", "format=dem is for circuits"),
        ("export checkpoint=toric_L4 out=a.npz format=onnx", "ends in .npz"),
        ("train circuit=mine.stim data.detectors=events.b8 data.observables=flips.01", "too few"),
        (
            "train circuit=mine.stim data.detectors=events.b8 data.observables=few.01",
            "128 shots .* 3 shots",
        ),
        (
            "train circuit=mine.stim data.detectors=flips.01 data.observables=flips.01",
            "24 bits, each",
        ),
        ("train circuit=mine.stim recipe.rates=[0.01]", "recipe.boost"),
    ],
)
@pytest.mark.slow
def test_mistakes_get_one_line(cli, shots, arguments, cause):
    Path("few.01").write_text("0\n1\n0\n")
    before = set(Path().iterdir())
    error = cli(*arguments.split(), fails=cause.split(" .* ")[0]).err
    assert cause.split(" .* ")[-1] in error
    assert set(Path().iterdir()) == before


def test_decode_writes_into_a_pipe(cli, shots):
    os.mkfifo("pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe").read_text()), daemon=True)
    reader.start()
    cli(
        "decode",
        "circuit=mine.stim",
        "syndromes=events.b8",
        "out=pipe",
        "out_format=01",
        "overwrite=true",
    )
    reader.join(10)
    assert list(map(int, received[0].split())) == shots[2][:, 0].tolist()
    assert Path("pipe").is_fifo()


def test_info_says_how_it_factored(cli):
    assert "2, with 72, 48 detectors" in cli("info", "circuit=surface_d5").out
    assert "decoded whole" in cli("info", "circuit=repetition").out
    assert "in windows" in cli("info", "circuit=surface_d5", "circuit.rounds=1000000").out
    assert "2 observables" in cli("info", "circuit=phenomenological", "code=toric_L4").out


@pytest.mark.slow
def test_evaluate_samples_a_circuit_whatever_the_threads_and_restarts(cli):
    job = ["evaluate", "circuit=repetition", "p=[0.02,0.05]", "decoders=[circuit_bp,mwpm]"]
    cli(*job, "failures=null", "shots=2000", "threads=1", "out=a", "plot.y=per_round")
    cli(*job, "failures=null", "shots=700", "threads=2", "out=b")
    cli(*job, "failures=null", "shots=2000", "out=b", "plot.x=dropped")
    assert counts("a") == counts("b")
    row = rows_of("a/results.csv")[1]
    expected = sinter.shot_error_rate_to_piece_error_rate(float(row["fer"]), pieces=5)
    assert float(row["fer_per_round"]) == pytest.approx(expected, rel=1e-4)
    stats = sinter.read_stats_from_csv_files("a/sinter.csv")
    assert {one.json_metadata["p"] for one in stats} == {0.02, 0.05}
    cli(*job, "circuit.rounds=6", "out=a", fails="other settings")
    cli("plot", "results=b", "plot.x=time", "out=time.png")


def test_evaluate_counts_the_mistakes_on_recorded_shots(cli, shots):
    data = "data.detectors=events.b8", "data.observables=flips.01"
    cli("evaluate", "circuit=mine.stim", "decoders=[circuit_bp]", *data, "data.take=odd", "out=a")
    (row,) = rows_of("a/results.csv")
    assert (int(row["shots"]), int(row["failures"])) == (64, (shots[1] != shots[2])[1::2].sum())
    cli("evaluate", "circuit=mine.stim", "decoders=[circuit_bp]", *data, "out=a", fails="recording")


@pytest.mark.slow
def test_sinter_collects_on_two_processes(cli, shots):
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


def test_sinters_csv_tells_biases_apart_and_not_orders_of_options(cli):
    job = ["evaluate", "code=steane", "noise=biased", "p=0.1", "shots=300"]
    cli(*job, "decoders=[{name:bp4,beta:0.1,iterations:5}]", "out=a")
    cli(*job, "decoders=[{iterations:5,beta:0.1,name:bp4}]", "out=b")
    cli(*job, "decoders=[{name:bp4,beta:0.1,iterations:5}]", "noise.ratios=[1,1,3]", "out=c")
    a, b, c = (rows_of(f"{out}/sinter.csv")[0] for out in "abc")
    assert (a["strong_id"], a["decoder"]) == (b["strong_id"], b["decoder"])
    assert a["strong_id"] != c["strong_id"]
    assert json.loads(c["json_metadata"])["ratios"] == [1, 1, 3]
