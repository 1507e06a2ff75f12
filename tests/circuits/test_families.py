import pytest
import stim

import nbp
from nbp import resources
from tests.models import circuit_named


def test_surface_d5_is_stims_circuit():
    noise = ["after_clifford_depolarization", "before_round_data_depolarization"]
    noise += ["before_measure_flip_probability", "after_reset_flip_probability"]
    theirs = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=5, rounds=5, **dict.fromkeys(noise, 0.005)
    )
    assert circuit_named("surface_d5").circuit == theirs


@pytest.mark.parametrize("basis", ["X", "Z"])
@pytest.mark.parametrize("name", sorted(set(resources.names("circuit")) - {"file"}))
@pytest.mark.slow
def test_every_named_circuit_is_a_memory_experiment(name, basis):
    on_code = {"code": "toric_L4"} if name in ("ancilla", "phenomenological") else {}
    model = nbp.load_circuit(name, p=0.001, rounds=2, basis=basis, **on_code)
    assert model.num_observables == (12 if "bb" in name else 2 if on_code else 1)
    assert model.rounds == 2
    # Stim would refuse a detector or an observable that is random without noise.
    assert model.circuit.without_noise().detector_error_model().num_errors == 0
    assert (model.checks.getnnz(axis=0) > 0).all()
