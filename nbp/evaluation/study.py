"""A whole evaluation: every decoder on every code at every error rate, saved as it goes."""

import hashlib
import json
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nbp.codes.stabilizer import StabilizerCode
from nbp.evaluation import monte_carlo, plots, results, tables
from nbp.evaluation.contenders import Contender, contenders
from nbp.evaluation.monte_carlo import Runner, Trial
from nbp.evaluation.results import Point, Results
from nbp.formats import atomic
from nbp.noise import Noise
from nbp.values import whole

CSV, SINTER, PLOT = "results.csv", "sinter.csv", "fer.png"
SAVE_SECONDS = 1.0


def _plain(value: Any) -> Any:
    """As it will be after saving and loading, so that the two compare equal."""
    return json.loads(json.dumps(value))


def _facts(code: StabilizerCode) -> dict[str, Any]:
    checks = code.symplectic
    digest = hashlib.sha256(
        checks.indptr.astype("<i8").tobytes() + checks.indices.astype("<i8").tobytes()
    )
    return {"n": code.n, "k": code.k, "checks": digest.hexdigest()[:16], "bp": asdict(code.hints)}


class Study:
    """Checks every setting, and builds every decoder, before any shot is taken."""

    def __init__(
        self,
        codes: Sequence[StabilizerCode],
        entries: list[Any],
        noise: Noise,
        rates: Sequence[float],
        seed: int,
        style: plots.Style,
    ) -> None:
        self.noise, self.seed, self.style = noise, whole(seed, "seed"), style
        settings = {"noise": asdict(noise), "seed": self.seed, "sampler": monte_carlo.SAMPLER}
        facts = {code.name: _facts(code) for code in codes}
        self.results = Results(_plain(settings), _plain(facts), asdict(style))
        self._work: dict[str, tuple[Point, Contender, StabilizerCode]] = {}
        for code in codes:
            for p in rates:
                noise.at(code, p)
            for contender in contenders(entries, code, noise):
                contender.build(rates[0])
                for p in rates:
                    point = Point(
                        code.name, contender.name, contender.changes, p, _plain(contender.settings)
                    )
                    style.place(point.label(), p, point.settings)
                    self._work[point.key] = point, contender, code
        self.results.points = [point for point, _, _ in self._work.values()]

    def _open(self, out: Path, overwrite: bool) -> None:
        if (out / results.FILE).exists() and not overwrite:
            try:
                self.results.continue_from(results.read(out))
            except ValueError as error:
                raise ValueError(
                    f"cannot continue {out}: {error}; choose another out=, or add overwrite=true"
                ) from None
        else:
            atomic.require_new([out / name for name in (CSV, SINTER, PLOT)], overwrite)

    def _save(self, out: Path) -> None:
        atomic.write(out / results.FILE, self.results.dumps())
        atomic.write(out / CSV, tables.results_csv(self.results))
        atomic.write(out / SINTER, tables.sinter_csv(self.results))

    def run(
        self,
        out: Path,
        overwrite: bool,
        failures: int | None,
        shots: int,
        threads: int | None,
        runner: Runner,
        report: Callable[[Point], None],
    ) -> None:
        """Continue each point in `out` until it has `failures` failures or `shots` shots."""
        with atomic.exclusive(out):
            self._open(out, overwrite)
            self._save(out)
            saved = time.monotonic()
            try:
                for point, contender, code in self._work.values():
                    if monte_carlo.finished(point.counts, failures, shots):
                        continue
                    channel = self.noise.at(code, point.p)
                    trial = Trial(contender.build(point.p), channel, point.p, self.seed, threads)
                    for counts in monte_carlo.accumulate(
                        trial, point.counts, failures, shots, runner
                    ):
                        point.counts = counts
                        report(point)
                        if time.monotonic() - saved > SAVE_SECONDS:
                            self._save(out)
                            saved = time.monotonic()
            finally:
                self._save(out)
            atomic.write(out / PLOT, plots.render(plots.results_figure(self.results, self.style)))
