"""CSS codes that are made of circulant blocks."""

from nbp.codes import symmetry
from nbp.codes.stabilizer import StabilizerCode, Structure
from nbp.values import Sparse


def block_cyclic(hx: Sparse, hz: Sparse, size: int) -> StabilizerCode:
    """Returns the CSS code, with the cyclic shift of each block of `size` qubits as a symmetry."""
    shift = symmetry.block_shift(hx.shape[1], size)
    return StabilizerCode.from_css(hx, hz, structure=Structure([shift]))
