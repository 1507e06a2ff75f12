"""Between Stim's objects and sparse matrices."""

import codecs
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import stim

from nbp.algebra import gf2
from nbp.errors import InputError
from nbp.values import Array, Sparse

MAX_DETECTORS = 100_000_000
MAX_ERRORS = 900_000_000
MAX_OBSERVABLES = 1_000_000
MAX_UNROLLED = 5_000_000  # Errors, or detectors, of a model that is held in memory whole.
MAX_BYTES = 1 << 30
MODEL_WORDS = ("error", "shift_detectors", "logical_observable")


class Errors(NamedTuple):
    """Columns are the detectors, and then the observables."""

    priors: Array
    symptoms: Sparse  # A row for each error.
    parts: Sparse  # A row for each stretch between the ^ signs of an error.
    part_error: Array


def require_size(detectors: int, errors: int, observables: int) -> None:
    if detectors > MAX_DETECTORS or errors > MAX_ERRORS or observables > MAX_OBSERVABLES:
        raise InputError(
            f"the model is too large: it has {detectors:,} detectors, {errors:,} errors and "
            f"{observables:,} observables, and the limits are {MAX_DETECTORS:,}, {MAX_ERRORS:,} "
            f"and {MAX_OBSERVABLES:,}"
        )


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]


def read(path: Path) -> stim.Circuit | stim.DetectorErrorModel:
    """The circuit or model in a file, whichever its text is."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"the file is over the limit of {MAX_BYTES >> 30} GiB")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", "replace")
    if "\0" in text:  # Stim would stop reading there.
        raise InputError("expected the text of a Stim circuit or model, got binary data")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    is_model = path.suffix.lower() == ".dem" or any(
        line.lstrip().lower().startswith(MODEL_WORDS) for line in text.splitlines()
    )
    first = stim.Circuit
    second = stim.DetectorErrorModel
    complaints = []
    for kind in (second, first) if is_model else (first, second):
        try:
            return kind(text)
        except (ValueError, IndexError) as error:
            complaints.append(_first_line(error))
    raise InputError(f"not a Stim circuit or detector error model: {complaints[0]}")


def analyse(circuit: stim.Circuit, *, decompose: bool = False) -> stim.DetectorErrorModel:
    """The detector error model of a circuit that has detectors and noise."""
    if not circuit.num_detectors:
        raise InputError("the circuit has no detectors; declare them with DETECTOR")
    if circuit.num_detectors > MAX_DETECTORS:
        raise InputError(
            f"the circuit is too large: it has {circuit.num_detectors:,} detectors, "
            f"and the limit is {MAX_DETECTORS:,}"
        )
    try:
        dem = circuit.detector_error_model(
            decompose_errors=decompose, approximate_disjoint_errors=True, allow_gauge_detectors=True
        )
    except (ValueError, IndexError) as error:
        raise InputError(f"Stim cannot analyse the circuit: {_first_line(error)}") from None
    if not dem.num_errors:
        raise InputError("the circuit has no noise that flips a detector or an observable")
    return dem


def _unrolled(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    if max(dem.num_errors, dem.num_detectors) > MAX_UNROLLED:
        raise InputError(
            f"the model is too large to unroll: it has {dem.num_errors:,} errors and "
            f"{dem.num_detectors:,} detectors, and the limit is {MAX_UNROLLED:,} of each"
        )
    return dem.flattened()


def flatten(dem: stim.DetectorErrorModel) -> Errors:
    """Every error of a model. A target that is named twice cancels."""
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
    return Errors(np.array(priors, np.float64), symptoms, parts, owners)


def _lists(matrix: Sparse) -> list[Array]:
    return np.split(matrix.indices, matrix.indptr[1:-1])[: matrix.shape[0]]


def assemble_parts(
    parts: Sparse, detectors: int, errors: Sparse, priors: Array
) -> stim.DetectorErrorModel:
    """The model whose errors are rows of `errors`, each a list of rows of `parts`."""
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
    """The model with an error for each column."""
    symptoms = sp.vstack([checks, observables]).T.tocsr()
    whole = sp.identity(len(priors), format="csr")
    return assemble_parts(symptoms, checks.shape[0], whole, priors)


def reweighted(dem: stim.DetectorErrorModel, priors: Array) -> stim.DetectorErrorModel:
    """The flattened model with new probabilities. Its ^ signs, tags and coordinates stay."""
    result = stim.DetectorErrorModel()
    remaining = iter(priors.tolist())
    for instruction in _unrolled(dem):
        if instruction.type == "error":
            targets = instruction.targets_copy()
            result.append("error", next(remaining), targets, tag=instruction.tag)
        else:
            result.append(instruction)
    return result


def measurement_counts(circuit: stim.Circuit) -> Counter[tuple[Any, ...]]:
    """How often each qubit, or product of Paulis, is measured."""
    counts: Counter[tuple[Any, ...]] = Counter()
    for step in circuit:
        if isinstance(step, stim.CircuitRepeatBlock):
            for group, count in measurement_counts(step.body_copy()).items():
                counts[group] += count * step.repeat_count
        elif step.name.startswith("M") and step.name != "MPAD":
            for targets in step.target_groups():
                counts[tuple((target.value, target.pauli_type) for target in targets)] += 1
    return counts


def detector_times(dem: stim.DetectorErrorModel) -> Array | None:
    """Each detector's time, or None where the coordinates do not tell.

    Conventions differ on which coordinate is the time. It is the one that never falls from a
    detector to the next, and the last if several do not.
    """
    if not 0 < dem.num_detectors <= MAX_UNROLLED:
        return None
    coordinates = list(dem.get_detector_coordinates().values())
    for axis in reversed(range(min(map(len, coordinates)))):
        times = np.array([point[axis] for point in coordinates])
        if (np.diff(times) >= 0).all() and times[-1] > times[0]:
            return times
    return None


def timeless(points: Iterable[Sequence[float]], times: Array) -> list[Sequence[float]]:
    """The detectors' coordinates without the one that is their time."""
    rows = list(points)
    axes = range(min(map(len, rows)))
    axis = max(axis for axis in axes if np.array_equal([row[axis] for row in rows], times))
    return [[*row[:axis], *row[axis + 1 :]] for row in rows]
