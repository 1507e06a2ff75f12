"""Codes by name, built from the parameters under conf/code."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from nbp import resources
from nbp.codes import bicycle, designs, hypergraph, non_css, qudit, small, surface, toric, two_block
from nbp.codes.hints import Hints
from nbp.codes.stabilizer import StabilizerCode
from nbp.formats.code_files import read_code
from nbp.values import one_of


def _files(path: str | None = None, hx: str | None = None, hz: str | None = None) -> StabilizerCode:
    if path is not None and hx is None and hz is None:
        return read_code(str(path))
    if path is None and hx is not None and hz is not None:
        return read_code(str(hx), str(hz))
    raise ValueError("code=files: expected either code.path=FILE, or code.hx=FILE and code.hz=FILE")


def _qudit(base: str, q: int, extension: str) -> StabilizerCode:
    return qudit.extend(load_code(base), q, extension)


FAMILIES: dict[str, Callable[..., StabilizerCode]] = {
    "bibd": designs.bibd,
    "bicycle": bicycle.bicycle,
    "bicycle_like": bicycle.bicycle_like,
    "bivariate_bicycle": two_block.bivariate_bicycle,
    "files": _files,
    "generalized_bicycle": two_block.generalized_bicycle,
    "generalized_hypergraph": two_block.generalized_hypergraph,
    "hamming": small.hamming,
    "hypergraph_product": hypergraph.hypergraph_product,
    "non_css": non_css.non_css,
    "paulis": small.paulis,
    "quasi_cyclic": designs.quasi_cyclic,
    "qudit": _qudit,
    "random_bicycle": bicycle.random_bicycle,
    "surface": surface.rotated_surface,
    "toric": toric.toric,
}


def build_code(config: Mapping[str, Any]) -> StabilizerCode:
    """The code that a config describes: a family, its parameters, a name and `bp` hints."""
    parameters = dict(config)
    family = one_of(parameters.pop("family", None), "code.family", FAMILIES)
    name, hints = parameters.pop("name", None), Hints().changed(parameters.pop("bp", None))
    try:
        inspect.signature(FAMILIES[family]).bind(**parameters)
        code = FAMILIES[family](**parameters)
    except TypeError as error:
        raise ValueError(f"bad parameters for the {family} family: {error}") from None
    code.family, code.hints = family, hints
    if name or family != "files":
        code.name = str(name or f"{family}_{code.n}")
    return code


def load_code(name: str, **parameters: Any) -> StabilizerCode:
    """A code under conf/code; keywords replace its parameters.

    >>> load_code("toric_L6")
    toric_L6 [[72, 2]]
    >>> load_code("toric", L=12)
    toric_288 [[288, 2]]
    """
    config = resources.config("code", name)
    if parameters:
        config["name"] = None
    return build_code(config | parameters)
