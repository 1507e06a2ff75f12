"""Codes and circuits by name, built from the parameters under conf/code and conf/circuit."""

import inspect
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import stim

from nbp import resources
from nbp.circuits import families
from nbp.circuits.error_model import ErrorModel
from nbp.circuits.memory import Experiment
from nbp.codes import bicycle, designs, hypergraph, non_css, qudit, small, surface, toric, two_block
from nbp.codes.hints import Hints
from nbp.codes.stabilizer import Entry, StabilizerCode
from nbp.errors import InputError
from nbp.formats.codes.code_files import read_code
from nbp.values import Settings, one_of, whole

T = TypeVar("T")


def _files(
    path: str | None = None, hx: str | None = None, hz: str | None = None, gauge: bool = False
) -> StabilizerCode:
    if path is not None and hx is None and hz is None:
        return read_code(str(path), gauge=gauge)
    if path is None and hx is not None and hz is not None:
        return read_code(str(hx), str(hz), gauge=gauge)
    raise InputError("code=files: expected either code.path=FILE, or code.hx=FILE and code.hz=FILE")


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


CIRCUITS: dict[str, Callable[..., stim.Circuit]] = {
    "ancilla": families.ancilla,
    "bicycle": families.bicycle,
    "phenomenological": families.phenomenological,
    "repetition": families.repetition,
    "surface": families.surface,
}


def _call(family: str, maker: Callable[..., T], *first: Any, **parameters: Any) -> T:
    try:
        inspect.signature(maker).bind(*first, **parameters)
        return maker(*first, **parameters)
    except TypeError as error:
        raise InputError(f"bad parameters for the {family} family: {error}") from None


def build_code(config: Mapping[str, Any]) -> StabilizerCode:
    """Returns the code of a config, which has a family, its parameters, a name and `bp` hints."""
    parameters = dict(config)
    family = one_of(parameters.pop("family", None), "code.family", FAMILIES)
    name = parameters.pop("name", None)
    hints = Hints().changed(parameters.pop("bp", None))
    code = _call(family, FAMILIES[family], **parameters)
    if not name:
        name = code.name if family == "files" else f"{family}_{code.n}"
    return code.listed(str(name), Entry(family, hints))


def load_code(name: str, **parameters: Any) -> StabilizerCode:
    """Returns a named code.

    Args:
        name: A name under conf/code; `nbp list` prints them.
        **parameters: Values that replace those in the code's config file.

    Returns:
        The code.

    Examples:
        >>> load_code("toric_L6")
        toric_L6 [[72, 2]]
        >>> load_code("toric", L=12)
        toric_288 [[288, 2]]
    """
    config = resources.config("code", name)
    if parameters:
        config["name"] = None
    return build_code(config | parameters)


def code_for_circuit(code: Any) -> StabilizerCode:
    if isinstance(code, StabilizerCode):
        return code
    if not isinstance(code, str | os.PathLike):
        raise InputError(f"this circuit needs code=, a CSS code or its name or file, got {code!r}")
    if Path(code).expanduser().is_file() and code not in resources.names("code"):
        return read_code(code)
    return load_code(str(code))


def _circuit_file(path: Any = None, rounds: Any = None, name: Any = None) -> ErrorModel:
    if path is None:
        raise InputError("circuit=file needs circuit.path=FILE")
    if rounds is not None:
        rounds = whole(rounds, "rounds", 1)
    return ErrorModel.from_stim(str(path), name=name and str(name), rounds=rounds)


def build_circuit(config: Mapping[str, Any]) -> ErrorModel:
    """Returns the error model of a circuit config: a family, its parameters, p, rounds, basis."""
    parameters = dict(config)
    family = one_of(parameters.pop("family", None), "circuit.family", [*CIRCUITS, "file"])
    if family == "file":
        return _call(family, _circuit_file, **parameters)
    name = parameters.pop("name", None)
    rounds = parameters.pop("rounds", None)
    if rounds is None and "d" in parameters:
        rounds = whole(parameters["d"], "d", 2)
    experiment = Experiment.checked(parameters.pop("p", None), rounds, parameters.pop("basis", "Z"))
    if "code" in parameters:
        parameters["code"] = code_for_circuit(parameters["code"])
        name = name or f"{parameters['code'].name}_{family}"
    elif "d" in parameters:
        name = name or f"{family}_d{parameters['d']}"
    circuit = _call(family, CIRCUITS[family], experiment, **parameters)
    return ErrorModel.from_stim(circuit, name=str(name or family), rounds=experiment.rounds)


def load_circuit(name: str, **parameters: Any) -> ErrorModel:
    """Returns the detector error model of a named noisy circuit.

    Args:
        name: A name under conf/circuit; `nbp list` prints them.
        **parameters: Values that replace those in the circuit's config file: `p`, `rounds` and
            `basis` for all circuits, `d` for "surface" and "repetition", and `code` for
            "phenomenological" and "ancilla".

    Returns:
        The model. Its `circuit` is the `stim.Circuit`, from which shots can be sampled.

    Examples:
        >>> load_circuit("surface_d5", p=0.005, rounds=5)
        surface_d5 (120 detectors, 1,677 errors, 1 observable)
        >>> load_circuit("phenomenological", code="toric_L4", rounds=3).num_observables
        2
    """
    config = resources.config("circuit", name)
    if set(parameters) - {"p", "rounds", "basis"}:
        config["name"] = None
    return build_circuit(config | parameters)


def _first_probability(circuit: stim.Circuit) -> float | None:
    for step in circuit:
        if isinstance(step, stim.CircuitRepeatBlock):
            if (p := _first_probability(step.body_copy())) is not None:
                return p
        elif stim.gate_data(step.name).is_noisy_gate and step.gate_args_copy():
            return float(step.gate_args_copy()[0])
    return None


def circuit_config_of(model: ErrorModel) -> Settings | None:
    """Returns the config of the named circuit that a model was built from, or None.

    Candidate configs are guessed from the model's name, and checked by building their circuits.
    """
    if model.circuit is None or (p := _first_probability(model.circuit)) is None:
        return None
    first, _, last = model.name.rpartition("_")
    names = resources.names("circuit")
    guesses: list[tuple[str, Settings]] = [(model.name, {})]
    if last[:1] == "d" and last[1:].isdecimal():
        guesses.append((first, {"d": int(last[1:])}))
    if first in resources.names("code"):
        guesses.append((last, {"code": first}))
    for (name, parameters), basis in product(guesses, "ZX"):
        if name in names:
            changes = {**parameters, "p": p, "rounds": model.rounds, "basis": basis}
            config = resources.config("circuit", name) | changes | {"name": model.name}
            with suppress(InputError):
                circuit = build_circuit(config).circuit
                if model.circuit.approx_equals(circuit, atol=1e-5 * p):
                    return config
    return None
