"""Bit flipping, two-bit bit flipping and sets of two-bit decoders (Chytas et al.)."""

import re
from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from nbp.decoders.engine import Engine, Estimate
from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.kernels import bit_flip
from nbp.kernels.bit_flip import FIRST_HALF, ONE_BIT
from nbp.values import Array, whole

TABLES = ("I", "III")
# Most shots converge early, but a block of shots runs as long as its slowest shot. So after each of
# these iteration limits, the unconverged shots are regrouped and start again with a higher limit.
ROUNDS = (4, 12)


def parse_rule(text: Any) -> int:
    """Parses a two-bit rule such as 0100011010/I/III into the kernel's integer form.

    The text has the ten flags, and then the paper's table (I or III) for each half of the
    variables.
    """
    if not (match := re.fullmatch(r"([01]{10})/(I|III)/(I|III)", str(text))):
        raise InputError(
            f"rule: expected ten flags and two tables like 0100011010/I/III, got {text!r}"
        )
    tables = TABLES.index(match[2]) + 2 * TABLES.index(match[3])
    return int(match[1][::-1], 2) | tables << FIRST_HALF


def format_rule(rule: int) -> str:
    flags = "".join(str(rule >> flag & 1) for flag in range(FIRST_HALF))
    return f"{flags}/{TABLES[rule >> FIRST_HALF & 1]}/{TABLES[rule >> FIRST_HALF + 1 & 1]}"


def swap_tables(rule: int) -> int:
    flags, first, second = format_rule(rule).split("/")
    return parse_rule(f"{flags}/{second}/{first}")


class BitFlip(Engine):
    """An engine on a binary graph. It has no use for priors, and keeps no beliefs."""

    def __init__(self, graph: TannerGraph, rules: Sequence[int], iterations: int) -> None:
        self.graph = graph
        self.rules = np.array(rules, np.int64)
        self.prior = np.ones((graph.variables, 1), np.float32)
        self.iterations = whole(iterations, "iterations", 1, 10**6)
        columns = graph.matrix.tocsc()
        weights = sorted(set(np.diff(columns.indptr).tolist()))
        if (self.rules != ONE_BIT).any() and weights != [3]:
            found = ", ".join(map(str, weights))
            raise InputError(f"two-bit bit flipping needs column weight 3, got {found}")
        lists = graph.check_start, graph.edge_variable, columns.indptr, columns.indices
        self._adjacency = bit_flip.Adjacency(*(part.astype(np.uint32) for part in lists))

    def with_rules(self, rules: Sequence[int]) -> "BitFlip":
        other = copy(self)
        other.rules = np.array(rules, np.int64)
        return other

    def _run(self, syndromes: Array, limit: int) -> Estimate:
        found = Estimate.trivial(self.graph, len(syndromes))
        results = found.symbols, found.converged, found.iterations
        bit_flip.decode(self._adjacency, self.rules, limit, syndromes, *results)
        return found

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        # A batch that fits in one block gains nothing from regrouping.
        rounds = ROUNDS if len(syndromes) > bit_flip.SHOTS else ()
        first, *more = [*(limit for limit in rounds if limit < self.iterations), self.iterations]
        found = self._run(np.ascontiguousarray(syndromes), first)
        for limit in more:
            shots = np.flatnonzero(~found.converged)
            later = self._run(syndromes[shots], limit)
            found.symbols[shots] = later.symbols
            found.converged[shots] = later.converged
            found.iterations[shots] = later.iterations
        return found
