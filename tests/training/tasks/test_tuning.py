from pathlib import Path

import pytest
import scipy.sparse as sp

from nbp.formats.weights.checkpoint import read_trained
from tests.shots import code_named
from tests.training.short_runs import QUICK


@pytest.mark.slow
def test_a_users_non_css_code_is_tuned_unaided(cli):
    checks = code_named("surface_d5").symplectic.toarray().reshape(24, 2, 25)
    checks[:, :, ::2] = checks[:, ::-1, ::2]  # The XZZX code.
    sp.save_npz("xzzx.npz", sp.csr_matrix(checks.reshape(24, 50)))
    cli(
        "train",
        "code=files",
        "code.path=xzzx.npz",
        "noise=biased",
        *QUICK,
        "recipe.steps=3",
        "out=run",
    )
    trained = read_trained("run")
    assert trained.code.css_rows is None
    assert 0.04 < trained.history.validation["fer"][1] < 0.3


def test_tune_finds_the_papers_region(cli):
    text = cli(
        "tune", "code=toric_L6", "epsilon0=[0.05,0.35,0.48]", "w_r=[0.1]", "shots=3000", "out=t"
    ).out
    assert "Line search: recipe.epsilon0=0.48 recipe.w_r=1 " in text
    assert "Grid search: recipe.epsilon0=0.35 recipe.w_r=0.1 " in text
    assert len(Path("t/tuning.csv").read_text().splitlines()) == 7
    assert Path("t/tuning.png").exists()
