"""The arrays that the BP kernels take, and the working memory of a block of 16 shots.

A fault is one non-identity symbol on one variable, such as Y on qubit 5. Each edge of the Tanner
graph belongs to the fault that equals the check's symbol on that variable. The kernels use these
log-likelihood ratios, in nats:

    Λ  the prior of a fault, ln P(identity) / P(fault)
    Γ  the belief (posterior) of a fault, in the same form
    λ  the log-likelihood ratio that a variable's error commutes with a fault
    μ  a variable-to-check message
    Δ  a check-to-variable message
"""

from typing import NamedTuple

from nbp.values import Array


class Wiring(NamedTuple):
    """A Tanner graph. Fault p is the symbol p % width + 1 on the variable p // width.

    The first `measured` checks have syndrome bits. The others are redundant checks: products of the
    measured checks that `redundant_start` and `redundant_source` list in CSR form.
    """

    check_start: Array
    edge_fault: Array
    fault_used: Array  # Whether each fault has an edge.
    # The error symbol ζ anticommutes with a check's symbol η if ζ & masks[η] has odd parity.
    masks: Array
    redundant_start: Array
    redundant_source: Array
    measured: int
    variables: int
    width: int  # The number of symbols other than the identity: 1 for bits, 3 for qubits.


class Block(NamedTuple):
    """The state that 16 shots keep between iterations. Each row is a vector, one lane per shot."""

    belief: Array  # Γ of each fault.
    sign: Array  # (-1)^z for the syndrome bit z of each check.
    prior: Array  # Λ of each fault; no rows when all shots share it.
    message: Array


class Scratch(NamedTuple):
    """Temporary vectors, whose contents are not kept between iterations."""

    llr: Array  # λ of each fault.
    total: Array  # Σ Δ over the edges of each fault.
    node: Array  # Temporary storage for the node that is being updated.


class Arithmetic(NamedTuple):
    """How a check combines its messages."""

    rule: int
    offset: float  # Subtracted from the magnitude of each check message, in nats.
    keep: int  # A mask on the float32 bits of a message, which truncates its mantissa.
    shaped: bool  # False if neither `offset` nor `keep` has any effect.


SUM_PRODUCT, MIN_SUM, DELTA_RULE = 0, 1, 2
