"""Checks a caller's code or detector error model, and builds its decoding problem."""

from typing import Any

import stim

from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.noise import Noise
from nbp.problem.base import Problem
from nbp.problem.code_problem import CodeProblem
from nbp.problem.model_problem import ModelProblem
from nbp.values import no_effect


def problem_of(
    source: StabilizerCode | ErrorModel, noise: Noise | None = None, p: float | None = None
) -> Problem:
    """Returns the problem of a code under `noise` of strength `p`, or the problem of a model."""
    if isinstance(source, StabilizerCode):
        return CodeProblem(source, noise, p)
    if p is not None or noise not in (None, Noise()):
        no_effect("noise" if p is None else "p", "a detector error model has its own probabilities")
    return ModelProblem(source)


def as_model(model: Any) -> ErrorModel:
    """Returns a caller's `model` argument as an ErrorModel, converting Stim's objects."""
    if isinstance(model, stim.Circuit | stim.DetectorErrorModel):
        return ErrorModel.from_stim(model)
    if not isinstance(model, ErrorModel):
        raise InputError(
            f"model: expected an ErrorModel, got {type(model).__name__}; "
            "nbp.load_circuit takes a name, and nbp.ErrorModel.from_stim a file"
        )
    return model


def as_code(code: Any) -> StabilizerCode:
    """Returns a caller's `code` argument, after checking that it is a StabilizerCode."""
    if not isinstance(code, StabilizerCode):
        raise InputError(
            f"code: expected a StabilizerCode, got {type(code).__name__}; "
            "nbp.load_code takes a name, and nbp.read_code a file"
        )
    return code


def as_source(source: Any) -> StabilizerCode | ErrorModel:
    """Returns a caller's argument as a code or an ErrorModel, converting Stim's objects."""
    if isinstance(source, stim.Circuit | stim.DetectorErrorModel):
        return as_model(source)
    if not isinstance(source, StabilizerCode | ErrorModel):
        raise InputError(
            f"code: expected a StabilizerCode or an ErrorModel, got {type(source).__name__}; "
            "nbp.load_code and nbp.load_circuit take a name"
        )
    return source
