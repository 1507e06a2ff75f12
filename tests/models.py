"""Detector error models, and brute force on small ones, for several test files."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import scipy.sparse as sp
import stim

import nbp
from nbp.decoders.min_sum import trained_layers
from nbp.graph.merging import Merged
from nbp.problem import ModelProblem

circuit_named = cache(nbp.load_circuit)


def model_of(text):
    return nbp.ErrorModel.from_stim(stim.DetectorErrorModel(text))


def shots_of(model, count, seed=0):
    if model.circuit is None:
        events, flips, _ = model.dem.compile_sampler(seed=seed).sample(count)
    else:
        sampler = model.circuit.compile_detector_sampler(seed=seed)
        events, flips = sampler.sample(count, separate_observables=True)
    return events.astype(np.uint8), flips.astype(np.uint8)


def mistakes(decoder, events, flips, **options):
    return (decoder.predict(events, **options).observables != flips).any(axis=1)


def flips_of(dem, errors):
    """The detectors and observables of (shots, errors) bits, by Stim."""
    sampler = dem.compile_sampler()
    events, flips, _ = sampler.sample(len(errors), recorded_errors_to_replay=errors.astype(bool))
    return events.astype(np.uint8), flips.astype(np.uint8)


def joint_chances(model):
    """The chance of each possible (detectors, observables), from every set of errors."""
    errors = np.array(list(product((0, 1), repeat=model.num_errors)), np.uint8)
    priors = [step.args_copy()[0] for step in model.dem.flattened() if step.type == "error"]
    chances = np.where(errors, priors, 1 - np.array(priors)).prod(axis=1)
    table = {}
    for events, flips, chance in zip(*flips_of(model.dem, errors), chances, strict=True):
        if chance > 0:
            row = table.setdefault(tuple(events), {})
            row[tuple(flips)] = row.get(tuple(flips), 0) + chance
    return table


def against_best(decoder, table):
    """The decoder's exact failure rate, and the lowest that any decoder has."""
    found = decoder.predict(np.array(list(table), np.uint8).reshape(len(table), -1))
    rows = list(table.values())
    right = sum(
        row.get(tuple(flips), 0) for row, flips in zip(rows, found.observables, strict=True)
    )
    return 1 - right, 1 - sum(max(row.values()) for row in rows)


def jittered_layers(model, iterations=4):
    """Random weights by class, for one pass."""
    start = trained_layers.untrained(ModelProblem(model), iterations)
    rng = np.random.default_rng(2)
    arrays = {
        kind: values + rng.normal(0, 0.06, values.shape).astype(np.float32)
        for kind, values in start.weights.arrays().items()
    }
    return replace(start, weights=type(start.weights)(**arrays), tuned=None)


def failing(decoder, symptoms):
    """Counts the rows of (detectors, observables) bits whose observables are mispredicted."""
    count = decoder.model.num_detectors
    return mistakes(decoder, symptoms[:, :count], symptoms[:, count:]).sum()


def surface_memory(distance, basis):
    """Returns Stim's surface-code memory, and flags the detectors that measure X stabilizers.

    Only the ancillas of X stabilizers get Hadamard gates, and a detector has the coordinates of
    its ancilla.
    """
    circuit = stim.Circuit.generated(
        f"surface_code:rotated_memory_{basis}",
        distance=distance,
        rounds=3,
        after_clifford_depolarization=0.001,
        before_measure_flip_probability=0.001,
    )
    qubits = circuit.get_final_qubit_coordinates()
    hadamard = next(step for step in circuit if step.name == "H")
    x_ancillas = [qubits[target.value] for target in hadamard.targets_copy()]
    detectors = circuit.get_detector_coordinates()
    is_x = np.array([detectors[index][:2] in x_ancillas for index in range(len(detectors))])
    return nbp.ErrorModel.from_stim(circuit), is_x


def merged_of(symptoms, detectors, priors=0.01):
    """Returns the distinct rows of (errors, detectors + observables) bits, and their priors."""
    symptoms = sp.csr_matrix(symptoms, dtype=np.uint8)
    priors = np.broadcast_to(priors, symptoms.shape[0])
    merged = Merged.of(symptoms, detectors, priors)
    return merged, merged.chances(priors)
