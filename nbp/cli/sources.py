"""The code or the circuit that a command is given."""

import sys

from nbp.catalog import build_circuit, build_code, code_for_circuit
from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.values import Settings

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
