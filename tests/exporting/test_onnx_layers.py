import numpy as np
import onnxruntime
import pytest

from nbp.decoders.trained import decoder_of
from nbp.exporting import onnx_layers
from tests.models import jittered_layers, model_of, shots_of
from tests.neural.networks import small_circuit


@pytest.mark.parametrize(
    "model", [small_circuit(), model_of("error(0.7) D0 L0\nerror(0.1) D0 D1\nerror(0.2) D1")]
)
def test_onnx_is_the_kernel_to_the_last_bit(model):
    trained = jittered_layers(model)
    session = onnxruntime.InferenceSession(
        onnx_layers.dumps(trained), providers=["CPUExecutionProvider"]
    )
    for count in (1, 300):
        events, _ = shots_of(model, count)
        found = decoder_of([trained], "one_pass").predict(events)
        expected = found.observables, found.converged, found.iterations
        assert all(map(np.array_equal, session.run(None, {"syndromes": events}), expected))
