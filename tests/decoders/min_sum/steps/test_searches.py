import numpy as np
import pytest
import stim

import nbp
from tests.decoders.min_sum.decoding import PRESETS
from tests.models import failing, flips_of, mistakes


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("basis", "xz")
def test_every_single_fault_is_corrected_with_gate_noise_alone(preset, basis):
    circuit = stim.Circuit.generated(
        f"surface_code:rotated_memory_{basis}",
        distance=3,
        rounds=2,
        after_clifford_depolarization=0.001,
    )
    model = nbp.ErrorModel.from_stim(circuit)
    decoder = nbp.make_decoder("circuit_bp", model, preset=preset)
    assert failing(decoder, model.errors.symptoms.toarray()) == 0


def test_no_pair_gets_a_heavier_answer_of_another_class_on_a_bicycle_code():
    code = nbp.load_code("bb_72")
    model = nbp.load_circuit("ancilla", code=code, rounds=1, p=1e-5)
    costs = np.log(1 / model.priors - 1)
    rng = np.random.default_rng(0)
    errors = np.zeros((20_000, model.num_errors), np.uint8)
    errors[np.arange(20_000)[:, None], rng.integers(model.num_errors, size=(20_000, 2))] = 1
    events, flips = flips_of(model.dem, errors)
    decoder = nbp.make_decoder("circuit_bp", model)
    wrong = mistakes(decoder, events, flips)
    answers = decoder.decode_batch(events[wrong]).corrections
    assert (answers.sum(axis=1) <= 2).all()
    assert (answers @ costs < errors[wrong] @ costs + 3).all()  # The vote counts degeneracy too.
