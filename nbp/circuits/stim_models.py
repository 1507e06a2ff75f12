"""Converts between Stim's circuits and detector error models and sparse matrices."""

import warnings
from collections.abc import Generator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import stim

from nbp.algebra import gf2
from nbp.circuits import repeats
from nbp.circuits.stim_text import first_line
from nbp.errors import InputError
from nbp.values import Array, Sparse

MAX_DETECTORS = 100_000_000
MAX_ERRORS = 900_000_000
MAX_OBSERVABLES = 1_000_000
NAMED_DETECTORS = 5  # The most detectors that a warning lists by name.
MAX_UNROLLED = 5_000_000  # A model with more errors or more detectors is not unrolled.


class FlatErrors(NamedTuple):
    """The errors of a flattened detector error model.

    The columns of `symptoms` and `parts` are the detectors, followed by the observables.
    """

    priors: Array
    symptoms: Sparse  # A row for each error, with the detectors and observables that it flips.
    parts: Sparse  # A row for each part of an error. Stim separates the parts with ^.
    part_error: Array  # The index of the error that each part belongs to.


def require_size(detectors: int, errors: int, observables: int) -> None:
    if detectors > MAX_DETECTORS or errors > MAX_ERRORS or observables > MAX_OBSERVABLES:
        raise InputError(
            f"the model is too large: it has {detectors:,} detectors, {errors:,} errors and "
            f"{observables:,} observables, and the limits are {MAX_DETECTORS:,}, {MAX_ERRORS:,} "
            f"and {MAX_OBSERVABLES:,}"
        )


def analyse(circuit: stim.Circuit, *, decompose: bool = False) -> stim.DetectorErrorModel:
    """The detector error model of a circuit that has detectors and noise."""
    if not circuit.num_detectors:
        raise InputError("the circuit has no detectors; declare them with DETECTOR")
    if circuit.num_detectors > MAX_DETECTORS:
        raise InputError(
            f"the circuit is too large: it has {circuit.num_detectors:,} detectors, "
            f"and the limit is {MAX_DETECTORS:,}"
        )
    repeats.require_bounded_circuit(circuit)
    try:
        dem = circuit.detector_error_model(
            decompose_errors=decompose, approximate_disjoint_errors=True, allow_gauge_detectors=True
        )
    except (ValueError, IndexError) as error:
        raise InputError(f"Stim cannot analyse the circuit: {first_line(error)}") from None
    except MemoryError:
        raise InputError(
            f"the circuit is too large: Stim ran out of memory on its {circuit.num_qubits:,} "
            f"qubits and {circuit.num_detectors:,} detectors"
        ) from None
    if not dem.num_errors:
        raise InputError(
            "the circuit has no noise that flips a detector or an observable; add instructions "
            "like DEPOLARIZE2(0.001) after its gates and X_ERROR(0.001) before its measurements, "
            "or give Stim's generator an argument like after_clifford_depolarization=0.001"
        )
    return dem


def warn_of_random_detectors(circuit: stim.Circuit) -> None:
    """Warns if a detector is random even without noise.

    Stim models such a detector as an error of probability 1/2.
    """
    gauges = circuit.without_noise().detector_error_model(allow_gauge_detectors=True)
    if not gauges.num_errors:
        return
    flipped = chain.from_iterable(flipped_detectors(gauges))
    names = [f"D{detector}" for detector in dict.fromkeys(islice(flipped, 1000))]
    listed = ", ".join(names[:NAMED_DETECTORS])
    listed += " and others" * (len(names) > NAMED_DETECTORS)
    opening = f"detector {listed} is" if len(names) == 1 else f"detectors {listed} are"
    warnings.warn(
        f"{opening} not deterministic, even without noise; that is usually a bug in the circuit, "
        "and the decoder treats the randomness as an error of probability 1/2",
        stacklevel=3,
    )


def flipped_detectors(
    dem: stim.DetectorErrorModel, repetitions: int = MAX_ERRORS, first: int = 0
) -> Generator[list[int], None, int]:
    """Yields the detectors that each error lists, without unrolling the model in memory.

    Only the first `repetitions` of each `repeat` block are visited. `first` is the detector shift
    at the start of `dem`, and the generator returns the shift at its end.
    """
    for step in dem:
        if step.type == "shift_detectors":
            first += step.targets_copy()[0]
        elif step.type == "error":
            yield [first + one.val for one in step.targets_copy() if one.is_relative_detector_id()]
        elif step.type == "repeat" and step.repeat_count:
            body = step.body_copy()
            shift = (yield from flipped_detectors(body, repetitions, first)) - first
            for repetition in range(
                1, min(step.repeat_count, repetitions) if body.num_errors else 0
            ):
                yield from flipped_detectors(body, repetitions, first + repetition * shift)
            first += step.repeat_count * shift
    return first


def _unrolled(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    if max(dem.num_errors, dem.num_detectors) > MAX_UNROLLED:
        raise InputError(
            f"the model is too large to unroll: it has {dem.num_errors:,} errors and "
            f"{dem.num_detectors:,} detectors, and the limit is {MAX_UNROLLED:,} of each"
        )
    return dem.flattened()


def flatten(dem: stim.DetectorErrorModel) -> FlatErrors:
    """Returns all errors of the unrolled model. A target that an error lists twice cancels."""
    detectors = dem.num_detectors
    priors: list[float] = []
    part_error = []
    starts = [0]
    columns = []
    for instruction in _unrolled(dem):
        if instruction.type != "error":
            continue
        for part in instruction.target_groups():
            for target in part:
                offset = 0 if target.is_relative_detector_id() else detectors
                columns.append(offset + target.val)
            starts.append(len(columns))
            part_error.append(len(priors))
        priors.append(instruction.args_copy()[0])
    entries = np.ones(len(columns), np.uint8), np.array(columns, np.int64), starts
    parts = gf2.mod2(sp.csr_matrix(entries, (len(part_error), detectors + dem.num_observables)))
    owners = np.array(part_error, np.int64)
    symptoms = gf2.multiply(gf2.selection(owners, len(priors)).T, parts)
    return FlatErrors(np.array(priors, np.float64), symptoms, parts, owners)


def _lists(matrix: Sparse) -> list[Array]:
    return np.split(matrix.indices, matrix.indptr[1:-1])[: matrix.shape[0]]


def assemble_parts(
    parts: Sparse, detectors: int, errors: Sparse, priors: Array
) -> stim.DetectorErrorModel:
    """Returns a detector error model whose errors are decomposed into parts.

    Each row of `parts` holds the detectors and then the observables that one part flips. Each row
    of the (errors, parts) matrix `errors` selects the parts of one error.
    """
    observables = parts.shape[1] - detectors
    names = [f"D{row}" for row in range(detectors)] + [f"L{row}" for row in range(observables)]
    texts = [" ".join(names[target] for target in part) for part in _lists(parts)]
    lines = [
        f"error({prior!r}) " + " ^ ".join(texts[part] for part in error)
        for prior, error in zip(priors.tolist(), _lists(errors), strict=True)
    ]
    if detectors:
        lines.append(f"detector D{detectors - 1}")
    if observables:
        lines.append(f"logical_observable L{observables - 1}")
    return stim.DetectorErrorModel("\n".join(lines))


def assemble(checks: Sparse, observables: Sparse, priors: Array) -> stim.DetectorErrorModel:
    """Returns the detector error model with an error for each column of the two matrices."""
    symptoms = sp.vstack([checks, observables]).T.tocsr()
    whole = sp.identity(len(priors), format="csr")
    return assemble_parts(symptoms, checks.shape[0], whole, priors)


def reweighted(dem: stim.DetectorErrorModel, priors: Array) -> stim.DetectorErrorModel:
    """Returns the flattened model with new probabilities, keeping ^, tags and coordinates."""
    result = stim.DetectorErrorModel()
    remaining = iter(priors.tolist())
    for instruction in _unrolled(dem):
        if instruction.type == "error":
            targets = instruction.targets_copy()
            result.append("error", next(remaining), targets, tag=instruction.tag)
        else:
            result.append(instruction)
    return result
