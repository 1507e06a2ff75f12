"""Decoders by name, built from the options under conf/decoder."""

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, fields
from importlib import import_module
from types import ModuleType
from typing import Any, Protocol, runtime_checkable

from nbp import resources
from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders import kinds
from nbp.decoders.base import Decoder
from nbp.decoders.bp.plain import BPOptions
from nbp.decoders.bp.post_processing import POST_PROCESSING_KEYS, REVISION
from nbp.decoders.min_sum.options import Options as MinSumOptions
from nbp.errors import InputError
from nbp.noise import Noise
from nbp.problem import Problem, as_model, as_source, problem_of
from nbp.values import Settings, number, one_of, record

# A result file records a decoder's *revision*, which is raised when its answers change. In revision
# 1, these packages' decoders got errors with p > 1/2 unchanged, and decoded them wrongly.
LIKELY_ERROR_PEERS = ("matching", "belief_matching", "tesseract")


def _kind(config: Settings) -> ModuleType:
    known = [module.name for module in pkgutil.iter_modules(kinds.__path__)]
    return import_module(f"{kinds.__name__}.{one_of(config.get('kind'), 'kind', known)}")


def changed(config: Settings, changes: Settings) -> Settings:
    """Returns a decoder's config with the changes applied. Rejects options that it lacks."""
    allowed = [key for key in config if key not in ("kind", "name")]
    own = [field.name for field in fields(_kind(config).Options)]
    if "preset" in own:
        allowed += [
            key for key in ("preset", *POST_PROCESSING_KEYS) if key in own and key not in config
        ]
    if wrong := set(changes) - set(allowed):
        raise InputError(
            f"{config['name']} has no option {min(wrong)!r}; it has {', '.join(allowed)}"
        )
    return {**config, **changes}


def configure(name: str, changes: Settings) -> Settings:
    """A named decoder's config, with changes."""
    return changed(resources.config("decoder", name), changes)


def _options(config: Settings) -> Any:
    given = {key: value for key, value in config.items() if key not in ("kind", "name")}
    return record(_kind(config).Options, given, "decoder")


@runtime_checkable
class _Settling(Protocol):
    def settled(self, problem: Problem) -> Settings:
        """Returns the settings outside the config that affect the answers on this problem."""


def _has_likely_errors(problem: Problem) -> bool:
    return problem.is_binary and bool((problem.fault_priors > 0.5).any())


def recorded_settings(config: Settings, problem: Problem) -> Settings:
    """Returns all settings that determine the decoder's answers, for a result file."""
    try:
        options = _options(config)
        if isinstance(options, BPOptions) and not options.binary:
            # In revision 3 the redundant checks that nbp chooses by itself changed too.
            is_chosen = options.checks == "overcomplete" and problem.hints.overcomplete == "auto"
            return {
                **config,
                **({"revision": REVISION} if is_chosen else options.post_processing().revision()),
            }
        if isinstance(options, MinSumOptions):
            return {**config, **options.revision()}
        if config["kind"] in LIKELY_ERROR_PEERS and _has_likely_errors(problem):
            config = {**config, "revision": 2}
        if isinstance(options, _Settling):
            return {**config, **options.settled(problem)}
    except InputError as error:
        raise InputError(f"{config['name']}: {error}") from None
    return config


def build_decoder(problem: Problem, config: Settings) -> Decoder:
    try:
        decoder: Decoder = _kind(config).build(problem, _options(config))
    except InputError as error:
        raise InputError(f"{config['name']}: {error}") from None
    decoder._origin = Named(config)
    return decoder


@dataclass(frozen=True)
class Named:
    """The `Origin` of a decoder that a config under conf/decoder describes."""

    config: Settings

    @property
    def name(self) -> str:
        return str(self.config["name"])

    def build(self, problem: Problem) -> Decoder:
        return build_decoder(problem, self.config)

    def settings(self, problem: Problem) -> Settings:
        return recorded_settings(self.config, problem)


def with_rate(config: Settings, changes: Settings, p: float | None) -> Settings:
    """Returns the config with its fixed prior `epsilon0` cleared if `p` is given.

    An `epsilon0` that the caller set in `changes` is kept.
    """
    if p is None:
        return config
    number(p, "p", 0, 1, strict=True)
    if "epsilon0" in config and "epsilon0" not in changes:
        return {**config, "epsilon0": None}
    return config


def make_decoder(
    name: str,
    code: StabilizerCode | ErrorModel | None = None,
    p: float | None = None,
    *,
    model: ErrorModel | None = None,
    noise: str | Mapping[str, Any] = "depolarizing",
    **options: Any,
) -> Decoder:
    """Returns one of nbp's untrained decoders, or another package's decoder, by name.

    Args:
        name: A name under conf/decoder; `nbp list` prints them.
        code: The `StabilizerCode` or the `ErrorModel` to decode.
        p: On a code, the prior error rate. Without it the decoder's own `epsilon0` applies, or
            else 0.1.
        model: Another way to give an `ErrorModel`.
        noise: On a code, the shape of the prior: a name under conf/noise, or a mapping like the
            files there.
        **options: Values that replace the options in the decoder's config.

    Returns:
        The decoder.

    Examples:
        >>> import nbp
        >>> decoder = make_decoder("bp4", nbp.load_code("steane"), p=0.1, schedule="serial")
        >>> bool(decoder.decode([0, 0, 0, 1, 0, 0]).converged)
        True
        >>> make_decoder("circuit_bp", nbp.load_circuit("repetition"), preset="accurate").model.name
        'repetition_d5'
    """
    if code is not None and model is not None:
        raise InputError("expected a code or a model, got both")
    source = as_source(code) if model is None else as_model(model)
    config = with_rate(configure(name, options), options, p)
    return build_decoder(problem_of(source, Noise.of(noise), p), config)
