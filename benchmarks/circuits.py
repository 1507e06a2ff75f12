"""The failure tables of docs/circuit-results.md. Name circuits as arguments to run only those.

All but the named ones are other projects' files, which it looks for in ../shared/samples.
"""

import sys
import warnings

import numpy as np
import stim
from common import RUNS, SAMPLES, circuit_shots, table, train

import nbp
from nbp.evaluation.statistics import describe

# Shots for nbp, its weights, and the peers with their shots. A slow peer gets the first ones.
MATCHING = {"mwpm": 10**9, "mwpm_correlated": 10**9}


def relays(shots: int):
    return {"relay": shots, "relay sides=both": shots}


CIRCUITS = {
    "surface_d5": (200_000, "surface_d5_circuit", MATCHING | {"belief_matching": 10_000}),
    "surface_d7_si1000_0.002": (120_000, "surface_d5_circuit", MATCHING),
    "colour_d5_si1000_0.002": (50_000, None, relays(10_000)),
    "bb_72": (30_000, "bb_72_circuit", relays(3000)),
    "bb_72_uniform_0.003": (40_000, "bb_72_circuit", relays(3000)),
    "bb_72_si1000_0.002": (30_000, "bb_72_circuit", relays(3000)),
    "bb_144_uniform_0.005": (2500, "bb_144_circuit", relays(200)),
}
NAMED = ("surface_d5", "bb_72")
RECORDINGS = ("d3_r05", "d5_r05", "d5_r15")
GOOGLE = ("correlated_matching", "belief_matching", "tensor_network_contraction")
PRESETS = ("one_pass", "fast", "accurate")
HEADER = ["Circuit", "Decoder", "Untrained", "Trained", "Ratio, paired", "Work"]


def paired_ratio(trained, untrained) -> str:
    """With its 95% interval, from the shots on which the two differ."""
    if not trained.any() or not untrained.any():
        return ""
    ratio = trained.sum() / untrained.sum()
    spread = 1.96 * np.sqrt((trained != untrained).sum() / (trained.sum() * untrained.sum()))
    return f"{ratio:.2f} [{ratio * np.exp(-spread):.2f}, {ratio * np.exp(spread):.2f}]"


def both(model, weights, preset, events, flips):
    """The mistakes of the untrained and the trained decoder, and the ratio of their iterations."""
    with warnings.catch_warnings(action="ignore"):
        trained = nbp.load_decoder(weights, preset, model=model)
    decoders = nbp.make_decoder("circuit_bp", model, preset=preset), trained
    before, after = (decoder.predict(events) for decoder in decoders)
    wrong = [(found.observables != flips).any(axis=1) for found in (before, after)]
    if preset == "accurate" and model.name == "surface_d5":
        kept = wrong[0][np.argsort(before.gap, kind="stable")[len(flips) // 20 :]]
        print(f"Dropping the least sure 5% leaves {kept.mean() / wrong[0].mean():.2f} of the rate.")
    return *wrong, f"{after.iterations.sum() / before.iterations.sum():.2f}"


def rate(wrong) -> str:
    return describe(int(wrong.sum()), len(wrong))


def circuit_rows(name):
    count, weights, peers = CIRCUITS[name]
    path = SAMPLES / "circuits" / f"{name}.stim"
    model = nbp.load_circuit(name) if name in NAMED else nbp.ErrorModel.from_stim(path)
    weights = weights or train(f"circuits/{name}", f"circuit={path}")
    events, flips = circuit_shots(model, count)
    for preset in PRESETS:
        before, after, work = both(model, weights, preset, events, flips)
        yield [name, f"`{preset}`", rate(before), rate(after), paired_ratio(after, before), work]
    for peer, shots in peers.items():
        kind, *changes = peer.split()
        options = dict(change.split("=") for change in changes)
        found = nbp.make_decoder(kind, model, **options).predict(events[:shots])
        yield [
            name,
            f"`{peer}`",
            rate((found.observables != flips[:shots]).any(axis=1)),
            "",
            "",
            "",
        ]


def recording_rows(name):
    """Trained on the even shots, and scored on the odd ones."""
    folder = SAMPLES / "sycamore" / name
    files = folder / "pij_from_even_for_odd.dem", folder / "detection_events.b8"
    actual = folder / "obs_flips_actual.01"
    data = f"data.detectors={files[1]}", f"data.observables={actual}", "data.take=even"
    weights = train(f"circuits/{name}", f"circuit={files[0]}", *data)
    model = nbp.ErrorModel.from_stim(files[0])
    events = stim.read_shot_data_file(path=files[1], format="b8", num_detectors=model.num_detectors)
    flips = np.loadtxt(actual, np.uint8)[1::2, None]
    for preset in PRESETS[1:]:
        before, after, work = both(model, weights, preset, events[1::2], flips)
        yield [name, f"`{preset}`", before.sum(), after.sum(), paired_ratio(after, before), work]
    for peer in GOOGLE:
        found = np.loadtxt(folder / f"obs_flips_predicted_by_{peer}.01", np.uint8)[1::2, None]
        yield [name, f"Google's {peer.replace('_', ' ')}", (found != flips).sum(), "", "", ""]


if __name__ == "__main__":
    RUNS.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or [*CIRCUITS, *RECORDINGS]:
        if name in NAMED or SAMPLES.is_dir():
            table(
                name, HEADER, list(circuit_rows(name) if name in CIRCUITS else recording_rows(name))
            )
