"""Measures the speed tables of docs/results.md.

Run it on an idle machine. Arguments name the sections to run.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import ldpc
import numpy as np
import pymatching
import torch
from common import race, run_sections, shots, table

import nbp
from nbp.algebra import pauli
from nbp.decoders.kinds.matching import error_model
from nbp.decoders.outcomes import Referee, failed
from nbp.evaluation.latency import call_times, summary
from nbp.kernels.simd.vectors import SHORT_LANES
from nbp.noise import Noise
from nbp.problem import CodeProblem

P = 0.06


def compare(name, ours, ours_shots, peer, theirs, their_shots, rounds=9):
    a, b = race(ours, theirs, rounds=rounds)
    a, b = 1e6 * a / ours_shots, 1e6 * b / their_shots
    return [name, f"{a:.1f}", peer, f"{b:.1f}", f"{b / a:.2f}"]


def each(decoders, parts):
    def run():
        for decoder, syndromes in zip(decoders, parts, strict=True):
            for syndrome in syndromes:
                decoder.decode(syndrome)

    return run


def ldpc_sides(code, syndromes, **settings):
    """Returns ldpc's BP decoders for X errors and for Z errors, and the syndromes of each."""
    x_rows, z_rows = code.css_rows
    matrices = code.symplectic[z_rows, code.n :], code.symplectic[x_rows, : code.n]
    parts = [syndromes.take(rows, axis=1) for rows in (z_rows, x_rows)]
    return [ldpc.BpDecoder(matrix, schedule="parallel", **settings) for matrix in matrices], parts


def correlated_matching(code):
    """Returns PyMatching in its fastest use: predicting the logical flips, with no correction."""
    model = error_model(code, Noise().at(code, P).probabilities, pauli.swap_halves(code.logicals))
    return pymatching.Matching.from_detector_error_model(model, enable_correlations=True)


def against_peers():
    rows = []
    for name in ("toric_L6", "toric_L8", "gb_a1", "gb_a2", "gb_a3", "gb_a4", "bb_144"):
        decoder = nbp.load_decoder(name, preset="accurate")
        syndromes = shots(decoder.code, P, 5000)[1]
        theirs = partial(nbp.make_decoder("bposd", decoder.code, p=P).decode_batch, syndromes[:500])
        ours = partial(decoder.decode_batch, syndromes, 1)
        rows.append(compare(f"{name}, accurate", ours, 5000, "ldpc BP+OSD-CS 10", theirs, 500, 3))
    code = nbp.load_code("toric", L=100)
    syndromes = shots(code, P, 16)[1]
    ours = partial(
        nbp.make_decoder("bp4", code, p=P, iterations=32, osd=True).decode_batch, syndromes, 1
    )
    theirs = partial(nbp.make_decoder("bposd", code, p=P, osd_order=0).decode_batch, syndromes)
    rows.append(compare("toric L = 100, `bp4` and OSD", ours, 16, "ldpc BP+OSD-0", theirs, 16, 3))
    table("Trained decoders", ["nbp", "µs per shot", "Peer", "µs per shot", "Speed-up"], rows)


def in_integers():
    rows = []
    for name in ("toric_L4", "toric_L6", "toric_L8", "toric_L10"):
        decoders = nbp.load_decoder(f"{name}_min_sum"), nbp.load_decoder(name)
        code = decoders[0].code
        errors, syndromes = shots(code, P, 1_000_000)
        referee = Referee(CodeProblem(code))
        found = (
            referee.outcomes(errors, one.decode_batch(syndromes).corrections) for one in decoders
        )
        counts = [int(failed(outcomes).sum()) for outcomes in found]
        few = syndromes[:30_000]
        jobs = [partial(decoder.decode_batch, few, 1) for decoder in decoders]
        theirs = partial(correlated_matching(code).decode_batch, few, enable_correlations=True)
        times = 1e6 * np.array(race(*jobs, theirs, rounds=5)) / len(few)
        cells = [f"{value:.1f}" for value in times]
        rows.append([name, *cells, f"{times[0] / times[2]:.2f}", *(f"{one:,}" for one in counts)])
    header = [
        "Code",
        "Integers, µs",
        "Floats",
        "PyMatching, correlated",
        "Integers over PyMatching",
    ]
    table(f"{SHORT_LANES} lanes", [*header, "Failures in a million: integers", "Floats"], rows)


def baselines():
    rows = []
    for name in ("bb_144", "ghp_882"):
        code = nbp.load_code(name)
        syndromes = shots(code, P, 8000)[1]
        for ours, method in (("bp2", "product_sum"), ("min_sum", "minimum_sum")):
            run = partial(
                nbp.make_decoder(ours, code, p=P, iterations=50).decode_batch, syndromes, 1
            )
            settings = {"error_rate": 2 * P / 3, "max_iter": 50, "ms_scaling_factor": 0.875}
            theirs = each(*ldpc_sides(code, syndromes[:1000], bp_method=method, **settings))
            rows.append(compare(f"`{ours}`, {name}", run, 8000, f"ldpc {method}", theirs, 1000, 3))
    for p in (0.01, 0.02):
        syndromes = shots(code, p, 20_000, "bit_flip")[1]
        settings = {"error_rate": p, "max_iter": 50, "ms_scaling_factor": 0.875}
        decoders, parts = ldpc_sides(code, syndromes[:3000], bp_method="minimum_sum", **settings)
        for ours in ("tbf", "collective_tbf"):
            run = partial(nbp.make_decoder(ours, code).decode_batch, syndromes, 1)
            label = f"`{ours}`, ghp_882, bit flips at {p}"
            rows.append(
                compare(label, run, 20_000, "ldpc minimum_sum", each(decoders[:1], parts[:1]), 3000)
            )
    table("Baselines", ["nbp", "µs per shot", "Peer", "µs per shot", "Speed-up"], rows)


def overheads():
    decoder, count = nbp.load_decoder("toric_L6"), 200_000
    code, referee = decoder.code, Referee(CodeProblem(decoder.code))
    errors, syndromes = shots(code, P, count)
    corrections = decoder.decode_batch(syndromes).corrections
    one, two, rest = race(
        partial(decoder.decode_batch, syndromes, 1),
        partial(decoder.decode_batch, syndromes, 2),
        lambda: (shots(code, P, count), referee.outcomes(errors, corrections)),
    )
    torch.set_num_threads(1)
    model, batch = nbp.NeuralBP4(code), torch.from_numpy(shots(code, 0.115, 120)[0])
    optimizer = torch.optim.SGD(model.parameters(), 0)

    def step(fused):
        optimizer.zero_grad()
        model.loss(batch, fused=fused).backward()
        optimizer.step()

    eager, fused = race(partial(step, False), partial(step, True))
    rows = [
        ["Two threads against one", f"{one / two:.2f} times the throughput"],
        ["Sampling and judging", f"{rest / one:.2f} of the time of decoding"],
        [
            "Training step, batch 120",
            f"{1e3 * fused:.1f} ms fused, {1e3 * eager:.0f} ms eager: {eager / fused:.1f} times",
        ],
    ]
    table("On toric_L6", ["", "Measured"], rows)


def lone_times(call, syndromes):
    call_times(call, syndromes[:300])
    return [f"{value:,.0f}" for value in summary(call_times(call, syndromes))]


def latency():
    rows = []
    for name in ("toric_L6", "toric_L8", "gb_a1"):
        code = nbp.load_code(name)
        calls = {preset: nbp.load_decoder(name, preset).decode for preset in ("fast", "accurate")}
        if "toric" in name:
            calls["accurate, integers"] = nbp.load_decoder(f"{name}_min_sum", "accurate").decode
            matching = correlated_matching(code)
            calls["PyMatching, correlated"] = partial(matching.decode, enable_correlations=True)
        syndromes = shots(code, P, 3000)[1]
        rows += [
            [f"{name}, {label}", *lone_times(call, syndromes)] for label, call in calls.items()
        ]
    table("One `decode` call", ["Decoder", "Median, µs", "99th percentile", "Worst"], rows)
    program = "import nbp; nbp.load_decoder('toric_L6').decode([1, 1] + [0] * 70)"
    with tempfile.TemporaryDirectory() as cache:
        start = partial(
            subprocess.run,
            [sys.executable, "-c", program],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            check=True,
        )
        began = time.perf_counter()
        start()
        print(
            f"\nFirst result in a new process: {time.perf_counter() - began:.1f} s while compiling,"
        )
        print(f"then {race(start, rounds=3)[0]:.1f} s.")


if __name__ == "__main__":
    run_sections(in_integers, against_peers, baselines, overheads, latency)
