"""Formats an audit's findings as text, and as files from which Stim can replay the failures."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import stim

from nbp.circuits.error_model import ErrorModel
from nbp.decoders.base import Decoder
from nbp.decoders.registry import make_decoder
from nbp.kernels.parity import flipped_by
from nbp.rare.audit import Findings
from nbp.rare.faults import FaultTable
from nbp.values import Array

TIE = 1e-6  # Weights that differ by less are equal.
SIZES = ("the shot without faults", "single faults", "pairs")


class WeightComparison(NamedTuple):
    """Compares the weight of a failing set with the weight of the decoder's correction.

    A weight is the sum of ln((1 − p) / p) over the faults, in nats. The decoder causes the failure
    if its correction has a higher weight than the true error. Otherwise the code causes it.
    """

    error: float
    correction: float  # Infinite if the correction has the wrong syndrome or probability 0.
    correction_size: int

    @property
    def is_caused_by_decoder(self) -> bool:
        return self.error < self.correction - TIE

    def __str__(self) -> str:
        if np.isinf(self.correction):
            return "caused by the decoder: its correction does not explain the syndrome"
        cause = "decoder" if self.is_caused_by_decoder else "code"
        return (
            f"caused by the {cause}: the log-likelihood weight is {self.error:.1f} for the true "
            f"error, and {self.correction:.1f} for the correction ({_faults(self.correction_size)})"
        )


def _low_weight_errors(faults: FaultTable, flips: Array, threads: int | None) -> Array:
    """Returns the symbols of a low-weight error that causes each row of `flips`.

    A row has the detectors and the observables, and the error must match both.
    """
    problem = faults.problem
    nothing = sp.csr_matrix((0, len(problem.fault_priors)))
    model = ErrorModel.from_matrices(problem.symptoms.T, problem.fault_priors, nothing)
    found = make_decoder("circuit_bp", model, preset="accurate").decode_batch(flips, threads)
    return problem.to_symbols(flipped_by(problem.fault_bits, found.corrections))


def _weight_and_size(faults: FaultTable, symbols: Array, events: Array) -> tuple[float, int]:
    found = faults.of_symbols(symbols)
    if found is None or (faults.flips(found[None])[0, : len(events)] != events).any():
        return np.inf, 0
    return float(faults.cost[found].sum()), len(found)


def compare_weights(
    faults: FaultTable, decoder: Decoder, sets: Array, threads: int | None
) -> list[WeightComparison]:
    """Returns, for each failing set, its weight and the weight of the decoder's correction."""
    problem = faults.problem
    events = faults.flips(sets)[:, : problem.detectors]
    corrections = [problem.to_symbols(decoder.decode_batch(events, threads).corrections)]
    # Some decoders find only a logical class, and on a subsystem code a correction may contain any
    # gauge operator. In both cases, a low-weight error of the same class is weighed too.
    has_gauge = getattr(problem.source, "gauge", None) is not None
    if len(sets) and (has_gauge or not decoder._finds_errors):
        flips = np.hstack([events, decoder.predict(events, threads).observables])
        corrections.append(_low_weight_errors(faults, flips, threads))
    return [
        WeightComparison(
            error,
            *min(_weight_and_size(faults, symbols[row], events[row]) for symbols in corrections),
        )
        for row, error in enumerate(faults.costs(sets).tolist())
    ]


def _circuit_locations(circuit: stim.Circuit, symptoms: list[str]) -> dict[str, str]:
    """Returns Stim's description of a circuit location for each symptom, such as "D0 L0"."""
    wanted = stim.DetectorErrorModel("\n".join(f"error(0.1) {one}" for one in symptoms if one))
    locations = {}
    with suppress(ValueError):  # Stim refuses a circuit with non-deterministic detectors.
        for error in circuit.explain_detector_error_model_errors(
            dem_filter=wanted, reduce_to_one_representative_error=True
        ):
            symptom = " ".join(str(term.dem_target) for term in error.dem_error_terms)
            locations[symptom] = "\n".join(map(str, error.circuit_error_locations))
    return locations


def names(faults: FaultTable, row: Array) -> list[str]:
    """Returns what a user calls each fault of one set."""
    own = row[row < faults.count]
    pairs = zip(faults.site[own].tolist(), faults.symbol[own].tolist(), strict=True)
    return [faults.problem.fault_name(site, symbol) for site, symbol in pairs]


def _fault_lines(faults: FaultTable, sets: Array) -> dict[int, str]:
    problem = faults.problem
    used = np.unique(sets[sets < faults.count]).tolist()
    count = problem.detectors
    symptoms = [
        " ".join(f"D{row}" if row < count else f"L{row - count}" for row in np.sort(rows.indices))
        for rows in (faults.symptoms[fault] for fault in used)
    ]
    locations = {} if problem.circuit is None else _circuit_locations(problem.circuit, symptoms)
    lines = {}
    for fault, symptom in zip(used, symptoms, strict=True):
        name = problem.fault_name(int(faults.site[fault]), int(faults.symbol[fault]))
        where = "".join(f"\n      {line}" for line in locations.get(symptom, "").splitlines())
        lines[fault] = f"  {name}, p = {faults.probability[fault]:.3g}, flips {symptom}{where}"
    return lines


def described(
    faults: FaultTable, sets: Array, comparisons: list[WeightComparison]
) -> Iterator[str]:
    """A paragraph for each set."""
    lines = _fault_lines(faults, sets)
    for number, (row, comparison) in enumerate(zip(sets.tolist(), comparisons, strict=True), 1):
        own = [lines[fault] for fault in row if fault < faults.count]
        yield "\n".join(
            [f"Set {number} has {_faults(len(own))}. The failure is {comparison}.", *own]
        )


def _faults(count: int) -> str:
    return f"{count} fault{'' if count == 1 else 's'}"


def summary(faults: FaultTable, findings: Findings) -> list[str]:
    """Returns the lines that say which sizes are proved safe, and the smallest failing size."""
    lines = []
    for name, tried, failed in zip(
        SIZES[1:], findings.tried[1:], findings.failed[1:], strict=False
    ):
        lines.append(f"Tried all {tried:,} distinct {name}; failures: {failed or 'none'}.")
    if findings.safe >= 1:
        lines.append(f"Every set of up to {_faults(findings.safe)} is decoded correctly.")
    if len(findings.tried) == 2 and findings.safe == 1:
        lines.append("Pairs of faults were not enumerated; add pairs=true to try them all.")
    if not len(findings.sets):
        return [
            *lines,
            f"The search found no failure in {findings.shots:,} shots, but failing sets may still "
            "exist.",
        ]
    sizes = faults.sizes(findings.sets)
    if sizes[0] == findings.safe + 1:
        lines.append(f"Fewest faults that cause a failure: exactly {sizes[0]}.")
    else:
        lines.append(
            f"Fewest faults that cause a failure: at most {sizes[0]}. That is only an upper "
            f"bound, from a search of {findings.shots:,} shots."
        )
    return lines


def hits(faults: FaultTable, sets: Array) -> str:
    """Stim's hits format: a line for each set, with the errors of `problem.dem` that happen."""
    lines = []
    for row in sets:
        symbols = faults.as_symbols(row[None])[0].astype(np.int64)
        sites = np.flatnonzero(symbols)
        errors = sites * (faults.symbols - 1) + symbols[sites] - 1
        lines.append(",".join(map(str, errors.tolist())) + "\n")
    return "".join(lines)
