"""Parallel bit flipping, and the two-bit bit flipping of Chytas et al.

The decoders are bit-sliced: bit i of a 64-bit word belongs to shot i, and each SIMD operation
handles eight words, or 512 shots. In two-bit bit flipping, each variable has a value and is weak or
strong. Each check is satisfied or unsatisfied, and is "new" if that state changed in the last
iteration and "old" otherwise.
"""

from typing import NamedTuple

import numpy as np

from nbp.algebra.gf2 import popcount
from nbp.jit import inline, kernel
from nbp.kernels.simd.vectors import WORDS, Lanes, any_bit, item, load, splat_word, store
from nbp.values import Array

SHOTS = 64 * WORDS
# A two-bit update rule is an integer. Its bits 0 to 9 are the paper's ten flags, in the paper's
# order. Bit FIRST_HALF and the next bit select the paper's Table III instead of Table I for the
# first and the second half of the variables.
WEAK_START, NEW_START, F012, F120, F200, F201, F101, F021, F011, F020, FIRST_HALF = range(11)
ONE_BIT = -1  # The rule of plain bit flipping.


class Adjacency(NamedTuple):
    check_start: Array
    check_variable: Array
    variable_start: Array
    variable_check: Array


class Planes(NamedTuple):
    """The bit-sliced state: two arrays per check, three per variable, and a temporary tally."""

    unsatisfied: Array
    new: Array
    value: Array
    weak: Array
    flip: Array
    tally: Array


@inline
def _all_if(rule: int, flag: int) -> Lanes:
    return splat_word(-(rule >> flag & 1))


@inline
def _count(a: Lanes, b: Lanes, c: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Returns four masks, of the positions where exactly 0, 1, 2 and 3 of the inputs are set."""
    odd, most = a ^ b ^ c, (a & b) | (c & (a | b))
    return (odd | most) ^ -1, odd & (most ^ -1), most & (odd ^ -1), odd & most


@inline
def _two_bit_flips(graph: Adjacency, rule: int, planes: Planes) -> None:
    variables = len(planes.value)
    for variable in range(variables):
        first, near = 3 * variable, graph.variable_check
        i, j, k = item(near, first), item(near, first + 1), item(near, first + 2)
        u, v, w = (
            load(planes.unsatisfied, i),
            load(planes.unsatisfied, j),
            load(planes.unsatisfied, k),
        )
        x, y, z = load(planes.new, i), load(planes.new, j), load(planes.new, k)
        none, one, two, three = _count(u, v, w)
        a0, a1, a2, _ = _count((u | x) ^ -1, (v | y) ^ -1, (w | z) ^ -1)  # Old satisfied.
        c0, c1, c2, _ = _count(u & (x ^ -1), v & (y ^ -1), w & (z ^ -1))  # Old unsatisfied.
        # With the number of unsatisfied checks, these two counts determine the number of newly
        # satisfied checks.
        is_120, is_200 = none & a1, one & a2 & c0
        hold = two & a0 & c2 & _all_if(rule, F012) | is_120 | is_200
        weaken = is_120 & _all_if(rule, F120) | is_200 & _all_if(rule, F200)
        weaken |= one & c1 & (a2 & _all_if(rule, F201) | a0 & _all_if(rule, F021))
        weaken |= two & c1 & (a1 & _all_if(rule, F101) | a0 & _all_if(rule, F011))
        weaken |= one & a0 & c0 & _all_if(rule, F020)
        weak = load(planes.weak, variable)
        strong, by_table = weak ^ -1, (hold | weaken) ^ -1
        wary = three & _all_if(rule, FIRST_HALF + (2 * variable >= variables))
        store(planes.flip, variable, by_table & (weak & (none ^ -1) | strong & (three ^ wary)))
        ends_weak = by_table & (strong & (two | wary) | weak & one)
        store(planes.weak, variable, weaken | hold & weak | ends_weak)


@inline
def _majority_flips(graph: Adjacency, planes: Planes) -> None:
    for variable in range(len(planes.value)):
        first, stop = graph.variable_start[variable], graph.variable_start[variable + 1]
        needed = (stop - first) // 2 + 1
        # Row r of the tally flags the shots with at least r unsatisfied checks so far.
        store(planes.tally, 0, -1)
        for row in range(1, needed + 1):
            store(planes.tally, row, 0)
        for entry in range(first, stop):
            unsatisfied = load(planes.unsatisfied, graph.variable_check[entry])
            for row in range(needed, 0, -1):
                more = load(planes.tally, row - 1) & unsatisfied
                store(planes.tally, row, load(planes.tally, row) | more)
        store(planes.flip, variable, load(planes.tally, needed))


@inline
def _iterate(graph: Adjacency, rule: int, planes: Planes) -> Lanes:
    """One parallel update; returns the shots that still have an unsatisfied check."""
    if rule == ONE_BIT:
        _majority_flips(graph, planes)
    else:
        _two_bit_flips(graph, rule, planes)
    for variable in range(len(planes.value)):
        store(planes.value, variable, load(planes.value, variable) ^ load(planes.flip, variable))
    left = splat_word(0)
    for check in range(len(planes.new)):
        change = splat_word(0)
        for entry in range(graph.check_start[check], graph.check_start[check + 1]):
            change ^= load(planes.flip, graph.check_variable[entry])
        store(planes.new, check, change)
        store(planes.unsatisfied, check, load(planes.unsatisfied, check) ^ change)
        left |= load(planes.unsatisfied, check)
    return left


@inline
def _slice(bits: Array, planes: Array, buffer: Array) -> None:
    """Transposes (shots, columns) bits, stored one per byte, into bit-sliced `planes`.

    Each byte of planes[column] holds that column's bits of eight shots.
    """
    for group in range(planes.shape[1]):
        buffer[:] = 0
        for shot in range(8 * group, min(8 * group + 8, len(bits))):
            row, weight = bits[shot], np.uint8(1 << (shot & 7))
            for column in range(len(row)):
                buffer[column] |= weight if row[column] else np.uint8(0)
        for column in range(len(planes)):
            planes[column, group] = buffer[column]


@inline
def _unslice(planes: Array, bits: Array, buffer: Array) -> None:
    for group in range((len(bits) + 7) // 8):
        for column in range(len(planes)):
            buffer[column] = planes[column, group]
        for shot in range(8 * group, min(8 * group + 8, len(bits))):
            row, weight = bits[shot], np.uint8(1 << (shot & 7))
            for column in range(len(row)):
                row[column] = (buffer[column] & weight) != 0


@inline
def _keep(best: Array, value: Array, shots: Lanes) -> None:
    for variable in range(len(best)):
        old = load(best, variable)
        store(best, variable, old ^ (old ^ load(value, variable)) & shots)


@kernel
def decode(
    graph: Adjacency,
    rules: Array,
    limit: int,
    syndromes: Array,
    errors: Array,
    converged: Array,
    iterations: Array,
) -> None:
    """Decodes with every rule, and fills `errors`, `converged` and `iterations`.

    Each shot gets the estimate of the rule that converges in the fewest iterations, or on a tie, of
    the rule that is listed first. If no rule converges within `limit` iterations, the shot gets the
    last estimate of the first rule.
    """
    checks, variables = syndromes.shape[1], errors.shape[1]
    on_checks, on_variables = (
        np.empty((3, checks, WORDS), np.uint64),
        np.zeros((4, variables, WORDS), np.uint64),
    )
    given, unsatisfied, new = on_checks[0], on_checks[1], on_checks[2]
    best, value, weak, flip = on_variables[0], on_variables[1], on_variables[2], on_variables[3]
    planes = Planes(unsatisfied, new, value, weak, flip, np.empty((checks + 2, WORDS), np.uint64))
    # Row t flags the shots that no rule has solved within t iterations.
    unsolved = np.empty((limit + 1, WORDS), np.uint64)
    buffer = np.empty(max(checks, variables), np.uint8)
    for first in range(0, len(syndromes), SHOTS):
        _slice(syndromes[first : first + SHOTS], given.view(np.uint8), buffer)
        left = splat_word(0)
        for check in range(checks):
            left |= load(given, check)
        for t in range(limit + 1):
            store(unsolved, t, left)
        best[:] = 0
        for index, rule in enumerate(rules):
            for check in range(checks):
                store(unsatisfied, check, load(given, check))
                store(new, check, _all_if(rule, NEW_START))
            for variable in range(variables):
                store(value, variable, 0)
                store(weak, variable, _all_if(rule, WEAK_START))
            for t in range(1, limit + 1):
                if not any_bit(load(unsolved, t)):
                    break
                won = load(unsolved, t) & (_iterate(graph, rule, planes) ^ -1)
                if any_bit(won):
                    _keep(best, value, won)
                    for later in range(t, limit + 1):
                        store(unsolved, later, load(unsolved, later) & (won ^ -1))
            if index == 0:
                _keep(best, value, load(unsolved, limit))
        _unslice(best.view(np.uint8), errors[first : first + SHOTS], buffer)
        iterations[first : first + SHOTS] = 0
        converged[first : first + SHOTS] = True
        for t in range(limit + 1):
            for word in range(WORDS):
                shots = unsolved[t, word]
                while shots:
                    shot = first + 64 * word + popcount(~shots & (shots - np.uint64(1)))
                    iterations[shot], converged[shot] = min(t + 1, limit), t < limit
                    shots &= shots - np.uint64(1)
