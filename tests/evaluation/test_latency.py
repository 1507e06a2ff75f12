import csv
from pathlib import Path


def test_evaluate_reports_latency(cli):
    job = ["evaluate", "circuit=repetition", "decoders=[circuit_bp,mwpm]", "shots=100", "out=a"]
    assert "99th percentile" in cli(*job, "latency=30").out
    rows = list(csv.DictReader(Path("a/latency.csv").read_text().splitlines()))
    assert [(row["decoder"], row["call"]) for row in rows] == [
        ("circuit_bp", "one shot"),
        ("circuit_bp", "a round of a stream"),
        ("mwpm", "one shot"),
    ]
    assert all(0 < float(row["median_us"]) <= float(row["worst_us"]) for row in rows)
    cli(*job, "latency=30", fails="latency.csv exists")
