"""Ordered-statistics decoding behind any engine that has beliefs."""

import numpy as np

from nbp.decoders.engine import Engine, Estimate, Ranking
from nbp.kernels import osd
from nbp.values import Array, whole


def costs(prior: Array) -> Array:
    """(1 or shots, variables, symbols) negative log odds, with 0 for the identity."""
    by_shot = prior if prior.ndim == 3 else prior[None]
    return np.insert(by_shot.astype(np.float64), 0, 0.0, axis=2)


class OSD(Ranking):
    """Solves every shot that the base leaves unconverged, if any error has its syndrome.

    `likelihood` is the Λ that ranks solutions. `order` is how many free columns are tried in pairs.
    """

    def __init__(self, base: Engine, likelihood: Array, order: int) -> None:
        self.base = base
        self.order = whole(order, "osd_order")
        self._cost = costs(likelihood)

    def run(
        self,
        syndromes: Array,
        prior: Array | None = None,
        beliefs: bool = False,
        likelihood: Array | None = None,
    ) -> Estimate:
        found = self.base.run(syndromes, prior, beliefs=True)
        shots = np.flatnonzero(~found.converged)
        if len(shots):
            later = Estimate.trivial(self.graph, len(shots))
            flipped = self.graph.port_checks
            later.converged = osd.solve(
                flipped.indptr,
                flipped.indices,
                self._cost if likelihood is None else costs(likelihood[shots]),
                self.order,
                syndromes[shots],
                found.beliefs[shots],
                later.symbols,
            )
            found.absorb(shots, later)
        return found
