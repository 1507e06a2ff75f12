"""Measures the logical error rates of circuit_bp and other decoders (docs/circuit-results.md).

Arguments name the circuits to run. All circuits except surface_d5 are other projects' files, which
are read from ../shared/samples. A circuit whose file is missing is skipped.
"""

import sys

from common import circuit_shots, failures, sample_or_none, table

import nbp
from nbp.evaluation.statistics import describe

# A peer is a decoder to compare with. Each peer maps to a limit on its shots, so that a slow peer
# decodes only the first of a circuit's shots.
MATCHING = {"mwpm": 10**9, "mwpm_correlated": 10**9}


def others(shots: int, slow: int):
    return {"relay": shots, "relay sides=both": shots, "bposd": slow}


CIRCUITS = {
    "surface_d5": (200_000, MATCHING | {"belief_matching": 10_000}),
    "surface_d7_si1000_0.002": (120_000, MATCHING),
    "colour_d5_si1000_0.002": (50_000, others(10_000, 2000)),
    "bb_72_uniform_0.003": (40_000, others(4000, 1000)),
    "bb_72_si1000_0.002": (30_000, {"relay": 2000, "relay sides=both": 2000}),
    "bb_144_uniform_0.005": (2500, {"relay": 500}),
}


def rows_of(name):
    count, peers = CIRCUITS[name]
    model = nbp.load_circuit(name) if name == "surface_d5" else sample_or_none(name)
    if model is None:
        return
    events, flips = circuit_shots(model, count)
    ours = {f"circuit_bp preset={preset}": count for preset in ("fast", "accurate")}
    for entry, shots in (ours | peers).items():
        kind, *changes = entry.split()
        decoder = nbp.make_decoder(kind, model, **dict(change.split("=") for change in changes))
        wrong = failures(decoder, events[:shots], flips[:shots])
        label = entry.removeprefix("circuit_bp preset=")
        yield [name, f"`{label}`", f"{min(shots, count):,}", describe(wrong, min(shots, count))]


if __name__ == "__main__":
    rows = (row for name in sys.argv[1:] or CIRCUITS for row in rows_of(name))
    table("Failures", ["Circuit", "Decoder", "Shots", "Logical error rate"], rows)
