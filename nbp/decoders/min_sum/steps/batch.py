"""The state of a batch of shots while it passes through the steps of the circuit decoder."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from nbp.decoders.min_sum.engine import MinSum
from nbp.values import Array, Sparse

# In nats. It is added to the gap of a shot that is accepted before BP runs on the whole graph, so
# that such shots rank as more confident than the others.
EARLY_BONUS = 12.0


class Candidates(NamedTuple):
    """Candidate corrections, any number for each shot."""

    errors: Sparse  # (candidates, errors)
    shot: Array  # The index in the batch of each candidate's shot.

    @classmethod
    def joined(cls, *parts: "Candidates") -> "Candidates":
        errors = sp.vstack([part.errors for part in parts], format="csr")
        return cls(errors, np.concatenate([part.shot for part in parts]))

    def only(self, kept: Array) -> "Candidates":
        return Candidates(self.errors[kept], self.shot[kept])


class Matched(NamedTuple):
    """The result of matching on the priors, for every shot."""

    solutions: Array
    gaps: Array
    events: Array  # The number of detection events.


class Batch:
    """The shots, the best answer so far for each, and the shots that are still to be decided.

    Args:
        bp: The min-sum engine, whose graph defines the errors and their components.
        syndromes: (shots, detectors) bits.
        costs: (1 or shots, errors) prior log-likelihood ratios, or None for those of the model.
        complete: Whether an answer must explain both the X and Z detectors, or only the
            observables' sector.

    Attributes:
        open: The indices of the shots whose answer no step has accepted yet.
        solutions: Each shot's answer, as a bit for each component (the X or Z part of an error).
        winners: Answers as sets of errors, at most one for a shot. They override `solutions`.
        solved: Whether each answer explains the shot's detection events.
        matched: The result of `PlainMatching`, if that step has run.
        candidates: The corrections of open shots, among which the ensemble will choose.
    """

    solutions: Array
    solved: Array
    iterations: Array
    gap: Array

    def __init__(self, bp: MinSum, syndromes: Array, costs: Array | None, complete: bool) -> None:
        self.bp = bp
        self.syndromes = syndromes
        self.costs = costs
        self.complete = complete
        self.open = np.arange(len(syndromes))
        self.winners: Candidates | None = None
        self.matched: Matched | None = None
        self.candidates: list[Candidates] = []

    @property
    def is_all_open(self) -> bool:
        return len(self.open) == len(self.syndromes)

    def open_syndromes(self) -> Array:
        return self.syndromes if self.is_all_open else self.syndromes[self.open]

    def open_costs(self) -> Array | None:
        costs = self.costs
        return costs if costs is None or len(costs) == 1 or self.is_all_open else costs[self.open]

    def record(self, solutions: Array, solved: Array, iterations: Array, gap: Array) -> None:
        """Replaces the answers of the open shots. Each argument has a row for each open shot."""
        if self.is_all_open:
            self.solutions, self.solved = solutions, solved
            self.iterations, self.gap = iterations, gap
            return
        self.solutions[self.open] = solutions
        self.solved[self.open] = solved
        self.iterations[self.open] = iterations
        self.gap[self.open] = gap

    def predicted(self) -> Array:
        """Returns the (shots, observables) bits that the present answers flip."""
        flips = self.bp.flips(self.solutions)
        if self.winners is not None:
            flips[self.winners.shot] = self.bp.flips_of_errors(self.winners.errors)
        return flips


class Step(ABC):
    """One step of the circuit decoder.

    Attributes:
        reviews_accepted_shots: Whether the step must run even if no shot is open.
        most_events: If the step is an exact search on shots with few detection events, the most
            events that such a shot can have.
    """

    reviews_accepted_shots = False
    most_events = 0

    @abstractmethod
    def run(self, batch: Batch) -> None:
        """Updates the answers or candidates of `batch`, and removes accepted shots from `open`."""

    @abstractmethod
    def describe(self) -> str:
        """Returns what the step does, with its thresholds, for `nbp info`."""
