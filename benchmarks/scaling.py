"""Measures how time and memory grow from toric L = 10 to L = 32 on one core (docs/results.md)."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import torch
from common import race, shots, table

import nbp
from nbp.codes.overcomplete import redundant_checks
from nbp.graph.tanner import TannerGraph

BATCH, SHOTS = 128, 4000


def build(size):
    code = nbp.load_code("toric", L=size)
    return code, TannerGraph.from_code(code, redundant_checks(code))


def megabytes(job):
    """Returns the peak memory that Python and NumPy allocate for `job`, in MB.

    The job runs in a new thread, so that its per-thread scratch buffers are allocated and counted.
    """
    tracemalloc.start()
    with ThreadPoolExecutor(1) as thread:
        thread.submit(job).result()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def tasks(size):
    """Returns, by task: the job to time, its units of work, and the job to measure memory on."""
    code, graph = build(size)
    errors, syndromes = shots(code, 0.06, SHOTS)
    decode = partial(
        nbp.load_decoder("toric_L10", code=code, transfer=True).decode_batch, syndromes, 1
    )
    new_model = partial(nbp.NeuralBP4, code, sharing="orbit", extras=True)

    def step(model):
        model.losses(torch.from_numpy(errors[:BATCH]), "parity", fused=True).mean().backward()

    return {
        "Building the code and graph (an edge)": (
            partial(build, size),
            graph.edges,
            partial(build, size),
        ),
        "Training (an edge, iteration and shot)": (
            partial(step, new_model()),
            graph.edges * 18 * BATCH,
            lambda: step(new_model()),
        ),
        "Decoding (an edge, iteration and shot)": (
            decode,
            graph.edges * decode().iterations.sum(),
            decode,
        ),
    }


if __name__ == "__main__":
    torch.set_num_threads(1)
    small, large, rows = tasks(10), tasks(32), []
    for name in small:
        jobs, units, fresh = zip(small[name], large[name], strict=True)
        a, b = (
            1e9 * seconds / count
            for seconds, count in zip(race(*jobs, rounds=5), units, strict=True)
        )
        c, d = map(megabytes, fresh)
        rows.append(
            [name, f"{a:.2f}", f"{b:.2f}", f"{b / a:.2f}", f"{c:.1f}", f"{d:.1f}", f"{d / c:.1f}"]
        )
    table(
        "Scaling",
        ["Task (unit)", "ns, L = 10", "ns, L = 32", "Ratio", "MB, L = 10", "MB, L = 32", "Ratio"],
        rows,
    )
