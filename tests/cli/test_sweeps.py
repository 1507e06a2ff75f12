from pathlib import Path

import numpy as np
import pytest

from nbp.cli import main
from tests.training.short_runs import TINY, weights


def test_a_sweep_goes_on_after_a_bad_job(cli, capsys):
    job = ["evaluate", "-m", "code=five_qubit", "decoder=bp2,ml,tbf", "shots=300", "out=sweep"]
    assert main(job) == 1
    errors = capsys.readouterr().err
    assert ("job 0" in errors, "job 1" in errors, "job 2" in errors) == (True, False, True)
    assert Path("sweep/1/results.csv").exists()


@pytest.mark.slow
def test_multirun(cli):
    text = cli(*TINY, "-m", "recipe.steps=1", "seed=0,1", "out=sweep").out
    rows = [line.split() for line in text.partition("best first")[2].splitlines()[3:]]
    assert sorted(row[0] for row in rows) == ["seed=0", "seed=1"]
    assert float(rows[0][2]) <= float(rows[1][2])
    assert not np.array_equal(weights("sweep/0/last.ckpt"), weights("sweep/1/last.ckpt"))
