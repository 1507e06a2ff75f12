"""Relay legs (Müller et al., 2025) as further iterations of flooding BP4.

Weights that share the code's symmetry cannot free BP from a symmetric trapping set. Relay legs
break the symmetry, with memory strengths that differ from qubit to qubit and change every few
iterations. A *leg* is a block of iterations with one set of memory strengths. Only shots that have
not yet converged run the legs.
"""

import numpy as np

from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights

LEG_ITERATIONS = 12
MEMORY_RANGE = (-0.3, 0.5)


def relay_legs(graph: TannerGraph, legs: int, rng: np.random.Generator) -> BPWeights:
    """Returns the weights of `legs` relay legs, with random memory strengths.

    An extra first iteration resets the beliefs to the prior. Only the measured checks send
    messages, not the redundant checks.
    """
    weights = BPWeights.plain(graph, 1 + legs * LEG_ITERATIONS)
    weights.check[:, graph.edge_check >= graph.measured] = 0
    weights.check[0] = 0
    strengths = rng.uniform(*MEMORY_RANGE, (legs, graph.variables))
    weights.memory[1:] = np.repeat(strengths, LEG_ITERATIONS, axis=0)
    weights.channel[1:] -= weights.memory
    return weights


def joined(first: BPWeights, then: BPWeights | None) -> BPWeights:
    if then is None:
        return first
    later = then.arrays() | {"channel": then.channel[1:]}
    return BPWeights(
        **{kind: np.vstack([rows, later[kind]]) for kind, rows in first.arrays().items()}
    )


def split(weights: BPWeights, stages: int) -> tuple[BPWeights, BPWeights]:
    """Returns the weights of the first `stages` iterations, and the rest. It undoes `joined`."""
    first = {kind: rows[:stages] for kind, rows in weights.arrays().items()}
    first["channel"] = weights.channel[: stages + 1]
    return BPWeights(**first), BPWeights(
        **{kind: rows[stages:] for kind, rows in weights.arrays().items()}
    )
