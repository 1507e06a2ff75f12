import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nbp
from tests.shots import code_named
from tests.user_parts import Gain

pytestmark = pytest.mark.usefixtures("empty_folder")


def test_the_rows_are_those_of_the_commands_csv(cli):
    results = nbp.evaluate("toric_L4", ["toric_L4", "mwpm"], p=np.array([0.05, 0.08]), shots=900)
    assert list(Path().iterdir()) == []
    cli("evaluate", "checkpoint=toric_L4", "decoders=[mwpm]", "p=[0.05,0.08]", "shots=900", "out=a")
    written = list(csv.DictReader(Path("a/results.csv").read_text().splitlines()))
    assert [list(row) for row in results.rows] == [list(row) for row in written]
    for column in ("decoder", "p", "shots", "failures", "noise"):
        assert [str(row[column]) for row in results.rows] == [row[column] for row in written]
    assert len(results.plot().axes[0].containers) == 2
    assert "mwpm" in results._repr_html_()


def test_a_users_network_is_audited_and_estimated():
    decoder = Gain(code_named("steane"), iterations=3).to_decoder(osd=True)
    stock = nbp.NeuralBP4(code_named("steane"), iterations=3).to_decoder(osd=True)
    assert nbp.audit(decoder).weight == nbp.audit(stock).weight
    rare = {"runs": 12, "population": 16}
    ours, theirs = nbp.evaluate(
        None, {"a": decoder, "b": stock}, p=0.001, method="rare", rare=rare
    ).rows
    assert theirs["fer_low"] < ours["fer"] < theirs["fer_high"]


@pytest.mark.slow
def test_evaluating_imports_no_torch_and_adds_no_warning_filter():
    program = (
        "import sys, warnings, nbp; before = list(warnings.filters); "
        "nbp.evaluate(None, ['toric_L4', 'mwpm'], shots=9).plot(); "
        "assert warnings.filters == before; "
        "assert not {'torch', 'lightning', 'hydra'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
