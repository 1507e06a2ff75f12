import numpy as np
import pytest
import sinter

import nbp
from tests.models import circuit_named, shots_of

pytestmark = pytest.mark.usefixtures("empty_folder")


@pytest.mark.parametrize("rounds", [3, 5])
def test_to_sinter_decodes_its_own_model_and_is_built_again_for_another(rounds):
    own, task = (circuit_named("surface", d=3, p=0.01, rounds=count) for count in (3, rounds))
    wrapped = nbp.make_decoder("circuit_bp", own, preset="one_pass").to_sinter()
    assert isinstance(wrapped, sinter.Decoder)
    events, _ = shots_of(task, 500)
    found = sinter.predict_observables(
        dem=task.dem, dets=events > 0, decoder="mine", custom_decoders={"mine": wrapped}
    )
    expected = nbp.make_decoder("circuit_bp", task, preset="one_pass").predict(events)
    assert np.array_equal(found, expected.observables)
