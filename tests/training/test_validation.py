import numpy as np
import pytest

from nbp.training.validation import Score


@pytest.mark.parametrize(
    ("gained", "lost", "better"), [(60, 50, False), (90, 50, True), (0, 0, False)]
)
def test_a_lucky_validation_does_not_beat_the_start(gained, lost, better):
    assert Score(np.array([[900, 0, 50, 50, 0, gained, lost]])).beats_baseline() is better
