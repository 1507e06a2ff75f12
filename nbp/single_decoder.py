"""Builds the one decoder that `audit` and `decode` work with, from their arguments."""

from collections.abc import Mapping
from typing import Any

from nbp import sources
from nbp.catalog import build_circuit, circuit_config_of
from nbp.choices import as_entry, checkpoint_entries, choices_of
from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.errors import InputError
from nbp.noise import Noise
from nbp.problem import Problem, problem_of
from nbp.values import no_effect

EXPECTED = (
    "choose the decoder with either checkpoint= or decoder=; decoder= also needs code= or "
    "circuit=, and circuit= alone uses circuit_bp"
)


def single_decoder(
    *,
    decoder: Any = None,
    code: Any = None,
    circuit: Any = None,
    noise: Any = None,
    checkpoint: Any,
    p: float | None,
    preset: str,
    osd: bool | None,
    transfer: bool,
    network: Any,
    rebuilds_circuit: bool = False,
) -> tuple[Decoder, Problem]:
    """Returns the decoder, and the problem whose errors it is to decode.

    `p` is the noise strength of a named circuit, or the prior of a named decoder on a code. If
    `rebuilds_circuit` is set and a checkpoint was trained on a named circuit, that circuit is built
    again with the noise strength `p`.
    """
    given = sources.unbuilt_source(code, circuit)
    if isinstance(given, Mapping) and "p" in given and p is not None:
        given, p = {**given, "p": p}, None
    source = build_circuit(given) if isinstance(given, Mapping) else given
    if decoder is not None and checkpoint is not None:
        raise InputError(EXPECTED)
    if checkpoint is not None:
        entry = as_entry({"checkpoint": checkpoint})
    elif decoder is not None or isinstance(source, ErrorModel):
        entry = as_entry("circuit_bp" if decoder is None else decoder)
    else:
        raise InputError(EXPECTED)
    options = dict(checkpoint_entries("", preset, transfer and "checkpoint" in entry, osd)[0])
    del options["checkpoint"]
    (choice, *others) = choices_of([{**entry, **options}], network, rate_is_prior=True)
    own = choice.own_problem
    if others:
        raise InputError("expected one decoder, got a list of values for one of its options")
    if choice.members and own is not None and p is not None:
        can_rebuild = rebuilds_circuit and source is None and isinstance(own.source, ErrorModel)
        if named := can_rebuild and circuit_config_of(own.model):
            source = build_circuit({**named, "p": p})
        else:
            no_effect("p", "a checkpoint has its own prior")
        p = None
    if source is None and own is not None:
        source = own.source
    if not isinstance(source, StabilizerCode | ErrorModel):
        raise InputError(EXPECTED)
    problem = problem_of(source, Noise.chosen(noise, [choice.noise] if choice.noise else []), p)
    built = choice.build(problem, p)
    # Prefer the decoder's own problem: on a circuit it may hold learned priors, which describe the
    # errors better.
    keeps_own = own is not None and p is None and (problem.is_binary or noise is None)
    is_own = choice.members or source is built.problem.source
    return built, built.problem if keeps_own and is_own else problem
