import pytest
import stim

import nbp
from tests.models import circuit_named


def test_a_random_detector_is_named_and_still_decoded():
    text = "X_ERROR(0.1) 1\nREPEAT 9 {\nM 1\nDETECTOR rec[-1]\n}\nH 0\nM 0\nDETECTOR rec[-1]"
    with pytest.warns(UserWarning, match="detector D9 is not deterministic"):
        model = nbp.ErrorModel.from_stim(stim.Circuit(text))
    assert nbp.make_decoder("circuit_bp", model).predict([[0] * 9 + [1]]).converged.all()
    with pytest.raises(nbp.InputError, match="no noise .* like DEPOLARIZE2"):
        nbp.ErrorModel.from_stim(circuit_named("repetition").circuit.without_noise())
