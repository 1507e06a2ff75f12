"""A first-order estimate of the probability of a correction's logical class."""

import numpy as np

from nbp.jit import kernel
from nbp.values import Array

NEGLIGIBLE = (
    20.0  # Nats. A check that makes an error so much less likely adds nothing to its class.
)


@kernel
def class_costs(checks: tuple[Array, Array, Array], costs: Array, symbols: Array) -> Array:
    """Returns an estimate of −ln P(logical class) for each correction e in `symbols`.

    With cost(e) = −ln P(e), the estimate includes the products of e with the checks:

        cost(e) − Σ over checks s of ln(1 + exp(cost(e) − cost(e·s)))

    The sum treats the checks as independent. It favours a correction that has many equivalent
    errors of the same weight, which distinguishes two logical classes of equal minimum weight.
    `checks` holds the CSR row starts, qubits and Paulis of the check matrix. `costs` is
    (1 or shots, qubits, symbols), in nats.
    """
    start, qubit, pauli = checks
    out = np.zeros(len(symbols))
    for shot in range(len(symbols)):
        cost = costs[shot if len(costs) > 1 else 0]
        error = symbols[shot]
        for place in range(len(error)):
            out[shot] += cost[place, error[place]]
        for check in range(len(start) - 1):
            change = 0.0
            for entry in range(start[check], start[check + 1]):
                place = qubit[entry]
                change += cost[place, error[place] ^ pauli[entry]] - cost[place, error[place]]
            if change < NEGLIGIBLE:
                out[shot] -= np.logaddexp(0.0, -change)
    return out


@kernel
def descended(
    checks: tuple[Array, Array, Array], costs: Array, symbols: Array, sweeps: int, tie: float
) -> Array:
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
                change = 0.0
                for entry in range(start[check], start[check + 1]):
                    place = qubit[entry]
                    change += cost[place, error[place] ^ pauli[entry]] - cost[place, error[place]]
                if change < tie:
                    for entry in range(start[check], start[check + 1]):
                        error[qubit[entry]] ^= pauli[entry]
    return out
