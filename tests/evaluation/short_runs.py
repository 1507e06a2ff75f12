"""A small evaluation job, and readers of the results that an evaluation saves."""

import csv
from pathlib import Path

from nbp.evaluation import results

SMALL = ["evaluate", "code=toric_L4", "decoders=[obp4_opt]", "p=0.08"]


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def failures_by_label(results):
    return {row["decoder"]: row["failures"] for row in results.rows}


def counts(folder):
    points = results.read(Path(folder)).points
    return {
        (p.label(), p.p): (c.exact, c.degenerate, c.flagged, c.unflagged, c.iterations)
        for p in points
        for c in [p.counts]
    }


def shots_in(folder):
    return results.read(folder).points[0].counts.shots if (folder / results.FILE).exists() else 0
