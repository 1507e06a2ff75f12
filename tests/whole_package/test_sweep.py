"""Runs the first seeds of the sweep, which decodes random problems with bounds checks."""

import pytest

from tests.processes import run_checked

pytestmark = pytest.mark.slow


SWEEP_SEEDS = 6


def test_all_kernels_stay_in_bounds_on_random_problems(pytestconfig):
    done = run_checked(
        pytestconfig.rootpath, "-m", "tests.whole_package.sweep", "0", str(SWEEP_SEEDS)
    )
    assert done.stdout.strip() == "kernels not reached: none", "add them to the sweep"
    assert "Cannot cache" not in done.stderr
