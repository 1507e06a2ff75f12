"""CSS codes that are made of circulant blocks."""

from nbp.codes import symmetry
from nbp.codes.stabilizer import StabilizerCode, Structure
from nbp.values import Sparse


def block_cyclic(hx: Sparse, hz: Sparse, size: int) -> StabilizerCode:
    """The code, with the shift inside each run of `size` qubits as its symmetry."""
    shift = symmetry.block_shift(hx.shape[1], size)
    return StabilizerCode.from_css(hx, hz, structure=Structure([shift]))
