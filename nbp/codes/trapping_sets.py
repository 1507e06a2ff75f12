"""Trapping sets of a binary check matrix, grown from its shortest cycles (after Chytas et al.).

An (a, b) trapping set has `a` variable nodes, whose induced subgraph has `b` checks of odd degree.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.errors import InputError
from nbp.values import Array, Sparse

Variables = frozenset[int]
LONGEST_CYCLE = 12  # The largest girth that is looked for, in edges.
MAX_CYCLES = 500_000
MAX_SYMMETRIC = 12  # Larger stabilizers are not tested for symmetry.


class Family(NamedTuple):
    """The trapping sets with one label (a, b) that grow from cycles of one length.

    Cycles whose growth reaches the size limit are grouped by their own label instead, and the
    members of such a family are the cycles themselves.
    """

    cycle: int  # The length of the starting cycles, in edges.
    cycles: int  # The number of starting cycles.
    # The label (a, b) of one starting cycle, and the label after each step of its growth.
    path: list[tuple[int, int]]
    members: list[Variables]
    closed: bool  # Whether the growth ended by itself, and not at the size limit.
    symmetric: bool  # Whether the members are symmetric stabilizers. Only the first is tested.


class TrappingSets:
    """Finds the trapping sets of the binary matrix `checks`.

    The rows of `stabilizers` span the errors that have no logical effect. Each of the `shifts` is a
    symmetry, given as the image of each variable node.
    """

    def __init__(self, checks: Sparse, stabilizers: Sparse, shifts: Sequence[Array]) -> None:
        self.checks = checks.tocsr()
        self.stabilizers = stabilizers
        self.shifts = [shift.tolist() for shift in shifts]
        self.variables_of: list[list[int]] = self.checks.tolil().rows.tolist()
        self.checks_of: list[list[int]] = self.checks.T.tolil().rows.tolist()

    def degrees(self, members: Variables) -> Counter[int]:
        return Counter(check for variable in members for check in self.checks_of[variable])

    def label(self, members: Variables) -> tuple[int, int]:
        return len(members), sum(degree % 2 for degree in self.degrees(members).values())

    def orbit(self, members: Variables) -> set[Variables]:
        found = {members}
        queue = [members]
        for known in queue:
            for image in {frozenset(shift[v] for v in known) for shift in self.shifts} - found:
                found.add(image)
                queue.append(image)
        return found

    def _walks(self, path: list[int], used: list[int], size: int) -> Iterator[Variables]:
        for check in set(self.checks_of[path[-1]]).difference(used):
            if len(path) == size:
                if path[0] in self.variables_of[check]:
                    yield frozenset(path)
                continue
            for variable in self.variables_of[check]:
                if variable > path[0] and variable not in path:
                    yield from self._walks([*path, variable], [*used, check], size)

    def cycles(self, length: int) -> set[Variables]:
        """Returns the variable nodes of each `length`-edge cycle that contains no shorter cycle."""
        size = length // 2
        found = set()
        for start in range(len(self.checks_of)):
            for cycle in self._walks([start], [], size):
                if size == 2 or sum(d * (d - 1) // 2 for d in self.degrees(cycle).values()) == size:
                    found.add(cycle)
            if len(found) > MAX_CYCLES:
                raise InputError(f"the graph has over {MAX_CYCLES:,} cycles of length {length}")
        return found

    def _child(self, members: Variables, shortest: dict[int, list[Variables]]) -> Variables | None:
        """Returns the set after one step of growth, or None if it cannot grow.

        The step adds a variable node that joins at least two checks of degree 1. If there is no
        such node, it adds a shortest cycle that shares a node with the set. `shortest` lists the
        shortest cycles through each variable node.
        """
        if not self.label(members)[1]:
            return None
        dangling = [check for check, degree in self.degrees(members).items() if degree == 1]
        joins = Counter(
            v for check in dangling for v in self.variables_of[check] if v not in members
        )
        if joins and max(joins.values()) > 1:
            return members | {max(sorted(joins), key=joins.__getitem__)}
        near = (cycle - members for v in members for cycle in shortest[v] if not cycle <= members)
        added = min(near, key=lambda new: (len(new), sorted(new)), default=None)
        return None if added is None else members | added

    def is_symmetric_stabilizer(self, members: Variables) -> bool:
        """Returns whether the set is a stabilizer with two halves that induce isomorphic graphs."""
        order = sorted(members)
        if len(order) % 2 or len(order) > MAX_SYMMETRIC or self.label(members)[1]:
            return False
        row = sp.csr_matrix(np.isin(np.arange(len(self.checks_of)), order)[None].astype(np.uint8))
        if self.stabilizers.shape[0] in gf2.independent_rows(sp.vstack([self.stabilizers, row])):
            return False

        def shape(half: Sequence[int]) -> Counter[frozenset[int]]:
            checks = self.degrees(frozenset(half))
            return Counter(
                frozenset(i for i, v in enumerate(half) if c in self.checks_of[v]) for c in checks
            )

        halves = ((order[0], *rest) for rest in combinations(order[1:], len(order) // 2 - 1))
        return any(
            shape(half) == shape(other)
            for half in halves
            for other in permutations(members.difference(half))
        )

    def census(self, largest: int) -> list[Family]:
        """Returns the families that grow from the cycles of length g and g + 2, for the girth g.

        A set stops growing once it has at least `largest` variable nodes.
        """
        girth, first = next(
            (
                (length, found)
                for length in range(4, LONGEST_CYCLE + 1, 2)
                if (found := self.cycles(length))
            ),
            (0, set()),
        )
        shortest = defaultdict(list)
        for cycle in first:
            for variable in cycle:
                shortest[variable].append(cycle)
        families = []
        for length, left in ((girth, first), (girth + 2, self.cycles(girth + 2))) if girth else ():
            ends: dict[tuple[int, int, bool], tuple[list[tuple[int, int]], set[Variables]]] = {}
            counts: Counter[tuple[int, int, bool]] = Counter()
            for members in sorted(left, key=sorted):
                if members not in left:
                    continue
                alike = self.orbit(members)
                left -= alike
                path = [self.label(members)]
                while len(members) < largest and (child := self._child(members, shortest)):
                    members = child
                    path.append(self.label(members))
                closed = self._child(members, shortest) is None
                key = (*path[-1], True) if closed else (*path[0], False)
                ends.setdefault(key, (path, set()))[1].update(
                    self.orbit(members) if closed else alike
                )
                counts[key] += len(alike)
            for key, (path, sets) in ends.items():
                ordered = sorted(sets, key=sorted)
                symmetric = key[2] and self.is_symmetric_stabilizer(ordered[0])
                families.append(Family(length, counts[key], path, ordered, key[2], symmetric))
        return families
