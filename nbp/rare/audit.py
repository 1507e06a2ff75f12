"""Finds the smallest sets of faults on which a decoder fails.

Single faults and pairs are enumerated, and larger sets are found by a random search.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from nbp.decoders.base import Decoder
from nbp.rare.faults import Examiner, FaultTable
from nbp.rare.shrinking import Shrinking
from nbp.seeds import Purpose, generator
from nbp.values import Array

MOST_KEPT = 1000  # The most failing sets that an audit keeps.
# The default budget in shots is DEFAULT_WORK divided by the number of non-zero entries of the
# matrix `FaultTable.symptoms`. An audit then takes a few minutes.
DEFAULT_WORK = 3e10
DEFAULT_SHOTS = (100_000, 4_000_000)  # The lower and upper limit of the default budget.
SLOW_ITERATIONS = 20  # Under the default budget, this many BP iterations cost one extra shot.
PAIRS_SHARE = 0.75  # All pairs are tried if they take at most this share of the budget.

Progress = Callable[[str, int, int], None]  # Takes the phase, the shots so far and the total.


@dataclass(frozen=True)
class Budget:
    """The limits on the work of an audit.

    Attributes:
        shots: The total number of shots to decode.
        pairs: Whether to decode all pairs of faults. With None, they are decoded if they fit.
        slow: If set, every `slow` BP iterations of a shot are charged as one extra shot.
    """

    shots: int
    pairs: bool | None = None
    slow: int | None = None


@dataclass(frozen=True)
class Findings:
    """What an audit has found.

    Attributes:
        sets: The failing sets, fewest faults first and then likeliest first.
        tried: The number of sets of 0, 1 and (if enumerated) 2 faults. All of them were decoded.
        failed: The number of failing sets of each of those sizes.
        shots: The total number of shots that were decoded.
    """

    sets: Array
    tried: list[int]
    failed: list[int]
    shots: int

    @property
    def safe(self) -> int:
        """The size up to which all sets are decoded correctly; -1 if the empty set fails."""
        return next((size for size, count in enumerate(self.failed) if count), len(self.failed)) - 1


def default_shots(faults: FaultTable) -> int:
    return int(np.clip(DEFAULT_WORK / max(faults.symptoms.nnz, 1), *DEFAULT_SHOTS))


def _distinct(faults: FaultTable) -> Array:
    """Returns the faults to enumerate.

    In a detector error model, the decoder cannot distinguish faults that flip the same detectors
    and observables, so only the likeliest of them is kept. On a code, all faults are kept.
    """
    order = np.argsort(faults.cost, kind="stable")
    keys = faults.hashes[order]
    if faults.symbols > 2:  # Faults on one qubit exclude each other, so none are merged.
        return np.arange(faults.count, dtype=np.int32)
    return np.sort(order[np.unique(keys, return_index=True)[1]]).astype(np.int32)


def _pairs(faults: FaultTable, singles: Array, piece: int) -> Iterator[Array]:
    rows = max(piece // max(len(singles), 1), 1)
    sites = faults.site[singles]
    for start in range(0, len(singles), rows):
        first, second = np.nonzero(sites[start : start + rows, None] < sites)
        yield np.stack([singles[start + first], singles[second]], axis=1)


def smallest_sets(faults: FaultTable, sets: Array, most: int = MOST_KEPT) -> Array:
    """Returns up to `most` distinct sets, sorted by size and then by falling probability."""
    sets = faults.tidied(sets)
    sets = np.unique(sets, axis=0) if sets.shape[1] else sets[:1]
    return faults.tidied(sets[np.lexsort((faults.costs(sets), faults.sizes(sets)))[:most]])


def audit(
    faults: FaultTable,
    decoder: Decoder,
    budget: Budget,
    seed: int,
    threads: int | None,
    progress: Progress,
) -> Findings:
    """Decodes every single fault, then every pair if the budget allows, and then searches.

    If an enumerated size has a failing set, the audit stops after that size, because no smaller
    failing set exists.
    """
    examiner = Examiner(faults, decoder, threads, budget.slow)
    singles = _distinct(faults)
    pair_count = len(singles) * (len(singles) - 1) // 2
    pairs = pair_count <= PAIRS_SHARE * budget.shots if budget.pairs is None else budget.pairs
    shots = max(budget.shots, len(singles) + pairs * pair_count)
    pieces = np.array_split(singles[:, None], len(singles) // examiner.piece + 1)
    phases = {"no fault": iter([faults.empty(1)]), "single faults": iter(pieces)}
    if pairs:
        phases["pairs"] = _pairs(faults, singles, min(examiner.piece, 1 << 16))
    found = faults.empty(0)
    tried = []
    failed = []
    for phase, batches in phases.items():
        tried.append(0)
        failed.append(0)
        for sets in batches:
            failing = sets[examiner.fails(sets)]
            tried[-1] += len(sets)
            failed[-1] += len(failing)
            found = smallest_sets(faults, faults.stacked(found, failing))
            progress(phase, examiner.spent, shots)
        if failed[-1]:
            return Findings(found, tried, failed, examiner.shots)
    # Extra charges for slow shots so far do not reduce the search's budget.
    shots += examiner.spent - examiner.shots
    shrinking = Shrinking(examiner, generator(seed, Purpose.AUDIT))
    for failing in shrinking.search(shots):
        found = smallest_sets(faults, faults.stacked(found, failing))
        best = f"{faults.sizes(found[:1])[0]} faults" if len(found) else "none yet"
        progress(f"searching; smallest failing set: {best}", examiner.spent, shots)
    sizes = faults.sizes(found)
    found = faults.tidied(found[sizes <= sizes.min(initial=faults.count) + 1])
    return Findings(found, tried, failed, examiner.shots)
