"""Models on which plain BP and plain windows go wrong."""

import numpy as np
import stim

import nbp


def _products(rows, extra=None):
    count = rows.shape[1] // 2
    for index, row in enumerate(rows):
        factors = [f"{' XZY'[row[q] + 2 * row[count + q]]}{q}" for q in range(count)]
        factors = [factor for factor in factors if factor[0] != " "]
        yield "MPP " + "*".join(factors + ([extra[index]] if extra else []))


def perfect_syndromes(code, noise, heralds=False):
    """A circuit with one layer of `noise`, such as "X_ERROR(0.1)", on a code of one qubit."""
    first, second = code.logicals.toarray()
    checks = code.symplectic.toarray()
    measured = [
        *_products(checks),
        *_products(np.array([first, second]), [f"X{code.n}", f"Z{code.n}"]),
    ]
    lines = [*measured, f"{noise} {' '.join(map(str, range(code.n)))}", *measured]
    apart = len(measured) + heralds * code.n
    for place in range(-len(measured), 0):
        kind = "DETECTOR" if place < -2 else f"OBSERVABLE_INCLUDE({place + 2})"
        lines.append(f"{kind} rec[{place}] rec[{place - apart}]")
    lines += [f"DETECTOR rec[{place}]" for place in range(-apart, -len(measured))]
    return nbp.ErrorModel.from_stim(stim.Circuit("\n".join(lines)))


def time_chain(length, p=0.1):
    """A check that is read over and over. Its logical error is to misread it every time."""
    body = f"repeat {length - 2} {{\nerror({p}) D0 D1\nshift_detectors 1\n}}"
    text = f"error({p}) D0 L0\n{body}\nerror({p}) D0"
    return nbp.ErrorModel.from_stim(stim.DetectorErrorModel(text))
