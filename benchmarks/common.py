"""Helpers that the benchmark scripts share, for sampling, timing, evaluating and printing."""

import contextlib
import io
import json
import statistics
import sys
import time
from itertools import chain
from pathlib import Path

import numpy as np

import nbp
from nbp.cli import main
from nbp.decoders.outcomes import Referee
from nbp.evaluation import results
from nbp.evaluation.statistics import describe
from nbp.formats import atomic
from nbp.noise import Noise
from nbp.problem import CodeProblem, ModelProblem
from nbp.seeds import Purpose, generator

ROOT = Path(__file__).resolve().parents[1]
RUNS = ROOT / "runs" / "benchmarks"
SAMPLES = ROOT.parent / "shared" / "samples"
IMAGES = ROOT / "docs" / "images"


def shots(code, p: float, count: int, noise: str = "depolarizing"):
    """Returns `count` sampled errors on a code, and their syndromes."""
    errors = Noise(noise).at(code, p).sample(np.random.default_rng(0), count)
    return errors, Referee(CodeProblem(code)).syndromes(errors)


def circuit_shots(model, count: int):
    """Returns detection events and observable flips, from a random stream that training avoids."""
    events, flips, _ = ModelProblem(model).sample(generator(0, Purpose.EVALUATION), count)
    return events, flips


def train(folder: str, *overrides: str) -> Path:
    """Run `nbp train` on one thread, unless its folder holds a finished run."""
    job = ["train", f"out={RUNS / folder}", "resume=true", "trainer.threads=1", *overrides]
    with contextlib.redirect_stdout(io.StringIO()):
        status = main(job)
    if status:
        raise SystemExit(status)
    return RUNS / folder


def race(*jobs, rounds: int = 9) -> list[float]:
    """Returns the median time of each job in seconds, after one round of warm-up.

    The jobs take turns, so that other load on the machine slows them all alike.
    """
    times = [[] for _ in jobs]
    for _ in range(rounds + 1):
        for job, record in zip(jobs, times, strict=True):
            began = time.perf_counter()
            job()
            record.append(time.perf_counter() - began)
    return [statistics.median(record[1:]) for record in times]


def evaluate(folder: str, *overrides: str) -> results.Results:
    """Run `nbp evaluate`, continuing any counts that an earlier run left."""
    with contextlib.redirect_stdout(io.StringIO()):
        status = main(["evaluate", f"out='{RUNS / folder}'", *overrides])
    if status:
        raise SystemExit(status)
    return results.read(RUNS / folder)


def kept(path, compute):
    """Returns the result of `compute()` and its time in seconds, cached in the JSON file `path`."""
    if not path.exists():
        began = time.perf_counter()
        atomic.write(path, json.dumps([compute(), time.perf_counter() - began]))
    return json.loads(path.read_text())


def rate(point: results.Point) -> str:
    return describe(point.counts.failures, point.counts.shots)


def table(title: str, header, rows) -> None:
    print(f"\n{title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def by_decoder(title: str, points, rates) -> None:
    """Prints a table of failure rates, with a row for each decoder and a column for each p."""
    cells = {(point.label(), point.p): rate(point) for point in points}
    labels = dict.fromkeys(label for label, _ in cells)
    rows = [[label, *(cells.get((label, p), "") for p in rates)] for label in labels]
    table(title, ["Decoder", *(f"p = {p:g}" for p in rates)], rows)


def sample_or_none(name: str):
    """Returns the circuit in the sample file `name`.stim, or None if the file is missing."""
    found = sorted(SAMPLES.glob(f"*/{name}.stim"))
    return nbp.ErrorModel.from_stim(found[0]) if found else None


def required_sample(name: str):
    """Returns another project's circuit from the sample files, or stops if it is missing."""
    model = sample_or_none(name)
    if model is None:
        raise SystemExit(f"this benchmark needs {name}.stim in a folder under {SAMPLES}")
    return model


def failures(decoder, events, flips, threads=None) -> int:
    return int((decoder.predict(events, threads).observables != flips).any(axis=1).sum())


def run_sections(*sections) -> None:
    """Calls the functions that the command line names, or all of them if it has no arguments."""
    for section in sections:
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()
