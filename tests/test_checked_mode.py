"""The mode in which kernels check their bounds. It is chosen at import, so it needs a process."""

import pytest

from tests.processes import run_checked

pytestmark = pytest.mark.slow


ACCESSES = """
import numpy as np
import pytest
from nbp.jit import inline, kernel, routine
from nbp.kernels.simd.shorts import negative_bits
from nbp.kernels.simd.vectors import (
    SHORT_LANES, add_totals, gather, item, lane_sum, load, prefetch, splat, store
)

def access(how, floats, shorts, places, index):
    if how == 0:
        return floats[index]
    if how == 1:
        floats[index] = 1
    if how == 2:
        return item(floats, index)
    if how == 3:
        return lane_sum(load(floats, index))
    if how == 4:
        store(floats, index, 1.0)
    if how == 5:
        return negative_bits(load(shorts, index))
    if how == 6:
        add_totals(floats, index, splat(1), splat(1), splat(1), splat(1))
    if how == 7:
        return lane_sum(gather(floats, places, index))
    if how == 8:
        prefetch(floats, index)
    return 0.0

def called_through(decorator):
    inner = decorator(access)
    middle = decorator(lambda how, a, b, c, index: inner(how, a, b, c, index))
    return kernel(lambda how, a, b, c, index: middle(how, a, b, c, index))

# The arrays end in the middle of a vector, and lie inside larger ones that must stay untouched.
memory = np.zeros(200, np.float32)
floats = memory[80:122]
shorts = np.zeros(3 * SHORT_LANES - 1, np.int16)
places = np.full((2, 16), 41, np.uint32)
for run in (kernel(access), called_through(inline), called_through(routine)):
    for how, last in enumerate([41, 41, 41, 1, 1, 1, 9, 1, 1]):
        run(how, floats, shorts, places, 0)
        run(how, floats, shorts, places, last)
        for index in (last + 1, -43 if how < 2 else -1):
            with pytest.raises(IndexError, match="out of bounds"):
                run(how, floats, shorts, places, index)
    with pytest.raises(IndexError, match="out of bounds in __main__.access"):
        run(7, floats, shorts, places + (np.arange(16) == 15), 0)
with pytest.raises(IndexError, match="not C-contiguous"):
    kernel(access)(3, memory[::2], shorts, places, 0)
assert floats.any() and not memory[:80].any() and not memory[122:].any()
"""


def test_every_kind_of_access_is_checked_in_every_kind_of_function(pytestconfig):
    run_checked(pytestconfig.rootpath, "-c", ACCESSES)
