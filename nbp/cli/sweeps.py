"""The summary table that is printed after a --multirun sweep."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nbp.display import Table


class Finished(NamedTuple):
    """A job of a sweep. The first of its `results` is a failure rate, by which jobs are ranked."""

    number: int
    overrides: Sequence[str]
    results: Mapping[str, str | float]


def sweep_table(jobs: Sequence[Finished]) -> Table:
    """Returns the jobs, best first, each with the overrides that are not common to all."""
    common = set.intersection(*(set(job.overrides) for job in jobs))
    rows = []
    for job in sorted(jobs, key=lambda job: next(iter(job.results.values()))):
        own = " ".join(word for word in job.overrides if word not in common)
        cells = [x if isinstance(x, str) else f"{x:.4g}" for x in job.results.values()]
        rows.append([own, str(job.number), *cells])
    return Table("The jobs of the sweep, best first", ["overrides", "job", *jobs[0].results], rows)
