"""method=rare, against rates that are known exactly."""

import csv
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import nbp
from tests.models import against_best, joint_chances, model_of
from tests.rare.chains import RARE, chain, enumerated


def row_of(folder):
    with Path(folder, "results.csv").open() as file:
        (row,) = csv.DictReader(file)
    return row


def assert_near(folder, truth):
    """Within a factor of 1.6, with an interval that spans at most 4."""
    row = row_of(folder)
    assert row["method"] == "rare"
    assert (row["shots"], row["failures"]) == ("", "")
    assert 1 / 1.6 < float(row["fer"]) / truth < 1.6
    assert float(row["fer_low"]) < float(row["fer"]) < float(row["fer_high"])
    assert float(row["fer_high"]) < 4 * float(row["fer_low"])


@pytest.mark.slow
def test_it_finds_the_binomial_tail_of_a_repetition_code(cli):
    Path("m.dem").write_text(chain([0.01] * 21))
    assert "estimate" in cli(*RARE, "circuit=m.dem", "decoders=[mwpm]", "out=a").out
    assert_near("a", scipy.stats.binom.sf(10, 21, 0.01))
    assert len(Path("a/sinter.csv").read_text().splitlines()) == 1


def test_it_agrees_with_enumeration_under_unequal_probabilities(cli):
    priors = np.geomspace(0.0005, 0.03, 11)
    Path("m.dem").write_text(chain(priors))
    cli(*RARE, "circuit=m.dem", "decoders=[mwpm]", "out=a")
    assert_near("a", enumerated(priors))


def test_it_agrees_with_the_exact_rate_of_a_code(cli):
    cli(*RARE, "code=five_qubit", "decoders=[ml]", "p=0.00001", "out=a")
    assert_near("a", 10 * 0.00001**2)  # Every error on two qubits fails.


def test_certain_and_impossible_errors_do_not_break_it(cli):
    extremes = "\nerror(0) D0 D3 L0\nerror(1) D1 L0\nerror(0.999) D1 D3\nerror(0.5) D5"
    text = chain([0.001] * 5) + extremes
    Path("m.dem").write_text(text)
    cli(*RARE, "circuit=m.dem", "decoders=[circuit_bp]", "out=a")
    model = model_of(text)
    assert_near("a", against_best(nbp.make_decoder("circuit_bp", model), joint_chances(model))[0])
