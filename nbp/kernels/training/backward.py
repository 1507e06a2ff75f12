"""Functions that the backward passes of unrolled BP4 and unrolled layered min-sum share."""

from nbp.jit import inline
from nbp.kernels.simd.elementary import magnitude
from nbp.kernels.simd.vectors import Lanes, load, maximum, minimum, splat, store, where
from nbp.values import Array

# The smallest and second smallest magnitudes of a check's incoming messages, followed by the
# positions of their two edges in the check.
Least = tuple[Lanes, Lanes, Lanes, Lanes]


@inline
def none_below(limit: float) -> Least:
    return splat(limit), splat(limit), splat(-1.0), splat(-1.0)


@inline
def with_size(known: Least, size: Lanes, place: int) -> Least:
    least, second, least_place, second_place = known
    second_place = where(size < least, least_place, where(size < second, place, second_place))
    least_place = where(size < least, place, least_place)
    return minimum(least, size), minimum(second, maximum(least, size)), least_place, second_place


@inline
def is_at(places: Lanes, place: int) -> Lanes:
    return magnitude(places - place) < 0.5


@inline
def restrain(gradients: tuple[Array, Array, Array], limit: float) -> None:
    """Clips the gradients of each shot (per-sample gradient clipping).

    In each lane, all three arrays are scaled by one factor, such that the L1 norm of the first
    array is at most `limit`. BP is chaotic on some hard shots, and without clipping the gradient of
    one such shot would dominate the whole batch.
    """
    norm = splat(0.0)
    for row in range(len(gradients[0])):
        norm += magnitude(load(gradients[0], row))
    scale = limit / maximum(norm, limit)
    for rows in gradients:
        for row in range(len(rows)):
            store(rows, row, load(rows, row) * scale)
