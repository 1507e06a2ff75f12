"""Measures the time and memory of circuit_bp, and its streams, for docs/circuit-results.md.

Run it on an idle machine. Arguments name the sections to run.
"""

import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np
import pymatching
from common import circuit_shots, failures, race, required_sample, run_sections, table

import nbp
from nbp.evaluation import latency
from nbp.evaluation.statistics import describe

MATCHING = "PyMatching, correlated"
BPOSD = "ldpc BP+OSD-0"
BUILD = """
import nbp, time
began = time.perf_counter()
model = nbp.load_circuit({})
decoder = nbp.make_decoder("circuit_bp", model, preset="{}")
print(model.name, time.perf_counter() - began)
decoder.predict(model.circuit.compile_detector_sampler(seed=0).sample(64))
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def surface(d, p, **options):
    return nbp.load_circuit("surface", d=d, p=p, **options)


def bb_72():
    return required_sample("bb_72_uniform_0.003")


def peer_for(model):
    """Returns the decoder to compare with: its name, and its functions for a batch and one shot.

    PyMatching is called directly, without nbp's wrapper.
    """
    if "bb_" in model.name:
        bposd = nbp.make_decoder("bposd", model, iterations=30, scale=0.625, osd_order=0)
        return BPOSD, bposd.predict, lambda shot: bposd.predict(shot[None])
    dem = model.circuit.detector_error_model(decompose_errors=True)
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    calls = matching.decode_batch, matching.decode
    return MATCHING, *(partial(call, enable_correlations=True) for call in calls)


def batches():
    contests = [
        ("fast", partial(surface, 5, 0.005), 0.005, 20_000, 20_000),
        ("fast", partial(surface, 5, 0.001), 0.001, 100_000, 100_000),
        ("fast", partial(surface, 11, 0.001), 0.001, 5000, 5000),
        ("fast", partial(surface, 17, 0.001), 0.001, 1000, 1000),
        ("fast", partial(surface, 25, 0.001), 0.001, 300, 300),
        ("fast", bb_72, 0.003, 4000, 150),
        ("fast", partial(nbp.load_circuit, "bb_144", p=0.001), 0.001, 5000, 100),
        ("accurate", partial(surface, 5, 0.005), 0.005, 10_000, 10_000),
        ("accurate", partial(surface, 11, 0.002), 0.002, 2000, 2000),
        ("accurate", bb_72, 0.003, 1500, 150),
    ]
    rows = []
    for preset, make, p, count, few in contests:
        model = make()
        events, _ = circuit_shots(model, count)
        decoder = nbp.make_decoder("circuit_bp", model, preset=preset)
        peer, theirs, _ = peer_for(model)
        jobs = partial(decoder.predict, events, 1), partial(theirs, events[:few])
        own, other = 1e6 * np.array(race(*jobs, rounds=3)) / [count, few]
        times = f"{own:,.1f}", peer, f"{other:,.1f}", f"{own / other:.2g}"
        rows.append([model.name, p, model.rounds, f"`{preset}`", *times])
    header = ["Circuit", "p", "Rounds", "Preset", "µs per shot", "Peer", "Its µs", "Ratio"]
    table("Batches", header, rows)


def cells(times):
    return [f"{value:,.0f}" for value in times]


def single_shots():
    rows = []
    for model, count in (
        (surface(5, 0.001), 10_000),
        (surface(11, 0.001), 5000),
        (nbp.load_circuit("bb_144", p=0.001), 400),
    ):
        events, _ = circuit_shots(model, count)
        decoder = nbp.make_decoder("circuit_bp", model)
        decoder.predict(events, 1)
        peer, _, theirs = peer_for(model)
        for name, call, shots in (
            ("`fast`", decoder.predict, events[:, None]),
            (peer, theirs, events),
        ):
            latency.call_times(call, shots[:100])
            rows.append(
                [model.name, name, *cells(latency.summary(latency.call_times(call, shots)))]
            )
    table(
        "µs for one shot, p = 0.001",
        ["Circuit", "Decoder", "Median", "99th percentile", "Worst"],
        rows,
    )


def message_widths():
    rows = []
    for model, count in ((nbp.load_circuit("surface_d5"), 200_000), (bb_72(), 30_000)):
        events, flips = circuit_shots(model, count)
        row = [model.name]
        for bits in (12, 8, 6, 5):
            decoder = nbp.make_decoder("circuit_bp", model, bits=bits)
            row.append(describe(failures(decoder, events, flips), count))
        rows.append(row)
    table("Untrained `fast`", ["Circuit", "12 bits", "8", "6", "5"], rows)


def sizes():
    rows = []
    for name, count in (("surface_d5", 5000), ("bb_72", 1000)):
        models = [nbp.load_circuit(name, rounds=rounds) for rounds in (10, 100)]
        decoders = [nbp.make_decoder("circuit_bp", model) for model in models]
        jobs = [partial(d.predict, circuit_shots(d.model, count)[0], 1) for d in decoders]
        short, long = race(*jobs, rounds=3)
        rows.append([f"{name}: time a shot, 100 rounds against 10", f"{long / short:.1f} times"])
    for subject, preset in (("'surface', d=25, p=0.001", "fast"), ("'bb_288'", "accurate")):
        name, seconds, peak = subprocess.check_output(
            [sys.executable, "-c", BUILD.format(subject, preset)], text=True
        ).split()
        label = (
            f"{name}, `{preset}`: from the circuit to a decoder, and the peak memory of decoding"
        )
        rows.append([label, f"{float(seconds):.0f} s, {int(peak) / 2**20:.2f} GB"])
    decoder = nbp.make_decoder("circuit_bp", nbp.load_circuit("surface_d5"))
    events, _ = circuit_shots(decoder.model, 1_000_000)
    tracemalloc.start()
    found = decoder.predict(events, 1)
    extra = tracemalloc.get_traced_memory()[1] - sum(x.nbytes for x in vars(found).values())
    tracemalloc.stop()
    rows.append(["surface_d5: a million shots, beyond input and output", f"{extra / 1e6:.0f} MB"])
    table("Sizes", ["", "Measured"], rows)


def streams():
    rounds, count = 2000, 32
    model = nbp.load_circuit("surface_d5", rounds=rounds, p=0.003)
    events, _ = circuit_shots(model, count)
    decoder = nbp.make_decoder("circuit_bp", model)
    times = {}

    def one_by_one(name, **options):
        times[name] = []
        for shot in events:
            times[name] += latency.call_times(
                decoder.stream(**options).push, shot.reshape(rounds, -1)
            )

    def together(name):
        parts = events.reshape(count, rounds, -1).swapaxes(0, 1)
        times[name] = latency.call_times(decoder.stream(shots=count).push, parts)

    jobs = [
        partial(one_by_one, "One shot"),
        partial(one_by_one, "One shot, `commit=8`", commit=8),
        partial(together, f"{count} shots"),
        partial(peer_for(model)[1], events),
    ]
    *own, theirs = 1e6 * np.array(race(*jobs, rounds=2)) / (rounds * count)
    rows = [
        [name, f"{mean:.1f}", f"{mean / theirs:.2g}", *cells(latency.summary(pushes))]
        for (name, pushes), mean in zip(times.items(), own, strict=True)
    ]
    header = [
        "Stream",
        "µs a round and shot",
        "Ratio",
        "Median push, µs",
        "99th percentile",
        "Worst",
    ]
    table(f"{MATCHING} takes {theirs:.1f} µs a round on the whole records", header, rows)
    model = nbp.load_circuit("surface_d5", rounds=400, p=0.003)
    events, flips = circuit_shots(model, 4000)
    decoder = nbp.make_decoder("circuit_bp", model)
    counts = [failures(decoder, events, flips)]
    for commit in (None, 8):
        stream = decoder.stream(shots=len(events), commit=commit)
        stream.push(events)
        counts.append(int((stream.finish().observables != flips).sum()))
    print(
        "\nFailures in 4,000 shots of 400 rounds; whole, in a stream, and with commit=8:", *counts
    )


if __name__ == "__main__":
    run_sections(batches, single_shots, message_widths, sizes, streams)
