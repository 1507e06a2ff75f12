"""The code or the circuit that a command is given, and the decoder for it."""

import sys

from nbp.catalog import build_circuit, build_code, circuit_config_of, code_for_circuit
from nbp.circuits.error_model import ErrorModel
from nbp.cli.settings import decoder_config, decoder_entry
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.registry import build_decoder, changed, with_rate
from nbp.decoders.trained import decoder_of, read_members
from nbp.errors import InputError
from nbp.formats.weights.checkpoint import read_trained
from nbp.noise import Noise
from nbp.problem import problem_of
from nbp.values import Settings, flag, no_effect

REQUIRED = "circuit= or code= is required"


def announce(code: StabilizerCode) -> None:
    """Say what was read from a file, so that a wrong file is noticed."""
    print(f"Read {code} with {code.m:,} checks.", file=sys.stderr)


def code_of(config: Settings) -> StabilizerCode:
    code = build_code(config["code"])
    if code.family == "files":
        announce(code)
    return code


def circuit_config(config: Settings) -> Settings:
    """The `circuit` group, with the code that it is built on."""
    circuit = config["circuit"]
    if "code" in circuit and circuit["code"] is None and config.get("code"):
        return {**circuit, "code": code_of(config)}
    if config.get("code"):
        raise InputError(
            "expected code= or circuit=, got both; "
            "only circuit=phenomenological and circuit=ancilla are built on a code"
        )
    if circuit.get("code") is not None:
        code = code_for_circuit(circuit["code"])
        if not code.family:
            announce(code)
        return {**circuit, "code": code}
    return dict(circuit)


def source_of(config: Settings) -> StabilizerCode | ErrorModel | None:
    if config.get("circuit"):
        return build_circuit(circuit_config(config))
    return code_of(config) if config.get("code") else None


def _trained_circuit(checkpoint: str, p: float) -> ErrorModel | None:
    """The named circuit that a checkpoint was trained on, at another p."""
    source = read_trained(checkpoint).problem.source
    named = circuit_config_of(source) if isinstance(source, ErrorModel) else None
    if named is None:
        no_effect("p", "a checkpoint has its own prior")
        return None
    return build_circuit({**named, "p": p})


def chosen_decoder(config: Settings, moves_weights: bool = False) -> Decoder:
    """The one decoder of a command: a checkpoint, or a named one on a code or a circuit.

    With `moves_weights`, p also applies to the named circuit that a checkpoint was trained on.
    """
    p = config["p"]
    if config.get("circuit") and "p" in config["circuit"] and p is not None:
        config = {**config, "circuit": {**config["circuit"], "p": p}}
        p = None
    source = source_of(config)
    if config["checkpoint"] is not None and not config.get("decoder"):
        if p is not None and source is None and moves_weights:
            source = _trained_circuit(str(config["checkpoint"]), p)
        elif p is not None:
            no_effect("p", "a checkpoint has its own prior")
        transfer = flag(config["transfer"], "transfer")
        members = read_members(str(config["checkpoint"]), source, transfer)
        return decoder_of(members, config["preset"])
    named = config.get("decoder") or isinstance(source, ErrorModel)
    if config["checkpoint"] is not None or source is None or not named:
        raise InputError("expected either checkpoint=, or circuit=, or code= and decoder=")
    options = {"name": "circuit_bp"}
    if config.get("decoder"):
        options = dict(decoder_entry(config["decoder"]))
    if config["preset"] != "fast":
        options["preset"] = config["preset"]
    settings = changed(decoder_config(options.pop("name")), options)
    problem = problem_of(source, Noise.of(config["noise"]), p)
    return build_decoder(problem, with_rate(settings, options, p))
