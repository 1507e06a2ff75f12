import subprocess
import sys

import nbp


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
