"""nbp export and nbp import."""

from pathlib import Path

from nbp.cli.settings import path_of
from nbp.cli.sources import announce
from nbp.evaluation.rounding import rounding_cost
from nbp.evaluation.statistics import describe
from nbp.export import fixed_point, onnx_model, paper
from nbp.formats import atomic, decoder_file
from nbp.formats.checkpoint import read_trained
from nbp.trained import Trained
from nbp.values import Settings, flag, one_of, whole

WRITERS = {
    "safetensors": decoder_file.dumps,
    "npz": decoder_file.dumps_npz,
    "onnx": onnx_model.dumps,
}


def _rounding_note(exact: Trained, rounded: Trained, config: Settings) -> str:
    shots = whole(config["shots"], "shots", 1)
    cost = rounding_cost(exact, rounded, config["p"], shots)
    rate = "" if cost.p is None else f" at p = {cost.p:g}"
    lines = [f"FER{rate} on the same {shots:,} shots:"]
    for name, counts in (("float32", cost.exact), (f"{config['bits']} bits", cost.rounded)):
        lines.append(f"  {name:8s} {describe(counts.failures, shots)}")
    return "\n".join(lines)


def export(config: Settings) -> None:
    trained, out = read_trained(str(config["checkpoint"])), path_of(config["out"])
    layout = config["format"] or (out.suffix[1:] if out.suffix[1:] in WRITERS else "safetensors")
    notes = []
    if config["bits"] is not None:
        exact, trained = trained, fixed_point.quantise(trained, config["bits"])
        notes.append(_rounding_note(exact, trained, config))
    files: dict[Path, str | bytes]
    if one_of(layout, "format", [*WRITERS, "paper"]) == "paper":
        files = {out / name: text for name, text in paper.export_files(trained).items()}
        notes.append(f"The files do not record the prior, ε0 = {paper.epsilon0_of(trained):.6g}.")
    else:
        files = {out: WRITERS[layout](trained)}
    atomic.require_new(files, flag(config["overwrite"], "overwrite"))
    atomic.write_together(files)
    print(*(f"Wrote {path}" for path in files), *notes, sep="\n")


def import_weights(config: Settings) -> None:
    out = path_of(config["out"])
    atomic.require_new([out], flag(config["overwrite"], "overwrite"))
    trained = paper.import_files(
        path_of(config["matrix"]), path_of(config["weights"]), config["epsilon0"], config["p"]
    )
    announce(trained.code)
    atomic.write(out, WRITERS["npz" if out.suffix == ".npz" else "safetensors"](trained))
    print(
        f"Wrote {out}: {trained.code}, {trained.code.m} checks, {trained.weights.stages} iterations"
    )
