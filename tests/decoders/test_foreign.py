import threading

import numpy as np
import pymatching
import pytest
import sinter

import nbp
from tests.evaluation.short_runs import failures_by_label
from tests.models import circuit_named
from tests.shots import code_named
from tests.user_parts import Lookup

pytestmark = pytest.mark.usefixtures("empty_folder")


def test_a_sinter_decoder_and_a_function_of_events_count_as_the_peer():
    model = circuit_named("surface", d=3, p=0.01)
    matching = pymatching.Matching(model.circuit.detector_error_model(decompose_errors=True))
    decoders = {
        "peer": "mwpm",
        "sinter": sinter.BUILT_IN_DECODERS["pymatching"],
        "function": lambda events: matching.decode_batch(events),
    }
    counts = failures_by_label(nbp.evaluate(model.circuit, decoders, shots=2000))
    assert counts["sinter"] == counts["function"] == counts["peer"] > 0
    assert nbp.audit(decoders["sinter"], model, shots=500).weight == 2


@pytest.mark.parametrize("method", ["sample", "rare"])
def test_user_code_runs_only_in_the_calling_thread(method):
    code = code_named("five_qubit")
    threads = set()

    def decode(syndromes):
        threads.add(threading.get_ident())
        return Lookup(code).correct(syndromes)

    budget = {"rare": {"runs": 12, "population": 16}} if method == "rare" else {"shots": 5000}
    (row,) = nbp.evaluate(code, decode, p=0.01, threads=3, method=method, **budget).rows
    assert threads == {threading.get_ident()}
    assert row["fer_low"] < 1 - 0.99**5 - 5 * 0.01 * 0.99**4 < row["fer_high"]


@pytest.mark.parametrize(
    ("decoder", "cause"),
    [
        (lambda s: np.zeros((len(s), 5)), r"<lambda> must return an array of shape \(\d+, 10\)"),
        (lambda s: None, "got None"),
        (lambda s: np.full((len(s), 10), 2), "expected values 0 and 1"),
        (type("Empty", (nbp.Decoder,), {}), "must define correct"),
        (Lookup(code_named("steane")), r"is for steane \[\[7, 1\]\], not for five_qubit"),
        (3, "expected an nbp.Decoder"),
    ],
)
def test_a_bad_decoder_is_named(decoder, cause):
    with pytest.raises(nbp.InputError, match=cause):
        nbp.evaluate("five_qubit", [decoder], p=0.1, shots=10)
