"""The rotated surface code."""

from itertools import product

import scipy.sparse as sp

from nbp.codes.stabilizer import StabilizerCode
from nbp.values import whole


def rotated_surface(d: int) -> StabilizerCode:
    """The [[d², 1, d]] code: a chequerboard of faces, with half faces on the boundary."""
    d = whole(d, "d", 2, 300)
    faces_by_type: tuple[list[list[int]], list[list[int]]] = [], []
    for row, column in product(range(-1, d), repeat=2):
        corners = product((row, row + 1), (column, column + 1))
        face = [r * d + c for r, c in corners if 0 <= r < d and 0 <= c < d]
        colour = (row + column) % 2
        if len(face) == 4 or (len(face) == 2 and colour == (column in (-1, d - 1))):
            faces_by_type[colour].append(face)
    matrices = [sp.lil_matrix((len(faces), d * d), dtype="uint8") for faces in faces_by_type]
    for matrix, faces in zip(matrices, faces_by_type, strict=True):
        for row, face in enumerate(faces):
            matrix[row, face] = 1
    return StabilizerCode.from_css(*matrices)
