"""The tests mirror the source: the tests of nbp/a/b.py, or of nbp/a/b/, are in tests/a/test_b.py.

The tests in this folder are the exception, because they test the package as a whole.
"""

from pathlib import Path

TESTS = Path(__file__).resolve().parents[1]
SOURCE = TESTS.parent / "nbp"


def names_a_module(test_file):
    module = SOURCE / test_file.parent / test_file.stem.removeprefix("test_")
    return module.with_suffix(".py").is_file() or (module / "__init__.py").is_file()


def test_every_test_file_names_a_module_or_a_package():
    files = [path.relative_to(TESTS) for path in sorted(TESTS.rglob("test_*.py"))]
    mirrored = [path for path in files if path.parts[0] != "whole_package"]
    assert mirrored
    assert [str(path) for path in mirrored if not names_a_module(path)] == []
