"""Builds the noisy circuits of the families that are named in conf/circuit."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np
import stim

from nbp.circuits.memory import Experiment, Layout, cnot, idle, measure, memory, reset
from nbp.codes.stabilizer import StabilizerCode
from nbp.codes.two_block import Monomials, bivariate_bicycle
from nbp.errors import InputError
from nbp.values import Array, Sparse, whole

# For X checks and for Z checks, which of its six data qubits the ancilla acts on in each of the
# seven CNOT layers (Bravyi et al., 2024). None means that the ancilla has no CNOT in that layer.
X_ORDER = (None, 1, 4, 3, 5, 0, 2)
Z_ORDER = (3, 5, 0, 1, 2, 4, None)


def _generated(task: str, d: int, experiment: Experiment) -> stim.Circuit:
    return stim.Circuit.generated(
        task,
        distance=whole(d, "d", 2, 1000),
        rounds=experiment.rounds,
        after_clifford_depolarization=experiment.p,
        before_round_data_depolarization=experiment.p,
        before_measure_flip_probability=experiment.p,
        after_reset_flip_probability=experiment.p,
    )


def surface(experiment: Experiment, d: int) -> stim.Circuit:
    """Stim's rotated surface code, with all four of its noise arguments at p."""
    return _generated(f"surface_code:rotated_memory_{experiment.basis.lower()}", d, experiment)


def repetition(experiment: Experiment, d: int) -> stim.Circuit:
    """Stim's repetition code. For the X basis, the circuit is conjugated by Hadamards."""
    circuit = _generated("repetition_code:memory", d, experiment)
    return circuit if experiment.basis == "Z" else _conjugated(circuit)


def _conjugated(circuit: stim.Circuit) -> stim.Circuit:
    names = {"R": "RX", "M": "MX", "MR": "MRX", "X_ERROR": "Z_ERROR", "CX": "XCZ"}
    result = stim.Circuit()
    for step in circuit:
        if isinstance(step, stim.CircuitRepeatBlock):
            result += _conjugated(step.body_copy()) * step.repeat_count
        else:
            name = names.get(step.name, step.name)
            result.append(name, step.targets_copy(), step.gate_args_copy())
    return result


def phenomenological(experiment: Experiment, code: StabilizerCode) -> stim.Circuit:
    """Returns a memory experiment with phenomenological noise.

    In each round, every data qubit is depolarized and every check outcome is flipped with
    probability p. The preparation and the final readout of the data are noiseless.
    """
    layout = Layout(code)
    preparation = stim.Circuit()
    preparation.append(f"R{experiment.basis}", layout.data.tolist())
    cycle = stim.Circuit()
    idle(cycle, layout.data, experiment.p)
    for letter, checks in (("Z", layout.hz), ("X", layout.hx)):
        for row in checks:
            product = "*".join(f"{letter}{qubit}" for qubit in row.indices)
            cycle += stim.Circuit(f"MPP({experiment.p!r}) {product}" if product else "MPAD 0")
    return memory(layout, preparation, cycle, experiment, 0.0)


def _layers(checks: Sparse) -> list[Array]:
    """Splits the (check, qubit) pairs into CNOT layers that use no check and no qubit twice."""
    busy_checks: dict[int, set[int]] = defaultdict(set)
    busy_qubits: dict[int, set[int]] = defaultdict(set)
    layers = defaultdict(list)
    for check, qubit in zip(*checks.nonzero(), strict=True):
        busy = busy_checks[check] | busy_qubits[qubit]
        layer = next(layer for layer in count() if layer not in busy)
        busy_checks[check].add(layer)
        busy_qubits[qubit].add(layer)
        layers[layer].append((check, qubit))
    return [np.array(layers[layer]) for layer in sorted(layers)]


def ancilla(experiment: Experiment, code: StabilizerCode) -> stim.Circuit:
    """Returns a memory experiment that measures each check with one bare ancilla.

    A round runs the CNOTs of all Z checks, and then those of all X checks. The order of the CNOTs
    is not chosen to keep hook errors from spreading.
    """
    layout = Layout(code)
    preparation = stim.Circuit()
    reset(preparation, experiment.basis, layout.data, experiment.p)
    cycle = stim.Circuit()
    idle(cycle, layout.data, experiment.p)
    reset(cycle, "Z", layout.z_ancillas, experiment.p)
    reset(cycle, "X", layout.x_ancillas, experiment.p)
    for pairs in _layers(layout.hz):
        cnot(cycle, pairs[:, 1], layout.z_ancillas[pairs[:, 0]], experiment.p)
        cycle.append("TICK")
    for pairs in _layers(layout.hx):
        cnot(cycle, layout.x_ancillas[pairs[:, 0]], pairs[:, 1], experiment.p)
        cycle.append("TICK")
    measure(cycle, "Z", layout.z_ancillas, experiment.p)
    measure(cycle, "X", layout.x_ancillas, experiment.p)
    return memory(layout, preparation, cycle, experiment, experiment.p)


def bicycle(experiment: Experiment, ell: int, m: int, a: Monomials, b: Monomials) -> stim.Circuit:
    """Returns a bivariate bicycle memory with the depth-8 syndrome cycle of Bravyi et al.

    Every CNOT, reset, measurement and idle step fails with probability p.
    """
    layout = Layout(bivariate_bicycle(ell, m, a, b))
    if len(a) != 3 or len(b) != 3:
        raise InputError(
            "the syndrome cycle of a bivariate bicycle code needs three monomials in each of a "
            "and b"
        )
    x, y = np.divmod(np.arange(ell * m), m)

    def neighbours(left: Monomials, right: Monomials, sign: int) -> Sequence[Array]:
        moved = [(x + sign * i) % ell * m + (y + sign * j) % m for i, j in (*left, *right)]
        return moved[:3] + [ell * m + qubits for qubits in moved[3:]]

    of_x = neighbours(a, b, 1)
    of_z = neighbours(b, a, -1)
    preparation = stim.Circuit()
    reset(preparation, experiment.basis, layout.data, experiment.p)
    reset(preparation, "Z", layout.z_ancillas, experiment.p)
    cycle = stim.Circuit()
    for x_neighbour, z_neighbour in zip(X_ORDER, Z_ORDER, strict=True):
        waiting = layout.data
        if x_neighbour is None:
            reset(cycle, "X", layout.x_ancillas, experiment.p)
        else:
            cnot(cycle, layout.x_ancillas, of_x[x_neighbour], experiment.p)
            waiting = np.setdiff1d(waiting, of_x[x_neighbour])
        if z_neighbour is None:
            measure(cycle, "Z", layout.z_ancillas, experiment.p)
        else:
            cnot(cycle, of_z[z_neighbour], layout.z_ancillas, experiment.p)
            waiting = np.setdiff1d(waiting, of_z[z_neighbour])
        idle(cycle, waiting, experiment.p)
        cycle.append("TICK")
    idle(cycle, layout.data, experiment.p)
    measure(cycle, "X", layout.x_ancillas, experiment.p)
    reset(cycle, "Z", layout.z_ancillas, experiment.p)
    cycle.append("TICK")
    return memory(layout, preparation, cycle, experiment, experiment.p)
