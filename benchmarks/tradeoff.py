"""Failures against time on one core, for docs/results.md. It needs an idle machine."""

from common import IMAGES, evaluate

from nbp.evaluation import plots
from nbp.evaluation.results import Results
from nbp.formats import atomic

PEERS = {
    "mwpm": "PyMatching",
    "mwpm_correlated": "PyMatching, correlated",
    "bposd_correlated": "ldpc BP+OSD, correlated",
    "bposd": "ldpc BP+OSD",
    "relay": "Relay-BP-5",
    "belief_matching": "belief matching",
    "tesseract": "Tesseract",
}
# The subject, its weights, and the most shots for nbp and for each peer.
PROBLEMS = [
    (
        "code=toric_L8",
        "toric_L8",
        80_000,
        {"mwpm": 80_000, "mwpm_correlated": 80_000, "bposd_correlated": 15_000, "relay": 20_000},
    ),
    (
        "code=bb_144",
        "bb_144",
        100_000,
        {"bposd_correlated": 15_000, "bposd": 10_000, "relay": 20_000},
    ),
    (
        "circuit=surface_d5",
        "surface_d5_circuit",
        50_000,
        {
            "mwpm": 50_000,
            "mwpm_correlated": 50_000,
            "bposd": 15_000,
            "relay": 30_000,
            "belief_matching": 5000,
            "tesseract": 2000,
        },
    ),
    ("circuit=bb_72", "bb_72_circuit", 16_000, {"bposd": 1000, "relay": 16_000}),
]


def measure(subject: str, weights: str, most: int, peers: dict[str, int]) -> Results:
    is_code = subject.startswith("code")
    presets = ["fast", "accurate"] if is_code else ["one_pass", "fast", "accurate"]
    entries = {f"checkpoint:{weights},preset:{name},label:'nbp, {name}'": most for name in presets}
    entries |= {f"name:{name},label:'{PEERS[name]}'": shots for name, shots in peers.items()}
    common = [f"tradeoff/{weights}", subject, "threads=1", "failures=400"] + ["p=0.06"] * is_code
    for entry, shots in entries.items():
        found = evaluate(*common, f"decoders=[{{{entry}}}]", f"shots={shots}")
    return found


if __name__ == "__main__":
    parts = [measure(*problem) for problem in PROBLEMS]
    subjects = {name: facts for part in parts for name, facts in part.codes.items()}
    points = [point for part in parts for point in part.points]
    for point in points:
        counts = point.counts
        print(
            point.code,
            point.label(),
            counts.failures,
            counts.shots,
            f"{1e6 * counts.seconds / counts.shots:.1f}",
        )
    figure = plots.results_figure(
        Results(parts[0].settings, subjects, {}, points), plots.Style("time")
    )
    atomic.write(IMAGES / "tradeoff.png", plots.render(figure))
