"""Merges an ensemble's solutions for a shot into a low-cost error of the likeliest logical class.

A solution ("answer") is a sorted list of error indices, and the *pool* is all solutions for a shot.
The cost of a solution is the sum of its errors' prior log-likelihood ratios, in nats.

The symmetric difference of two solutions splits into connected *pieces* that share no detector.
Applying any one piece to a solution gives another valid solution, so every piece that lowers the
cost is applied. On a large graph, that is far better than picking the lowest-cost whole solution.
Pieces that flip no observable also give further errors of the same logical class, which add to the
likelihood of that class. The idea is that of Libra (Jones, 2024).
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, kernel, routine
from nbp.kernels.rows import Rows
from nbp.values import Array

RIVALS = 4  # The maximum number of competing logical classes whose likelihood is computed.


class Errors(NamedTuple):
    detectors: Rows
    label: Array  # For each error, a hash of the observables that it flips.
    mark: Array  # A random word for each error. The XOR of these words identifies a piece.


class Difference(NamedTuple):
    """The symmetric difference of two solutions, split into pieces by union-find.

    Entry i describes error[i], and root[i] is the entry that represents its piece. `change`,
    `label`, `mark` and `anchor` describe whole pieces, and are valid only at those root entries.
    """

    error: Array
    added: Array  # True if the error is in the second solution, False if it is in the first.
    root: Array
    change: Array  # The change in the first solution's cost if the piece is applied to it.
    label: Array
    mark: Array
    anchor: Array  # The first error that the piece removes from the first solution, or -1.
    owner: Array  # For each detector, an entry whose error flips it. All -1 between calls.


@inline
def _root(root: Array, place: int) -> int:
    while root[place] != place:
        root[place] = root[root[place]]
        place = root[place]
    return place


@routine
def _compare(errors: Errors, cost: Array, first: Array, second: Array, out: Difference) -> int:
    """Writes the difference of two solutions to `out`, and returns its number of errors."""
    count = i = j = 0
    while i < len(first) or j < len(second):
        if i < len(first) and j < len(second) and first[i] == second[j]:
            i += 1
            j += 1
            continue
        added = i == len(first) or (j < len(second) and second[j] < first[i])
        out.error[count] = second[j] if added else first[i]
        out.added[count] = added
        i += not added
        j += added
        count += 1
    start = errors.detectors.start
    for place in range(count):
        out.root[place] = place
        out.change[place] = 0
        out.label[place] = 0
        out.mark[place] = 0
        out.anchor[place] = -1
        for entry in range(start[out.error[place]], start[out.error[place] + 1]):
            detector = errors.detectors.entry[entry]
            if out.owner[detector] >= 0:
                out.root[_root(out.root, out.owner[detector])] = place
            out.owner[detector] = place
    for place in range(count):
        error = out.error[place]
        root = _root(out.root, place)
        out.root[place] = root
        out.change[root] += cost[error] if out.added[place] else -cost[error]
        out.label[root] ^= errors.label[error]
        out.mark[root] ^= errors.mark[error]
        if out.anchor[root] < 0 and not out.added[place]:
            out.anchor[root] = error
        for entry in range(start[error], start[error + 1]):
            out.owner[errors.detectors.entry[entry]] = -1
    return count


@kernel
def _swapped(answer: Array, difference: Difference, count: int, root: int) -> Array:
    """Returns the solution `answer` with the piece of `difference` at `root` applied."""
    result = np.empty(len(answer) + count, np.int32)
    size = i = 0
    for place in range(count):
        if difference.root[place] == root:
            while i < len(answer) and answer[i] < difference.error[place]:
                result[size] = answer[i]
                size += 1
                i += 1
            if difference.added[place]:
                result[size] = difference.error[place]
                size += 1
            else:
                i += 1
    for error in answer[i:]:
        result[size] = error
        size += 1
    return result[:size]


@kernel
def _lightened(
    errors: Errors, cost: Array, answer: Array, pool: Rows, keep_class: bool, work: Difference
) -> Array:
    """Applies pieces from the pool to `answer` until none lowers its cost. Returns the result.

    With `keep_class`, only pieces that flip no observable are applied.
    """
    size = len(pool.start) - 1
    index = idle = 0
    while idle < size:
        other = pool.entry[pool.start[index] : pool.start[index + 1]]
        count = _compare(errors, cost, answer, other, work)
        idle += 1
        for place in range(count):
            allowed = not keep_class or work.label[place] == 0
            if work.root[place] == place and work.change[place] < -1e-4 and allowed:
                answer = _swapped(answer, work, count, place)
                idle = 0
        index = (index + 1) % size
    return answer


@kernel
def _free_energy(
    errors: Errors, cost: Array, answer: Array, pool: Rows, work: Difference, odds: Array
) -> float:
    """Returns −ln Σ P over the solutions in the class of `answer` that the pool's pieces reach.

    Pieces with the same anchor are treated as mutually exclusive, and all others as independent.
    `odds` is temporary storage with one entry per error, and is all zero between calls.
    """
    seen = np.zeros(4096, np.uint64)
    for index in range(len(pool.start) - 1):
        other = pool.entry[pool.start[index] : pool.start[index + 1]]
        for place in range(_compare(errors, cost, answer, other, work)):
            if work.root[place] == place and work.label[place] == 0 and work.anchor[place] >= 0:
                bucket = work.mark[place] & np.uint64(len(seen) - 1)
                if seen[bucket] != work.mark[place]:
                    seen[bucket] = work.mark[place]
                    odds[work.anchor[place]] += np.exp(-work.change[place])
    total = 0.0
    for error in answer:
        total += cost[error] - np.log1p(odds[error])
        odds[error] = 0
    return total


@kernel
def _elect_one(
    errors: Errors, cost: Array, pool: Rows, work: Difference, odds: Array
) -> tuple[Array, float]:
    best = _lightened(errors, cost, pool.entry[pool.start[0] : pool.start[1]], pool, False, work)
    # The cheapest piece that leads to each other class.
    labels = np.zeros(RIVALS, np.uint64)
    changes = np.full(RIVALS, np.inf)
    origins = np.zeros((RIVALS, 2), np.int64)
    for index in range(len(pool.start) - 1):
        other = pool.entry[pool.start[index] : pool.start[index + 1]]
        for place in range(_compare(errors, cost, best, other, work)):
            if work.root[place] == place and work.label[place] != 0:
                rival = 0
                for slot in range(RIVALS):
                    if labels[rival] == work.label[place]:
                        break
                    if labels[slot] == work.label[place] or changes[slot] > changes[rival]:
                        rival = slot
                if work.change[place] < changes[rival]:
                    labels[rival] = work.label[place]
                    changes[rival] = work.change[place]
                    origins[rival, 0] = index
                    origins[rival, 1] = place
    if labels[0] == 0:
        return best, np.inf
    winner = best
    lowest = _free_energy(errors, cost, best, pool, work, odds)
    second = np.inf
    for rival in range(RIVALS):
        if labels[rival] != 0:
            index = origins[rival, 0]
            other = pool.entry[pool.start[index] : pool.start[index + 1]]
            count = _compare(errors, cost, best, other, work)
            answer = _swapped(best, work, count, origins[rival, 1])
            answer = _lightened(errors, cost, answer, pool, True, work)
            energy = _free_energy(errors, cost, answer, pool, work, odds)
            second = min(second, max(energy, lowest))
            if energy < lowest - 1e-4:
                winner = answer
                lowest = energy
    return winner, max(second - lowest, 0.0)


@kernel
def elect(
    errors: Errors, detectors: int, costs: Array, answers: Rows, first: Array
) -> tuple[Rows, Array]:
    """Returns each shot's merged solution, and its logical gap in nats.

    The gap is the log-likelihood ratio of the two likeliest logical classes, or infinity if only
    one class was found. Shot i has the rows first[i] to `first[i + 1] - 1` of `answers`, and must
    have at least one.
    """
    size = costs.shape[1]
    work = Difference(
        np.empty(size, np.int32),
        np.empty(size, np.bool_),
        np.empty(size, np.int64),
        np.empty(size, np.float64),
        np.empty(size, np.uint64),
        np.empty(size, np.uint64),
        np.empty(size, np.int32),
        np.full(detectors, -1, np.int64),
    )
    odds = np.zeros(size)
    gaps = np.empty(len(first) - 1, np.float32)
    start = np.zeros(len(first), np.int64)
    entry = np.empty(len(answers.entry), np.int32)  # A winner's errors all come from its pool.
    for shot in range(len(gaps)):
        pool = Rows(answers.start[first[shot] : first[shot + 1] + 1], answers.entry)
        cost = costs[shot if len(costs) > 1 else 0]
        winner, gaps[shot] = _elect_one(errors, cost, pool, work, odds)
        start[shot + 1] = start[shot] + len(winner)
        for place in range(len(winner)):
            entry[start[shot] + place] = winner[place]
    return Rows(start, entry[: start[-1]]), gaps
