"""Compares a code's trained decoders with the best untrained decoder that is installed."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from nbp.decoders.trained import decoder_of
from nbp.display import Table
from nbp.errors import InputError
from nbp.evaluation.api import evaluate
from nbp.evaluation.statistics import describe
from nbp.evaluation.tables import FEWEST_FOR_ADVICE
from nbp.trained import TrainedBP4
from nbp.values import Settings

# If BP did not converge on more than this share of the failures, the summary suggests OSD.
MOST_UNCONVERGED = 0.5


def _untrained(trained: TrainedBP4) -> Iterator[tuple[str, Any]]:
    """Yields the decoders to try. Any that is not installed or does not apply is skipped."""
    yield "correlated matching", "mwpm_correlated"
    yield "correlated BP+OSD", "bposd_correlated"
    yield "bp4, accurate", {"name": "bp4", "preset": "accurate"}
    # On codes whose config has tuned settings, circuit_bp is not the best untrained decoder, and
    # compiling it would add a minute to a first run.
    if not trained.code.hints.rates:
        yield "circuit_bp, accurate", {"name": "circuit_bp", "preset": "accurate"}


@dataclass(frozen=True)
class Comparison:
    """Rows of `nbp.evaluate` for `fast`, `accurate` and the best untrained decoder."""

    rows: list[Settings]

    @classmethod
    def measure(cls, trained: TrainedBP4, p: float, shots: int, seed: int) -> "Comparison":
        """Decodes the same new shots with each decoder, on one thread so that the times compare."""

        def row(label: str, decoder: Any) -> Settings:
            options: Settings = {"p": p, "shots": shots, "failures": None, "seed": seed}
            noise = vars(trained.noise)
            return evaluate(trained.code, {label: decoder}, noise=noise, threads=1, **options).rows[
                0
            ]

        rows = [row(f"trained, {x}", decoder_of([trained], x)) for x in ("fast", "accurate")]
        others = []
        for label, decoder in _untrained(trained):
            with suppress(InputError):
                others.append(row(f"best untrained: {label}", decoder))
        return cls([*rows, min(others, key=lambda other: other["failures"])])

    def table(self) -> Table:
        fast = self.rows[0]
        title = f"On {fast['shots']:,} new shots at p = {fast['p']:g}"
        lines = [
            [
                x["decoder"],
                describe(x["failures"], x["shots"]),
                f"{1e6 * x['seconds_per_shot']:,.0f}",
            ]
            for x in self.rows
        ]
        return Table(title, ["decoder", "FER [95% interval]", "µs/shot"], lines)

    def remarks(self) -> list[str]:
        fast, accurate, other = self.rows
        lines = []
        losers = [x["decoder"] for x in (fast, accurate) if x["fer_low"] > other["fer_high"]]
        if losers:
            names = " and ".join(name.removeprefix("trained, ") for name in losers)
            verb = "presets have" if len(losers) > 1 else "preset has"
            lines.append(f"The {names} {verb} a higher FER than the best untrained decoder.")
        if fast["flagged"] > max(MOST_UNCONVERGED * fast["failures"], FEWEST_FOR_ADVICE):
            lines.append(
                "In most failures of the fast preset, BP did not converge. Setting osd=true or "
                "preset=accurate corrects many of those shots."
            )
        return lines
