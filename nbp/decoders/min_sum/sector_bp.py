"""BP on the observed sector alone: the X or Z detectors that belong with the observables.

That sector has a sixth to a third of the edges of a factored graph, so BP on it is cheap. It cannot
see the correlations with the other sector, but its priors can be conditioned on one solution of the
other sector. A *component* is the part of an error that lies in one sector; see graph/factoring.py.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.special import expit

from nbp.decoders.min_sum.engine import MinSum
from nbp.graph import factoring
from nbp.graph.classes import LayerWeights, one_class
from nbp.graph.factoring import Factored
from nbp.graph.merging import Merged
from nbp.kernels.min_sum import relay
from nbp.kernels.rows import packed, scatter_bits, unpacked
from nbp.values import Array, Sparse

# Without a partner in the other sector's solution, a component's odds are a mixture: this share of
# its marginal odds, and for the rest its odds of occurring alone.
MISTRUST = 0.6
LEAST_COST = 0.3  # In nats. It keeps a conditioned probability below 1/2.
# At low noise, the hard shots are trapping sets. Many short relay legs with unscaled messages and
# large memory strengths escape them. With gamma near 0, BP converges ten times less often.
MEMBER_SCHEDULE = {"iterations": 6, "legs": 4, "leg_iterations": 8, "gamma": (-0.2, 0.8)}
EXPLORING_LEGS = 12

Untrained = Callable[[Factored, Array], MinSum]  # Builds an engine from a graph and its costs.


def unfactored(symptoms: Sparse, detectors: int) -> Factored:
    """Returns the graph whose errors are the rows of `symptoms`."""
    same = sp.identity(symptoms.shape[0], format="csr")
    return factoring.whole(Merged(symptoms.tocsr(), detectors, same))


class SectorBP:
    """Decodes the observed sector alone.

    Its solutions are bit-packed components of the whole graph, like the solutions of `MinSum`.

    Attributes:
        other_components: The bit-packed mask of the components of the other sectors.
    """

    def __init__(self, factored: Factored, costs: Array, untrained: Untrained) -> None:
        is_own = factored.is_observed_component
        self._components = np.flatnonzero(is_own)
        self._detectors = np.flatnonzero(factored.is_observed[: factored.detectors])
        self.other_components = packed(~is_own[None])[0]
        own_costs = factored.component_costs(costs[None])[0, is_own]
        self._engine = untrained(unfactored(*factored.observed_symptoms()), own_costs)
        jitter = self._engine.schedule.jitter / 2
        unscaled = LayerWeights.plain(one_class(self._engine.factored), 2, 1.0)
        self._member = self._engine.rescheduled(**MEMBER_SCHEDULE, jitter=jitter).reweighted(
            unscaled
        )
        probabilities = expit(-costs.astype(np.float64))
        parts = factored.parts.astype(np.float64)
        alone = factored.recipes @ costs  # Each component's cost if it occurs without any other.
        self._usual_odds = (1 - MISTRUST) * np.exp(-alone[is_own]) + MISTRUST * np.exp(-own_costs)
        together = parts.T @ sp.diags(probabilities) @ parts[:, is_own]
        # (components, observed components): how much each component of the other sector, if it
        # occurred, adds to the odds of each component of the observed sector.
        self._partners = (sp.diags(np.exp(alone) * ~is_own) @ together).tocsr()

    def short_pass(self, syndromes: Array, iterations: int) -> tuple[Array, Array, Array]:
        """Runs BP without OSD, and returns the solutions, their gaps and the iteration counts.

        The gap is 0 where BP did not converge.
        """
        engine = self._engine.rescheduled(iterations=iterations, legs=1, osd=False)
        out = engine.first_attempts(syndromes.take(self._detectors, axis=1), None, 0)
        solutions = np.zeros((len(syndromes), len(self.other_components)), np.uint64)
        scatter_bits(out.solutions, self._components, solutions)
        return solutions, engine.gap(out), out.iterations

    def members(
        self, syndromes: Array, first: Array, members: Array, explores: bool
    ) -> tuple[relay.Output, Array]:
        """Decodes each shot once for each of the ensemble members with the numbers `members`.

        In the other sectors, every solution keeps the components of the shot's `first` solution.
        With `explores`, members run more legs, and some perturb their priors strongly.

        Returns the attempts, ordered by shot, and flags on those in which BP converged before its
        last iteration.
        """
        others = first & self.other_components
        bits = unpacked(others, self._partners.shape[0])
        odds = self._usual_odds + (sp.csr_matrix(bits.view(bool)) @ self._partners).toarray()
        costs = np.maximum(-np.log(odds.astype(np.float32)), LEAST_COST)
        shot = np.repeat(np.arange(len(syndromes)), len(members))
        member = np.tile(members, len(syndromes))
        # A trapping set that defeats one kind of member seldom defeats all kinds. So members differ
        # in whether their priors are conditioned, and in how strongly the priors are perturbed.
        is_unconditioned = member % 2 == 0
        is_bold = (member > 2) & (member % 3 != 2) & explores
        engine = self._member.rescheduled(legs=EXPLORING_LEGS) if explores else self._member
        events = np.tile(syndromes.take(self._detectors, axis=1), (2, 1))
        costs = np.vstack([costs, np.broadcast_to(engine.given(None), costs.shape)])
        row = shot + len(syndromes) * is_unconditioned
        # The kernel perturbs strongly from the member number BOLD_FROM on, and member 0 not at all.
        out = engine.attempts(events, costs, row, member - 1 + relay.BOLD_FROM * is_bold, 0)
        solutions = others[shot]
        scatter_bits(out.solutions, self._components, solutions)
        return out._replace(solutions=solutions), out.iterations < engine.schedule.most_iterations
