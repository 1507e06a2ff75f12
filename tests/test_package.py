import pickle
import subprocess
import sys

import numpy as np
import pytest

import nbp
from nbp import resources
from tests.shots import sample


def test_the_public_names_are_these():
    names = "AuditReport DecodeResult Decoder ErrorModel Evaluation Export InputError NeuralBP4"
    names += (
        " NeuralLayeredBP Prediction StabilizerCode Stream Threshold TrainingRun audit evaluate"
    )
    names += " export load_circuit load_code load_decoder load_results make_decoder read_code"
    names += " sinter_decoders train"
    assert [getattr(nbp, name).__name__ for name in nbp.__all__] == names.split()


def test_an_exported_decoder_runs_without_torch_lightning_or_hydra():
    program = """
import sys, nbp
decoder = nbp.load_decoder("toric_L4", preset="accurate")
assert decoder.decode([1, 1] + [0] * 30).converged
assert nbp.make_decoder("bp4", nbp.load_code("toric_L4")).decode([1, 1] + [0] * 30).converged
assert nbp.load_decoder("surface_d5_circuit").predict([[0] * 120]).converged
print(sorted({"torch", "lightning", "hydra", "omegaconf"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_checkpoints_ship_for_ten_codes_and_three_circuits_in_under_20_mb():
    codes = [
        "bb_144",
        "gb_a1",
        "gb_a2",
        "gb_a3",
        "gb_a4",
        "toric_L10",
        "toric_L4",
        "toric_L6",
        "toric_L8",
    ]
    integers = [f"{name}_min_sum" for name in codes if "toric" in name]
    circuits = ["bb_144_circuit", "bb_72_circuit", "surface_d5_circuit"]
    assert resources.names("checkpoint") == sorted([*codes, "toric_L16", *integers, *circuits])
    assert sum(path.stat().st_size for path in resources.CHECKPOINTS.iterdir()) < 20e6


@pytest.mark.parametrize("preset", ["fast", "accurate"])
def test_trained_decoders_pickle(preset):
    decoder = nbp.load_decoder("toric_L6", preset=preset)
    _, syndromes = sample(decoder.code, 0.1, 300)
    before = decoder.decode_batch(syndromes).corrections
    assert np.array_equal(
        pickle.loads(pickle.dumps(decoder)).decode_batch(syndromes).corrections, before
    )
