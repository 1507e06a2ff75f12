import numpy as np
import pytest
import scipy.sparse as sp

import nbp
from nbp.decoders.bp.nonbinary import NonbinaryBP
from nbp.decoders.bp.retry import Feedback, Perturbed
from nbp.decoders.bp.scalar import BP
from nbp.decoders.engine import Estimate
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.noise import Noise, from_log_ratios
from tests.shots import code_named, sample


@pytest.mark.parametrize("base", ["bp2", "bp4", "supernode"])
def test_augmentation_equals_repeating_rows(base):
    code = code_named("bicycle_256")
    syndromes, rng = sample(code, 0.04, 40)[1], np.random.default_rng(0)
    graph = TannerGraph.from_code(code)
    if base == "bp2":
        graph, syndromes = TannerGraph.from_binary(code.symplectic[:112, :256]), syndromes[:, :112]
    prior = rng.uniform(3, 4, (256, graph.symbols - 1)).astype(np.float32)

    def engine(graph):
        return (
            NonbinaryBP(graph, prior, 3)
            if base == "supernode"
            else BP(graph, prior, BPWeights.plain(graph), 3)
        )

    repeated = rng.random(engine(graph).repeatable) < 0.2
    chosen = np.flatnonzero(np.resize(repeated, graph.checks))
    rows = np.concatenate([np.arange(graph.checks), chosen])
    longer = TannerGraph(graph.matrix[rows], graph.symbols, sp.csr_matrix((0, len(rows))))
    expected = engine(longer).run(syndromes[:, rows], beliefs=True)
    found = engine(graph).repeating(repeated).run(syndromes, beliefs=True)
    assert np.array_equal(found.iterations, expected.iterations)
    assert np.allclose(found.beliefs, expected.beliefs, rtol=1e-3, atol=1e-2)
    assert not np.allclose(
        found.beliefs, engine(graph).run(syndromes, beliefs=True).beliefs, atol=0.1
    )


@pytest.mark.parametrize(
    ("name", "options", "base"),
    [
        ("augmented_bp2", {}, "bp2"),
        ("combined", {}, "bp2"),
        ("augmented_bp4", {}, "bp4"),
        ("augmented_supernode", {}, "supernode"),
        ("perturbation", {}, "bp4"),
        ("perturbation", {"base": "supernode"}, "supernode"),
        ("feedback", {}, "bp4"),
        ("feedback", {"base": "supernode"}, "supernode"),
    ],
)
def test_wrappers_retry_failed_shots_only_and_help(name, options, base):
    code = code_named("bicycle_400")
    syndromes = sample(code, 0.025, 500)[1]
    plain = nbp.make_decoder(base, code, p=0.025, iterations=20).decode_batch(syndromes)
    more = nbp.make_decoder(name, code, p=0.025, iterations=20, attempts=8, **options).decode_batch(
        syndromes
    )
    assert np.array_equal(more.corrections[plain.converged], plain.corrections[plain.converged])
    assert np.array_equal(more.iterations[plain.converged], plain.iterations[plain.converged])
    assert more.converged.sum() > plain.converged.sum()


class NeverConverges:
    """An engine that never converges, and notes the priors that it is given."""

    def __init__(self, code):
        self.graph, self.prior, self.seen = (
            TannerGraph.from_code(code),
            Noise().at(code, 0.1).prior,
            [],
        )

    def run(self, syndromes, prior=None, beliefs=False):
        self.seen += [] if prior is None else [prior[0]]
        found = Estimate.trivial(self.graph, len(syndromes))
        found.converged[:] = False
        return found


def test_feedback_walks_through_the_frustrated_check():
    base = NeverConverges(code_named("five_qubit"))
    Feedback(base, attempts=4).run(np.array([[1, 0, 0, 0]], np.uint8))  # The check is XZZXI.
    changed = [np.flatnonzero((prior != base.prior).any(axis=1)).item() for prior in base.seen]
    assert sorted(changed) == [0, 1, 2, 3]
    on_x = from_log_ratios(base.seen[changed.index(0)][0])
    assert on_x == pytest.approx([0.05, 0.05, 0.45, 0.45], rel=1e-4)


def test_perturbation_raises_the_odds_on_the_frustrated_check():
    base = NeverConverges(code_named("five_qubit"))
    Perturbed(base, attempts=20, delta=9).run(np.array([[0, 1, 0, 0]], np.uint8))  # IXZZX
    factors = np.exp(base.prior - np.array(base.seen))
    assert (factors[:, 0] == 1).all()
    assert 1 < factors[:, 1:].min() < 2
    assert 9 < factors.max() <= 10
