"""Compares the shipped code decoders with Relay-BP on the same shots, for docs/results.md.

The error rate is p = 0.06. Relay-BP decodes the X and Z sectors together (sides=both).
"""

from common import evaluate, rate, table

SHOTS = {
    "toric_L6": 200_000,
    "toric_L8": 200_000,
    "toric_L10": 200_000,
    "gb_a1": 30_000,
    "gb_a2": 30_000,
    "gb_a3": 60_000,
    "gb_a4": 60_000,
    "bb_144": 200_000,
}


def row(name, shots):
    job = f"checkpoint={name}", "preset=[fast,accurate]", "decoders=[{name:relay,sides:both}]"
    found = evaluate(f"relay/{name}", *job, "p=0.06", "failures=null", f"shots={shots}")
    rates = {point.label(): rate(point) for point in found.points}
    labels = name, f"{name} preset=accurate", "relay sides=both"
    return [name, f"{shots:,}", *(rates[label] for label in labels)]


if __name__ == "__main__":
    header = ["Code", "Shots", "nbp, fast", "nbp, accurate", "Relay-BP-5, both sides"]
    table("At p = 0.06", header, (row(*entry) for entry in SHOTS.items()))
