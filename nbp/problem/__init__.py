"""The decoding problem, a common interface to stabilizer codes and detector error models."""

from nbp.problem.arguments import as_code, as_model, as_source, problem_of
from nbp.problem.base import Problem, Shots, fault_priors
from nbp.problem.code_problem import CodeProblem
from nbp.problem.model_problem import ModelProblem

__all__ = [
    "CodeProblem",
    "ModelProblem",
    "Problem",
    "Shots",
    "as_code",
    "as_model",
    "as_source",
    "fault_priors",
    "problem_of",
]
