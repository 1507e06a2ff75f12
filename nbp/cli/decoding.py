"""nbp decode."""

import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, cast

from nbp.catalog import build_code
from nbp.cli.settings import Config, decoder_entry, path_of
from nbp.decoders.base import Decoder
from nbp.decoders.registry import make_decoder
from nbp.decoders.trained import load_decoder
from nbp.formats import atomic, syndromes
from nbp.jit import thread_count
from nbp.values import Array, flag, one_of


def _decoder(config: Config) -> Decoder:
    code = build_code(config["code"]) if config.get("code") else None
    if config["checkpoint"] is not None and not config.get("decoder"):
        transfer = flag(config["transfer"], "transfer")
        return load_decoder(
            str(config["checkpoint"]), config["preset"], code=code, transfer=transfer
        )
    if config["checkpoint"] is not None or code is None or not config.get("decoder"):
        raise ValueError("expected either checkpoint=, or code= and decoder=")
    options = decoder_entry(config["decoder"]) | (
        {} if config["preset"] == "fast" else {"preset": config["preset"]}
    )
    return make_decoder(options.pop("name"), code, config["p"], noise=config["noise"], **options)


def _end(config: Config, key: str, format_key: str, fallback: str) -> tuple[Path | None, str]:
    """A stream's path, or None for the standard one, and its format."""
    path = None if config[key] in (None, "-") else path_of(config[key])
    ending = path.suffix[1:].lower() if path else ""
    layout = config[format_key] or (ending if ending in syndromes.FORMATS else fallback)
    return path, one_of("01" if layout == 1 else layout, format_key, syndromes.FORMATS)


def decode(config: Config) -> None:
    source, in_format = _end(config, "syndromes", "in_format", "01")
    out, out_format = _end(config, "out", "out_format", "01" if in_format == "npy" else in_format)
    if out is None and out_format == "npy":
        raise ValueError(
            "out_format=npy needs out=FILE, because its header holds the number of shots"
        )
    atomic.require_new([out] if out else [], flag(config["overwrite"], "overwrite"))
    decoder, threads = _decoder(config), thread_count(config["threads"])
    shots = unconverged = 0

    def corrections(file: io.BufferedReader) -> Iterator[Array]:
        nonlocal shots, unconverged
        try:
            for piece in syndromes.read(file, in_format, decoder.code.m):
                result = decoder.decode_batch(piece, threads)
                shots, unconverged = (
                    shots + len(piece),
                    unconverged + int((~result.converged).sum()),
                )
                yield result.corrections
        except ValueError as error:
            raise ValueError(f"{source or 'standard input'}: {error}") from None

    with ExitStack() as stack:
        try:
            file = (
                stack.enter_context(source.open("rb"))
                if source
                else cast(io.BufferedReader, sys.stdin.buffer)
            )
        except OSError as error:
            raise ValueError(f"cannot read {source}: {error.strerror}") from None
        target: BinaryIO = stack.enter_context(atomic.replacing(out)) if out else sys.stdout.buffer
        syndromes.write(target, out_format, 2 * decoder.code.qubits, corrections(file))
    print(f"Decoded {shots:,} shots; {unconverged:,} did not converge.", file=sys.stderr)
