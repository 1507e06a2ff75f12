import pytest


@pytest.fixture
def steps_taken(monkeypatch):
    """Equal results cannot tell a resumed run from one that has started again."""
    steps = []
    monkeypatch.setattr("nbp.training.board.log_step", lambda t, _: steps.append(t.global_step))
    return steps
