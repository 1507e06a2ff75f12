"""nbp decode."""

import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from nbp.cli.settings import path_of, with_decoder_entry
from nbp.errors import InputError
from nbp.formats import atomic, endings
from nbp.formats.shots import shot_files
from nbp.formats.shots.plausibility import warn_if_mismatched
from nbp.formats.shots.width import WrongWidthError
from nbp.jit import thread_count
from nbp.single_decoder import single_decoder
from nbp.values import Array, Settings, flag, one_of


@dataclass
class _Tally:
    shots: int = 0
    unconverged: int = 0
    mistakes: int = 0


def _path(value: object) -> Path | None:
    """Returns the path, or None for standard input or output."""
    return None if value in (None, "-") else path_of(value)


def _open(stack: ExitStack, source: Path | None) -> io.BufferedReader:
    if source is None:
        return cast(io.BufferedReader, sys.stdin.buffer)
    try:
        return stack.enter_context(source.open("rb"))
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None


def decode(config: Settings) -> None:
    source = _path(config["syndromes"])
    out = _path(config["out"])
    in_format = shot_files.format_of(source, config["in_format"], "in_format")
    fallback = "01" if in_format == "npy" else in_format
    out_format = shot_files.output_format(out, config["out_format"], fallback)
    if out_format == "npy" and (out is None or atomic.is_stream(out)):
        raise InputError(
            "out_format=npy needs out=FILE, because its header holds the number of shots"
        )
    gaps = None if config["gaps"] is None else path_of(config["gaps"])
    if gaps is not None:
        endings.require_fitting(
            gaps, ("txt", "csv"), "csv" if gaps.suffix.lower() == ".csv" else "txt"
        )
        if gaps.resolve() in [path.resolve() for path in (source, out) if path]:
            raise InputError(
                f"gaps={gaps} names the same file as syndromes= or out=; choose another file"
            )
    atomic.require_new(filter(None, [out, gaps]), flag(config["overwrite"], "overwrite"))
    appended = flag(config["appended"], "appended")
    threads = thread_count(config["threads"])
    decoder, _ = single_decoder(**with_decoder_entry(config, single_decoder))
    problem = decoder.problem
    is_model = problem.is_binary
    wanted = config["write"] or ("observables" if is_model else "corrections")
    predicting = one_of(wanted, "write", ("observables", "corrections")) == "observables"
    # The dets format names each bit, so observables in it cannot be mistaken for detectors.
    extra = problem.num_observables if appended or (is_model and in_format == "dets") else 0
    tally = _Tally()
    notes: list[str] = []

    def pieces(file: io.BufferedReader) -> Iterator[Array]:
        try:
            yield from shot_files.read(file, in_format, problem.detectors, extra, notes)
        except InputError as error:
            hint = "; if each shot ends with its observables, add appended=true"
            widths = (None, problem.detectors + problem.num_observables)
            is_apt = isinstance(error, WrongWidthError) and error.found in widths
            advice = hint if is_model and is_apt and not extra else ""
            raise InputError(f"{source or 'standard input'}: {error}{advice}") from None

    def decoded(file: io.BufferedReader, gap_file: BinaryIO | None) -> Iterator[Array]:
        for piece in pieces(file):
            events = piece[:, : problem.detectors]
            if is_model and not tally.shots:
                warn_if_mismatched(problem, events, str(source or "standard input"))
            tally.shots += len(piece)
            if predicting or gap_file:
                found = decoder.predict(events, threads)
            if gap_file:
                np.savetxt(gap_file, found.gap, "%.6g")
            if predicting:
                tally.unconverged += int((~found.converged).sum())
                if appended:
                    wrong = found.observables != piece[:, problem.detectors :]
                    tally.mistakes += int(wrong.any(axis=1).sum())
                yield found.observables
                continue
            # A model's corrections have far more bits than its syndromes, so decode smaller
            # batches.
            size = max(64, (1 << 24) // max(problem.width, 1))
            for first in range(0, len(events), size):
                result = decoder.decode_batch(events[first : first + size], threads)
                tally.unconverged += int((~result.converged).sum())
                yield result.corrections

    with ExitStack() as stack:
        file = _open(stack, source)
        target: BinaryIO = stack.enter_context(atomic.replacing(out)) if out else sys.stdout.buffer
        gap_file = stack.enter_context(atomic.replacing(gaps)) if gaps else None
        width = problem.num_observables if predicting else problem.width
        shot_files.write(
            target, out_format, width, decoded(file, gap_file), "L" if predicting else "M"
        )
    for note in notes:
        print(f"Read {note} of {source or 'standard input'}.", file=sys.stderr)
    summary = f"Decoded {tally.shots:,} shots; {tally.unconverged:,} did not converge."
    if appended and predicting:
        summary += f" {tally.mistakes:,} predictions differ from the appended observables."
    print(summary, file=sys.stderr)
