"""Ordered-statistics decoding behind any engine that has beliefs."""

import numpy as np

from nbp.decoders.engine import Engine, Estimate, Wrapper
from nbp.kernels import osd
from nbp.values import Array, whole


def costs(prior: Array) -> Array:
    """(variables, symbols) negative log odds, with 0 for the identity."""
    return np.insert(prior.astype(np.float64), 0, 0.0, axis=1)


class OSD(Wrapper):
    """Solves every shot that the base leaves unconverged, if any error has its syndrome.

    `likelihood` is the Λ that ranks solutions. `order` is how many free columns are tried in pairs.
    """

    def __init__(self, base: Engine, likelihood: Array, order: int) -> None:
        self.base, self.order = base, whole(order, "osd_order")
        self._cost = costs(likelihood)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        found = self.base.run(syndromes, prior, beliefs=True)
        if len(shots := np.flatnonzero(~found.converged)):
            later, flipped = Estimate.trivial(self.graph, len(shots)), self.graph.port_checks
            problem = syndromes[shots], found.beliefs[shots], later.symbols
            later.converged = osd.solve(
                flipped.indptr, flipped.indices, self._cost, self.order, *problem
            )
            found.absorb(shots, later)
        return found
