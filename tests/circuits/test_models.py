"""Error models, named circuits and factoring."""

import numpy as np
import pytest
import scipy.sparse as sp
import stim

import nbp
from nbp import resources
from nbp.problem import ModelProblem
from tests.models import circuit_named, flips_of, model_of

TANGLED = """
error[tagged](0.1) D0 D0 D1 L1
repeat 3 {
    error(0.2) D0 D1 ^ D1 D2 L0
    repeat 2 {
        error(0.3) D1
        shift_detectors 1
    }
}
detector D4
"""


def test_error_j_is_the_jth_of_the_flattened_model():
    model = model_of(TANGLED)
    events, flips = flips_of(model.dem, np.eye(model.num_errors))
    assert (model.num_detectors, model.num_errors, model.num_observables) == (11, 10, 2)
    assert np.array_equal(model.checks.toarray(), events.T)
    assert np.array_equal(model.observables.toarray(), flips.T)
    assert model.priors.tolist() == [0.1] + [0.2, 0.3, 0.3] * 3


def test_every_source_gives_the_same_model(tmp_path):
    model = circuit_named("repetition")
    model.circuit.to_file(tmp_path / "a.stim")
    (tmp_path / "b.dem").write_bytes(str(model.dem).replace("\n", "\r\n").encode("utf-16"))
    sources = model.circuit, model.dem, tmp_path / "a.stim", str(tmp_path / "b.dem")
    others = [nbp.ErrorModel.from_stim(source) for source in sources]
    others.append(nbp.ErrorModel.from_matrices(model.checks, model.priors, model.observables))
    for other in others:
        assert (
            (other.checks != model.checks).nnz == (other.observables != model.observables).nnz == 0
        )
        assert np.allclose(other.priors, model.priors)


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


def test_the_phenomenological_model_keeps_the_codes_distance():
    model = nbp.load_circuit("phenomenological", code="toric_L4", rounds=3)
    assert len(model.circuit.shortest_graphlike_error()) == 4


def test_the_bicycle_cycle_has_the_size_of_another_implementation(samples):
    theirs = nbp.ErrorModel.from_stim(samples / "circuits/bb_72_uniform_0.003.stim")
    ours = circuit_named("bb_72")
    sizes = [ModelProblem(model).factored.parts.shape for model in (ours, theirs)]
    assert ours.num_detectors == theirs.num_detectors
    assert sizes[0] == sizes[1]
    assert ours.priors.sum() == pytest.approx(theirs.priors.sum(), rel=0.05)


@pytest.mark.parametrize("name", ["surface_d5", "bb_72"])
def test_factoring_needs_no_coordinates_and_no_order(name):
    model = circuit_named(name)
    order = np.random.default_rng(0).permutation(model.num_errors)
    bare = nbp.ErrorModel.from_matrices(
        model.checks[:, order], model.priors[order], model.observables[:, order]
    )
    factored = ModelProblem(bare).factored
    assert len(set(factored.side)) == 2
    assert not ((factored.parts @ factored.components - factored.merged.symptoms).data % 2).any()
    assert (factored.graph.matrix != ModelProblem(model).factored.graph.matrix).nnz == 0


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (stim.Circuit("X_ERROR(0.1) 0\nM 0"), "no detectors"),
        (stim.Circuit("M 0\nDETECTOR rec[-1]"), "no noise"),
        (
            stim.DetectorErrorModel("repeat 1000000000 {\nerror(0.1) D0\nshift_detectors 1\n}"),
            "large",
        ),
        (stim.Circuit("REPEAT 1000000000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}"), "too large"),
        ("gone.stim", "gone.stim: cannot read"),
        (7, "expected a stim.Circuit"),
    ],
)
def test_what_is_no_model_is_named(source, cause):
    with pytest.raises(nbp.InputError, match=cause):
        nbp.ErrorModel.from_stim(source)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((sp.eye(3), [0.1, 0.1]), "one number or 3"),
        ((sp.eye(3), 1.5), "from 0 to 1"),
        ((sp.eye(3), 0.1, [[1, 0]]), "expected 3 columns"),
        ((2 * sp.eye(3), 0.1), "0 and 1"),
    ],
)
def test_bad_matrices_are_named(arguments, cause):
    with pytest.raises(nbp.InputError, match=cause):
        nbp.ErrorModel.from_matrices(*arguments)
