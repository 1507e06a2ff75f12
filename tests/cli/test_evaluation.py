from pathlib import Path

import pytest

from nbp import resources
from nbp.evaluation import results
from tests.evaluation.short_runs import SMALL, counts


def test_multirun(cli):
    cli(*SMALL, "--multirun", "seed=0,1", "shots=300", "out=sweep")
    assert counts("sweep/0") != counts("sweep/1")


@pytest.mark.parametrize("name", resources.names("experiment"))
@pytest.mark.slow
def test_every_experiment_composes_and_builds(cli, name):
    cli("evaluate", f"experiment={name}", "shots=0", "out=a")
    assert len(results.read(Path("a")).points) > 5
