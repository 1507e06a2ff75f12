"""Decoders by name, built from the options under conf/decoder."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from nbp import resources
from nbp.algebra import gf2
from nbp.codes.overcomplete import redundant_checks
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders import bit_flip, peers, retry
from nbp.decoders.adjusted import AdjustedDecoder
from nbp.decoders.base import Decoder
from nbp.decoders.bp import BP
from nbp.decoders.engine import Engine, JointDecoder
from nbp.decoders.ensemble import reinforce
from nbp.decoders.maximum_likelihood import MaximumLikelihood
from nbp.decoders.nonbinary import NonbinaryBP
from nbp.decoders.split import SplitDecoder, css_sides, side_prior
from nbp.decoders.trained import EFFORT_KEYS, effort_for
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.kernels.bit_flip import ONE_BIT
from nbp.noise import Channel, Noise
from nbp.values import Array, Sparse, number, one_of

DEFAULT_PRIOR = 0.1
Options = dict[str, Any]
_redundant: WeakKeyDictionary[StabilizerCode, dict[str, Sparse]] = WeakKeyDictionary()


def _graph(code: StabilizerCode, checks: str) -> TannerGraph:
    if one_of(checks, "checks", ("measured", "independent", "overcomplete")) != "overcomplete":
        return TannerGraph.from_code(code)
    known, key = _redundant.setdefault(code, {}), repr(code.hints)
    if key not in known:  # An evaluation builds a decoder for every error rate.
        known[key] = redundant_checks(code)
    return TannerGraph.from_code(code, known[key])


def _scalar_bp(graph: TannerGraph, prior: Array, options: Options) -> BP:
    alpha_c, alpha_v, scale = (
        number(options.get(name, 1), name, strict=True) for name in ("alpha_c", "alpha_v", "scale")
    )
    plain = BPWeights.plain(graph, w_r=number(options.get("w_r", 1), "w_r"))
    weights = replace(
        plain, check=plain.check * (scale / alpha_c), variable=plain.variable / alpha_v
    )
    if options.get("checks") == "independent":  # A silent check is as good as an absent one.
        kept = gf2.independent_rows(graph.port_checks.T)
        weights.check[:, ~np.isin(graph.edge_check, kept)] = 0
    shape = {key: options[key] for key in ("schedule", "rule", "beta", "bits") if key in options}
    return BP(graph, prior, weights, options["iterations"], **shape)


def _bases(code: StabilizerCode, channel: Channel, options: Options) -> list[retry.Repeatable]:
    """One BP engine for the code, or one for each of its sides."""
    base = one_of(options["base"], "base", ("bp2", "bp4", "supernode"))
    if base == "bp2":
        if options.get("checks") == "overcomplete":
            raise ValueError("it decodes X and Z apart, on measured or independent checks only")
        return [
            _scalar_bp(graph, side_prior(channel.probabilities, side), options)
            for side, (_, graph) in enumerate(css_sides(code))
        ]
    graph = _graph(code, options.get("checks", "measured"))
    if base == "supernode":
        return [NonbinaryBP(graph, channel.prior, options["iterations"])]
    return [_scalar_bp(graph, channel.prior, options)]


def _finish(
    code: StabilizerCode, engines: list[Engine], likely: Channel, options: Options
) -> Decoder:
    changes = {key: options[key] for key in EFFORT_KEYS if options.get(key) is not None}
    effort = effort_for(options.get("preset", "fast"), {}, changes)
    if len(engines) == 1:
        return JointDecoder(code, reinforce(code, engines, likely.prior, effort))
    if changes.get("members", 1) != 1:
        raise ValueError("an ensemble votes on whole corrections, so it needs a quaternary decoder")
    sides = [
        reinforce(
            code, [engine], side_prior(likely.probabilities, side), replace(effort, members=1)
        )
        for side, engine in enumerate(engines)
    ]
    return SplitDecoder(code, sides)


def _bp(code: StabilizerCode, channel: Channel, options: Options) -> list[Engine]:
    if "alphabet" in options:
        binary = one_of(options["alphabet"], "alphabet", ("binary", "quaternary")) == "binary"
        options = options | {"base": "bp2" if binary else "bp4"}
    return list(_bases(code, channel, options))


def _retrying(kind: type[retry.Retry]) -> Callable[[StabilizerCode, Channel, Options], list[Any]]:
    def build(code: StabilizerCode, channel: Channel, options: Options) -> list[Any]:
        if kind is not retry.Augmented:
            one_of(options["base"], "base", ("bp4", "supernode"))
        settings = {key: options[key] for key in ("attempts", "delta", "seed") if key in options}
        return [kind(base, **settings) for base in _bases(code, channel, options)]

    return build


def _adjusted(code: StabilizerCode, channel: Channel, options: Options) -> Decoder:
    options = {"attempts": 0, "delta": 0} | options | {"base": "bp2"}
    return AdjustedDecoder(
        code, _retrying(retry.Augmented)(code, channel, options), channel.probabilities
    )


def _flipping(code: StabilizerCode, channel: Channel, options: Options) -> Decoder:
    sides = [[ONE_BIT]] * 2
    if "rule" in options or "rules" in options:
        texts = options.get("rules", [options.get("rule")])
        if not isinstance(texts, list | tuple) or not texts:
            raise ValueError(f"rules: expected a list of at least one rule, got {texts!r}")
        rules = [bit_flip.parse_rule(text) for text in texts]
        # Hx = [A | B] has its blocks in the other order from Hz = [Bᵀ | Aᵀ].
        sides = [rules, [bit_flip.swap_tables(rule) for rule in rules]]
    graphs = [graph for _, graph in css_sides(code)]
    return SplitDecoder(
        code,
        [
            bit_flip.BitFlip(*pair, options["iterations"])
            for pair in zip(graphs, sides, strict=True)
        ],
    )


def _bposd(code: StabilizerCode, channel: Channel, options: Options) -> Decoder:
    settings = {key: options[key] for key in ("iterations", "method", "scale", "osd_order")}
    return peers.BPOSD(code, channel.probabilities, **settings)


ENGINES = {
    "bp": _bp,
    "augmented": _retrying(retry.Augmented),
    "perturbation": _retrying(retry.Perturbed),
    "feedback": _retrying(retry.Feedback),
}
DECODERS: dict[str, Callable[[StabilizerCode, Channel, Options], Decoder]] = {
    "adjusted": _adjusted,
    "bit_flip": _flipping,
    "bposd": _bposd,
    "matching": lambda code, channel, o: peers.Matching(
        code, channel.probabilities, o["correlated"]
    ),
    "ml": lambda code, channel, _: MaximumLikelihood(code, channel.probabilities),
}


def configure(name: str, changes: Mapping[str, Any]) -> Options:
    """A named decoder's options, with changes to those that it has."""
    options = resources.config("decoder", name)
    allowed = [key for key in options if key not in ("kind", "name")]
    if options["kind"] in ENGINES:
        allowed += [key for key in ("preset", *EFFORT_KEYS) if key not in options]
    if wrong := set(changes) - set(allowed):
        raise ValueError(f"{name} has no option {min(wrong)!r}; it has {', '.join(allowed)}")
    return options | dict(changes)


def build_decoder(code: StabilizerCode, options: Options, noise: Noise, p: float | None) -> Decoder:
    """The decoder for `noise` at strength `p`, which is the prior unless `epsilon0` is set."""
    hints = code.hints
    known = {"plain": hints.plain_epsilon0, "tuned": hints.epsilon0}
    options = dict(options)
    if isinstance(epsilon0 := options.get("epsilon0"), str):
        epsilon0 = known[one_of(epsilon0, "epsilon0 (if not a number)", known)]
    if options.get("w_r") == "tuned":
        options["w_r"] = 1.0 if hints.w_r is None else hints.w_r
    if options.get("iterations", 0) is None:
        options["iterations"] = hints.iterations
    likely = noise.assumed(code, DEFAULT_PRIOR) if p is None else noise.at(code, p)
    channel = likely if epsilon0 is None else noise.assumed(code, epsilon0)
    try:
        if options["kind"] in ENGINES:
            return _finish(code, ENGINES[options["kind"]](code, channel, options), likely, options)
        return DECODERS[options["kind"]](code, channel, options)
    except ValueError as error:
        raise ValueError(f"{options['name']}: {error}") from None


def make_decoder(
    name: str,
    code: StabilizerCode,
    p: float | None = None,
    *,
    noise: str | Mapping[str, Any] = "depolarizing",
    **options: Any,
) -> Decoder:
    """A decoder under conf/decoder; keywords replace its options.

    `p` is the prior error rate. Without it the decoder's own `epsilon0` applies, or else 0.1.
    `noise` shapes the prior: a name under conf/noise, or a mapping like the files there.

    >>> import nbp
    >>> decoder = make_decoder("bp4", nbp.load_code("steane"), p=0.1, schedule="serial")
    >>> bool(decoder.decode([0, 0, 0, 1, 0, 0]).converged)
    True
    """
    if not isinstance(code, StabilizerCode):
        raise ValueError(f"code: expected a StabilizerCode, got {type(code).__name__}")
    settings = configure(name, options)
    if p is not None:
        p = number(p, "p", 0, 1, strict=True)
        if "epsilon0" not in options:
            settings["epsilon0"] = None
    return build_decoder(code, settings, Noise.of(noise), p)
