"""Integer min-sum BP4, against docs/formats.md carried out in Python's own integers."""

import json

import numpy as np
import pytest

import nbp
from tests.shots import sample


def clip(value, limit):
    return max(min(value, limit), -limit)


def short(value):
    return max(min(value, 32767), -32768)


def times(value, weight, fraction):
    return (value * weight + (1 << fraction - 1)) >> fraction


class FromFile:
    """A decoder from nothing but the arrays and the header of an exported file."""

    def __init__(self, path):
        with np.load(path) as archive:
            self.kernel = json.loads(str(archive["nbp"]))["code"]["kernel"]
            self.arrays = {name: archive[name].tolist() for name in archive}
        start = self.arrays["graph.start"]
        self.checks = [range(*ends) for ends in zip(start, start[1:], strict=False)]
        self.qubit = self.arrays["graph.qubit"]
        self.pauli = [pauli - 1 for pauli in self.arrays["graph.pauli"]]

    def llr(self, belief, own):
        a, b = (belief[other] for other in range(3) if other != own)
        curve = [max(self.kernel["correction"] - (abs(x) >> 2), 0) for x in (belief[own], a - b)]
        return min(a, b) - min(belief[own], 0) + curve[0] - curve[1]

    def messages(self, t, beliefs, old, bits):
        weight = {kind: self.arrays[f"kernel.{kind}"][t] for kind in EDGE_KINDS}
        limit = self.kernel["edge_limit"]

        def scaled(kind, edge, value):
            return times(value, weight[kind][edge], self.kernel["edge_fraction"])

        new = []
        for edges, bit in zip(self.checks, bits, strict=True):
            mu = {}
            for e in edges:
                news = self.llr(beliefs[self.qubit[e]], self.pauli[e]) - scaled("echo", e, old[e])
                mu[e] = scaled("variable", e, clip(news, limit))
            for e in edges:
                least = min([limit, *(abs(mu[f]) for f in edges if f != e)])
                size = scaled("check", e, min(max(least - weight["offset"][e], 0), limit))
                sign = (-1) ** (bit + sum(mu[f] < 0 for f in edges if f != e))
                message = sign * size + scaled("damping", e, old[e])
                new.append(clip(message, self.kernel["message_limit"]))
        return new

    def beliefs(self, t, old, messages):
        fraction = self.kernel["qubit_fraction"]
        totals = [[0, 0, 0] for _ in old]
        for qubit, pauli, message in zip(self.qubit, self.pauli, messages, strict=False):
            totals[qubit][pauli] = short(totals[qubit][pauli] + message)
        new = []
        for i, priors in enumerate(self.arrays["kernel.prior"]):
            memory = self.arrays["kernel.memory"][t - 1][i] if t else 0
            channel = self.arrays["kernel.channel"][t][i]
            own = [
                short(times(prior, channel, fraction) + times(before, memory, fraction))
                for prior, before in zip(priors, old[i], strict=True)
            ]
            incoming = [short(sum(totals[i]) - total) for total in totals[i]]
            new.append(
                [
                    clip(a + b, self.kernel["belief_limit"])
                    for a, b in zip(own, incoming, strict=True)
                ]
            )
        return new

    def decode(self, syndrome):
        start, column = (self.arrays[f"graph.redundant.{part}"] for part in ("start", "column"))
        rows = zip(start, start[1:], strict=False)
        bits = [*syndrome, *(sum(syndrome[j] for j in column[a:b]) % 2 for a, b in rows)]
        beliefs = self.beliefs(0, [[0, 0, 0]] * len(self.arrays["prior"]), [])
        messages = [0] * len(self.qubit)
        for t in range(len(self.arrays["kernel.check"])):
            messages = self.messages(t, beliefs, messages, bits)
            beliefs = self.beliefs(t + 1, beliefs, messages)
            error = [0 if min(three) > 0 else 1 + three.index(min(three)) for three in beliefs]
            seen = [
                sum(error[self.qubit[e]] not in (0, self.pauli[e] + 1) for e in edges) % 2
                for edges in self.checks[: len(syndrome)]
            ]
            if seen == syndrome:
                break
        return [x & 1 for x in error] + [x >> 1 for x in error], seen == syndrome, t + 1


EDGE_KINDS = ("variable", "check", "echo", "damping", "offset")


@pytest.mark.parametrize("options", [[], ["message_bits=6", "bits=5"]])
def test_the_export_says_exactly_what_the_kernel_computes(cli, options):
    cli("export", "checkpoint=toric_L4_min_sum", "out=a.npz", "shots=100", *options)
    decoder = nbp.load_decoder("a.npz")
    syndromes = sample(decoder.code, 0.15, 45)[1]
    syndromes = syndromes[syndromes.any(axis=1)]
    found = decoder.decode_batch(syndromes)
    assert found.iterations.max() > 10
    oracle = FromFile("a.npz")
    ours = zip(found.corrections.tolist(), found.converged, found.iterations, strict=True)
    assert list(ours) == [oracle.decode(syndrome) for syndrome in syndromes.tolist()]
