"""Runs the code cells of the notebooks in examples/, with fewer steps and shots."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("empty_folder")]


def run_notebook(name, **constants):
    """Returns the notebook's variables. `constants` replace the values of its first code cell."""
    cells = json.loads((EXAMPLES / f"{name}.ipynb").read_text())["cells"]
    code_cells = [cell for cell in cells if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in code_cells), "clear the outputs before committing"
    first, *rest = ("".join(cell["source"]) for cell in code_cells)
    variables = {"__name__": "__main__"}
    exec(first.replace("%matplotlib inline", ""), variables)
    assert constants.keys() <= variables.keys()
    variables.update(constants)
    for source in rest:
        exec(source, variables)
    return variables


def fer_by_decoder(results, p):
    return {row["decoder"]: row["fer"] for row in results.rows if row["p"] == p}


def test_a_code_from_matrices_is_trained_and_compared_with_bposd():
    variables = run_notebook("your_code", STEPS=10, SHOTS=500)
    assert (variables["code"].n, variables["code"].k) == (72, 12)
    fer = fer_by_decoder(variables["results"], 0.08)
    assert 0 < fer["neural BP"] < fer["BP+OSD"]


def test_an_update_rule_with_an_mlp_learns():
    variables = run_notebook("your_update_rule", STEPS=30, SHOTS=2000)
    assert variables["mine"].network.mlp[-1].weight.any()
    fer = fer_by_decoder(variables["results"], 0.09)
    assert max(fer["built-in"], fer["with an MLP"]) < fer["untrained"]


def test_a_trained_decoder_runs_in_sinters_processes():
    variables = run_notebook("stim_and_sinter", STEPS=8, SHOTS=2000, WORKERS=1)
    plt.close(variables["figure"])
    errors = {(x.decoder, x.json_metadata["p"]): x.errors for x in variables["stats"]}
    assert len(errors) == 6
    # With no decoding, the observable flips several times as often as PyMatching fails.
    assert 0 < errors["nbp", 0.009] < 1.5 * errors["pymatching", 0.009]
