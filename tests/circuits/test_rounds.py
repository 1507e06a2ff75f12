import csv
from pathlib import Path

import pytest
import stim

import nbp


@pytest.mark.parametrize("rounds", [2, 3, 20])
@pytest.mark.parametrize(
    "noise", ["before_measure_flip_probability", "after_clifford_depolarization"]
)
def test_stims_color_code_has_no_detectors_in_its_first_round(noise, rounds):
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=rounds, **{noise: 0.01}
    )
    assert nbp.ErrorModel.from_stim(circuit).rounds == rounds
    assert nbp.ErrorModel.from_stim(circuit.detector_error_model()).rounds is None


@pytest.mark.parametrize(("missing", "rounds"), [(None, 4), (0, None), (4, None)])
def test_a_memory_that_lacks_its_first_or_last_detectors_has_no_count(missing, rounds):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=5, rounds=4, before_measure_flip_probability=0.01
    )
    kept = stim.Circuit()
    for step in circuit.flattened():
        if step.name != "DETECTOR" or step.gate_args_copy()[1] != missing:
            kept.append(step)
    assert nbp.ErrorModel.from_stim(kept.detector_error_model()).rounds == rounds


def one_ancilla(checks, rounds):
    """A repetition code whose checks take turns on one qubit."""
    data = " ".join(map(str, range(1, checks + 2)))
    body = "".join(f"CX {i + 1} 0 {i + 2} 0\nMR(0.01) 0\n" for i in range(checks))
    compare = "".join(f"DETECTOR rec[-{i}] rec[-{i + checks}]\n" for i in range(1, checks + 1))
    return stim.Circuit(f"{body}REPEAT {rounds - 1} {{\nX_ERROR(0.1) {data}\n{body}{compare}}}")


@pytest.mark.parametrize("rounds", [1, 2, 3, 7, 1000])
@pytest.mark.parametrize("task", ["surface_code:rotated_memory_x", "repetition_code:memory"])
def test_the_rounds_of_a_circuit_and_of_its_model_are_counted(task, rounds):
    circuit = stim.Circuit.generated(
        task, distance=3, rounds=rounds, before_measure_flip_probability=0.01
    )
    for source in (circuit, circuit.flattened(), circuit.detector_error_model()):
        assert nbp.ErrorModel.from_stim(source).rounds == rounds


def test_a_qubit_that_serves_several_checks_does_not_count_rounds(cli):
    assert nbp.ErrorModel.from_stim(one_ancilla(2, 5)).rounds is None
    both = one_ancilla(4, 6) + stim.Circuit("MR 9\nREPEAT 5 {\nMR 9\nDETECTOR rec[-1] rec[-2]\n}")
    assert nbp.ErrorModel.from_stim(both).rounds == 6
    one_ancilla(4, 6).to_file("a.stim")
    job = ["evaluate", "circuit=a.stim", "decoders=[mwpm]", "shots=10"]
    assert "give circuit.rounds=N" in cli(*job, "out=a").out
    cli(*job, "circuit.rounds=6", "out=b")
    rows = [next(csv.DictReader(Path(out, "results.csv").read_text().splitlines())) for out in "ab"]
    assert [(row["rounds"], bool(row["fer_per_round"])) for row in rows] == [
        ("", False),
        ("6", True),
    ]


@pytest.mark.parametrize(
    ("name", "rounds", "from_model"),
    [
        ("circuits/colour_d5_si1000_0.002.stim", 5, 5),
        ("circuits/bb_72_si1000_0.002.stim", 6, 6),
        ("circuits/bb_72_uniform_0.003.stim", 6, None),  # Its coordinates only number detectors.
        ("sycamore/d5_r15/circuit_noisy.stim", 15, 15),
        ("hard/stability_25.stim", 25, 25),
    ],
)
def test_the_rounds_of_other_projects_circuits(samples, name, rounds, from_model):
    model = nbp.ErrorModel.from_stim(samples / name)
    assert (model.rounds, nbp.ErrorModel.from_stim(model.dem).rounds) == (rounds, from_model)
