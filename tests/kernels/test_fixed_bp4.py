"""Integer min-sum BP4, against docs/formats.md carried out in Python's own integers."""

import json
from pathlib import Path

import numpy as np
import pytest

import nbp
from tests.shots import failures, sample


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
            heard = [short(sum(totals[i]) - total) for total in totals[i]]
            new.append(
                [clip(a + b, self.kernel["belief_limit"]) for a, b in zip(own, heard, strict=True)]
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


def test_a_shot_gets_the_same_answer_alone_and_with_its_own_priors():
    decoder = nbp.load_decoder("toric_L6_min_sum")
    syndromes = sample(decoder.code, 0.1, 70)[1]
    priors = np.random.default_rng(0).uniform(0.01, 0.06, (70, 72, 3))
    usual = decoder.decode_batch(syndromes).corrections
    own = decoder.decode_batch(syndromes, priors=priors).corrections
    assert (usual != own).any()
    for shot, syndrome in enumerate(syndromes):
        assert np.array_equal(decoder.decode(syndrome).corrections, usual[shot])
        alone = decoder.decode_batch([syndrome], priors=priors[[shot]])
        assert np.array_equal(alone.corrections[0], own[shot])


@pytest.mark.parametrize("size", [4, 6, 8, 10])
def test_the_shipped_integers_fail_about_as_often_as_the_floats(size):
    """Of 500 failures or more, the paired difference has a deviation of under 4%."""
    decoders = [nbp.load_decoder(f"toric_L{size}{ending}") for ending in ("_min_sum", "")]
    errors, _ = sample(decoders[0].code, 0.1, 20_000)
    ours, floats = (failures(decoder, errors).sum() for decoder in decoders)
    assert 500 < ours < 1.2 * floats


def test_narrow_messages_cost_failures_and_the_vote_saves_some():
    errors, _ = sample(nbp.load_code("toric_L6"), 0.1, 6000)
    narrow, wide, voted = (
        failures(nbp.load_decoder("toric_L6_min_sum", **options), errors).sum()
        for options in ({"bits": 5}, {}, {"preset": "accurate"})
    )
    assert voted < 0.92 * wide < 0.8 * narrow


def test_sum_product_has_no_integer_form(cli):
    with pytest.raises(nbp.InputError, match="recipe.rule=min_sum"):
        nbp.load_decoder("toric_L4", bits=8)
    cli("export", "checkpoint=surface_d5_circuit", "out=a.npz", "message_bits=8", fails="for codes")


def test_a_version_3_file_gives_its_recorded_answers():
    folder = Path(__file__).parents[1] / "formats" / "version_3"
    syndromes, corrections = np.hsplit(np.genfromtxt(folder / "integers.txt", delimiter=1), [32])
    found = nbp.load_decoder(folder / "integers.safetensors").decode_batch(syndromes)
    assert np.array_equal(found.corrections, corrections)
