import warnings

import pytest

from nbp.codes.bicycle import random_bicycle


def test_an_odd_row_weight_is_rounded_down_with_a_warning():
    with pytest.warns(UserWarning, match="weight=7 is rounded down to 6"):
        odd = random_bicycle(40, 10, 7, 0)
    with warnings.catch_warnings(action="error"):
        assert odd.same_checks(random_bicycle(40, 10, 6, 0))
