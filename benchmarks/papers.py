"""Runs the experiments of docs/papers.md, and makes their tables and plots.

Arguments name the experiments to run.
"""

import sys

from common import IMAGES, RUNS, by_decoder, evaluate, rate, table

from nbp import resources
from nbp.evaluation.study import PLOT
from nbp.formats import atomic

if __name__ == "__main__":
    for name in sys.argv[1:] or resources.names("experiment"):
        found = evaluate(f"papers/{name}", f"experiment={name}")
        atomic.write(IMAGES / f"{name}.png", (RUNS / "papers" / name / PLOT).read_bytes())
        x = found.plot["x"]
        for code in found.codes:
            points, title = (
                [point for point in found.points if point.code == code],
                f"{name}, {code}",
            )
            if found.plot["y"] == "degenerate":
                shares = [
                    p.counts.degenerate / max(p.counts.shots - p.counts.failures, 1) for p in points
                ]
                rows = [
                    [p.label(), p.p, f"{share:.3f}"]
                    for p, share in zip(points, shares, strict=True)
                ]
                table(title, ["Decoder", "Weight", "Degenerate"], rows)
            elif x == "p":
                by_decoder(title, points, sorted({point.p for point in points}))
            else:
                table(
                    title,
                    ["Decoder", x, "FER"],
                    [[p.label(), p.settings[x], rate(p)] for p in points],
                )
