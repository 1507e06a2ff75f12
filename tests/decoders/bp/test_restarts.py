from dataclasses import replace

import numpy as np
import onnxruntime
import pytest

import nbp
from nbp.decoders.trained import decoder_of
from nbp.exporting import onnx_bp4
from nbp.formats.weights import decoder_file
from nbp.formats.weights.checkpoint import read_trained
from nbp.graph.restarts import RestartPlan
from tests import oracle
from tests.shots import code_named, fer, jittered, sample

PLANS = [RestartPlan(3), RestartPlan(4, 3, 2), RestartPlan(2, 2, 1, relay_runs=2)]


def test_restarts_lower_the_failures_of_shipped_weights():
    plain = fer(nbp.load_decoder("toric_L10", "one_pass"), 0.1, 4000)  # 0.034 ± 0.003
    restarted = nbp.load_decoder("toric_L10", restarts=6, solutions=3, patience=11)
    assert fer(restarted, 0.1, 4000) < 0.9 * plain


def test_relay_runs_free_the_shots_of_a_dense_code():
    plain = fer(nbp.load_decoder("gb_a2", "one_pass"), 0.06, 2000)  # 0.041 ± 0.004
    assert fer(nbp.load_decoder("gb_a2", relay_runs=2), 0.06, 2000) < 0.75 * plain


@pytest.mark.parametrize("plan", PLANS)
def test_a_lone_shot_a_batch_a_file_and_onnx_agree(plan):
    trained = replace(jittered("toric_L4", 4), restarts=plan)
    decoder = decoder_of([decoder_file.loads(decoder_file.dumps(trained))])
    syndromes = sample(trained.code, 0.12, 200)[1]
    found = decoder.decode_batch(syndromes)
    assert (found.iterations > 4).mean() > 0.2
    solved = oracle.syndromes(trained.code.symplectic.toarray(), found.corrections) == syndromes
    assert np.array_equal(solved.all(axis=1), found.converged)
    alone = [decoder.decode(syndrome) for syndrome in syndromes[:40]]
    session = onnxruntime.InferenceSession(onnx_bp4.dumps(trained))
    outputs = session.run(None, {"syndromes": syndromes})
    for (name, ours), exported in zip(vars(found).items(), outputs, strict=True):
        assert np.array_equal([getattr(one, name) for one in alone], ours[:40])
        # Rounding differs, and long runs amplify it.
        assert (ours == exported).reshape(200, -1).all(axis=1).mean() > 0.97


def test_one_pass_has_neither_restarts_nor_stored_legs():
    trained = replace(read_trained("toric_L4"), restarts=PLANS[2])
    syndromes = sample(code_named("toric_L4"), 0.15, 500)[1]
    assert decoder_of([trained], "one_pass").decode_batch(syndromes).iterations.max() == 18
