"""Explaining the detectors that BP leaves violated, from one lane's beliefs averaged over time.

Where components are edges, that is exact matching (belief matching; Higgott et al., 2023).
Elsewhere it is OSD of order 0.
"""

from typing import NamedTuple

from nbp.jit import routine
from nbp.kernels.matching.shots import Matcher, rematch
from nbp.kernels.min_sum.iteration import State
from nbp.kernels.osd import local_osd
from nbp.kernels.osd.local_osd import Matrix, Workspace
from nbp.kernels.simd.vectors import SHORT_LANES, item
from nbp.values import Array

OWN, REST, BOTH = range(3)  # The observables' side, the other sides, or all.


class Detectors(NamedTuple):
    """The graph's last checks, with working memory."""

    order: Array  # Their columns in the syndromes.
    first_required: int  # Those from this one on are the observables' side.
    matrix: Matrix
    work: Workspace
    grow: bool
    observed: Array  # The components that flip an observable.
    syndrome: Array  # Room for one shot's, in this order.
    key: Array  # Room for an int32 for each component.


class Edges(NamedTuple):
    """What matching needs. The first two have the rows OWN, REST and BOTH."""

    detectors: Array  # uint8 flags.
    masks: Array  # Bit-packed components.
    is_enough: Array  # Whether matching explains all detectors of those three.
    matcher: Matcher
    softplus: Array  # ln(1 + e^-|b|) as a weight, for beliefs b from 0 up to where it vanishes.
    scale: int  # Steps of a weight to one of a belief.


@routine
def finish(
    state: State,
    detectors: Detectors,
    edges: Edges,
    floor: Array,
    lane: int,
    sides: int,
    syndrome: Array,
    solution: Array,
) -> bool:
    """Make a bit-packed solution explain some `sides`; False if none can.

    An edge with the belief b weighs ln(1 + e^b), which is −ln P, plus its `floor`.
    """
    key = detectors.key
    if edges.is_enough[OWN] and (sides != REST or edges.is_enough[REST]):
        last = len(edges.softplus) - 1
        for component in range(len(key)):
            belief = int(item(state.mean, component * SHORT_LANES + lane))
            soft = item(edges.softplus, min(abs(belief), last))
            key[component] = edges.scale * max(belief, 0) + soft + floor[component]
        used = edges.detectors[sides]
        is_matched = rematch(edges.matcher, key, syndrome, used, edges.masks[sides], solution)
        if is_matched and edges.is_enough[sides]:
            return True
    for place in range(len(detectors.order)):
        detectors.syndrome[place] = item(syndrome, item(detectors.order, place))
    for component in range(len(key)):
        key[component] = item(state.mean, component * SHORT_LANES + lane)
    first = detectors.first_required if sides == OWN else 0
    return local_osd.mend(
        detectors.matrix, detectors.work, detectors.syndrome, first, key, solution, detectors.grow
    )
