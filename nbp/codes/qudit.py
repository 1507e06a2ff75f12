"""Lai and Kuo's extensions of a qubit CSS code to qudits over GF(2^l)."""

import numpy as np
import scipy.sparse as sp

from nbp.algebra import field
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.values import one_of, whole

MAX_Q = 256


def extend(base: StabilizerCode, q: int, extension: str) -> StabilizerCode:
    """Returns the extension of the CSS code `base` to qudits of dimension q = 2^l.

    The extension "css" is Lai and Kuo's equation 11. It needs a dual-containing code, Hx = Hz = H,
    and has the rows ω^i·H. The extension "generalized" is their equation 12, for any CSS code. It
    has l multiples of Hx that span the X operators, and l multiples of Hz that span the Z
    operators.
    """
    bits = whole(q, "q", 2, MAX_Q).bit_length() - 1
    if q != 1 << bits:
        raise InputError(f"q: expected a power of 2, got {q}")
    if base.css_rows is None or base.field_bits > 1:
        raise InputError(f"a qudit extension needs a CSS code on qubits, got {base}")
    x_rows, z_rows = base.css_rows
    hx = base.symplectic[x_rows, : base.n]
    hz = base.symplectic[z_rows, base.n :]
    if one_of(extension, "extension", ("css", "generalized")) == "generalized":
        multiples = np.eye(2 * bits, dtype=np.uint8)
    elif hx.shape == hz.shape and not (hx != hz).nnz:
        multiples = field.pauli_bits(bits)
    else:
        raise InputError(
            f"the css extension needs hx = hz, which is not true of {base}; use "
            "extension=generalized"
        )
    blocks = [
        [sp.kron(checks, multiple[None, :bits]), sp.kron(checks, multiple[None, bits:])]
        for checks, multiple in zip([hx] * bits + [hz] * bits, multiples, strict=True)
    ]
    return StabilizerCode(sp.bmat(blocks), field_bits=bits)
