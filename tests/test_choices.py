import csv
from pathlib import Path

import numpy as np
import pytest

import nbp
from tests import user_parts
from tests.evaluation.short_runs import failures_by_label
from tests.shots import code_named
from tests.user_parts import Lookup

pytestmark = pytest.mark.usefixtures("empty_folder")


def test_every_form_of_a_users_decoder_gives_the_same_counts(cli):
    code = code_named("five_qubit")  # It is perfect, so a lookup of single errors is optimal.
    lookup = Lookup(code)
    forms = [lookup, Lookup, user_parts.build, "tests.user_parts.build", lookup.correct, "ml"]
    results = nbp.evaluate(code, dict(enumerate(forms)), p=0.1, shots=1000)
    (count,) = set(failures_by_label(results).values())
    job = ["code=five_qubit", "decoders=[tests.user_parts.build]", "p=0.1", "shots=1000", "out=a"]
    cli("evaluate", *job)
    assert next(csv.DictReader(Path("a/results.csv").read_text().splitlines()))["failures"] == str(
        count
    )
    assert nbp.audit(lookup).weight == nbp.audit(lookup.correct, code).weight == 2
    assert nbp.audit(Lookup(code, most=14)).sets == [["Y on qubit 4"]]
    assert "exactly 2" in cli("audit", "code=five_qubit", "decoder=tests.user_parts.build").out


def test_two_functions_of_one_name_are_counted_apart():
    zeros, ones = np.zeros((1, 14), int), np.ones((1, 14), int)
    decoders = [lambda s: zeros.repeat(len(s), 0), lambda s: ones.repeat(len(s), 0)]
    first, second = nbp.evaluate("steane", decoders, p=0.02, shots=200, failures=None).rows
    assert (first["decoder"], second["decoder"]) == ("<lambda>", "<lambda> (2)")
    assert first["failures"] < 60 < second["failures"]
