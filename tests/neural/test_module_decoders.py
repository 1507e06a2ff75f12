"""Decoders that run a user's module, against the compiled kernels."""

import pickle

import numpy as np
import pytest
import torch

import nbp
from nbp.errors import NoEffectWarning
from tests.models import circuit_named, shots_of
from tests.shots import code_named, sample
from tests.user_parts import Gain, LayeredGain


class OwnForward(nbp.NeuralBP4):
    def forward(self, syndromes):
        return super().forward(syndromes)


class Recurrent(nbp.NeuralBP4):
    def variable_update(self, field, heard):
        self.hidden = heard if self.iteration == 0 else heard + 0 * self.hidden
        return super().variable_update(field, self.hidden)


@pytest.mark.parametrize("kind", [Gain, OwnForward, Recurrent])
@pytest.mark.parametrize("osd", [False, True])
def test_a_subclass_with_the_stock_rule_answers_as_the_kernel(kind, osd):
    kernel = nbp.load_decoder("toric_L4", "one_pass", osd=osd)
    syndromes = sample(kernel.code, 0.1, 300)[1]
    module = pickle.loads(
        pickle.dumps(kind.from_checkpoint("toric_L4").to_decoder("one_pass", osd=osd))
    )
    ours, theirs = (decoder.decode_batch(syndromes) for decoder in (module, kernel))
    # The two round differently, which turns a few close decisions.
    assert (ours.corrections == theirs.corrections).all(axis=1).mean() > 0.98
    assert (ours.iterations == theirs.iterations).mean() > 0.98
    assert ours.converged.all() == osd


@pytest.mark.parametrize("options", [{"restarts": 2}, {"perturbation": 0.5}])
def test_options_that_need_perturbed_priors_warn_for_an_own_forward(options):
    code = nbp.StabilizerCode.from_paulis(["XXZI", "ZYIY"])  # It has no symmetry.
    with pytest.warns(NoEffectWarning, match=f"{min(options)} has no effect"):
        OwnForward(code, iterations=2, overcomplete=False).to_decoder(**options)


def test_converged_shots_are_dropped():
    sizes = []

    class Counting(nbp.NeuralBP4):
        def variable_update(self, field, heard):
            sizes.append(field.shape[-1])
            return super().variable_update(field, heard)

    decoder = Counting.from_checkpoint("toric_L4").to_decoder("one_pass")
    assert sum(decoder.decode_batch(sample(decoder.code, 0.1, 200)[1]).iterations) == sum(sizes)


def test_a_circuits_subclass_answers_as_the_kernel_with_every_stage():
    events, _ = shots_of(circuit_named("surface_d5"), 150)
    module = LayeredGain.from_checkpoint("surface_d5_circuit").to_decoder()
    kernel = nbp.load_decoder("surface_d5_circuit", "one_pass", iterations=32)
    ours, theirs = (decoder.predict(events) for decoder in (module, kernel))
    assert (ours.observables == theirs.observables).mean() > 0.98
    assert (ours.iterations == theirs.iterations).mean() > 0.9  # The kernel has integer messages.


@pytest.mark.parametrize("change", ["subclass", "instance", "class", "hook"])
def test_the_kernel_never_stands_in_for_another_update(change, monkeypatch):
    def deaf(*arguments):
        return 0 * arguments[-1]

    deaf.__module__ = "nbp.neural.neural_bp4"
    kind = type("Deaf", (nbp.NeuralBP4,), {"check_update": deaf} if change == "subclass" else {})
    network = kind(code_named("steane"), iterations=2)
    if change == "instance":
        network.check_update = deaf
    elif change == "class":
        monkeypatch.setattr(nbp.NeuralBP4, "check_update", deaf)
    elif change == "hook":
        network.register_forward_hook(lambda _, inputs, beliefs: beliefs.abs())
    assert not network.to_decoder().decode_batch(np.eye(6)).corrections.any()
    with pytest.raises(nbp.InputError, match="the fused kernel implements only"):
        network.loss(torch.eye(14), fused=True)
