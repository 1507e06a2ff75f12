import pytest

import nbp
from nbp.codes.overcomplete import redundant_checks
from nbp.graph.sharing import share
from nbp.graph.tanner import TannerGraph
from tests import oracle
from tests.shots import code_named, fer, sample


@pytest.mark.parametrize(
    ("name", "by", "groups"),
    [
        ("toric_L6", "edge", (1152, 72)),
        ("toric_L6", "check", (216, 72)),
        ("toric_L6", "orbit", (32, 2)),
        ("gb_a2", "orbit", (20, 2)),
        ("bb_144", "orbit", (12, 2)),
    ],
)
def test_group_counts(name, by, groups):
    code = code_named(name)
    found = share(code, TannerGraph.from_code(code, redundant_checks(code)), by)
    assert (found.edges.max() + 1, found.qubits.max() + 1) == groups


def test_orbit_weights_commute_with_translations():
    decoder = nbp.load_decoder("toric_L6")
    errors, syndromes = sample(decoder.code, 0.06, 500)
    shift = decoder.code.shifts[0]
    moved = decoder.decode_batch(
        oracle.syndromes(decoder.code.symplectic.toarray(), errors[:, shift])
    )
    same = (moved.corrections == decoder.decode_batch(syndromes).corrections[:, shift]).all(axis=1)
    assert same.mean() > 0.99  # Sums are rounded in another order.


def test_toric_weights_transfer_to_a_larger_lattice():
    large = nbp.load_code("toric", L=11)
    moved = nbp.load_decoder("toric_L8", code=large, transfer=True)
    assert fer(moved, 0.09, 3000) < 0.5 * fer(nbp.make_decoder("obp4_opt", large), 0.09, 3000)
