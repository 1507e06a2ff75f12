"""Counts the unrolled size of `repeat` blocks, so that a huge model is rejected before any work.

Stim's own counts wrap around at 2^64, and they leave out the instructions that are neither errors
nor new detectors. Unrolling or sampling has to run through those instructions all the same.
"""

from typing import NamedTuple

import stim

from nbp.circuits.stim_text import require_depth
from nbp.errors import InputError

# Unrolling may add `SPARE_INSTRUCTIONS` instructions, plus the allowance below for each detector.
# For comparison, the model of a memory experiment has under 3 instructions per detector, not
# counting errors. Its circuit has under 100 instructions per detector.
SPARE_INSTRUCTIONS = 5_000_000
MODEL_INSTRUCTIONS_PER_DETECTOR = 4
CIRCUIT_INSTRUCTIONS_PER_DETECTOR = 1000
MAX_SHIFT = 1 << 62  # Beyond this total shift, Stim's detector numbers may wrap around.


class Totals(NamedTuple):
    """The exact counts of a detector error model after unrolling."""

    errors: int
    shift: int  # The sum of all `shift_detectors`.
    # The instructions other than errors, plus one for each repetition of a block with no error.
    others: int
    written: int  # The instructions before unrolling.


def model_totals(dem: stim.DetectorErrorModel, depth: int = 0) -> Totals:
    require_depth(depth)
    errors = shift = others = 0
    written = len(dem)
    for step in dem:
        kind = step.type
        if kind == "error":
            errors += 1
        elif kind == "repeat":
            body = model_totals(step.body_copy(), depth + 1)
            errors += step.repeat_count * body.errors
            shift += step.repeat_count * body.shift
            others += step.repeat_count * (body.others + (not body.errors))
            written += body.written
        else:
            others += 1
            shift += step.targets_copy()[0] if kind == "shift_detectors" else 0
    return Totals(errors, shift, others, written)


def _too_long_error(what: str, count: int, detectors: int) -> InputError:
    return InputError(
        f"the {what} is too large: its repeat blocks unroll to {count:,} steps, while its "
        f"number of detectors is only {detectors:,}; check the repeat counts"
    )


def require_bounded_model(totals: Totals, detectors: int) -> None:
    """Rejects a model that unrolls to far more instructions than its detectors need."""
    allowed = SPARE_INSTRUCTIONS + MODEL_INSTRUCTIONS_PER_DETECTOR * detectors
    if totals.others - totals.written > allowed:
        raise _too_long_error("model", totals.others + totals.errors, detectors)
    if totals.shift > MAX_SHIFT:
        raise InputError(
            f"the model is too large: it shifts its detectors by {totals.shift:,}; "
            "check its shift_detectors instructions"
        )


def _circuit_work(circuit: stim.Circuit, depth: int = 0) -> int:
    """Returns the number of instructions after unrolling, plus the number of measurements."""
    require_depth(depth)
    return sum(
        step.repeat_count * max(_circuit_work(step.body_copy(), depth + 1), 1)
        if isinstance(step, stim.CircuitRepeatBlock)
        else 1 + step.num_measurements
        for step in circuit
    )


def require_bounded_circuit(circuit: stim.Circuit) -> None:
    """Rejects a circuit that unrolls to far more instructions than its detectors need."""
    detectors = circuit.num_detectors
    work = _circuit_work(circuit)
    if work - len(circuit) > SPARE_INSTRUCTIONS + CIRCUIT_INSTRUCTIONS_PER_DETECTOR * detectors:
        raise _too_long_error("circuit", work, detectors)
