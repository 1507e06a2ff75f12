"""A model's rounds are left empty where its detectors do not determine them."""

import pytest
import stim

import nbp


@pytest.mark.parametrize("rounds", [2, 3, 20])
@pytest.mark.parametrize(
    "noise", ["before_measure_flip_probability", "after_clifford_depolarization"]
)
def test_stims_color_code_has_no_detectors_in_its_first_round(noise, rounds):
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=rounds, **{noise: 0.01}
    )
    assert nbp.ErrorModel.from_stim(circuit).rounds == rounds
    assert nbp.ErrorModel.from_stim(circuit.detector_error_model()).rounds is None


@pytest.mark.parametrize(("missing", "rounds"), [(None, 4), (0, None), (4, None)])
def test_a_memory_that_lacks_its_first_or_last_detectors_has_no_count(missing, rounds):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=5, rounds=4, before_measure_flip_probability=0.01
    )
    kept = stim.Circuit()
    for step in circuit.flattened():
        if step.name != "DETECTOR" or step.gate_args_copy()[1] != missing:
            kept.append(step)
    assert nbp.ErrorModel.from_stim(kept.detector_error_model()).rounds == rounds
