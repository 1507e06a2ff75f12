"""Classical nonbinary BP with vector messages: the supernode decoder, and Lai and Kuo's CBP.

A check node here combines the binary checks that have the same support. Each edge maps the symbol
of its variable to the bits that this symbol flips among those checks, and the node requires the XOR
of these bit patterns to equal its syndrome bits. The node update is therefore a convolution of
distributions. It is computed directly, because a Walsh-Hadamard transform involves subtractions,
which lose small probabilities in float32.
"""

from typing import NamedTuple

from nbp.jit import inline
from nbp.kernels.bp import lanes
from nbp.kernels.bp.layout import Block, Scratch, Wiring
from nbp.kernels.bp.variable_node import prior_of
from nbp.kernels.simd.elementary import TINY, decay, log_ratio
from nbp.kernels.simd.vectors import Lanes, load, maximum, minimum, splat, store
from nbp.values import Array


class Nonbinary(NamedTuple):
    node_start: Array
    node_checks: Array  # (nodes, bits): the binary checks of each node.
    edge_variable: Array
    edge_value: Array  # (edges, symbols): the bit pattern that each symbol flips in the node.
    copies: Array  # (nodes,): 2 for a node whose messages count twice, else 1.
    prior: Array


def start(schedule: Nonbinary, wiring: Wiring, block: Block, scratch: Scratch) -> None:
    for fault in range(len(block.belief)):
        store(block.belief, fault, prior_of(block, schedule.prior, fault))
    for row in range(len(block.message)):
        store(block.message, row, 0.0)


@inline
def _convolve(rows: Array, size: int, left: int, right: int, out: int) -> None:
    """Stores the normalised distribution of the XOR of two independent values.

    `left`, `right` and `out` are indices of distributions in `rows`, each of which takes `size`
    rows.
    """
    total = splat(0.0)
    for value in range(size):
        probability = splat(0.0)
        for part in range(size):
            probability += load(rows, left * size + part) * load(
                rows, right * size + (part ^ value)
            )
        store(rows, out * size + value, probability)
        total += probability
    scale = 1.0 / total
    for row in range(out * size, (out + 1) * size):
        store(rows, row, maximum(load(rows, row) * scale, TINY))


@inline
def _extrinsic(block: Block, base: int, edge: int, width: int, symbol: int) -> Lanes:
    return load(block.belief, base + symbol) - load(block.message, edge * width + symbol)


def step(schedule: Nonbinary, wiring: Wiring, block: Block, scratch: Scratch, stage: int) -> None:
    width, size, rows = wiring.width, wiring.width + 1, scratch.node
    for fault in range(len(block.belief)):
        store(scratch.total, fault, prior_of(block, schedule.prior, fault))
    # `rows` holds distributions of `size` rows each. Distribution 0 is the outgoing message.
    # Distributions 1 and 2 alternate in holding the XOR of the later edges. For the node's edge k,
    # distribution 3 + 2k is the XOR of the syndrome and the earlier edges, and distribution 4 + 2k
    # is the edge's incoming message.
    for node in range(len(schedule.copies)):
        first, stop = schedule.node_start[node], schedule.node_start[node + 1]
        for value in range(size):
            probability = splat(1.0)
            for bit in range(schedule.node_checks.shape[1]):
                sign = load(block.sign, schedule.node_checks[node, bit])
                probability *= 0.5 + sign * (0.5 - (value >> bit & 1))
            store(rows, 3 * size + value, probability)
        for edge in range(first, stop):
            own, base = 4 + 2 * (edge - first), schedule.edge_variable[edge] * width
            low = splat(0.0)
            for symbol in range(width):
                low = minimum(low, _extrinsic(block, base, edge, width, symbol))
                store(rows, own * size + symbol + 1, 0.0)
            store(rows, own * size, decay(0.0 - low))
            for symbol in range(width):
                row = own * size + schedule.edge_value[edge, symbol + 1]
                probability = decay(_extrinsic(block, base, edge, width, symbol) - low)
                store(rows, row, load(rows, row) + probability)
            _convolve(rows, size, own - 1, own, own + 1)
        later = 1
        for value in range(size):
            store(rows, size + value, 1.0 * (value == 0))
        for edge in range(stop - 1, first - 1, -1):
            own, base = 4 + 2 * (edge - first), schedule.edge_variable[edge] * width
            _convolve(rows, size, own - 1, later, 0)
            for symbol in range(width):
                message = log_ratio(
                    load(rows, 0), load(rows, schedule.edge_value[edge, symbol + 1])
                )
                store(block.message, edge * width + symbol, message)
                incoming = load(scratch.total, base + symbol) + message * schedule.copies[node]
                store(scratch.total, base + symbol, incoming)
            _convolve(rows, size, later, own, 3 - later)
            later = 3 - later
    for fault in range(len(block.belief)):
        store(block.belief, fault, load(scratch.total, fault))


lanes.register(Nonbinary, start, step)
