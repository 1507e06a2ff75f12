import functools

import numpy as np
import pytest

import nbp
from tests.shots import code_named
from tests.user_parts import Lookup

pytestmark = pytest.mark.usefixtures("empty_folder")


def test_a_users_counts_go_on_only_under_the_same_label_and_settings():
    code = code_named("five_qubit")
    run = functools.partial(nbp.evaluate, code, p=0.1, failures=None, out="a")
    run({"mine": Lookup(code)}, shots=500)
    assert run({"mine": Lookup(code)}, shots=100).rows[0]["shots"] == 500
    with pytest.raises(nbp.InputError, match="most was None and is now 3"):
        run({"mine": Lookup(code, 3)}, shots=100)
    assert [row["shots"] for row in run({"other": Lookup(code, 3)}, shots=100).rows] == [500, 100]


def test_a_changed_list_starts_new_counts():
    def constant(row):
        return lambda syndromes: np.tile(row, (len(syndromes), 1))

    options = {"p": 0.02, "shots": 200, "failures": None, "out": "out"}
    nbp.evaluate("steane", {"mine": constant([0] * 14)}, **options)
    with pytest.raises(nbp.InputError, match="mine"):
        nbp.evaluate("steane", {"mine": constant([1] * 14)}, **options)
