"""Exact facts from the papers, and rates that other implementations measured."""

import numpy as np
import pytest
import scipy.sparse as sp

import nbp
from nbp.decoders.bp.nonbinary import NonbinaryBP
from nbp.decoders.bp.retry import Feedback, Perturbed
from nbp.decoders.bp.scalar import BP
from nbp.decoders.engine import Estimate
from nbp.decoders.outcomes import Referee
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.noise import Noise, from_log_ratios
from nbp.problem import CodeProblem
from tests import oracle
from tests.shots import code_named, failures, fer, sample


@pytest.mark.parametrize(("schedule", "missed"), [("parallel", ["IIIYI"]), ("serial", [])])
@pytest.mark.parametrize("name", ["bp4", "delta_bp4"])
def test_single_errors_on_the_five_qubit_code(name, schedule, missed):
    texts = ["I" * i + letter + "I" * (4 - i) for i in range(5) for letter in "XYZ"]
    decoder = nbp.make_decoder(name, code_named("five_qubit"), p=0.1, schedule=schedule)
    wrong = failures(decoder, np.array([oracle.paulis(text) for text in texts]))
    assert [text for text, bad in zip(texts, wrong, strict=True) if bad] == missed


@pytest.mark.parametrize(("name", "outcome"), [("bp4", 3), ("obp4", 0)])
def test_steane_with_y_on_the_qubit_in_all_checks(name, outcome):
    code, error = code_named("steane"), oracle.paulis("IIIIIIY")[None]
    assert Referee(CodeProblem(code)).syndromes(error).all()
    result = nbp.make_decoder(name, code, p=0.1).decode_batch(np.ones((1, 6), int))
    assert Referee(CodeProblem(code)).outcomes(error, result.corrections) == outcome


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
    ("name", "method", "options"),
    [
        ("bp2", "product_sum", {}),
        ("min_sum", "minimum_sum", {}),
        ("bp2", "product_sum", {"schedule": "serial"}),
    ],
)
def test_binary_bp_agrees_with_ldpc(name, method, options):
    ldpc = pytest.importorskip("ldpc")
    code = code_named("bb_144")
    syndromes = sample(code, 0.03, 400, noise="bit_flip")[1]
    ours = nbp.make_decoder(
        name, code, p=0.03, noise="bit_flip", iterations=8, **options
    ).decode_batch(syndromes)
    theirs = ldpc.BpDecoder(
        code.symplectic[72:, 144:],
        error_rate=0.03,
        max_iter=8,
        bp_method=method,
        ms_scaling_factor=0.875,
        **options,
    )
    same = [
        np.array_equal(theirs.decode(z[72:]), c[:144])
        for z, c in zip(syndromes, ours.corrections, strict=True)
    ]
    assert np.mean(same) > 0.98  # Rounding breaks exact ties differently.


@pytest.mark.parametrize(
    ("code", "name", "options", "p", "published", "their_shots"),
    [
        (
            "toric_L6",
            "bp4",
            {"checks": "independent", "epsilon0": 0.1, "iterations": 25},
            0.09,
            0.30,
            20_000,
        ),
        (
            "toric_L6",
            "bp4",
            {"checks": "independent", "epsilon0": 0.1, "iterations": 25},
            0.06,
            0.139,
            20_000,
        ),
        (
            "toric_L8",
            "bp4",
            {"checks": "independent", "epsilon0": 0.1, "iterations": 25},
            0.09,
            0.46,
            5000,
        ),
        (
            "toric_L8",
            "bp4",
            {"checks": "independent", "epsilon0": 0.1, "iterations": 25},
            0.06,
            0.22,
            5000,
        ),
        ("toric_L6", "obp4", {"iterations": 25}, 0.09, 0.077, 20_000),
        ("toric_L6", "obp4", {"iterations": 25}, 0.06, 0.018, 20_000),
        ("toric_L8", "obp4", {"iterations": 25}, 0.09, 0.080, 5000),
        ("toric_L8", "obp4", {"iterations": 25}, 0.06, 0.014, 5000),
        ("gb_a1", "obp4", {}, 0.06, 0.0071, 5000),
        ("gb_a2", "obp4", {}, 0.06, 0.055, 5000),
        ("gb_a3", "obp4", {}, 0.06, 0.024, 5000),
        ("gb_a4", "obp4", {}, 0.06, 0.0117, 5000),
        ("toric_L6", "mwpm", {}, 0.09, 0.124, 200_000),
        ("toric_L6", "mwpm_correlated", {"epsilon0": 0.09}, 0.09, 0.070, 200_000),
    ],
)
def test_rates_are_within_three_sigma_of_the_authors_decoders(
    code, name, options, p, published, their_shots
):
    shots = 10_000
    sigma = np.sqrt(published * (1 - published) * (1 / shots + 1 / their_shots))
    assert fer(nbp.make_decoder(name, code_named(code), **options), p, shots) == pytest.approx(
        published, abs=3 * sigma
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


def test_adjusted_decodes_the_failed_side_with_equation_56():
    code = code_named("bb_72")
    syndromes, noise = sample(code, 0.08, 300)[1], {"kind": "biased", "ratios": [1, 3, 2]}
    plain, adjusted = (
        nbp.make_decoder(name, code, p=0.06, noise=noise, iterations=6)
        for name in ("bp2", "adjusted")
    )
    x, z = plain.engines[0].run(syndromes[:, 36:]), plain.engines[1].run(syndromes[:, :36])
    result, cured = adjusted.decode_batch(syndromes), 0
    for shot in np.flatnonzero(x.converged & ~z.converged):
        chance = np.where(x.symbols[shot], 0.03 / 0.04, 0.02 / 0.96)
        reference = oracle.ScalarBP(
            code.symplectic[:36, :72].toarray(), np.log(1 / chance - 1)[:, None]
        )
        estimate, converged, *_ = reference.decode(syndromes[shot, :36], 6)
        assert result.converged[shot] == converged
        assert not converged or np.array_equal(result.corrections[shot, 72:], estimate)
        cured += converged
    assert cured > 3


class Stuck:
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
    base = Stuck(code_named("five_qubit"))
    Feedback(base, attempts=4).run(np.array([[1, 0, 0, 0]], np.uint8))  # The check is XZZXI.
    changed = [np.flatnonzero((prior != base.prior).any(axis=1)).item() for prior in base.seen]
    assert sorted(changed) == [0, 1, 2, 3]
    on_x = from_log_ratios(base.seen[changed.index(0)][0])
    assert on_x == pytest.approx([0.05, 0.05, 0.45, 0.45], rel=1e-4)


def test_perturbation_raises_the_odds_on_the_frustrated_check():
    base = Stuck(code_named("five_qubit"))
    Perturbed(base, attempts=20, delta=9).run(np.array([[0, 1, 0, 0]], np.uint8))  # IXZZX
    factors = np.exp(base.prior - np.array(base.seen))
    assert (factors[:, 0] == 1).all()
    assert 1 < factors[:, 1:].min() < 2
    assert 9 < factors.max() <= 10


@pytest.mark.parametrize("name", ["five_qubit", "steane"])
def test_ml_reaches_the_brute_force_optimum(name):
    code, noise = code_named(name), {"kind": "biased", "ratios": [1, 2, 9]}
    errors, chances = oracle.all_errors(Noise(**noise).at(code, 0.3).probabilities)
    labels = oracle.syndromes(code.normaliser.toarray(), errors) @ 2 ** np.arange(code.m + 2)
    optimum = np.bincount(labels, chances).reshape(4, -1).max(axis=0).sum()
    wrong = failures(nbp.make_decoder("ml", code, p=0.3, noise=noise), errors)
    assert chances[~wrong].sum() == pytest.approx(optimum, rel=1e-6)
