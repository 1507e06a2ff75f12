import numpy as np
import pytest

import nbp
from nbp.codes.lattice import find_lattice_translations
from nbp.graph.sharing import share
from nbp.problem import CodeProblem


def colour_code(d):
    """The triangular colour code, and its qubits' coordinates."""
    size = 3 * (d - 1) // 2
    points = np.array([(x, y) for y in range(size + 1) for x in range(size + 1 - y)])
    is_face = (points[:, 0] - points[:, 1]) % 3 == 1
    dx, dy = (points[is_face, None] - points[~is_face]).transpose(2, 0, 1)
    checks = dx**2 + dx * dy + dy**2 == 1
    return nbp.StabilizerCode.from_css(checks, checks), points[~is_face]


def surface_code(d):
    return nbp.load_code("surface", d=d), np.stack(np.divmod(np.arange(d * d), d), axis=1)


@pytest.mark.parametrize(("make", "d"), [(surface_code, 7), (colour_code, 9)])
@pytest.mark.slow
def test_edges_share_a_weight_only_at_the_same_place_in_checks_of_one_shape(make, d):
    ordered, places = make(d)
    qubits = np.random.default_rng(0).permutation(ordered.n)
    code = nbp.StabilizerCode(ordered.symplectic[::-1][:, np.r_[qubits, qubits + ordered.n]])
    graph = CodeProblem(code).graph
    at = places[qubits][graph.edge_variable]
    centres = np.add.reduceat(at, graph.check_start[:-1]) / graph.check_weights[:, None]
    keys = np.column_stack([(at - centres[graph.edge_check]).round(3), graph.edge_symbol])
    groups = share(code, graph, "translation").edges
    assert len(np.unique(np.column_stack([groups, keys]), axis=0)) == groups.max() + 1
    assert groups.max() < graph.edges / 5


def test_a_random_code_has_no_translations():
    rng = np.random.default_rng(0)
    checks = [rng.permutation(60) < 5 for _ in range(40)]
    code = nbp.StabilizerCode(np.hstack([checks, np.zeros((40, 60))]).astype(int))
    assert find_lattice_translations(code.symplectic) == []


def test_a_colour_code_gets_its_y_checks_and_every_product_of_neighbours():
    code, _ = colour_code(9)
    faces = code.symplectic[: code.m // 2, : code.n].toarray()
    rows = {
        bytes(row)
        for row in CodeProblem(code).overcomplete_graph().matrix.toarray().astype(np.uint8)
    }
    first, second = np.nonzero(np.triu(faces @ faces.T, 1))
    products = faces[first] ^ faces[second]
    assert set(map(bytes, np.vstack([3 * faces, products, 2 * products]))) <= rows
