"""Builds untrained BP decoders from their options."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nbp.algebra import gf2
from nbp.decoders.base import Decoder
from nbp.decoders.bp.ensemble import with_post_processing
from nbp.decoders.bp.nonbinary import NonbinaryBP
from nbp.decoders.bp.osd import OSD
from nbp.decoders.bp.post_processing import (
    POST_PROCESSING_KEYS,
    PostProcessing,
    post_processing_for,
)
from nbp.decoders.bp.radius import Radius
from nbp.decoders.bp.retry import Repeatable
from nbp.decoders.bp.scalar import BP, RULES, SCHEDULES
from nbp.decoders.by_sector import BySector
from nbp.decoders.engine import Engine, JointDecoder
from nbp.decoders.split import SplitDecoder, css_sectors, sector_prior
from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.noise import Channel
from nbp.problem import Problem
from nbp.values import Array, no_effect, number, one_of, whole

Wrap = Callable[[Repeatable], Engine]


@dataclass(frozen=True)
class BPOptions:
    """The options of untrained BP. docs/decoders.md explains each.

    For an option that is also a field of `PostProcessing`, None selects the preset's value.
    """

    base: str = "bp4"
    alphabet: str | None = None  # An alternative to `base`: "binary" or "quaternary".
    epsilon0: float | str | None = None
    iterations: int | None = 100
    schedule: str = "parallel"
    rule: str = "sum_product"
    scale: float = 1.0
    alpha_c: float = 1.0
    alpha_v: float = 1.0
    beta: float = 0.0
    bits: int | None = None
    checks: str = "measured"
    w_r: float | str = 1.0
    preset: str = "fast"
    members: int | None = None
    jitter: float | None = None
    quick: int | None = None
    agree: int | None = None
    osd: bool | None = None
    osd_order: int | None = None
    seed: int | None = None
    legs: int | None = None
    radius: int | None = None
    dense: bool | None = None

    def __post_init__(self) -> None:
        one_of(self.base, "base", ("bp2", "bp4", "supernode"))
        if self.alphabet is not None:
            one_of(self.alphabet, "alphabet", ("binary", "quaternary"))
        one_of(self.schedule, "schedule", SCHEDULES)
        one_of(self.rule, "rule", RULES)
        one_of(self.checks, "checks", ("measured", "independent", "overcomplete"))
        for name in ("scale", "alpha_c", "alpha_v"):
            number(getattr(self, name), name, strict=True)
        number(self.beta, "beta")
        if self.bits is not None:
            whole(self.bits, "bits", 1, 24)
        if self.w_r != "tuned":
            number(self.w_r, "w_r")

    @property
    def binary(self) -> bool:
        return self.base == "bp2" if self.alphabet is None else self.alphabet == "binary"

    def post_processing(self) -> PostProcessing:
        changes = {key: getattr(self, key) for key in POST_PROCESSING_KEYS}
        given = {key: value for key, value in changes.items() if value is not None}
        return post_processing_for(self.preset, {}, given)


def assumed_channel(problem: Problem, epsilon0: float | str | None) -> Channel:
    """Returns the channel that gives a decoder its prior.

    That is the problem's own channel, unless `epsilon0` fixes the assumed error rate.
    """
    if isinstance(epsilon0, str):
        known = {"plain": problem.hints.plain_epsilon0, "tuned": problem.hints.epsilon0}
        epsilon0 = known[one_of(epsilon0, "epsilon0 (if not a number)", known)]
    return problem.channel if epsilon0 is None else problem.assumed(epsilon0)


def _iterations(problem: Problem, options: BPOptions) -> int:
    return problem.hints.iterations if options.iterations is None else options.iterations


def _scalar_bp(problem: Problem, graph: TannerGraph, prior: Array, options: BPOptions) -> BP:
    w_r = problem.hints.w_r if isinstance(options.w_r, str) else options.w_r
    plain = BPWeights.plain(graph, w_r=1.0 if w_r is None else w_r)
    check = plain.check * (options.scale / options.alpha_c)
    if options.checks == "independent":  # A check with weight 0 acts as if it were removed.
        kept = gf2.independent_rows(graph.fault_checks.T)
        check[:, ~np.isin(graph.edge_check, kept)] = 0
    weights = replace(plain, check=check, variable=plain.variable / options.alpha_v)
    iterations = _iterations(problem, options)
    return BP(
        graph,
        prior,
        weights,
        iterations,
        options.schedule,
        options.rule,
        options.beta,
        options.bits,
    )


def sector_engines(problem: Problem, options: BPOptions) -> list[BP]:
    """An engine for the X errors of a CSS code, and one for its Z errors."""
    if options.checks == "overcomplete":
        raise InputError(
            "binary BP does not support checks=overcomplete; use measured or independent"
        )
    sectors = css_sectors(problem.code)
    probabilities = assumed_channel(problem, options.epsilon0).probabilities
    return [
        _scalar_bp(problem, graph, sector_prior(probabilities, sector), options)
        for sector, (_, graph) in enumerate(sectors)
    ]


def _joint(problem: Problem, options: BPOptions, wrap: Wrap | None) -> Decoder:
    graph = problem.overcomplete_graph() if options.checks == "overcomplete" else problem.graph
    prior = assumed_channel(problem, options.epsilon0).prior
    base: Repeatable
    if options.base == "supernode" and options.alphabet is None:
        stock = BPOptions()
        for name in ("schedule", "rule", "scale", "alpha_c", "alpha_v", "beta", "bits"):
            if getattr(options, name) != getattr(stock, name):
                no_effect(name, "the supernode decoder always runs plain flooding sum-product BP")
        base = NonbinaryBP(graph, prior, _iterations(problem, options))
    else:
        base = _scalar_bp(problem, graph, prior, options)
    engine = base if wrap is None else wrap(base)
    likelihood = problem.channel.prior
    return JointDecoder(
        problem, with_post_processing(problem, [engine], likelihood, options.post_processing())
    )


def _split(problem: Problem, options: BPOptions, wrap: Wrap | None) -> Decoder:
    post_processing = options.post_processing()
    engines = []
    for sector, base in enumerate(sector_engines(problem, options)):
        engine = base if wrap is None else wrap(base)
        if post_processing.osd:
            likelihood = sector_prior(problem.channel.probabilities, sector)
            engine = OSD(engine, likelihood, post_processing.osd_order)
        engines.append(Radius(engine, post_processing.radius) if post_processing.radius else engine)
    return SplitDecoder(problem, engines)


def decoder(problem: Problem, options: BPOptions, wrap: Wrap | None = None) -> Decoder:
    """Returns the BP decoder. `wrap` puts each BP engine inside another, such as a `Retry`."""
    if not options.binary:
        if problem.is_binary:
            raise InputError(
                f"this decoder is for qubits, and {problem} is a binary error model; "
                "use circuit_bp or bp2"
            )
        return _joint(problem, options, wrap)
    if options.members not in (None, 1):
        raise InputError("members: ensemble decoding needs a quaternary decoder, such as bp4")
    if problem.is_binary:
        return BySector(problem, partial(_joint, options=replace(options, members=1), wrap=wrap))
    return _split(problem, options, wrap)
