"""Exact facts from the papers, and rates that other implementations measured."""

import numpy as np
import pytest

import nbp
from nbp.decoders.outcomes import Referee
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
