"""Finds the exact symmetries of a check matrix, whatever the order of its rows and columns.

The graph library canonaut, a port of McKay and Piperno's nauty, gives generators of the whole
group. Weights are shared over only a subgroup, which plays the part of a lattice's translations.
Sharing over rotations and reflections too would give a check's edges equal weights, and BP could
then not break the tie between two degenerate errors that each cover half of a stabilizer.
"""

from typing import NamedTuple

import numpy as np
from canonaut import raw

from nbp.codes import symmetry
from nbp.seeds import Purpose, generator
from nbp.values import Array, Sparse

MOST_QUBITS = 2000  # nauty holds the graph as a dense matrix, so larger codes are not searched.
MOST_ELEMENTS = 1024  # Of a larger group, this many random elements are tried as translations.
MOST_MIRRORS = 8
PROBES = 4  # Whether two symmetries commute is tested on only this many columns.


class Automorphisms(NamedTuple):
    """Generators, as permutations of the 2n columns.

    Attributes:
        shifts: Generators of a subgroup that acts like translations: it maps no edge of a check to
            another edge of that check.
        mirrors: Up to `MOST_MIRRORS` of nauty's generators of the whole group. They may be
            rotations, reflections, translations, or an exchange of X and Z on every qubit.
        order: The size of the whole group, or None if the code is too large to search.
    """

    shifts: list[Array]
    mirrors: list[Array]
    order: float | None


def _generators(checks: Sparse) -> tuple[list[Array], float]:
    """Returns generators of the automorphism group, and its size.

    The graph has a node for each column, row and qubit. One more node is joined to all X columns
    and another to all Z columns, so that a symmetry exchanges X and Z on every qubit or on none.
    """
    rows, columns = checks.shape
    qubits = columns // 2
    entries = checks.tocoo()
    column = np.arange(columns)
    ends = [
        (entries.col, columns + entries.row),
        (column, columns + rows + column % qubits),
        (column, columns + rows + qubits + column // qubits),
    ]
    edges = np.concatenate([np.stack(pair, axis=1) for pair in ends]).tolist()
    colours = np.repeat(np.arange(4), [columns, rows, qubits, 2]).tolist()
    found = raw.canonize(len(colours), list(map(tuple, edges)), colors=colours, generators=True)
    images = [np.array(image[:columns], np.int64) for image in found.generators]
    return [x for x in images if (x != column).any()], found.group_size1 * 10.0**found.group_size2


def _elements(generators: list[Array]) -> Array:
    """Returns every element of the group, or random ones with their powers if it is large."""
    found = {image.tobytes(): image for image in generators}
    queue = list(generators)
    for known in queue:
        for image in (step[known] for step in generators):
            if image.tobytes() not in found:
                queue.append(found.setdefault(image.tobytes(), image))
        if len(queue) > MOST_ELEMENTS:
            break
    else:
        return np.array(queue)
    rng = generator(0, Purpose.CODE, 2)
    sampled = []
    for _ in range(MOST_ELEMENTS // 4):  # Product replacement, after Celler and others.
        first, second = rng.integers(len(queue), size=2)
        image = queue[first] = queue[first][queue[second]]
        square = image[image]
        sampled += [image, square, square[image], square[square]]
    return np.array(sampled)


def _translations(checks: Sparse, generators: list[Array]) -> list[Array]:
    """Returns generators of a large subgroup in which no two edges of a check share an orbit."""
    columns = checks.shape[1]
    elements = _elements(generators)
    moves_all = (elements != np.arange(columns)).all(axis=1)
    elements = elements[moves_all & (elements[:, 0] < columns // 2)]
    # A translation commutes with more of the other symmetries than a glide reflection does.
    probes = np.linspace(0, columns - 1, PROBES).astype(int)
    products = elements[:, elements[:, probes]]
    commuting = (products == products.swapaxes(0, 1)).all(axis=2).sum(axis=1)
    return symmetry.keeping_edges_apart(checks, elements[np.argsort(-commuting, kind="stable")])


def find_automorphisms(checks: Sparse) -> Automorphisms:
    """Returns the symmetries of an (m, 2n) check matrix [X | Z] that permute its rows."""
    if checks.shape[1] > 2 * MOST_QUBITS or checks.shape[0] > 4 * MOST_QUBITS:
        return Automorphisms(symmetry.find_shifts(checks), [], None)
    generators, order = _generators(checks)
    if not generators:
        return Automorphisms([], [], 1)
    return Automorphisms(_translations(checks, generators), generators[-MOST_MIRRORS:], order)
