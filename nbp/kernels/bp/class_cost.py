"""A first-order estimate of the probability of a correction's logical class."""

import numpy as np

from nbp.jit import inline, kernel
from nbp.values import Array, Sparse

# A check that raises an error's cost by this many nats adds nothing to the error's class.
NEGLIGIBLE = 20.0

Checks = tuple[Array, Array, Array]  # The CSR row starts, qubits and Paulis of a check matrix.


def as_checks(stabilizers: Sparse) -> Checks:
    """Returns a CSR matrix of Paulis as the int64 arrays that the kernels take."""
    return (
        stabilizers.indptr.astype(np.int64),
        stabilizers.indices.astype(np.int64),
        stabilizers.data.astype(np.int64),
    )


@inline
def _cost_change(checks: Checks, check: int, cost: Array, error: Array) -> float:
    """Returns cost(error · check) − cost(error), in nats."""
    start, qubits, pauli = checks
    change = 0.0
    for entry in range(start[check], start[check + 1]):
        qubit = qubits[entry]
        change += cost[qubit, error[qubit] ^ pauli[entry]] - cost[qubit, error[qubit]]
    return change


@kernel
def class_costs(checks: Checks, costs: Array, symbols: Array) -> Array:
    """Returns an estimate of −ln P(logical class) for each correction e in `symbols`.

    With cost(e) = −ln P(e), the estimate includes the products of e with the checks:

        cost(e) − Σ over checks s of ln(1 + exp(cost(e) − cost(e·s)))

    The sum treats the checks as independent. It favours a correction that has many equivalent
    errors of the same weight, which distinguishes two logical classes of equal minimum weight.
    `costs` is (1 or shots, qubits, symbols), in nats.
    """
    start = checks[0]
    out = np.zeros(len(symbols))
    for shot in range(len(symbols)):
        cost = costs[shot if len(costs) > 1 else 0]
        error = symbols[shot]
        for qubit in range(len(error)):
            out[shot] += cost[qubit, error[qubit]]
        for check in range(len(start) - 1):
            change = _cost_change(checks, check, cost, error)
            if change < NEGLIGIBLE:
                out[shot] -= np.logaddexp(0.0, -change)
    return out


@kernel
def descended(checks: Checks, costs: Array, symbols: Array, sweeps: int, tie: float) -> Array:
    """Returns each correction times every check that does not raise its cost by `tie` or more.

    The checks are tried in order, `sweeps` times over. Steps of equal cost let a chain of errors
    move sideways until it can be shortened.
    """
    start, qubit, pauli = checks
    out = symbols.copy()
    for shot in range(len(out)):
        cost = costs[shot if len(costs) > 1 else 0]
        error = out[shot]
        for _ in range(sweeps):
            for check in range(len(start) - 1):
                if _cost_change(checks, check, cost, error) < tie:
                    for entry in range(start[check], start[check + 1]):
                        error[qubit[entry]] ^= pauli[entry]
    return out
