"""nbp export and nbp import."""

import sys

from nbp.cli.settings import arguments_for, path_of
from nbp.exporting import api, paper
from nbp.formats import atomic
from nbp.formats.weights import decoder_file
from nbp.sources import announce
from nbp.values import Settings, flag


def export(config: Settings) -> None:
    out = path_of(config["out"])
    written = api.export(**arguments_for({**config, "out": out}, api.export))
    # The file itself may be going to standard output.
    print(written, file=sys.stderr if atomic.is_stream(out) else sys.stdout)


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
