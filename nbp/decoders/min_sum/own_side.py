"""BP on the observables' sector (the *own side*) alone.

That sector has a sixth of the edges of a factored graph.

On a code of small distance, ignoring the other sector loses useful information. From a distance of
about 10 on, a wrong correction needs so many faults that BP does not reach one in its first
iterations. A correction that BP finds that early can therefore be accepted. Ensemble members can
also decode this sector alone, with priors that are conditioned on one solution of the other sector.

A *component* is the part of an error that lies in one sector; see graph/factoring.py.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.special import expit

from nbp.decoders.min_sum.engine import MinSum
from nbp.graph import factoring
from nbp.graph.classes import LayerWeights, one_class
from nbp.graph.factoring import Factored
from nbp.graph.merging import Merged, mixed
from nbp.kernels import parity
from nbp.kernels.min_sum import relay
from nbp.kernels.rows import packed, scatter_bits, unpacked
from nbp.values import Array, Sparse

LEAST_DISTANCE = 10
QUICK = 2  # If BP converges within this many iterations, its correction is accepted.
PRODUCTS = 2  # How many products of observables are searched for a low-weight logical error.
TRIALS = 32
HALVINGS = 8
FLAT_COST = 6.0
MISTRUST = 0.6  # The share of a member's prior that ignores the other sector's solution.
LEAST_COST = 0.3
# At low noise, the hard shots are trapping sets. Many short relay legs with unscaled messages and
# large memory strengths escape them. With strengths around zero, a tenth as many members converge.
SEARCH = {"iterations": 6, "legs": 12, "leg_iterations": 8, "gamma": (-0.2, 0.8)}

Untrained = Callable[[Factored, Array], MinSum]  # Builds an engine from a graph and its costs.


def _whole(symptoms: Sparse, detectors: int) -> Factored:
    same = sp.identity(symptoms.shape[0], format="csr")
    return factoring.whole(Merged(symptoms.tocsr(), detectors, same))


def _attempts(engine: MinSum, syndromes: Array) -> relay.Output:
    shots = np.arange(len(syndromes))
    return engine.attempts(np.ascontiguousarray(syndromes), None, shots, np.zeros_like(shots), 0)


def _lightest_logical(checks: Sparse, untrained: Untrained) -> int:
    """Returns the fewest errors that a random search finds to flip only the last check.

    The last column of `checks` is an observable, so such a set of errors is a logical error. Each
    step keeps a random half of a trial's logical error, and BP completes that half anew.
    """
    errors, count = checks.shape
    engine = untrained(_whole(checks, count), np.full(errors, FLAT_COST, np.float32))
    seeds = checks[:, -1].nonzero()[0]
    logicals = np.zeros((TRIALS, errors), np.uint8)
    logicals[np.arange(TRIALS), np.resize(seeds[np.argsort(mixed(seeds))], TRIALS)] = 1
    sizes = np.full(TRIALS, errors + 1)
    for step in range(HALVINGS):
        trial, error = logicals.nonzero()
        is_dropped = (mixed(error + errors * (trial + TRIALS * step)) % 2 == 0) & (step > 0)
        halves = logicals.copy()
        halves[trial[is_dropped], error[is_dropped]] = 0
        syndromes = parity.flipped_by(checks, halves)
        syndromes[:, -1] ^= 1
        out = _attempts(engine, syndromes)
        found = halves ^ unpacked(out.solutions, errors)
        is_better = out.solved & (found.sum(axis=1) <= sizes)
        logicals[is_better] = found[is_better]
        sizes[is_better] = found[is_better].sum(axis=1)
    return int(sizes.min())


def is_distant(symptoms: Sparse, detectors: int, untrained: Untrained) -> bool:
    """Returns whether a short search finds no logical error of weight below LEAST_DISTANCE."""
    observed = symptoms[:, detectors:]
    for product in range(min(observed.shape[1], PRODUCTS)):
        chosen = (mixed(np.arange(observed.shape[1])) >> np.uint64(product)) & np.uint64(1)
        chosen[product] = 1
        flips = sp.csr_matrix(observed @ chosen.astype(np.uint8)[:, None] & 1)
        checks = sp.hstack([symptoms[:, :detectors], flips], "csr")
        if not flips.nnz or _lightest_logical(checks, untrained) < LEAST_DISTANCE:
            return False
    return True


class OwnSide:
    """Decodes the observables' sector alone.

    Its solutions are bit-packed components of the whole graph, like the solutions of `MinSum`.

    Attributes:
        rest: The bit-packed mask of the components of the other sectors.
    """

    def __init__(self, factored: Factored, costs: Array, untrained: Untrained) -> None:
        is_own = factored.bearing_components
        self._components = np.flatnonzero(is_own)
        self._detectors = np.flatnonzero(factored.bearing[: factored.detectors])
        self.rest = packed(~is_own[None])[0]
        symptoms = factored.components[is_own][:, factored.bearing]
        own_costs = factored.component_costs(costs[None])[0, is_own]
        self._engine = untrained(_whole(symptoms, len(self._detectors)), own_costs)
        jitter = self._engine.schedule.jitter / 2
        unscaled = LayerWeights.plain(one_class(self._engine.factored), 2, 1.0)
        self._searcher = self._engine.rescheduled(**SEARCH, jitter=jitter).reweighted(unscaled)
        chances = expit(-costs.astype(np.float64))
        parts = factored.parts.astype(np.float64)
        alone = factored.recipes @ costs
        self._usual_odds = (1 - MISTRUST) * np.exp(-alone[is_own]) + MISTRUST * np.exp(-own_costs)
        together = parts.T @ sp.diags(chances) @ parts[:, is_own]
        # (components, own components): how much each component of the other sector, if it occurred,
        # adds to the odds of each component of the observables' sector.
        self._partners = (sp.diags(np.exp(alone) * ~is_own) @ together).tocsr()

    @classmethod
    def of(cls, factored: Factored, costs: Array, untrained: Untrained) -> "OwnSide | None":
        """Returns an `OwnSide` for the graph, or None where it should not be used.

        It is unsafe on a code of small distance, and pointless if every sector has an observable.
        On a graphlike model, matching does the same job better.
        """
        is_own = factored.bearing_components
        if factored.graphlike or is_own.all():
            return None
        symptoms = factored.components[is_own][:, factored.bearing]
        detectors = int(factored.bearing[: factored.detectors].sum())
        if not is_distant(symptoms, detectors, untrained):
            return None
        return cls(factored, costs, untrained)

    def quick(self, syndromes: Array) -> tuple[Array, Array, Array]:
        """Runs QUICK iterations, and returns the solutions, their gaps and the iteration counts.

        The gap is 0 where BP did not converge.
        """
        engine = self._engine.rescheduled(iterations=QUICK, legs=1, osd=False)
        out = _attempts(engine, syndromes.take(self._detectors, axis=1))
        solutions = np.zeros((len(syndromes), len(self.rest)), np.uint64)
        scatter_bits(out.solutions, self._components, solutions)
        return solutions, engine.gap(out), out.iterations

    def converged(self, out: relay.Output) -> Array:
        """Flags the attempts in the output of `members` that BP solved without OSD."""
        schedule = self._searcher.schedule
        return np.asarray(
            out.iterations < schedule.iterations + (schedule.legs - 1) * schedule.leg_iterations
        )

    def members(self, syndromes: Array, first: Array, members: Array) -> relay.Output:
        """Decodes each shot once for each of the ensemble's `members`.

        In the other sectors, every solution keeps the components of the shot's `first` solution.
        """
        rest = first & self.rest
        bits = unpacked(rest, self._partners.shape[0])
        odds = self._usual_odds + (sp.csr_matrix(bits) @ self._partners).toarray()
        costs = np.maximum(-np.log(odds.astype(np.float32)), LEAST_COST)
        shot = np.repeat(np.arange(len(syndromes)), len(members))
        member = np.tile(members, len(syndromes))
        # A trapping set that defeats one kind of member seldom defeats all kinds. So members differ
        # in whether they ignore the other sector's solution (`is_deaf`), and in whether their
        # priors are perturbed strongly (`is_bold`).
        is_deaf = member % 2 == 0
        is_bold = (member > 2) & (member % 3 != 2)
        events = np.tile(syndromes.take(self._detectors, axis=1), (2, 1))
        costs = np.vstack([costs, np.broadcast_to(self._searcher.given(None), costs.shape)])
        row = shot + len(syndromes) * is_deaf
        number = member - 1 + relay.BOLD_FROM * is_bold
        out = self._searcher.attempts(events, costs, row, number, 0)
        solutions = rest[shot]
        scatter_bits(out.solutions, self._components, solutions)
        return out._replace(solutions=solutions)
