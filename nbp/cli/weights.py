"""nbp export and nbp import."""

import sys
from pathlib import Path

from nbp.cli.settings import path_of
from nbp.cli.sources import announce
from nbp.errors import InputError
from nbp.evaluation.rounding import rounding_cost
from nbp.evaluation.statistics import describe
from nbp.export import fixed_point, onnx_layers, onnx_model, paper
from nbp.formats import atomic, decoder_file
from nbp.formats.checkpoint import read_trained
from nbp.formats.endings import output_format
from nbp.trained import Trained, TrainedBP4, TrainedLayers
from nbp.values import Settings, flag, one_of, whole

FORMATS = ("safetensors", "npz", "onnx", "paper", "dem")


def _rounding_note(exact: Trained, rounded: Trained, config: Settings) -> str:
    shots = whole(config["shots"], "shots", 1)
    cost = rounding_cost(exact, rounded, config["p"], shots)
    rate = "" if cost.p is None else f" at p = {cost.p:g}"
    lines = [f"FER{rate} on the same {shots:,} shots:"]
    for name, counts in (("float32", cost.exact), (f"{config['bits']} bits", cost.rounded)):
        lines.append(f"  {name:8s} {describe(counts.failures, shots)}")
    return "\n".join(lines)


def _content(trained: Trained, layout: str) -> bytes | str:
    if layout in decoder_file.CONTAINERS:
        return decoder_file.dumps_npz(trained) if layout == "npz" else decoder_file.dumps(trained)
    if isinstance(trained, TrainedLayers):
        if layout == "dem":
            return f"{trained.learned_problem.source.dem}\n"
        if layout == "onnx":
            return onnx_layers.dumps(trained)
    if isinstance(trained, TrainedBP4) and layout == "onnx":
        return onnx_model.dumps(trained)
    kind = "circuits" if layout == "dem" else "codes"
    raise InputError(f"format={layout} is for {kind}, and this checkpoint is for {trained.problem}")


def export(config: Settings) -> None:
    trained = read_trained(str(config["checkpoint"]))
    out = path_of(config["out"])
    chosen = None if config["format"] is None else one_of(config["format"], "format", FORMATS)
    layout = output_format(out, FORMATS, chosen)
    notes = []
    if config["bits"] is not None:
        rounded = fixed_point.quantise(trained, config["bits"])
        notes.append(_rounding_note(trained, rounded, config))
        trained = rounded
    files: dict[Path, str | bytes]
    if layout == "paper" and isinstance(trained, TrainedBP4):
        files = {out / name: text for name, text in paper.export_files(trained).items()}
        notes.append(f"The files do not record the prior, ε0 = {paper.epsilon0_of(trained):.6g}.")
    else:
        files = {out: _content(trained, layout)}
    if layout == "dem" and isinstance(trained, TrainedLayers) and trained.priors is None:
        notes.append("No priors were learned, so these are the model's own.")
    atomic.require_new(files, flag(config["overwrite"], "overwrite"))
    atomic.write_together(files)
    # The file itself may be going to standard output.
    stream = sys.stderr if atomic.is_stream(out) else sys.stdout
    print(*(f"Wrote {path}" for path in files), *notes, sep="\n", file=stream)


def import_weights(config: Settings) -> None:
    out = path_of(config["out"])
    atomic.require_new([out], flag(config["overwrite"], "overwrite"))
    trained = paper.import_files(
        path_of(config["matrix"]), path_of(config["weights"]), config["epsilon0"], config["p"]
    )
    announce(trained.code)
    atomic.write(out, decoder_file.dumps_for(out, trained))
    print(
        f"Wrote {out}: {trained.code}, {trained.code.m} checks, {trained.weights.stages} iterations"
    )
