"""The sweep on random stabilizer codes."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

import nbp
from nbp.decoders.bp import osd, trained_bp4
from nbp.decoders.outcomes import Referee
from nbp.decoders.trained import decoder_of
from nbp.graph.weights import BPWeights
from nbp.noise import Noise
from nbp.problem import CodeProblem
from tests.whole_package.sweep.properties import check_decoder, shots_for

SHOTS = 40  # More than the lanes of any kernel.
SCHEDULES = ("parallel", "serial", "layered")


def random_code(rng, seed, is_css):
    """Returns single-qubit checks after a random Clifford circuit, with some oddities added.

    A short circuit leaves checks of weight 1 and qubits in no check. The oddities are a repeated
    check, a product of two checks and an empty check, which all allow impossible syndromes.
    """
    n = (8, 33, 2, 17, 5, 16, 70, 3, 11)[seed % 9]
    m = int(rng.integers(max(1, n - 6), n))
    x, z = np.zeros((2, m, n), np.uint8)
    for row in range(m):
        (x, z)[rng.integers(2)][row, row] = 1
    for _ in range(n * (2, 8, 1, 3)[seed % 4]):
        control, target = rng.choice(n, 2, replace=False)
        x[:, target] ^= x[:, control]
        z[:, control] ^= z[:, target]
        if not is_css:
            x[:, target], z[:, target] = z[:, target] ^ x[:, target], x[:, target].copy()
    checks = np.hstack([x, z])
    alike = checks[x.any(axis=1) == x[0].any()]
    extra = np.array([checks[0], alike[0] ^ alike[-1], np.zeros_like(checks[0])])
    return nbp.StabilizerCode(rng.permutation(np.vstack([checks, extra[rng.random(3) < 0.4]])))


def _flips(code):
    """Returns the (2n, m) syndromes of the errors X and Z on each qubit."""
    return np.roll(code.symplectic.toarray(), code.qubits, axis=1).T


def _circulant(rng, size):
    """Returns a random circulant matrix with three ones in each row."""
    identity = np.eye(size, dtype=np.uint8)
    return sum(np.roll(identity, shift, axis=1) for shift in rng.permutation(size)[:3])


def _integer_decoder(rng, code, preset):
    """Returns integer min-sum BP4 with random weights, which reach the ends of an int16."""
    graph = CodeProblem(code).overcomplete_graph()
    start = trained_bp4.untrained(code, graph, Noise(), 0.1, 1.0, 3, "min_sum")
    spread = rng.choice([0.1, 10])
    arrays = {
        kind: (values + rng.normal(0, spread, values.shape)).astype(np.float32)
        for kind, values in start.weights.arrays().items()
    }
    trained = replace(start, weights=BPWeights(**arrays))
    changes = {"bits": int(rng.integers(5, 13))} | ({"legs": 4} if preset == "accurate" else {})
    return trained_bp4.decoder([trained], preset, changes)


def decode_code(rng, seed):
    code = random_code(rng, seed, is_css=seed % 2 == 0)
    flips = _flips(code)
    syndromes = shots_for(rng, flips, 0.05, SHOTS)
    priors = rng.dirichlet([2, 0.1, 0.1, 0.1], (8, code.n))[..., 1:]
    priors[rng.random((8, code.n)) < 0.1] = 0
    p = rng.choice([1e-6, 0.05, 0.05, 0.6]).item()

    def made(name, **options):
        return nbp.make_decoder(name, code, p, iterations=int(rng.integers(1, 8)), **options)

    shaped = rng.choice([{}, {"beta": 0.5}, {"bits": 3}])
    decoders = [
        made("bp4", radius=int(rng.integers(1, 3))),
        made(rng.choice(["bp4", "obp4"]).item(), schedule=SCHEDULES[seed % 3], **shaped),
        made("obp4", osd=True, osd_order=int(rng.choice([0, 1, 20]))),
        made("bp4", preset="accurate", legs=4, members=(8, 100)[seed % 2]),
        made("obp4", preset="accurate", members=4, jitter=0.3),
        _integer_decoder(rng, code, rng.choice(["fast", "accurate"]).item()),
    ]
    plain = trained_bp4.untrained(code, CodeProblem(code).graph, Noise(), p, 1, 2)
    decoders.append(decoder_of([plain], restarts=2, solutions=2, patience=1, relay_runs=1))
    if code.css_rows is not None:
        decoders.append(made("bp2", osd=True, radius=2))
    for decoder in decoders:
        found = check_decoder(decoder, flips, syndromes[: SHOTS if code.n < 30 else 14])
        check_decoder(decoder, flips, syndromes[:8], priors)
    with patch.object(osd, "MOST_FOR_SWEEP", 0):  # The local OSD that large codes get.
        check_decoder(made("bp4", osd=True), flips, syndromes)
    Referee(CodeProblem(code)).outcomes(found.corrections[::-1].copy(), found.corrections)
    if code.n <= 8:
        check_decoder(nbp.make_decoder("ml", code, p), flips, syndromes)


def decode_dual_containing_code(rng, seed):
    """Runs the supernode decoder, which needs hx = hz, on a random bicycle code."""
    a = _circulant(rng, int(rng.integers(3, 20)))
    checks = np.hstack([a, a.T])[: rng.integers(1, len(a))]
    code = nbp.StabilizerCode.from_css(checks, checks)
    flips = _flips(code)
    decoder = nbp.make_decoder("supernode", code, 0.05, iterations=4)
    check_decoder(decoder, flips, shots_for(rng, flips, 0.05, SHOTS))


def decode_qudit_code(rng, seed):
    code = nbp.load_code("steane_q4")
    flips = _flips(code)
    name, options = [("nonbinary_bp", {}), ("qudit_bp", {"schedule": SCHEDULES[seed % 3]})][
        seed % 2
    ]
    decoder = nbp.make_decoder(name, code, 0.05, iterations=3, **options)
    check_decoder(decoder, flips, shots_for(rng, flips, 0.05, SHOTS))


def flip_bits(rng, seed):
    """Runs plain bit flipping on any CSS code, and the two-bit rules on column weight 3."""
    size = int(rng.integers(3, 40))
    a, b = _circulant(rng, size), _circulant(rng, size)
    bicycle = nbp.StabilizerCode.from_css(np.hstack([a, b]), np.hstack([b.T, a.T]))
    for code, name in (random_code(rng, seed, True), "bit_flip"), (bicycle, "collective_tbf_4"):
        flips = _flips(code)
        syndromes = shots_for(rng, flips, 0.05, (SHOTS, 600)[seed % 2])
        check_decoder(nbp.make_decoder(name, code, iterations=15), flips, syndromes)


def train(rng, seed):
    """The fused kernels must give the loss of the torch implementation, and a finite gradient."""
    import torch

    code = random_code(rng, seed, is_css=seed % 2 == 0)
    network = nbp.NeuralBP4(
        code,
        iterations=int(rng.integers(1, 4)),
        overcomplete=bool(rng.integers(2)),
        extras=bool(rng.integers(2)),
        rule=rng.choice(["sum_product", "min_sum"]).item(),
    )
    errors = torch.tensor(rng.random((19, 2 * code.n)) < 0.1)
    loss = network.loss(errors, fused=True)
    torch.testing.assert_close(loss, network.loss(errors), rtol=0.05, atol=0.01)
    loss.backward()
    assert all(x.grad.isfinite().all() for x in network.parameters())
