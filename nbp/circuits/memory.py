"""Memory experiments on a CSS code: prepare, repeat a syndrome cycle, and measure the data.

Qubits are the data, then an ancilla for each Z check, then one for each X check. A cycle measures
the Z checks and then the X checks. A detector's coordinates are its check and its round.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import stim

from nbp.algebra import gf2
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.values import Array, Sparse, number, one_of, whole

MAX_ROUNDS = 10**9


class Experiment(NamedTuple):
    p: float
    rounds: int
    basis: str

    @classmethod
    def checked(cls, p: Any, rounds: Any, basis: Any) -> "Experiment":
        basis = one_of(basis.upper() if isinstance(basis, str) else basis, "basis", ("X", "Z"))
        return cls(number(p, "p", 0, 0.5), whole(rounds, "rounds", 1, MAX_ROUNDS), basis)


class Layout:
    """A CSS code's checks, and the qubits that measure them."""

    def __init__(self, code: StabilizerCode) -> None:
        if code.css_rows is None or code.field_bits > 1:
            raise InputError(f"a memory circuit needs a CSS code on qubits, and {code} is not one")
        self.code = code
        self.hx = code.symplectic[code.css_rows[0], : code.n]
        self.hz = code.symplectic[code.css_rows[1], code.n :]
        self.data = np.arange(code.n)
        self.z_ancillas = code.n + np.arange(self.hz.shape[0])
        self.x_ancillas = code.n + self.hz.shape[0] + np.arange(self.hx.shape[0])

    def logicals(self, basis: str) -> Sparse:
        """Returns k independent logical operators of the type `basis`, as (k, n) bits."""
        n = self.code.n
        checks = self.hz if basis == "Z" else self.hx
        halves = self.code.logicals[:, n:] if basis == "Z" else self.code.logicals[:, :n]
        rows = gf2.independent_rows(sp.vstack([checks, halves]))
        return halves[rows[rows >= checks.shape[0]] - checks.shape[0]]


def _add(circuit: stim.Circuit, name: str, qubits: Array, *arguments: float) -> None:
    if len(qubits):
        circuit.append(name, qubits.tolist(), arguments)


def reset(circuit: stim.Circuit, basis: str, qubits: Array, p: float) -> None:
    _add(circuit, f"R{basis}", qubits)
    _add(circuit, "X_ERROR" if basis == "Z" else "Z_ERROR", qubits, p)


def measure(circuit: stim.Circuit, basis: str, qubits: Array, p: float) -> None:
    _add(circuit, f"M{basis}", qubits, p)


def idle(circuit: stim.Circuit, qubits: Array, p: float) -> None:
    _add(circuit, "DEPOLARIZE1", qubits, p)


def cnot(circuit: stim.Circuit, controls: Array, targets: Array, p: float) -> None:
    pairs = np.stack([controls, targets], axis=1).ravel()
    _add(circuit, "CX", pairs)
    _add(circuit, "DEPOLARIZE2", pairs, p)


def _records(offsets: Sequence[int] | Array) -> list[stim.GateTarget]:
    return [stim.target_rec(int(offset)) for offset in offsets]


def memory(
    layout: Layout,
    preparation: stim.Circuit,
    cycle: stim.Circuit,
    experiment: Experiment,
    readout: float,
) -> stim.Circuit:
    """Returns the memory experiment, with its detectors and observables.

    The circuit `preparation` prepares the qubits, and `cycle` is one round of syndrome measurement.
    `readout` is the probability that the final measurement of a data qubit is flipped.
    """
    n = len(layout.data)
    z_checks = len(layout.z_ancillas)
    checks = z_checks + len(layout.x_ancillas)
    own = range(z_checks) if experiment.basis == "Z" else range(z_checks, checks)
    circuit = preparation + cycle
    for check in own:
        circuit.append("DETECTOR", _records([check - checks]), [check, 0])
    later = cycle.copy()
    later.append("SHIFT_COORDS", [], [0, 1])
    for check in range(checks):
        later.append("DETECTOR", _records([check - checks, check - 2 * checks]), [check, 0])
    circuit += later * (experiment.rounds - 1)
    measure(circuit, experiment.basis, layout.data, readout)
    for check, row in zip(own, layout.hz if experiment.basis == "Z" else layout.hx, strict=True):
        circuit.append("DETECTOR", _records([*(row.indices - n), check - checks - n]), [check, 1])
    for index, row in enumerate(layout.logicals(experiment.basis)):
        circuit.append("OBSERVABLE_INCLUDE", _records(row.indices - n), index)
    return circuit
