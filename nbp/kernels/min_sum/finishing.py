"""Post-processing for shots in which BP leaves detectors violated, from time-averaged beliefs.

A component is the part of an error that lies in one sector (X or Z) of the detectors. If
every component of a sector flips at most two detectors, the post-processing is exact matching
(belief matching; Higgott et al., 2023). Otherwise it is OSD of order 0.
"""

from typing import NamedTuple

from nbp.jit import routine
from nbp.kernels.matching.shots import Matcher, rematch
from nbp.kernels.min_sum.iteration import State
from nbp.kernels.osd import local_osd
from nbp.kernels.osd.local_osd import Matrix, Workspace
from nbp.kernels.simd.vectors import SHORT_LANES, item
from nbp.values import Array

# The sector that contains the observables, the other sectors, or all sectors.
OWN, REST, BOTH = range(3)


class Detectors(NamedTuple):
    """The detectors, which are the last checks of the graph, and the working memory of OSD."""

    order: Array  # For each of these checks, its column in the syndrome array.
    first_required: int  # The checks from this index on belong to the observables' sector.
    matrix: Matrix
    work: Workspace
    grow: bool
    observed: Array  # The components that flip an observable.
    syndrome: Array  # Temporary storage for one shot's syndrome, permuted by `order`.
    key: Array  # Temporary int32 storage for each component's matching weight or OSD sort key.


class Edges(NamedTuple):
    """The inputs of matching. The first three arrays are indexed by OWN, REST or BOTH."""

    detectors: Array  # uint8 flags on the detectors that are matched.
    masks: Array  # The bit-packed set of the components that are edges of the matching graph.
    is_enough: Array  # Whether matching alone explains all detectors of these sectors.
    matcher: Matcher
    # A table of ln(1 + e^-|b|) in matching-weight units, indexed by the fixed-point belief |b| up
    # to where the value vanishes.
    softplus: Array
    scale: int  # Matching-weight units per fixed-point unit of a belief.


@routine
def finish(
    state: State,
    detectors: Detectors,
    edges: Edges,
    floor: Array,
    lane: int,
    sectors: int,
    syndrome: Array,
    solution: Array,
) -> bool:
    """Changes the bit-packed `solution` of one lane so that it explains the given `sectors`.

    Returns False if that is impossible. For matching, an edge with the mean belief b has the weight
    ln(1 + e^b), which is −ln P(edge), plus the edge's entry in `floor`.
    """
    key = detectors.key
    if edges.is_enough[OWN] and (sectors != REST or edges.is_enough[REST]):
        last = len(edges.softplus) - 1
        for component in range(len(key)):
            belief = int(item(state.mean, component * SHORT_LANES + lane))
            soft = item(edges.softplus, min(abs(belief), last))
            key[component] = edges.scale * max(belief, 0) + soft + floor[component]
        used = edges.detectors[sectors]
        is_matched = rematch(edges.matcher, key, syndrome, used, edges.masks[sectors], solution)
        if is_matched and edges.is_enough[sectors]:
            return True
    for place in range(len(detectors.order)):
        detectors.syndrome[place] = item(syndrome, item(detectors.order, place))
    for component in range(len(key)):
        key[component] = item(state.mean, component * SHORT_LANES + lane)
    first = detectors.first_required if sectors == OWN else 0
    return local_osd.mend(
        detectors.matrix, detectors.work, detectors.syndrome, first, key, solution, detectors.grow
    )
