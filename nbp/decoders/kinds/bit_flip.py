"""Bit flipping: plain, or with one two-bit `rule`, or with a set of `rules`."""

from collections.abc import Sequence
from dataclasses import dataclass

from nbp.decoders.base import Decoder
from nbp.decoders.bit_flip.engine import BitFlip, parse_rule, swap_tables
from nbp.decoders.split import SplitDecoder, css_sectors
from nbp.errors import InputError
from nbp.kernels.bit_flip import ONE_BIT
from nbp.problem import Problem


@dataclass(frozen=True)
class Options:
    iterations: int
    rule: str = "one_bit"
    rules: Sequence[str] | None = None


class _Flipping(SplitDecoder):
    _takes_priors = False


def build(problem: Problem, options: Options) -> Decoder:
    texts = [options.rule] if options.rules is None else options.rules
    if not isinstance(texts, list | tuple) or not texts:
        raise InputError(f"rules: expected a list of at least one rule, got {texts!r}")
    if list(texts) == ["one_bit"]:
        x_rules = [ONE_BIT]
        z_rules = [ONE_BIT]
    else:
        x_rules = [parse_rule(text) for text in texts]
        # A rule has an update table for each half of the qubits. The tables are swapped for Z
        # errors, because Hx = [A | B] has its blocks in the opposite order to Hz = [Bᵀ | Aᵀ].
        z_rules = [swap_tables(rule) for rule in x_rules]
    (_, x_graph), (_, z_graph) = css_sectors(problem.code)
    x_engine = BitFlip(x_graph, x_rules, options.iterations)
    z_engine = BitFlip(z_graph, z_rules, options.iterations)
    return _Flipping(problem, [x_engine, z_engine])
