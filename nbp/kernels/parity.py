"""Syndromes and decoding outcomes of sparse errors.

Only the matrix entries of an error's nonzero positions are visited. The kernels take the matrix in
compressed form: source s (a bit, or a Pauli on one qubit) flips the parity checks
`flipped[start[s]:start[s + 1]]`, and `rows` is the number of parity checks.
"""

import numpy as np

from nbp.algebra.gf2 import popcount
from nbp.jit import kernel
from nbp.values import Array, Sparse

EXACT, DEGENERATE, FLAGGED, UNFLAGGED = range(4)


@kernel
def parities(start: Array, flipped: Array, rows: int, values: Array, width: int) -> Array:
    """Returns the (shots, rows) parities of the errors in `values`.

    The value v > 0 in column c stands for the source c·width + v − 1, and 0 for no error.
    """
    out = np.zeros((len(values), rows), np.uint8)
    found = np.empty(values.shape[1] + 1, np.int64)
    for shot in range(len(values)):
        count = 0
        # Lists the nonzero columns without a branch, which the CPU would mispredict.
        for column in range(values.shape[1]):
            found[count] = column
            count += values[shot, column] != 0
        for hit in range(count):
            source = found[hit] * width + values[shot, found[hit]] - 1
            for entry in range(start[source], start[source + 1]):
                out[shot, flipped[entry]] ^= 1
    return out


def flipped_by(rows: Sparse, values: Array, width: int = 1) -> Array:
    """Returns values @ rows mod 2, as uint8.

    With `width` above 1, the values are symbols: the value v > 0 in column c selects row
    c·width + v − 1 of `rows`.
    """
    if not rows.shape[1]:
        return np.zeros((len(values), 0), np.uint8)
    return parities(rows.indptr, rows.indices, rows.shape[1], values, width)


@kernel
def packed_parities(start: Array, flipped: Array, rows: int, words: Array) -> Array:
    """As `parities`, for bits that are packed 64 to a word."""
    out = np.zeros((len(words), rows), np.uint8)
    for shot in range(len(words)):
        for word in range(words.shape[1]):
            left = words[shot, word]
            while left:
                source = 64 * word + popcount(~left & (left - np.uint64(1)))
                left &= left - np.uint64(1)
                for entry in range(start[source], start[source + 1]):
                    out[shot, flipped[entry]] ^= 1
    return out


@kernel
def listed_parities(start: Array, flipped: Array, rows: int, lists: Array) -> Array:
    """As `parities`, for errors that are given as one list of source indices per shot."""
    out = np.zeros((len(lists), rows), np.uint8)
    for shot in range(len(lists)):
        for source in lists[shot]:
            for entry in range(start[source], start[source + 1]):
                out[shot, flipped[entry]] ^= 1
    return out


@kernel
def verdicts(
    start: Array, flipped: Array, checks: int, rows: int, errors: Array, corrections: Array
) -> Array:
    """Returns the outcome of each shot, from the residual error (the error XOR the correction).

    The outcome is EXACT if the residual is zero, FLAGGED if it violates a check, UNFLAGGED if it
    flips only logical operators, and DEGENERATE if it flips nothing. The first `checks` rows are
    the checks, and the others are the logical operators.
    """
    out = np.zeros(len(errors), np.uint8)
    parity = np.zeros(rows, np.uint8)
    for shot in range(len(errors)):
        differs = 0
        for column in range(errors.shape[1]):
            differs |= errors[shot, column] ^ corrections[shot, column]
        if not differs:
            continue
        parity[:] = 0
        for column in range(errors.shape[1]):
            if errors[shot, column] != corrections[shot, column]:
                for entry in range(start[column], start[column + 1]):
                    parity[flipped[entry]] ^= 1
        out[shot] = DEGENERATE
        for row in range(rows):
            if parity[row]:
                out[shot] = FLAGGED if row < checks else UNFLAGGED
                break
    return out


@kernel
def weights(rows: Array) -> Array:
    """The number of ones in each row of bits, as int32."""
    counts = np.zeros(len(rows), np.int32)
    for row in range(len(rows)):
        bits = rows[row]
        total = np.int32(0)
        for column in range(len(bits)):
            total += bits[np.uint64(column)]
        counts[row] = total
    return counts
