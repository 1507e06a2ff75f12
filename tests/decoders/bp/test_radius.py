import numpy as np
import pytest

import nbp
from nbp.rare.audit import Budget, audit
from nbp.rare.faults import Examiner, FaultTable
from tests.shots import failures, sample


@pytest.mark.parametrize("name", ["five_qubit", "steane", "toric_L4"])
def test_a_radius_corrects_every_error_within_it_though_bp_has_one_iteration(name):
    code = nbp.load_code(name)
    symbols = np.kron(np.eye(code.n, dtype=np.uint8), np.array([[1], [2], [3]], np.uint8))
    errors = np.hstack([symbols & 1, symbols >> 1])
    plain, mended = (
        nbp.make_decoder("bp4", code, p=1e-4, iterations=1, alpha_c=10, radius=r) for r in (0, 1)
    )
    assert failures(plain, errors).any()
    assert not failures(mended, errors).any()
    syndromes = sample(code, 0.1, 200)[1]
    alone = [mended.decode(syndrome) for syndrome in syndromes]
    for name, rows in vars(mended.decode_batch(syndromes)).items():
        assert np.array_equal([getattr(one, name) for one in alone], rows)


@pytest.mark.parametrize(
    ("name", "weight"), [("gb_a4", 4), pytest.param("gb_a1", 6, marks=pytest.mark.extended)]
)
def test_shipped_weights_are_mended_below_half_the_distance(name, weight):
    faults = FaultTable(nbp.load_decoder(name).problem)
    bare = nbp.load_decoder(name, radius=0)
    sets = faults.one_per_site(
        np.random.default_rng(0).integers(faults.count, size=(60_000, weight))
    )
    if name == "gb_a1":  # Its failures are too rare to draw.
        sets = audit(faults, bare, Budget(200_000, False), 0, 1, lambda *_: None).sets
    sets = sets[faults.sizes(sets) <= weight]
    sets = sets[Examiner(faults, bare, 1).fails(sets)]
    assert len(sets)
    for preset in ("fast", "accurate"):
        assert not Examiner(faults, nbp.load_decoder(name, preset), 1).fails(sets).any()


def test_a_converged_answer_of_many_errors_gives_way_to_four():
    decoder = nbp.load_decoder("gb_a4")
    error = np.zeros(92, np.uint8)
    error[46 + np.array([37, 39, 43, 44])] = 1
    syndrome = decoder.code.symplectic @ np.roll(error, 46) % 2
    assert nbp.load_decoder("gb_a4", radius=0).decode(syndrome).corrections.sum() > 20
    assert np.array_equal(decoder.decode(syndrome).corrections, error)
    assert (decoder.decode_batch(np.tile(syndrome, (9, 1))).corrections == error).all()
