import numpy as np
import pytest
import scipy.sparse as sp
import stim

import nbp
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
        ((sp.eye(3), [0.1, 0.1]), "one probability or 3"),
        ((sp.eye(3), 1.5), "from 0 to 1"),
        ((sp.eye(3), 0.1, [[1, 0]]), "expected 3 columns"),
        ((2 * sp.eye(3), 0.1), "0 and 1"),
    ],
)
def test_bad_matrices_are_named(arguments, cause):
    with pytest.raises(nbp.InputError, match=cause):
        nbp.ErrorModel.from_matrices(*arguments)
