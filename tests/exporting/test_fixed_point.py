import numpy as np
import safetensors.numpy

from nbp.formats.weights.checkpoint import read_trained


def test_fixed_point_weights_and_their_cost(cli):
    text = cli("export", "checkpoint=toric_L4", "out=q.safetensors", "bits=5", "shots=2000").out
    assert all(word in text for word in ("float32", "5 bits", "2,000 shots"))
    file, exact = (
        safetensors.numpy.load_file("q.safetensors"),
        read_trained("toric_L4").weights.arrays(),
    )
    for kind, fraction in (
        read_trained("q.safetensors").history.fixed_point["fraction_bits"].items()
    ):
        assert 7 <= np.abs(file[f"fixed.{kind}"]).max() <= 15
        assert np.array_equal(file[f"fixed.{kind}"] / 2.0**fraction, file[f"weights.{kind}"])
        assert np.abs(file[f"weights.{kind}"] - exact[kind]).max() <= 0.5 / 2.0**fraction
