"""nbp info and nbp list."""

import textwrap

import numpy as np

from nbp import resources
from nbp.algebra import pauli
from nbp.catalog import build_code
from nbp.cli.settings import Config
from nbp.codes.overcomplete import redundant_checks
from nbp.decoders.split import css_sides
from nbp.graph.tanner import TannerGraph
from nbp.values import Array


def _tally(weights: Array) -> str:
    values, counts = np.unique(weights, return_counts=True)
    if len(values) > 6:
        return f"{len(weights)} of weight {values[0]} to {values[-1]}"
    return ", ".join(f"{c} of weight {v}" for v, c in zip(values, counts, strict=True)) or "none"


def info(config: Config) -> None:
    code = build_code(config["code"])
    graph, full = TannerGraph.from_code(code), TannerGraph.from_code(code, redundant_checks(code))
    cycles = f"{graph.four_cycles():,}"
    if code.css_rows is not None and code.field_bits == 1:
        hz, hx = (side.four_cycles() for _, side in css_sides(code))
        cycles += f" ({hx:,} in hx, {hz:,} in hz)"
    lines = {
        "n, k": f"{code.n}, {code.k}",
        "kind": f"{'CSS' if code.css_rows else 'not CSS'}, q = {1 << code.field_bits}",
        "checks": f"{_tally(graph.check_weights)}; rank {code.rank}",
        "columns": _tally(graph.matrix.getnnz(axis=0)),
        "4-cycles": cycles,
        "logicals found": _tally(pauli.weights(code.logicals, code.field_bits)),
        "redundant checks": _tally(full.check_weights[code.m :]),
        "shift symmetries": str(len(code.shifts) or "none known"),
    }
    print(code, *(f"  {name:17s} {text}" for name, text in lines.items()), sep="\n")


def list_names(_: Config) -> None:
    for group in ("code", "decoder", "checkpoint", "noise", "recipe", "experiment"):
        names = textwrap.fill(
            ", ".join(resources.names(group)), 96, initial_indent="  ", subsequent_indent="  "
        )
        print(f"{group}=\n{names}")
