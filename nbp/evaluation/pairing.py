"""Decides which decoders run on which of an evaluation's codes or circuits."""

from collections.abc import Sequence

from nbp import sources
from nbp.choices import Choice
from nbp.errors import InputError
from nbp.evaluation.code_or_circuit import CodeOrCircuit
from nbp.problem import Problem


def _bound_problem(choice: Choice, choices: Sequence[Choice], threshold: bool) -> Problem | None:
    """Returns the one problem that a decoder is bound to, or None if it may run on any problem.

    Weights that were trained on a circuit can be transferred to other circuits. They are bound to
    their own circuit only if other checkpoints cover other sizes, and either a threshold is fitted
    or those checkpoints have the same label.
    """
    own = choice.own_problem
    if own is None or choice.changes.get("transfer"):
        return None
    if not (choice.members and own.is_binary):
        return own
    label = choice.changes.get("label")
    is_one_of_several = any(
        other.members
        and other.own_problem is not None
        and not own.has_syndromes_of(other.own_problem)
        and (threshold or (label is not None and other.changes.get("label") == label))
        for other in choices
    )
    return own if is_one_of_several else None


def own_sources(choices: Sequence[Choice], threshold: bool) -> list[sources.Source]:
    """Returns the code or circuit of the first decoder that has one, and of each bound decoder."""
    problems = [choice.own_problem for choice in choices if choice.own_problem][:1]
    if not problems:
        raise InputError(f"{sources.REQUIRED} when there is no checkpoint")
    for choice in choices:
        own = _bound_problem(choice, choices, threshold)
        if own is not None and not any(own.has_syndromes_of(known) for known in problems):
            problems.append(own)
    return [problem.source for problem in problems]


def pairs(
    codes_or_circuits: Sequence[CodeOrCircuit], choices: Sequence[Choice], threshold: bool
) -> list[tuple[CodeOrCircuit, Choice]]:
    """Returns the pairs of a code or circuit and a decoder that runs on it.

    A decoder that is bound to a problem which matches no code or circuit is paired with all of
    them, so that building the decoder raises the error that explains the mismatch.
    """
    suited = []
    for choice in choices:
        own = _bound_problem(choice, choices, threshold)
        names = {x.name for x in codes_or_circuits if own is not None and x.suits(own)}
        suited.append(names or {x.name for x in codes_or_circuits})
    return [
        (code_or_circuit, choice)
        for code_or_circuit in codes_or_circuits
        for choice, names in zip(choices, suited, strict=True)
        if code_or_circuit.name in names
    ]
