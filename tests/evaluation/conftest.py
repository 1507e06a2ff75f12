import pytest

from nbp.evaluation.monte_carlo import Trial


@pytest.fixture
def decoded(monkeypatch):
    """The sizes of the chunks that are counted. Equal totals cannot show that a run was resumed."""
    sizes = []
    count = Trial.count

    def noting(trial, chunk):
        sizes.append(chunk.stop - chunk.first)
        return count(trial, chunk)

    monkeypatch.setattr(Trial, "count", noting)
    return sizes
