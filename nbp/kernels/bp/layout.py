"""The arrays that the BP kernels take, and where a block of shots keeps its state."""

from typing import NamedTuple

from nbp.values import Array


class Wiring(NamedTuple):
    """A Tanner graph. Fault p is symbol p % width + 1 of variable p // width."""

    check_start: Array
    edge_fault: Array
    fault_used: Array
    masks: Array  # Error ζ flips a check that carries η where ζ & masks[η] has odd parity.
    redundant_start: Array
    redundant_source: Array
    measured: int
    variables: int
    width: int  # Symbols other than the identity.


class Block(NamedTuple):
    """Views, one vector a row, of all that a shot carries from one iteration to the next."""

    belief: Array  # Γ of each fault.
    sign: Array  # (-1)^z of each check.
    prior: Array  # Λ of each fault; no rows when all shots share it.
    message: Array


class Scratch(NamedTuple):
    """Rows that hold nothing between iterations."""

    llr: Array  # λ of each fault.
    total: Array  # Σ Δ over the edges of each fault.
    node: Array  # Room for the node being updated.


class Arithmetic(NamedTuple):
    """How a check combines its messages."""

    rule: int
    offset: float
    keep: int  # Mask of the float bits that a message keeps.
    shaped: bool  # Whether offset or keep do anything.


SUM_PRODUCT, MIN_SUM, DELTA_RULE = 0, 1, 2
