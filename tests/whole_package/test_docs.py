import inspect
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import nbp
from nbp import resources
from nbp.decoders import kinds
from tests.shots import failures

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

LOOKUP_KIND = '''
from dataclasses import dataclass

import numpy as np

from nbp.decoders.base import Decoder, DecodeResult


@dataclass(frozen=True)
class Options:
    pass


class Lookup(Decoder):
    """Corrects any error of one bit."""

    def __init__(self, problem):
        self.problem = problem
        self.symptoms = problem.bit_detectors.toarray()

    def _decode(self, syndromes, priors):
        matches = (syndromes[:, None] == self.symptoms).all(axis=2)
        corrections = matches & (matches.cumsum(axis=1) == 1)
        converged = matches.any(axis=1) | ~syndromes.any(axis=1)
        iterations = np.zeros(len(syndromes), np.int32)
        return DecodeResult(corrections.astype(np.uint8), converged, iterations)


def build(problem, options):
    return Lookup(problem)
'''


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    links = re.findall(r"\]\(([\w./-]+)[#)]", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, {})


def test_the_reference_page_is_current_and_complete():
    maker = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    assert (ROOT / "docs/reference.md").read_text() == maker["page"]()
    for name in nbp.__all__:
        item = getattr(nbp, name)
        assert "Examples:" in inspect.getdoc(item)
        functions = (
            dict(maker["public_methods"](item)).values() if inspect.isclass(item) else [item]
        )
        for function in functions:
            text = inspect.getdoc(function)
            assert "Returns:" in text
            assert "Examples:" in text
            for parameter in set(inspect.signature(function).parameters) - {"self"}:
                assert f"{parameter}:" in text, function


def test_a_decoder_takes_one_file_and_one_config(tmp_path, monkeypatch):
    """docs/development.md says so of a built-in kind. The files go into copies of the folders."""
    shutil.copytree(resources.CONF, tmp_path / "conf")
    (tmp_path / "lookup.py").write_text(LOOKUP_KIND)
    (tmp_path / "conf/decoder/lookup.yaml").write_text("name: lookup\nkind: lookup\n")
    monkeypatch.setattr(resources, "CONF", tmp_path / "conf")
    monkeypatch.setattr(kinds, "__path__", [*kinds.__path__, str(tmp_path)])
    code = nbp.load_code("five_qubit")
    errors = np.eye(10, dtype=np.uint8)
    assert not failures(nbp.make_decoder("lookup", code), errors).any()
    model = nbp.ErrorModel.from_matrices([[1, 1, 0], [0, 1, 1]], 0.1)
    assert nbp.make_decoder("lookup", model).predict([[1, 1]]).observables.tolist() == [[0, 1, 0]]
