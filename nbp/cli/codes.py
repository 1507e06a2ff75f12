"""nbp info and nbp list."""

import textwrap
from itertools import chain, repeat

import numpy as np

from nbp import resources
from nbp.algebra import pauli
from nbp.circuits.error_model import ErrorModel
from nbp.circuits.windows import typical_part
from nbp.codes.overcomplete import redundant_checks
from nbp.codes.stabilizer import StabilizerCode
from nbp.config import group_option
from nbp.decoders.kinds import circuit_bp
from nbp.decoders.min_sum.heralded import without_heralds
from nbp.decoders.split import css_sectors
from nbp.errors import InputError
from nbp.formats.weights.checkpoint import read_trained
from nbp.graph.sharing import share, translations
from nbp.graph.tanner import TannerGraph
from nbp.problem import ModelProblem
from nbp.sources import REQUIRED, source_of
from nbp.trained import Trained, TrainedBP4
from nbp.values import Array, Settings


def _tally(weights: Array) -> str:
    """Returns how many of `weights` have each value, or only their range if it has many values."""
    values, counts = np.unique(weights, return_counts=True)
    if len(values) > 6:
        return f"{len(weights):,} of weight {values[0]} to {values[-1]}"
    return ", ".join(f"{c} of weight {v}" for v, c in zip(values, counts, strict=True)) or "none"


def _code_lines(code: StabilizerCode) -> dict[str, str]:
    graph = TannerGraph.from_code(code)
    full = TannerGraph.from_code(code, redundant_checks(code))
    cycles = f"{graph.four_cycles():,}"
    if code.css_rows is not None and code.field_bits == 1:
        hz, hx = (side.four_cycles() for _, side in css_sectors(code))
        cycles += f" ({hx:,} in hx, {hz:,} in hz)"
    return {
        "n, k": f"{code.n}, {code.k}",
        "kind": f"{'CSS' if code.css_rows else 'not CSS'}, q = {1 << code.field_bits}",
        "checks": f"{_tally(graph.check_weights)}; rank {code.rank}",
        "columns": _tally(graph.matrix.getnnz(axis=0)),
        "4-cycles": cycles,
        "logicals found": _tally(pauli.weights(code.logicals, code.field_bits)),
        "redundant checks": _tally(full.check_weights[code.m :]),
    } | (_symmetry_lines(code, full) if code.field_bits == 1 else {})


def _symmetry_lines(code: StabilizerCode, graph: TannerGraph) -> dict[str, str]:
    order = code.automorphisms.order
    shifts = translations(code)
    kind = (
        "exact ones"
        if all((shift >= 0).all() for shift in shifts)
        else "of a lattice with boundaries"
    )
    groups = share(code, graph, "translation").edges.max() + 1
    lines = {
        "automorphisms": "not searched in so large a code" if order is None else f"{order:,.0f}",
        "translations": f"{len(shifts)} generator{'s' * (len(shifts) > 1)}, {kind}"
        if shifts
        else "none found",
        "shared weights": f"{groups:,} groups of the {graph.edges:,} edges",
    }
    if code.gauge is not None:
        lines["gauge operators"] = _tally(pauli.weights(code.gauge))
    return lines


def _model_lines(model: ErrorModel) -> dict[str, str]:
    lines = {
        "read as": "a detector error model" if model.circuit is None else "a circuit",
        "rounds": str(model.rounds or "unknown; give circuit.rounds=N for rates per round"),
    }
    part = typical_part(model)
    if part is not model:
        lines["windows"] = f"it is decoded in windows; the rest is about the first, {part}"
    problem = ModelProblem(part)
    return lines | _graph_lines(problem) | _plan_lines(problem)


def _plan_lines(problem: ModelProblem) -> dict[str, str]:
    """Lists the steps that the presets of untrained circuit_bp run on the model."""
    lines = {}
    if (heralds := circuit_bp.Options().heralds(problem)) is not None:
        lines["heralds"] = f"{len(heralds.detectors):,} detectors, which set each shot's priors"
        problem = without_heralds(problem, heralds)
    for preset in ("fast", "accurate"):
        steps = circuit_bp.plan(
            circuit_bp.Options(preset), problem, problem.fault_priors
        ).describe()
        paragraphs = [
            textwrap.fill(line, 78, initial_indent=label, subsequent_indent=" " * 5)
            for number, step in enumerate(steps, 1)
            for label, line in zip(
                chain([f"{number}. "], repeat("   ")), step.splitlines(), strict=False
            )
        ]
        lines[f"{preset} runs"] = "\n".join(paragraphs).replace("\n", "\n" + " " * 20)
    return lines


def _size(check_weights: Array) -> str:
    """Returns the numbers of edges and checks of a Tanner graph."""
    return f"{check_weights.sum():,} edges; checks: {_tally(check_weights)}"


def _graph_lines(problem: ModelProblem) -> dict[str, str]:
    model, factored = problem.model, problem.factored
    merged = factored.merged
    sizes = np.bincount(factored.sector[: model.num_detectors])
    sizes = np.sort(sizes[sizes > 0])[::-1]
    listed = " + ".join(f"{size:,}" for size in sizes[:6]) + (" + ..." if len(sizes) > 6 else "")
    observed = int(factored.is_observed[: model.num_detectors].sum())
    graph = factored.graph
    lines = {
        "distinct errors": f"{merged.symptoms.shape[0]:,} that are uncertain and flip a detector",
        "mean per shot": f"{model.priors.sum():.3g} errors occur",
        "original graph": _size(merged.checks.getnnz(axis=0)),
        "sectors": f"{len(sizes):,}, with {listed or 0} detectors; predictions need {observed:,}",
    }
    if not len(factored.tied):
        return lines | {"factored": "no: no error spans two sectors, so it is decoded whole"}
    return lines | {
        "factored": f"errors split into {factored.count:,} single-sector components, "
        f"with {len(factored.tied):,} extra checks",
        "factored graph": _size(graph.check_weights),
        "graphlike": "yes" if factored.graphlike else "no",
    }


def _training_lines(trained: Trained) -> dict[str, str]:
    """Says how weights were trained, and what they reached."""
    history = trained.history
    settings = history.settings or {}
    lines = {
        "network": trained.network.name if trained.network else settings.get("network", "built in")
    }
    if history.imported:
        lines["imported from"] = history.imported
    if not settings:
        return lines | {"training": "no run of nbp train is recorded"}
    recipe = dict(settings["recipe"])
    name = recipe.pop("name")
    base = name if name in resources.names("recipe") else "hard_shots"
    usual = group_option("recipe", base)
    # If a key's default is null, the saved value may be one that training chose, so the key is not
    # listed as a change.
    changes = [f"{key}={x}" for key, x in recipe.items() if usual.get(key) not in (x, None)]
    lines["recipe"] = f"{name}, with {' '.join(changes)}" if changes else name
    lines["loss"] = settings.get("loss", recipe["loss"])
    if not trained.problem.is_binary:
        lines["noise"] = str(trained.noise)
        lines["initial weights"] = f"epsilon0={history.epsilon0} w_r={history.w_r}"
    if isinstance(trained, TrainedBP4):
        lines["restarts of fast"] = str(trained.restarts)
    if history.init:
        lines["initial weights"] = f"those of the checkpoint with the hash {history.init[:16]}"
    lines["seed, ranks"] = f"{settings['seed']}, {settings['ranks']}"
    lines["weights from"] = f"step {history.step} of {recipe['steps']}, by nbp {history.nbp}"
    found = history.validation or {}
    labels = [f"p={p:g}" for p in found.get("rates", [])] or found.get("shots", [])
    for index, (label, fer) in enumerate(zip(labels, found.get("fer", []), strict=False)):
        initial = f"; initially {found['initial_fer'][index]:.4g}" if "initial_fer" in found else ""
        lines[f"FER, {label}"] = f"{fer:.4g} on the validation shots{initial}"
    return lines


def info(config: Settings) -> None:
    source = source_of(config.get("code"), config.get("circuit"))
    lines: dict[str, str] = {}
    if config["checkpoint"] is not None:
        if source is not None:
            raise InputError("expected one of checkpoint=, code= and circuit=, got two")
        trained = read_trained(str(config["checkpoint"]))
        source = trained.problem.source
        lines = _training_lines(trained)
    elif source is None:
        raise InputError(f"{REQUIRED}, or checkpoint=; nbp list names them")
    else:
        lines = _model_lines(source) if isinstance(source, ErrorModel) else _code_lines(source)
    print(source, *(f"  {name:17s} {text}" for name, text in lines.items()), sep="\n")


def list_names(_: Settings) -> None:
    for group in ("code", "circuit", "decoder", "checkpoint", "noise", "recipe", "experiment"):
        names = textwrap.fill(
            ", ".join(resources.names(group)), 96, initial_indent="  ", subsequent_indent="  "
        )
        print(f"{group}=\n{names}")
