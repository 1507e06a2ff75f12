"""Sets of faults, and whether a decoder fails on them.

A batch of sets is an int32 array with a row for each set. A row lists the indices of its faults,
and is padded with the value `FaultTable.count`.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from nbp.decoders.base import Decoder
from nbp.errors import InputError
from nbp.graph.merging import row_hashes
from nbp.kernels.parity import flipped_by, listed_parities
from nbp.problem import Problem
from nbp.values import Array

PIECE_BYTES = 1 << 24  # The most bytes of syndromes that are decoded in one batch.


class FaultTable:
    """The table of all faults of a problem. A fault is a deviation from the likeliest error.

    A *site* is a qubit, or an error mechanism of a detector error model. Its value is a *symbol*,
    and it has at most one fault at a time. If an error has a probability above 1/2, the fault is
    the absence of that error. Symbols of probability 0 are not faults.

    Attributes:
        count: The number of faults, which are numbered by site.
        site: The site of each fault.
        symbol: The symbol that each fault puts on its site.
        likeliest_symbol: The likeliest symbol of each site, which the site holds without a fault.
        probability: The probability of each fault.
        cost: The log-likelihood weight of each fault, ln(P(no fault on its site) / P(fault)).
        symptoms: A sparse (count + 1, detectors + observables) matrix of the bits that each fault
            flips. The last row belongs to the padding, and is empty.
    """

    def __init__(self, problem: Problem) -> None:
        if problem.channel.weight is not None:
            raise InputError(
                "the search for failing sets needs independent errors, which noise=fixed_weight "
                "does not have; choose another noise="
            )
        self.problem = problem
        table = problem.channel.probabilities
        self.symbols = table.shape[1]
        self.likeliest_symbol = table.argmax(axis=1)
        is_fault = (table > 0) & (np.arange(self.symbols) != self.likeliest_symbol[:, None])
        self.site, self.symbol = np.nonzero(is_fault)
        self.count = len(self.site)
        self.probability = table[is_fault]
        self.cost = np.log(table.max(axis=1)[self.site] / self.probability)
        change = self.symbol ^ self.likeliest_symbol[self.site]
        rows = problem.symptoms[self.site * (self.symbols - 1) + change - 1]
        self.symptoms = sp.vstack([rows, sp.csr_matrix((1, rows.shape[1]))], "csr", np.uint8)
        self._fault_free_flips = flipped_by(
            problem.symptoms, self.likeliest_symbol[None], self.symbols - 1
        )
        self._padded_site = np.append(self.site, len(table))

    @cached_property
    def hashes(self) -> Array:
        """A hash of each row of `symptoms`. XOR over a set gives the hash of the set's flips."""
        return row_hashes(self.symptoms)

    def empty(self, sets: int, width: int = 0) -> Array:
        return np.full((sets, width), self.count, np.int32)

    def sizes(self, sets: Array) -> Array:
        return np.asarray((sets < self.count).sum(axis=1))

    def costs(self, sets: Array) -> Array:
        return np.asarray(np.append(self.cost, 0)[sets].sum(axis=1))

    def tidied(self, sets: Array) -> Array:
        """Returns the sets with each row sorted, and no more padding than the largest set needs."""
        return np.ascontiguousarray(np.sort(sets, axis=1)[:, : self.sizes(sets).max(initial=0)])

    def one_per_site(self, sets: Array) -> Array:
        """Returns the sets with at most one fault per site. The first one in a row is kept."""
        order = np.argsort(self._padded_site[sets], axis=1, kind="stable")
        ordered = np.take_along_axis(sets, order, axis=1)
        ordered[:, 1:][np.diff(self._padded_site[ordered], axis=1) == 0] = self.count
        return self.tidied(ordered)

    def stacked(self, *batches: Array) -> Array:
        width = max(batch.shape[1] for batch in batches)
        padded = [np.hstack([one, self.empty(len(one), width - one.shape[1])]) for one in batches]
        return np.vstack(padded)

    def as_symbols(self, sets: Array) -> Array:
        """Returns the symbol of every site for each set, with the shape (sets, sites)."""
        symbols = np.tile(
            self.likeliest_symbol.astype(np.min_scalar_type(self.symbols - 1)), (len(sets), 1)
        )
        row, place = np.nonzero(sets < self.count)
        symbols[row, self.site[sets[row, place]]] = self.symbol[sets[row, place]]
        return symbols

    def of_symbols(self, symbols: Array) -> Array | None:
        """Returns the faults of one shot from its symbols, or None if its probability is 0."""
        found = np.flatnonzero(symbols[self.site] == self.symbol).astype(np.int32)
        return found if len(found) == np.count_nonzero(symbols != self.likeliest_symbol) else None

    def flips(self, sets: Array) -> Array:
        """Returns the bits that each set flips, with the shape (sets, detectors + observables)."""
        rows = self.symptoms
        flips = listed_parities(
            rows.indptr, rows.indices, rows.shape[1], np.ascontiguousarray(sets)
        )
        return flips ^ self._fault_free_flips if self._fault_free_flips.any() else flips


class Examiner:
    """Tells which sets of faults a decoder fails on, and counts the shots that this takes.

    Attributes:
        shots: The number of shots decoded so far.
        spent: The budget used so far: `shots`, plus one for every `slow` BP iterations of a shot.
    """

    def __init__(
        self, faults: FaultTable, decoder: Decoder, threads: int | None, slow: int | None = None
    ) -> None:
        self.faults = faults
        self.decoder = decoder
        self.threads = threads
        self.shots = 0
        self.spent = 0
        self._slow = slow
        self.piece = max(PIECE_BYTES // max(faults.symptoms.shape[1], 1), 1)

    def fails(self, sets: Array) -> Array:
        """Flags the sets that are failures, as `evaluate` would count them."""
        problem = self.faults.problem
        failed = np.zeros(len(sets), bool)
        for first in range(0, len(sets), self.piece):
            part = slice(first, first + self.piece)
            flips = self.faults.flips(sets[part])
            found = self.decoder.predict(flips[:, : problem.detectors], self.threads)
            failed[part] = (found.observables != flips[:, problem.detectors :]).any(axis=1)
            if problem.needs_correction:
                failed[part] |= ~found.converged
            if self._slow is not None:
                self.spent += int((found.iterations // self._slow).sum())
        self.shots += len(sets)
        self.spent += len(sets)
        return failed
