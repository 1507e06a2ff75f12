"""Measures decoding of Sycamore's recorded shots, learned priors and the calibrated logical gap.

The section fitted_model is for docs/circuit-results.md, and flat_guess (learning from uniform
priors) and gaps are for docs/training-results.md. Arguments name the sections to run. The
recordings are read from ../shared/samples.
"""

import numpy as np
import stim
from common import RUNS, SAMPLES, circuit_shots, failures, run_sections, table, train
from scipy.special import expit

import nbp
from nbp.formats import atomic

FLAT = 0.003
RECORDINGS = ("d3_r05", "d5_r05", "d5_r15")
GOOGLE = ("correlated_matching", "belief_matching", "tensor_network_contraction")
BINS = (1, 2.5, 4, 6)
# BP's weights get only one training step, since they are for the preset one_pass, not used here.
PRIORS_ALONE = "recipe.steps=1", "validation.shots=20000"


def flat_model(name):
    """Writes the recording's error model with every probability at FLAT, and returns its path."""
    circuit = stim.Circuit.from_file(SAMPLES / "sycamore" / name / "circuit_noisy.stim")
    flat = stim.DetectorErrorModel()
    for line in circuit.detector_error_model(decompose_errors=True).flattened():
        is_error = line.type == "error"
        flat.append(stim.DemInstruction("error", [FLAT], line.targets_copy()) if is_error else line)
    atomic.write(path := RUNS / f"learning/{name}.dem", str(flat))
    return path


def trained_on_even(name, with_observables):
    folder = SAMPLES / "sycamore" / name
    data = [f"data.detectors={folder}/detection_events.b8", "data.take=even"]
    data += [f"data.observables={folder}/obs_flips_actual.01"] * with_observables
    job = f"circuit={flat_model(name)}", *data, *PRIORS_ALONE
    return train(f"learning/{name}_{with_observables}", *job)


def odd_flips(name, source):
    return np.loadtxt(SAMPLES / "sycamore" / name / f"obs_flips_{source}.01", np.uint8)[1::2, None]


def odd_shots(name):
    path = SAMPLES / "sycamore" / name / "detection_events.b8"
    detectors = nbp.ErrorModel.from_stim(flat_model(name)).num_detectors
    events = stim.read_shot_data_file(path=path, format="b8", num_detectors=detectors)
    return events[1::2], odd_flips(name, "actual")


def fitted_model():
    """Decodes the odd shots without training, with Google's model fitted to the even shots.

    Google's own decoders are scored on the same shots, from their recorded predictions.
    """
    rows = []
    for name in RECORDINGS:
        events, flips = odd_shots(name)
        model = nbp.ErrorModel.from_stim(SAMPLES / "sycamore" / name / "pij_from_even_for_odd.dem")
        ours = [nbp.make_decoder("circuit_bp", model, preset=one) for one in ("fast", "accurate")]
        counts = [failures(decoder, events, flips) for decoder in ours]
        counts += [(odd_flips(name, f"predicted_by_{peer}") != flips).sum() for peer in GOOGLE]
        rows.append([name, *(f"{count:,}" for count in counts)])
    theirs = ["Google's correlated matching", "Its belief matching", "Its tensor network"]
    table("Logical errors", ["Recording", "`fast`", "`accurate`", *theirs], rows)


def flat_guess():
    rows = []
    for name in RECORDINGS:
        events, flips = odd_shots(name)
        model = nbp.ErrorModel.from_stim(flat_model(name))
        weights = trained_on_even(name, False)
        decoders = [nbp.make_decoder("circuit_bp", model, preset="accurate")]
        decoders += [nbp.load_decoder(weights, preset) for preset in ("fast", "accurate")]
        counts = [failures(decoder, events, flips) for decoder in decoders]
        rows.append([name, *(f"{count:,}" for count in counts)])
    header = ["Recording", "Uniform priors, `accurate`", "Learned, `fast`", "Learned, `accurate`"]
    table("Logical errors", header, rows)


def promises(label, weights, events, flips):
    """Yields a row for each preset, with the predicted and observed failures in each bin of gaps.

    The last cell is the factor on the logical error rate after discarding the 5% of shots with the
    smallest logical gaps.
    """
    for preset in ("fast", "accurate"):
        found = nbp.load_decoder(weights, preset).predict(events)
        wrong = (found.observables != flips).any(axis=1)
        bins = np.digitize(found.gap, BINS)
        promised = np.bincount(bins, expit(-found.gap), len(BINS) + 1)
        seen = np.bincount(bins, wrong, len(BINS) + 1)
        cells = [f"{one:,.0f} / {other:,.0f}" for one, other in zip(promised, seen, strict=True)]
        left = wrong[np.argsort(found.gap, kind="stable")[len(wrong) // 20 :]].mean() / wrong.mean()
        yield [label, f"`{preset}`", *cells, f"{left:.2f}"]


def gaps():
    rows = []
    for name, count in ("surface_d5", 200_000), ("bb_72", 60_000):
        rows += promises(name, f"{name}_circuit", *circuit_shots(nbp.load_circuit(name), count))
    for label, with_observables in ("with observables", True), ("without", False):
        weights = trained_on_even("d5_r05", with_observables)
        rows += promises(f"d5_r05, {label}", weights, *odd_shots("d5_r05"))
    bins = ["Gap below 1", "To 2.5", "To 4", "To 6", "Above"]
    table(
        "Predicted / observed failures", ["Shots", "Preset", *bins, "Left after dropping 5%"], rows
    )


if __name__ == "__main__":
    run_sections(fitted_model, flat_guess, gaps)
