"""nbp export and nbp import."""

import sys

from nbp.cli.settings import path_of
from nbp.cli.sources import announce
from nbp.evaluation.rounding import rounding_cost
from nbp.evaluation.statistics import describe
from nbp.export import fixed_point, paper
from nbp.export.layouts import FORMATS, exported
from nbp.formats import atomic
from nbp.formats.endings import output_format
from nbp.formats.weights import decoder_file
from nbp.formats.weights.checkpoint import read_trained
from nbp.trained import Trained
from nbp.values import Settings, flag, one_of, whole


def _rounding_note(exact: Trained, rounded: Trained, config: Settings) -> str:
    shots = whole(config["shots"], "shots", 1)
    cost = rounding_cost(exact, rounded, config["p"], shots)
    rate = "" if cost.p is None else f" at p = {cost.p:g}"
    lines = [f"FER{rate} on the same {shots:,} shots:"]
    bits = config["bits"] or config["message_bits"]
    for name, counts in (("float32", cost.exact), (f"{bits} bits", cost.rounded)):
        lines.append(f"  {name:8s} {describe(counts.failures, shots)}")
    return "\n".join(lines)


def export(config: Settings) -> None:
    trained = read_trained(str(config["checkpoint"]))
    if config["iterations"] is not None:
        trained = trained.with_pass(config["iterations"])
    out = path_of(config["out"])
    chosen = None if config["format"] is None else one_of(config["format"], "format", FORMATS)
    layout = output_format(out, FORMATS, chosen)
    notes = []
    rounded = trained
    if config["bits"] is not None:
        rounded = fixed_point.quantise(rounded, config["bits"])
    if config["message_bits"] is not None:
        rounded = rounded.in_integers(config["message_bits"])
    if rounded is not trained:
        notes.append(_rounding_note(trained, rounded, config))
        trained = rounded
    files, remarks = exported(trained, layout, out)
    notes += remarks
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
