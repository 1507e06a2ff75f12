"""Measures circuit_bp on the SI1000 circuits of Tesseract's benchmark (docs/circuit-results.md).

The circuits are from quantumlib/tesseract-decoder. Both presets decode the same shots, in chunks
whose counts are saved, so that an interrupted run continues. Arguments name the circuits to run.
"""

import sys
import time
from functools import partial

from common import RUNS, failures, kept, required_sample, table

import nbp
from nbp.evaluation.statistics import describe
from nbp.problem import ModelProblem
from nbp.seeds import Purpose, generator

CHUNK = 10_000
LEAST_FAILURES = 50  # A preset decodes further chunks until it has failed this often.
MOST_SECONDS = 7200
# The logical error rate per shot that Tesseract's authors report with the long beam, and the fewest
# shots that are decoded here.
CIRCUITS = {
    "surface_d7": (0.00155, 400_000),
    "surface_d9": (0.00048, 600_000),
    "surface_d11": (0.00018, 600_000),
    "colour_d5": (0.0145, 100_000),
    "colour_d7": (0.0069, 100_000),
    "colour_d9": (0.0029, 80_000),
    "colour_d11": (0.0016, 0),
    "bb_72": (0.0063, 80_000),
    "bb_108": (0.00011, 0),
    "bb_144": (6.4e-5, 0),
}
PRESETS = ("fast", "accurate")


def decoded(problem, decoder, chunk):
    """Returns the failures and the CPU seconds on one chunk of shots."""
    events, flips, _ = problem.sample(generator(0, Purpose.EVALUATION, chunk), CHUNK)
    decoder.predict(events[:16], 1)
    began = time.process_time()
    return [failures(decoder, events, flips, threads=1), time.process_time() - began]


def cells(name, problem, preset):
    theirs, least_shots = CIRCUITS[name]
    decoder = nbp.make_decoder("circuit_bp", problem.model, preset=preset)
    wrong = seconds = shots = 0
    while (shots < least_shots or wrong < LEAST_FAILURES) and seconds < MOST_SECONDS:
        chunk = shots // CHUNK
        path = RUNS / "tesseract" / f"{name}_{preset}_{chunk}.json"
        (more, spent), _ = kept(path, partial(decoded, problem, decoder, chunk))
        wrong, seconds, shots = wrong + more, seconds + spent, shots + CHUNK
    return describe(wrong, shots), f"{wrong / shots / theirs:.2f}", f"{1e3 * seconds / shots:.2g}"


def row(name):
    problem = ModelProblem(required_sample(f"{name}_si1000_0.002"))
    ours = [cell for preset in PRESETS for cell in cells(name, problem, preset)]
    return [name, f"{CIRCUITS[name][0]:g}", *ours]


if __name__ == "__main__":
    header = ["Circuit", "Tesseract", "`fast`", "Ratio", "ms", "`accurate`", "Ratio", "ms"]
    table("Logical error rate per shot", header, map(row, sys.argv[1:] or CIRCUITS))
