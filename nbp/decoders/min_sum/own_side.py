"""BP on the observables' side alone, which has a sixth of the edges of a factored graph.

On a code of small distance that loses what the other side knows. From a distance of about 10 on,
a wrong answer takes so many faults that BP does not reach it in its first iterations. So a quick
answer is safe there. The members of a vote can also stay on this side, with priors that are
conditioned on one solution of the other.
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
QUICK = 2  # Iterations within which an answer stands.
PRODUCTS = 2  # Of observables, for which a light logical error is sought.
TRIALS = 32
HALVINGS = 8
FLAT_COST = 6.0
MISTRUST = 0.6  # The share of a member's prior that ignores the other side's solution.
LEAST_COST = 0.3
# At low noise the hard shots are trapping sets. Many short legs with unscaled messages and strong
# memories get out of those. With memories around zero, a tenth as many members converge.
SEARCH = {"iterations": 6, "legs": 12, "leg_iterations": 8, "gamma": (-0.2, 0.8)}

Untrained = Callable[[Factored, Array], MinSum]  # An engine from a graph and its errors' costs.


def _whole(symptoms: Sparse, detectors: int) -> Factored:
    same = sp.identity(symptoms.shape[0], format="csr")
    return factoring.whole(Merged(symptoms.tocsr(), detectors, same))


def _attempts(engine: MinSum, syndromes: Array) -> relay.Output:
    shots = np.arange(len(syndromes))
    return engine.attempts(np.ascontiguousarray(syndromes), None, shots, np.zeros_like(shots), 0)


def _lightest_logical(checks: Sparse, untrained: Untrained) -> int:
    """Errors that flip the last check alone. Half of one is kept, and BP finds the rest anew."""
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
    """Whether a short search finds no logical error of fewer than LEAST_DISTANCE errors."""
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
    """Its solutions are bit-packed components of the whole graph, as those of `MinSum` are.

    Attributes:
        rest: The components of the other sides, bit-packed.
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
        # (components, own components): what each one of the other side adds to the odds.
        self._partners = (sp.diags(np.exp(alone) * ~is_own) @ together).tocsr()

    @classmethod
    def of(cls, factored: Factored, costs: Array, untrained: Untrained) -> "OwnSide | None":
        """None where it is not safe, or where matching does the same job better."""
        is_own = factored.bearing_components
        if factored.graphlike or is_own.all():
            return None
        symptoms = factored.components[is_own][:, factored.bearing]
        detectors = int(factored.bearing[: factored.detectors].sum())
        if not is_distant(symptoms, detectors, untrained):
            return None
        return cls(factored, costs, untrained)

    def quick(self, syndromes: Array) -> tuple[Array, Array, Array]:
        """Solutions of this side; the gaps, which are 0 where there is none; and the iterations."""
        engine = self._engine.rescheduled(iterations=QUICK, legs=1, osd=False)
        out = _attempts(engine, syndromes.take(self._detectors, axis=1))
        solutions = np.zeros((len(syndromes), len(self.rest)), np.uint64)
        scatter_bits(out.solutions, self._components, solutions)
        return solutions, engine.gap(out), out.iterations

    def converged(self, out: relay.Output) -> Array:
        """Flags the `members` that found their solution without OSD."""
        schedule = self._searcher.schedule
        return np.asarray(
            out.iterations < schedule.iterations + (schedule.legs - 1) * schedule.leg_iterations
        )

    def members(self, syndromes: Array, first: Array, members: Array) -> relay.Output:
        """Each shot as each of the `members`. They keep the other sides of its `first` solution."""
        rest = first & self.rest
        bits = unpacked(rest, self._partners.shape[0])
        odds = self._usual_odds + (sp.csr_matrix(bits) @ self._partners).toarray()
        costs = np.maximum(-np.log(odds.astype(np.float32)), LEAST_COST)
        shot = np.repeat(np.arange(len(syndromes)), len(members))
        member = np.tile(members, len(syndromes))
        # A trap that holds one kind of member seldom holds all: with and without the other side's
        # word, and with mild and bold jitter.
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
