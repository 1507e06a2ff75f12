"""Ensemble decoding: chooses among candidate corrections by the likelihood of their classes.

A candidate is a correction from one ensemble member that reproduces the syndrome. The likelihood of
a logical class is summed over its distinct candidates, and over the errors that a best-first search
reaches by multiplying them with checks.

An error is identified by a hash: the XOR of one random word of `hash_words` for each symbol.
Its logical class is identified by a second such hash, which stabilizers leave unchanged. The cost
of an error is −ln of its probability, up to a constant, in nats.
"""

from typing import NamedTuple

import numpy as np

from nbp.jit import kernel
from nbp.values import Array

CAPACITY = 4096  # The maximum number of errors summed in one class, in addition to its candidates.


class Tally(NamedTuple):
    """The progress of the ensemble, with one entry per shot in each array."""

    members_run: Array  # The number of members that have been run, including the first BP pass.
    candidate_count: Array
    last_class: Array  # The logical class of the latest candidate.
    disagrees: Array  # Whether the candidates lie in more than one logical class.


def new_tally(shots: int) -> Tally:
    members_run = np.ones(shots, np.int64)
    return Tally(
        members_run, np.zeros(shots, np.int64), np.zeros(shots, np.uint64), np.zeros(shots, bool)
    )


@kernel
def next_round(
    members_run: Array,
    candidate_count: Array,
    last_class: Array,
    disagrees: Array,
    new_shots: Array,
    classes: Array,
    pending: Array,
    agree: Array,
    allowed: Array,
) -> tuple[Array, Array]:
    """Adds new candidates to the tally, and returns the (shots, members) to decode next.

    New candidate i belongs to the shot new_shots[i] and lies in classes[i]. Only the shots in
    `pending` get more members, up to allowed[shot] in total. A shot whose candidates disagree gets
    all of these members. Any other shot gets one member for each candidate that it lacks to reach
    agree[shot] candidates.
    """
    for candidate, shot in enumerate(new_shots):
        disagrees[shot] |= candidate_count[shot] > 0 and last_class[shot] != classes[candidate]
        last_class[shot] = classes[candidate]
        candidate_count[shot] += 1
    shots = np.empty(allowed[pending].sum(), np.int64)
    numbers = np.empty_like(shots)
    count = 0
    for shot in pending:
        missing = agree[shot] - candidate_count[shot]
        wanted = allowed[shot] if disagrees[shot] else members_run[shot] + missing
        while members_run[shot] < min(wanted, allowed[shot]):
            shots[count] = shot
            numbers[count] = members_run[shot]
            members_run[shot] += 1
            count += 1
    return shots[:count], numbers[:count]


@kernel
def flag_implausible(
    fault_start: Array,
    fault_check: Array,
    check_start: Array,
    check_fault: Array,
    radius: int,
    syndromes: Array,
    symbols: Array,
    flags: Array,
) -> None:
    """Flags the corrections of weight above `radius` for which a lower weight is not ruled out.

    A shot's entry in `flags` is set if a lower bound on the weight of any error with its syndrome
    is at most `radius`. Flags that are already set stay set. If no single-variable error on a
    violated check flips more than k violated checks, that check accounts for at least 1/k of an
    error. The lower bound is the sum of these fractions over the violated checks.
    """
    for shot in range(len(flags)):
        if flags[shot] or np.count_nonzero(symbols[shot]) <= radius:
            continue
        syndrome = syndromes[shot]
        bound = 0.0
        for check in range(len(syndrome)):
            if syndrome[check] and bound <= radius + 1e-9:
                most = 1
                for fault in check_fault[check_start[check] : check_start[check + 1]]:
                    explained = 0
                    for entry in range(fault_start[fault], fault_start[fault + 1]):
                        explained += syndrome[fault_check[entry]]
                    most = max(most, explained)
                bound += 1 / most
        flags[shot] = bound <= radius + 1e-9


@kernel
def lowest_cost_counts(
    costs: Array, shots: Array, classes: Array, symbols: Array, count: int
) -> Array:
    """Returns, for each of `count` shots, how often its lowest-cost candidate was found.

    A candidate counts if it has the same cost and the same logical class as that candidate.
    """
    lowest = np.full(count, np.inf)
    best_class = np.zeros(count, np.uint64)
    times = np.zeros(count, np.int64)
    for candidate, shot in enumerate(shots):
        cost = costs[shot if len(costs) > 1 else 0]
        total = 0.0
        for variable in range(symbols.shape[1]):
            total += cost[variable, symbols[candidate, variable]]
        if total < lowest[shot] - 1e-6:
            lowest[shot] = total
            best_class[shot] = classes[candidate]
            times[shot] = 0
        times[shot] += total < lowest[shot] + 1e-6 and classes[candidate] == best_class[shot]
    return times


@kernel
def labels(table: Array, symbols: Array) -> Array:
    """The XOR of table[variable, symbol] over each shot's variables."""
    out = np.zeros(len(symbols), np.uint64)
    for shot in range(len(symbols)):
        for variable in range(symbols.shape[1]):
            out[shot] ^= table[variable, symbols[shot, variable]]
    return out


@kernel
def _likelihood(
    checks: tuple[Array, Array, Array],
    cost: Array,
    hash_words: Array,
    expansions: int,
    window: float,
    seeds: Array,
) -> tuple[float, Array]:
    """Returns ln Σ P over the errors found in one logical class, and a correction from the class.

    The search starts from the candidates `seeds`. Up to `expansions` times, it takes the likeliest
    error that it has not expanded yet and multiplies that error by every check. Products that cost
    at most `window` nats more than the best error join the sum. The returned correction is the
    likeliest of the seeds and the expanded errors.
    """
    start, variable, symbol = checks
    errors = np.empty((len(seeds) + expansions, seeds.shape[1]), seeds.dtype)
    errors[: len(seeds)] = seeds
    size = CAPACITY + len(seeds)
    # For each error found: its cost, its hash, and its origin, which is a row of `errors` and the
    # check to multiply that row by (-1 for none).
    costs, hashes = np.empty(size), np.empty(size, np.uint64)
    origin, closed = np.empty((size, 2), np.int64), np.zeros(size, np.bool_)
    seen, count = {np.uint64(0)}, 0
    seen.clear()
    for seed, word in enumerate(labels(hash_words, seeds)):
        if word not in seen:
            seen.add(word)
            costs[count], hashes[count], origin[count, 0], origin[count, 1] = 0.0, word, seed, -1
            for place in range(seeds.shape[1]):
                costs[count] += cost[place, seeds[seed, place]]
            count += 1
    best = origin[np.argmin(costs[:count]), 0]
    lowest = costs[:count].min()
    for row in range(len(seeds), len(errors)):
        pick = -1
        for node in range(count):
            if not closed[node] and (pick < 0 or costs[node] < costs[pick]):
                pick = node
        if pick < 0:
            break
        closed[pick], error, step = True, errors[row], origin[pick, 1]
        error[:] = errors[origin[pick, 0]]
        if step >= 0:
            for edge in range(start[step], start[step + 1]):
                error[variable[edge]] ^= symbol[edge]
        if costs[pick] < lowest - 1e-6:
            lowest, best = costs[pick], row
        for check in range(len(start) - 1):
            total, word = costs[pick], hashes[pick]
            for edge in range(start[check], start[check + 1]):
                place = variable[edge]
                old, new = error[place], error[place] ^ symbol[edge]
                total += cost[place, new] - cost[place, old]
                word ^= hash_words[place, old] ^ hash_words[place, new]
            if total <= lowest + window and count < size and word not in seen:
                seen.add(word)
                costs[count], hashes[count] = total, word
                origin[count, 0], origin[count, 1] = row, check
                count += 1
    floor = costs[:count].min()
    return np.log(np.exp(floor - costs[:count]).sum()) - floor, errors[best]


@kernel
def choose(
    checks: tuple[Array, Array, Array],
    costs: Array,
    hash_words: Array,
    expansions: int,
    window: float,
    first: Array,
    classes: Array,
    candidates: Array,
) -> tuple[Array, Array]:
    """Returns a correction from each shot's likeliest logical class, and the shot's logical gap.

    The gap is the log-likelihood ratio of the two likeliest classes in nats, or infinity if all
    candidates lie in one class. A shot's candidates are the rows `first[shot]:first[shot + 1]` of
    `candidates`. `costs` has one row per shot, or one row for all shots.
    """
    out = np.empty((len(first) - 1, candidates.shape[1]), candidates.dtype)
    gaps = np.empty(len(out), np.float32)
    for shot in range(len(out)):
        cost = costs[shot if len(costs) > 1 else 0]
        own = classes[first[shot] : first[shot + 1]]
        errors = candidates[first[shot] : first[shot + 1]]
        steps = 0 if (own == own[0]).all() else expansions
        highest = second = -np.inf
        for index in range(len(own)):
            if not (own[:index] == own[index]).any():
                members = errors[own == own[index]]
                score, error = _likelihood(checks, cost, hash_words, steps, window, members)
                second = max(second, min(score, highest))
                if score > highest + 1e-9:
                    highest = score
                    out[shot] = error
        gaps[shot] = highest - second
    return out, gaps
