"""Finds redundant low-weight checks, which make a check matrix overcomplete.

Redundant checks are returned as a binary matrix M of combinations: the new rows are M @ checks,
where `checks` are the m measured checks.
"""

from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2, pauli
from nbp.algebra.gf2 import popcount
from nbp.codes import symmetry
from nbp.codes.logicals import qubit_order
from nbp.codes.stabilizer import StabilizerCode
from nbp.jit import kernel
from nbp.seeds import Purpose, generator
from nbp.values import Array, Sparse, whole

# By default, no redundant checks are added if the ratio of measured checks to rank is this or more.
ALREADY_OVERCOMPLETE = 1.5
# The default total of rows per measured check, which is the ratio for the toric code.
AUTO_ROWS = 3
# A whole class of redundant checks (see `_automatic`) is added only if the matrix then has at most
# this many rows per measured check.
MOST_ROWS = 4.5
PATIENCE = 300  # The search ends after this many information sets in a row find nothing new.
MAX_TRIALS = 20_000
WORD_OPERATIONS = 4e9  # The budget of the search, in operations on 64-bit words.


# Caches the results, because the search is slow and an evaluation builds a decoder for every error
# rate.
_found: WeakKeyDictionary[StabilizerCode, dict[str, Sparse]] = WeakKeyDictionary()


def redundant_checks(code: StabilizerCode) -> Sparse:
    """Returns the (extra rows, m) matrix M of the redundant checks that `code.hints` ask for."""
    known = _found.setdefault(code, {})
    key = repr(code.hints)
    if key not in known:
        known[key] = _redundant_checks(code)
    return known[key]


def _redundant_checks(code: StabilizerCode) -> Sparse:
    hints = code.hints
    method = hints.overcomplete
    check_weight = int(pauli.weights(code.symplectic, code.field_bits).max())
    limit = whole(hints.max_weight or check_weight + max(2, check_weight // 2), "max_weight", 1)
    rows = whole(hints.rows or AUTO_ROWS * code.m, "rows", code.m)
    given = method == "auto" and code.m >= ALREADY_OVERCOMPLETE * code.rank
    if method == "none" or given or code.field_bits > 1:
        return sp.csr_matrix((0, code.m), dtype=np.uint8)
    found = products(code, limit)
    if method == "auto" and hints.rows is None:
        return _automatic(
            code, sp.vstack([found, mixed_products(code, check_weight)]), check_weight, limit
        )
    if method != "products":
        found = sp.vstack([found, search(code, limit)], format="csr")
    return _lowest_weight(code, found, rows - code.m)


def _connected(code: StabilizerCode, combined: Sparse) -> Sparse:
    """Drops each row that is the product of a measured check and a stabilizer on other qubits.

    Such a product tells BP nothing that its two factors do not.
    """

    def by_pauli(rows: Sparse) -> Sparse:
        symbols = pauli.sparse_symbols(rows)
        return sp.hstack([symbols == letter for letter in (1, 2, 3)], format="csr", dtype=np.int32)

    measured = by_pauli(code.symplectic)
    shared = (by_pauli(gf2.multiply(combined, code.symplectic)) @ measured.T).tocoo()
    is_factor = shared.data == measured.getnnz(axis=1)[shared.col]
    return combined[np.setdiff1d(np.arange(combined.shape[0]), shared.row[is_factor])]


def _types(rows: Sparse) -> Array:
    """Returns a number for each row that rises with its weight, and is odd if the row has a Y."""
    weights = pauli.weights(rows)
    return np.asarray(2 * weights + (rows.getnnz(axis=1) > weights))


def _automatic(code: StabilizerCode, pairs: Sparse, check_weight: int, limit: int) -> Sparse:
    """Returns the redundant checks of the method "auto", in whole classes up to `MOST_ROWS`.

    The checks of a class have the same weight, and either all or none of them contain a Y. The
    products of two checks, `pairs`, come first. The search for other stabilizers goes above
    `check_weight`, the largest weight of a measured check, only if there are fewer than m pairs.

    Adding an arbitrary part of a class would make the Tanner graph irregular, so that few edges
    could share a trained weight. So a class is split only if it is far too large. Its orbits under
    the code's shifts (translations) are then kept whole as far as they fit.
    """
    searched = search(code, limit if pairs.shape[0] < code.m else min(check_weight, limit))
    found = sp.vstack([pairs, searched], format="csr")
    found = _connected(code, _lowest_weight(code, found, found.shape[0]))
    types = _types(gf2.multiply(found, code.symplectic))
    classes = types + (found.getnnz(axis=1) > 2) * (types.max(initial=0) + 1)
    fits = np.searchsorted(np.sort(classes), classes, side="right") <= (MOST_ROWS - 1) * code.m
    if fits.all() or fits.sum() >= code.m:
        return found[fits]
    return _lowest_weight(code, found, (AUTO_ROWS - 1) * code.m)


def completed_checks(code: StabilizerCode) -> Sparse:
    """Returns the measured checks, followed by the redundant checks that resemble them.

    A redundant check is included if some measured check has the same weight, and both or neither of
    the two contain a Y. The result holds the rows [X | Z] themselves, and not a matrix M.
    """
    rows = gf2.multiply(redundant_checks(code), code.symplectic)
    is_like_measured = np.isin(_types(rows), _types(code.symplectic))
    return sp.vstack([code.symplectic, rows[is_like_measured]], format="csr")


def _rows_by_type(code: StabilizerCode) -> list[Array]:
    return [rows for rows in code.css_rows or [np.arange(code.m)] if len(rows)]


def _overlapping_pairs(
    code: StabilizerCode, max_weight: int, rows: list[tuple[Array, Array]]
) -> Sparse:
    """Returns the products of two checks that share a qubit, up to the weight `max_weight`.

    Each entry of `rows` is two arrays of check indices, and a product takes one check from each.
    """
    support = pauli.sparse_symbols(code.symplectic).astype(bool).astype(np.int32)
    pairs = [np.empty((0, 2), np.int64)]
    for some, others in rows:
        shared = support[some] @ support[others].T
        shared = sp.triu(shared, 1, format="csr") if some is others else shared.tocsr()
        first, second = shared.sorted_indices().nonzero()
        pairs.append(np.stack([some[first], others[second]], axis=1))
    members = np.sort(np.concatenate(pairs), axis=1).ravel()
    entries = np.ones(len(members), np.uint8), members, np.arange(0, len(members) + 1, 2)
    combined = sp.csr_matrix(entries, shape=(len(members) // 2, code.m))
    return combined[pauli.weights(gf2.multiply(combined, code.symplectic)) <= max_weight]


def products(code: StabilizerCode, max_weight: int) -> Sparse:
    """Returns the products of two checks of one type that share a qubit."""
    return _overlapping_pairs(
        code, max_weight, [(of_type, of_type) for of_type in _rows_by_type(code)]
    )


def mixed_products(code: StabilizerCode, max_weight: int) -> Sparse:
    """Returns the products of an X check and a Z check, such as a colour code's Y checks."""
    return _overlapping_pairs(code, max_weight, [code.css_rows] if code.css_rows else [])


@kernel
def _low_weight_pairs(words: Array, max_weight: int) -> Array:
    """Returns the rows, and the sums of two rows, whose Pauli weight is at most `max_weight`.

    Each row of `words` is a bit-packed operator, with the words of its X half before those of its Z
    half.
    """
    rows = words.shape[0]
    half = words.shape[1] // 2
    found = np.empty((16 * rows + 4096, 2 * half), np.uint64)
    count = 0
    for i in range(rows):
        for j in range(i + 1):
            other = ~np.uint64(0) if j < i else np.uint64(0)
            weight = 0
            for w in range(half):
                x = words[i, w] ^ (words[j, w] & other)
                z = words[i, half + w] ^ (words[j, half + w] & other)
                weight += popcount(x | z)
            if weight <= max_weight and count < len(found):
                for w in range(2 * half):
                    found[count, w] = words[i, w] ^ (words[j, w] & other)
                count += 1
    return found[:count]


def search(code: StabilizerCode, max_weight: int, seed: int = 0) -> Sparse:
    """Returns stabilizers up to the weight `max_weight`, found by random information sets.

    The method follows Leon's search for low-weight codewords.
    """
    n = code.qubits
    padded = 64 * ((n + 63) // 64)
    column = np.concatenate([np.arange(n), padded + np.arange(n)])
    rng = generator(seed, Purpose.CODE, 1)
    seen: dict[bytes, None] = {}
    for of_type in _rows_by_type(code):
        rows = code.symplectic[of_type]
        trials = min(MAX_TRIALS, int(WORD_OPERATIONS / (len(of_type) ** 2 * padded / 16)))
        if not trials:
            continue
        spread = (rows.data, column[rows.indices], rows.indptr)
        words = gf2.pack(sp.csr_matrix(spread, (len(of_type), 2 * padded)))
        idle = 0
        for _ in range(trials):
            rank = len(gf2.eliminate(words, column[qubit_order(rng, n)]))
            before = len(seen)
            seen.update(dict.fromkeys(map(bytes, _low_weight_pairs(words[:rank], max_weight))))
            idle = idle + 1 if len(seen) == before else 0
            if idle == PATIENCE or len(seen) > 50 * code.m + 20_000:
                break
    if not seen:
        return sp.csr_matrix((0, code.m), dtype=np.uint8)
    found = np.frombuffer(b"".join(seen), np.uint64).reshape(len(seen), -1)
    return gf2.express(gf2.unpack(found, 2 * padded)[:, column], code.symplectic)


def _lowest_weight(code: StabilizerCode, combined: Sparse, count: int) -> Sparse:
    """Returns the `count` rows of `combined` that give the new checks of lowest weight.

    Duplicates and measured checks are dropped. Among checks of equal weight, X-type and Z-type
    checks are taken in turn, and orbits under the code's shifts are kept whole as far as they fit.
    """
    rows = gf2.multiply(combined, code.symplectic)
    known = {b"", *symmetry.row_keys(code.symplectic)}
    first = {key: row for row, key in reversed(list(enumerate(symmetry.row_keys(rows))))}
    new = np.array(sorted(row for key, row in first.items() if key not in known), np.int64)
    combined = combined[new]
    rows = rows[new]
    if len(new) <= count:
        return combined[np.argsort(pauli.weights(rows), kind="stable")]
    orbit = symmetry.orbits(len(new), [symmetry.row_images(s, rows) for s in code.shifts])
    has_x = rows[:, : code.qubits].getnnz(axis=1) > 0
    weight = pauli.weights(rows)
    order = np.lexsort((orbit, weight))
    turn = np.empty(len(new), np.int64)
    for of_type in (has_x, ~has_x):
        turn[order[of_type[order]]] = np.arange(of_type.sum())
    chosen = np.lexsort((turn, weight))[:count]
    return combined[chosen[np.lexsort((turn[chosen], ~has_x[chosen], weight[chosen]))]]
