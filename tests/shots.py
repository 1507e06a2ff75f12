"""Codes, shots and weights that several test files use."""

from dataclasses import replace
from functools import cache

import numpy as np

import nbp
from nbp.codes.overcomplete import redundant_checks
from nbp.decoders.bp.trained_bp4 import untrained
from nbp.decoders.outcomes import Referee, failed
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.noise import Noise
from nbp.problem import CodeProblem

code_named = cache(nbp.load_code)


def shuffled(code):
    """The code with its qubits and checks in random order, and with nothing known about it."""
    rng = np.random.default_rng(0)
    qubits = rng.permutation(code.n)
    checks = code.symplectic[rng.permutation(code.m)]
    return nbp.StabilizerCode(checks[:, np.r_[qubits, qubits + code.n]])


def sample(code, p, count, seed=0, noise="depolarizing"):
    errors = Noise(noise).at(code, p).sample(np.random.default_rng(seed), count)
    return errors, Referee(CodeProblem(code)).syndromes(errors)


def failures(decoder, errors):
    referee = Referee(CodeProblem(decoder.code))
    return failed(
        referee.outcomes(errors, decoder.decode_batch(referee.syndromes(errors)).corrections)
    )


def fer(decoder, p, count, noise="depolarizing"):
    return failures(decoder, sample(decoder.code, p, count, noise=noise)[0]).mean()


def jittered(name, iterations, extras=True, rule="sum_product"):
    """Random weights on the overcomplete graph. Plain ones tie, and ties fake a difference."""
    code, rng = code_named(name), np.random.default_rng(1)
    start = untrained(
        code,
        TannerGraph.from_code(code, redundant_checks(code)),
        Noise(),
        0.2,
        0.3,
        iterations,
        rule,
    )
    arrays = start.weights.arrays()
    for kind in arrays if extras else ("check", "variable", "channel"):
        arrays[kind] = arrays[kind] + rng.normal(0, 0.08, arrays[kind].shape).astype(np.float32)
    return replace(start, weights=BPWeights(**arrays))


def random_checks(rng):
    """Z on some qubits, sent through a random Clifford circuit."""
    n = rng.integers(3, 9)
    z = np.eye(rng.integers(2, n), n, dtype=int)
    x = np.zeros_like(z)
    for _ in range(8 * n):
        a, b = rng.permutation(n)[:2]
        x[:, a], z[:, a] = z[:, a].copy(), x[:, a] ^ (z[:, a] & rng.integers(2))
        x[:, b] ^= x[:, a]
        z[:, a] ^= z[:, b]
    return x, z
