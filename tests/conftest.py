from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

import nbp
from nbp.cli import main
from tests.formats.shots.small_files import write
from tests.models import circuit_named, shots_of

settings.register_profile("nbp", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("nbp")
pytest.register_assert_rewrite("tests.decoders", "tests.processes")


@pytest.fixture(scope="session")
def samples():
    """Files that other projects wrote. They are not ours to ship, so tests skip without them."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "samples"
    if not folder.is_dir():
        pytest.skip("no sample files beside the checkout")
    return folder


@pytest.fixture(autouse=True)
def without_comparison(request, monkeypatch):
    """The comparison that ends a training takes seconds, so only the tests that ask get one."""
    if "compares" not in request.keywords and {"training", "cli"} & set(request.path.parts):
        monkeypatch.setattr("nbp.training.result.TrainingRun._comparison", None)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """Runs the test in an empty working directory."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder. With `fails`, it must give one line holding that text."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=None):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        if fails is None:
            assert status == 0, err
        else:
            assert status != 0
            assert err.startswith("error: ")
            assert err.count("\n") == 1
            assert fails in err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def recorded_shots(cli):
    """mine.stim, with 128 shots in events.b8 and flips.01, and what circuit_bp makes of them."""
    model = circuit_named("surface", d=3, p=0.01)
    model.circuit.to_file("mine.stim")
    events, flips = shots_of(model, 128)
    write(events, "events.b8", num_detectors=24)
    write(flips, "flips.01", num_observables=1)
    return events, flips, nbp.make_decoder("circuit_bp", model).predict(events).observables
