"""From many answers to one shot, the likeliest class and a light error in it.

Two answers differ in pieces that share no detector, and each piece can be swapped alone. So the
lighter side of every piece is taken, which on a large graph is far better than the lightest whole
answer. Pieces that change no observable are also further errors of a class, and add to its
likelihood. The idea is that of Libra (Jones, 2024). An answer is a sorted list of errors.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import inline, kernel, routine
from nbp.kernels.rows import Rows
from nbp.values import Array

RIVALS = 4  # Other classes that are scored in full.


class Errors(NamedTuple):
    detectors: Rows
    label: Array  # A hash of the observables that each flips.
    mark: Array  # A random word for each.


class Difference(NamedTuple):
    """The errors in just one of two answers. A piece's totals are at the place of its root."""

    error: Array
    added: Array  # Whether the first answer lacks it.
    root: Array
    change: Array  # Of the cost, if the first answer takes this piece.
    label: Array
    mark: Array
    anchor: Array  # The first error that the piece takes away.
    owner: Array  # By detector, all -1 between calls.


@inline
def _root(root: Array, place: int) -> int:
    while root[place] != place:
        root[place] = root[root[place]]
        place = root[place]
    return place


@routine
def _compare(errors: Errors, cost: Array, first: Array, second: Array, out: Difference) -> int:
    """Fill `out`, and return its length."""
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
    """The answer with one piece swapped for the other answer's errors there."""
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
    """The answer after it takes every lighter piece that the pool offers."""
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
    """−ln Σ P over the errors of a class that the pool's pieces reach from `answer`.

    Pieces with one anchor exclude each other, and the rest count as independent. `odds`, by error,
    is all zero between calls.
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
    """Each shot's winner, and by how many nats it leads the next class; infinity if none is known.

    Shot i has the answers first[i] to first[i + 1] - 1, at least one.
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
