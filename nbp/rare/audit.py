"""The smallest sets of faults that a decoder fails on: by trying all, and then by a search."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from nbp.decoders.base import Decoder
from nbp.rare.faults import Examiner, Faults
from nbp.rare.shrinking import Shrinking
from nbp.seeds import Purpose, generator
from nbp.values import Array

MOST_KEPT = 1000  # Failing sets.
# The usual budget is this over the entries of the symptoms, which makes it a few minutes.
USUAL_WORK = 3e10
USUAL_SHOTS = (100_000, 4_000_000)  # At least, and at most.
SLOW_ITERATIONS = 20  # Within the usual budget, a shot counts once more for every so many.
PAIRS_SHARE = 0.75  # All pairs are tried if they take at most this share of the budget.

Progress = Callable[[str, int, int], None]  # What is being done; the shots so far, and in all.


@dataclass(frozen=True)
class Budget:
    """When the search ends.

    Attributes:
        shots: To decode in all.
        pairs: Whether to try them all; None does if they fit.
        slow: A shot counts once more for every so many iterations.
    """

    shots: int
    pairs: bool | None = None
    slow: int | None = None


@dataclass(frozen=True)
class Findings:
    """What an audit has found.

    Attributes:
        sets: The failing sets, fewest faults first and then likeliest first.
        tried: For 0, 1 and perhaps 2 faults: how many sets there are, all of which were decoded.
        failed: How many of those fail.
        shots: Decoded in all.
    """

    sets: Array
    tried: list[int]
    failed: list[int]
    shots: int

    @property
    def safe(self) -> int:
        """No set of up to so many faults fails; -1 if even a shot without faults does."""
        return next((size for size, count in enumerate(self.failed) if count), len(self.failed)) - 1


def usual_shots(faults: Faults) -> int:
    return int(np.clip(USUAL_WORK / max(faults.symptoms.nnz, 1), *USUAL_SHOTS))


def _distinct(faults: Faults) -> Array:
    """The likeliest fault of each symptom. A decoder cannot tell it from the others."""
    order = np.argsort(faults.cost, kind="stable")
    keys = faults.hashes[order]
    if faults.symbols > 2:  # Two faults of one qubit exclude each other, so qubits are kept apart.
        return np.arange(faults.count, dtype=np.int32)
    return np.sort(order[np.unique(keys, return_index=True)[1]]).astype(np.int32)


def _pairs(faults: Faults, singles: Array, piece: int) -> Iterator[Array]:
    rows = max(piece // max(len(singles), 1), 1)
    sites = faults.site[singles]
    for start in range(0, len(singles), rows):
        first, second = np.nonzero(sites[start : start + rows, None] < sites)
        yield np.stack([singles[start + first], singles[second]], axis=1)


def lightest(faults: Faults, sets: Array, most: int = MOST_KEPT) -> Array:
    """The distinct sets, fewest faults first and then likeliest first."""
    sets = faults.tidied(sets)
    sets = np.unique(sets, axis=0) if sets.shape[1] else sets[:1]
    return faults.tidied(sets[np.lexsort((faults.costs(sets), faults.sizes(sets)))[:most]])


def audit(
    faults: Faults,
    decoder: Decoder,
    budget: Budget,
    seed: int,
    threads: int | None,
    progress: Progress,
) -> Findings:
    """Try every fault, every pair if the budget allows, and then search.

    It stops early where a size that was tried in full has a failure, since none can be smaller.
    """
    examiner = Examiner(faults, decoder, threads, budget.slow)
    singles = _distinct(faults)
    pair_count = len(singles) * (len(singles) - 1) // 2
    pairs = pair_count <= PAIRS_SHARE * budget.shots if budget.pairs is None else budget.pairs
    shots = max(budget.shots, len(singles) + pairs * pair_count)
    pieces = np.array_split(singles[:, None], len(singles) // examiner.piece + 1)
    stages = {"no fault": iter([faults.empty(1)]), "single faults": iter(pieces)}
    if pairs:
        stages["pairs"] = _pairs(faults, singles, min(examiner.piece, 1 << 16))
    found = faults.empty(0)
    tried = []
    failed = []
    for stage, batches in stages.items():
        tried.append(0)
        failed.append(0)
        for sets in batches:
            failing = sets[examiner.fails(sets)]
            tried[-1] += len(sets)
            failed[-1] += len(failing)
            found = lightest(faults, faults.stacked(found, failing))
            progress(stage, examiner.spent, shots)
        if failed[-1]:
            return Findings(found, tried, failed, examiner.shots)
    shots += examiner.spent - examiner.shots  # Slow pairs leave the search its share.
    shrinking = Shrinking(examiner, generator(seed, Purpose.AUDIT))
    for failing in shrinking.search(shots):
        found = lightest(faults, faults.stacked(found, failing))
        best = f"{faults.sizes(found[:1])[0]} faults fail" if len(found) else "none fails yet"
        progress(f"searching: {best}", examiner.spent, shots)
    sizes = faults.sizes(found)
    found = faults.tidied(found[sizes <= sizes.min(initial=faults.count) + 1])
    return Findings(found, tried, failed, examiner.shots)
