"""Measures default training on codes that have no settings of their own, for docs/results.md.

Arguments name the codes to run, or the sections "toric" and "relay". Each code's qubits and checks
are shuffled first. The check matrices are read from ../shared/samples.
"""

import sys
import time

import numpy as np
from common import RUNS, SAMPLES, kept, table

import nbp
from nbp.decoders.bp import restarts
from nbp.evaluation.statistics import describe

BIASED = {"kind": "biased", "ratios": [1, 1, 100]}
# For each code: its files, the error rate, the noise, and the untrained decoder to compare with.
CODES = {
    "planar_d9": (["planar_d9_hx", "planar_d9_hz"], 0.09, "depolarizing", "mwpm_correlated"),
    "colour_d9": (["colour_d9", "colour_d9"], 0.09, "depolarizing", "bposd_correlated"),
    "gb_70": (["gb_70_hx", "gb_70_hz"], 0.06, "depolarizing", "bposd_correlated"),
    "hgp_225": (["hgp_225_hx", "hgp_225_hz"], 0.05, "depolarizing", "bposd_correlated"),
    "toric_L8": (
        ["toric_L8_shuffled_hx", "toric_L8_shuffled_hz"],
        0.09,
        "depolarizing",
        "mwpm_correlated",
    ),
    "golay": (["golay", "golay"], 0.044, "depolarizing", "ml"),
    "xzzx_d7": (["xzzx_d7"], 0.15, BIASED, "mwpm_correlated"),
}
SHOTS = 20_000


def shuffled_code(name: str) -> nbp.StabilizerCode:
    code = nbp.read_code(*(SAMPLES / "codes" / f"{stem}.txt" for stem in CODES[name][0]))
    rng = np.random.default_rng(0)
    qubits = rng.permutation(code.n)
    checks = code.symplectic[rng.permutation(code.m)][:, np.r_[qubits, qubits + code.n]]
    return nbp.StabilizerCode(checks, name=name)


def trained(name: str):
    """Trains on the code, and returns the run's folder and its CPU minutes on one thread."""
    folder = RUNS / "own_codes" / name

    def train() -> float:
        began = time.process_time()
        options = {"noise": CODES[name][2], "trainer": {"threads": 1}, "overwrite": True}
        nbp.train(shuffled_code(name), out=folder, **options)
        return (time.process_time() - began) / 60

    return folder, kept(folder.with_suffix(".json"), train)[0]


def cell(row) -> str:
    return f"{describe(row['failures'], row['shots'])}, {1e6 * row['seconds_per_shot']:,.0f} µs"


def measured(code, decoders, p, out, noise="depolarizing"):
    options = {
        "shots": SHOTS,
        "failures": None,
        "threads": 1,
        "out": out and RUNS / "own_codes" / out,
    }
    return [cell(row) for row in nbp.evaluate(code, decoders, p=p, noise=noise, **options).rows]


def code_row(name: str):
    _, p, noise, peer = CODES[name]
    folder, minutes = trained(name)
    decoders = [{"checkpoint": folder, "preset": x} for x in ("one_pass", "fast", "accurate")]
    decoders += [{"name": "circuit_bp", "preset": "accurate"}, peer]
    *ours, theirs = measured(None, decoders, p, f"{name}/eval", noise)
    return [name, p, *ours, f"{peer}: {theirs}", f"{minutes:.1f}"]


def toric_row(size: int):
    ours = [
        {"checkpoint": "toric_L16", "transfer": True, "preset": x} for x in ("one_pass", "fast")
    ]
    code = nbp.load_code("toric", L=size)
    return [size, *measured(code, [*ours, "mwpm_correlated"], 0.11, f"toric_L{size}")]


def relay_rows():
    """Yields the FER and time on gb_70 and hgp_225, with one relay constant changed at a time.

    The constants are those of the Relay-BP runs in decoders/bp/restarts.py.
    """
    for name, value in (
        ("DAMPING", restarts.DAMPING),
        ("DAMPING", 0),
        ("MEMORY_RANGE", (-0.3, 0.5)),
        ("PRIOR_SCALE", 1),
        ("LEGS_PER_RUN", 4),
    ):
        usual = getattr(restarts, name)
        setattr(restarts, name, value)
        codes = ("gb_70", "hgp_225")
        cells = [measured(None, [trained(code)[0]], CODES[code][1], None)[0] for code in codes]
        yield ["The defaults" if value == usual else f"{name} = {value}", *cells]
        setattr(restarts, name, usual)


if __name__ == "__main__":
    wanted = sys.argv[1:] or [*CODES, "toric", "relay"]
    header = ["Code", "p", "one_pass", "fast", "accurate", "Untrained circuit_bp, accurate"]
    rows = [code_row(name) for name in CODES if name in wanted]
    table("FER and time per shot", [*header, "Peer", "Training, minutes"], rows)
    if "toric" in wanted:
        header = ["L", "one_pass", "fast", "Correlated matching"]
        table("toric_L16 at p = 0.11", header, map(toric_row, (12, 16, 24)))
    if "relay" in wanted:
        table("The constants of a relay run", ["Change", "gb_70", "hgp_225"], relay_rows())
