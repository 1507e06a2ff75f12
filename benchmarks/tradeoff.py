"""Plots each decoder's failure rate against its time per shot on one core, for docs/results.md.

Run it on an idle machine.
"""

import time

import numpy as np
from common import IMAGES, race

import nbp
from nbp.decoders.outcomes import Referee, answer, failed
from nbp.evaluation import plots
from nbp.evaluation.results import Counts, Point, Results
from nbp.formats import atomic
from nbp.problem import problem_of
from nbp.seeds import Purpose, generator

P = 0.06
TIMED = 30_000  # The most shots in a timed batch, as in the speed tables.
PEERS = {
    "PyMatching": ("mwpm", {}),
    "PyMatching, correlated": ("mwpm_correlated", {}),
    "ldpc BP+OSD, correlated": ("bposd_correlated", {}),
    "ldpc BP+OSD": ("bposd", {}),
    "Relay-BP-5, sides apart": ("relay", {}),
    "Relay-BP-5, both sides": ("relay", {"sides": "both"}),
    "belief matching": ("belief_matching", {}),
    "Tesseract": ("tesseract", {}),
}
# For each checkpoint: the shots for nbp, and the shots for each of PEERS in order (0 skips it).
PROBLEMS = {
    "toric_L8": (200_000, [200_000, 200_000, 15_000, 0, 10_000, 200_000, 0, 0]),
    "bb_144": (100_000, [0, 0, 15_000, 10_000, 20_000, 100_000, 0, 0]),
    "surface_d5_circuit": (100_000, [100_000, 100_000, 0, 1500, 20_000, 10_000, 5000, 2000]),
    "bb_72_circuit": (20_000, [0, 0, 0, 1000, 8000, 4000, 0, 0]),
}


def measured(problem, decoder, shots) -> Counts:
    """Returns a decoder's failures and its time on `shots`.

    A decoder that takes 4 s or more is timed once. A faster decoder, or one with a faster
    `predict`, gets the median time of three batches of up to TIMED shots, as in the speed tables.
    """
    referee = Referee(problem)
    events = referee.events(shots)
    decoder.predict(events[:64], 1)
    began = time.perf_counter()
    found = answer(decoder, shots, events, 1)
    seconds = time.perf_counter() - began
    if seconds < 4 or decoder._predicts_faster:
        call = (
            decoder.predict
            if shots.errors is None or decoder._predicts_faster
            else decoder.decode_batch
        )
        few = events[:TIMED]
        seconds = race(lambda: call(few, 1), rounds=3)[0] * len(events) / len(few)
    wrong = int(failed(referee.judge(shots, found)).sum())
    return Counts(exact=len(events) - wrong, unflagged=wrong, seconds=seconds)


def points_of(weights, problem):
    count, few = PROBLEMS[weights]
    presets = ["one_pass"] * problem.is_binary + ["fast", "accurate"]
    decoders = {f"nbp, {name}": (nbp.load_decoder(weights, name), count) for name in presets}
    if "toric" in weights:
        decoders["nbp, min-sum"] = nbp.load_decoder(f"{weights}_min_sum"), count
    for (label, (name, options)), shots in zip(PEERS.items(), few, strict=True):
        if shots:
            p = None if problem.is_binary else P
            decoders[label] = nbp.make_decoder(name, problem.source, p, **options), shots
    shots = problem.sample(generator(0, Purpose.EVALUATION), count)
    for label, (decoder, taken) in decoders.items():
        counts = measured(problem, decoder, shots.take(np.arange(taken)))
        print(problem.name, label, counts.failures, taken, f"{1e6 * counts.seconds / taken:.1f} µs")
        yield Point(problem.name, label, {}, None, {}, counts)


if __name__ == "__main__":
    results = Results({"noise": {"kind": "depolarizing"}})
    for weights in PROBLEMS:
        source = nbp.load_decoder(weights).problem.source
        problem = problem_of(source, p=None if "circuit" in weights else P)
        results.codes[problem.name] = problem.facts()
        results.points += points_of(weights, problem)
    figure = plots.results_figure(results, plots.Style("time"))
    atomic.write(IMAGES / "tradeoff.png", plots.render(figure))
