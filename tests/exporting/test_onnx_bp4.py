import onnxruntime
import pytest

import nbp
from nbp.formats.weights import decoder_file
from tests.shots import jittered, sample


@pytest.mark.parametrize("name", ["toric_L4", "five_qubit", "min_sum"])
def test_onnx_matches_the_kernel_at_any_batch_size(cli, tmp_path, name):
    (tmp_path / "five_qubit").write_bytes(decoder_file.dumps(jittered("five_qubit", 4)))
    (tmp_path / "min_sum").write_bytes(decoder_file.dumps(jittered("toric_L4", 4, rule="min_sum")))
    cli("export", f"checkpoint={name}", "out=model.onnx")
    session, decoder = (
        onnxruntime.InferenceSession("model.onnx", providers=["CPUExecutionProvider"]),
        nbp.load_decoder(name),
    )
    for shots in (1, 500):
        syndromes = sample(decoder.code, 0.1, shots)[1]
        corrections, converged, iterations = session.run(None, {"syndromes": syndromes})
        ours = decoder.decode_batch(syndromes)
        same = (
            (corrections == ours.corrections).all(axis=1)
            & (converged == ours.converged)
            & (iterations == ours.iterations)
        )
        assert same.mean() > 0.99  # Rounding differs, and long runs amplify it.
