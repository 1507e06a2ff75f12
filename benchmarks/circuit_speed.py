"""The speed tables of docs/circuit-results.md, for an idle machine. Arguments name sections."""

import subprocess
import sys
import time
import tracemalloc
from functools import partial

import numpy as np
import pymatching
from common import SAMPLES, circuit_shots, race, table

import nbp
from nbp.evaluation.statistics import describe


def bb_72():
    path = SAMPLES / "circuits/bb_72_uniform_0.003.stim"
    return nbp.ErrorModel.from_stim(path) if path.exists() else nbp.load_circuit("bb_72")


def against_peers():
    surface = nbp.load_circuit("surface_d5")
    dem = surface.circuit.detector_error_model(decompose_errors=True)
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    bposd = nbp.make_decoder("bposd", bicycle := bb_72(), iterations=30, osd_order=0)
    contests = [
        (surface, "surface_d5_circuit", 20_000, "PyMatching, correlated", 20_000),
        (bicycle, "bb_72_circuit", 3000, "ldpc BP+OSD-0", 300),
    ]
    peers = partial(matching.decode_batch, enable_correlations=True), bposd.predict
    rows = []
    for (model, weights, count, peer, few), theirs in zip(contests, peers, strict=True):
        events, _ = circuit_shots(model, count)
        ours = nbp.make_decoder("circuit_bp", model), nbp.load_decoder(weights, model=model)
        jobs = [partial(decoder.predict, events, 1) for decoder in ours]
        times = 1e6 * np.array(race(*jobs, partial(theirs, events[:few]), rounds=5))
        untrained, trained, other = times / [count, count, few]
        rows.append([model.name, f"{untrained:.1f}", f"{trained:.1f}", peer, f"{other:.1f}"])
    table("µs a shot", ["Circuit", "`fast`", "`fast`, trained", "Peer", "Its time"], rows)


def message_widths():
    rows = []
    for model, count in ((nbp.load_circuit("surface_d5"), 200_000), (bb_72(), 30_000)):
        events, flips = circuit_shots(model, count)
        row = [model.name]
        for bits in (12, 8, 6, 5):
            found = nbp.make_decoder("circuit_bp", model, bits=bits).predict(events)
            row.append(describe(int((found.observables != flips).any(axis=1).sum()), count))
        rows.append(row)
    table("Untrained `fast`", ["Circuit", "12 bits", "8", "6", "5"], rows)


def sizes():
    rows = []
    for name, count in (("surface_d5", 4000), ("bb_72", 320)):
        models = [nbp.load_circuit(name, rounds=rounds) for rounds in (10, 100)]
        decoders = [nbp.make_decoder("circuit_bp", model) for model in models]
        jobs = [partial(d.predict, circuit_shots(d.model, count)[0], 1) for d in decoders]
        short, long = race(*jobs, rounds=3)
        rows.append([f"{name}: time a shot, 100 rounds against 10", f"{long / short:.1f} times"])
    began = time.perf_counter()
    nbp.make_decoder("circuit_bp", nbp.load_circuit("bb_144"))
    rows.append(["bb_144: from the circuit to a decoder", f"{time.perf_counter() - began:.1f} s"])
    program = """
import nbp
model = nbp.load_circuit("bb_288")
events = model.circuit.compile_detector_sampler(seed=0).sample(64)
nbp.make_decoder("circuit_bp", model, preset="accurate").predict(events)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    peak = int(subprocess.check_output([sys.executable, "-c", program]))
    rows.append(["bb_288: peak memory of `accurate`", f"{peak / 2**20:.2f} GB"])
    decoder = nbp.make_decoder("circuit_bp", nbp.load_circuit("surface_d5"))
    events, _ = circuit_shots(decoder.model, 1_000_000)
    tracemalloc.start()
    found = decoder.predict(events, 1)
    extra = tracemalloc.get_traced_memory()[1] - sum(x.nbytes for x in vars(found).values())
    tracemalloc.stop()
    rows.append(["surface_d5: a million shots, beyond input and output", f"{extra / 1e6:.0f} MB"])
    table("Sizes", ["", "Measured"], rows)


def streams():
    rows = []
    for rounds in (1000, 100_000):
        model = nbp.load_circuit("surface_d5", rounds=rounds, p=0.003)
        events = circuit_shots(model, 1)[0][0]
        decoder = nbp.make_decoder("circuit_bp", model)
        decoder.stream().push(events[:2400])
        stream, times = decoder.stream(), []
        for part in events.reshape(rounds, -1):
            began = time.perf_counter()
            stream.push(part)
            times.append(1e6 * (time.perf_counter() - began))
        figures = np.mean(times[:-1]), *np.percentile(times, [50, 99])
        rows.append([f"{rounds:,}", *(f"{figure:.0f}" for figure in figures)])
    table("µs to push a round", ["Rounds", "Mean", "Median", "99th percentile"], rows)
    model = nbp.load_circuit("surface_d5", rounds=60)
    events, flips = circuit_shots(model, 4000)
    decoder = nbp.make_decoder("circuit_bp", model)
    whole = (decoder.predict(events).observables != flips).sum()
    windowed = 0
    for shot, flip in zip(events, flips, strict=True):
        stream = decoder.stream()
        stream.push(shot)
        windowed += int(stream.finish().observables[0] != flip[0])
    print(f"\nOver 60 rounds, of 4,000 shots: {windowed} failures in a stream, and {whole} whole.")


if __name__ == "__main__":
    for section in (against_peers, message_widths, sizes, streams):
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            section()
