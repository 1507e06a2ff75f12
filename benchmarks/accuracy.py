"""Measures the FER tables and plots of docs/results.md. Arguments name the codes to run."""

import sys

from common import IMAGES, by_decoder, evaluate

from nbp.evaluation import plots
from nbp.evaluation.results import Results
from nbp.formats import atomic

TORIC = ["toric_L4", "toric_L6", "toric_L8", "toric_L10"]
OTHERS = ["gb_a1", "gb_a2", "gb_a3", "gb_a4", "bb_144"]
# The shots at each p, for nbp and correlated matching. Lower error rates get more shots.
TORIC_SHOTS = {0.09: 60_000, 0.06: 400_000, 0.03: 1_000_000, 0.01: 2_000_000}
OTHER_SHOTS = {0.08: 12_000, 0.06: 60_000, 0.04: 100_000}


def measure(code: str) -> Results:
    ours = [
        f"{{checkpoint:{code},label:'nbp, fast'}}",
        f"{{checkpoint:{code},preset:accurate,label:'nbp, accurate'}}",
    ]
    baselines = [
        "{name:obp4_opt,label:'untrained OBP4'}",
        "{name:bposd_correlated,label:'ldpc BP+OSD, correlated'}",
    ]
    if code in TORIC:
        ours.append("{name:mwpm_correlated,label:'PyMatching, correlated'}")
        baselines.append("{name:mwpm,label:PyMatching}")
    for p, shots in (TORIC_SHOTS if code in TORIC else OTHER_SHOTS).items():
        where = f"accuracy/{code}", f"code={code}", f"p={p}"
        found = evaluate(*where, f"decoders=[{','.join(ours)}]", "failures=null", f"shots={shots}")
        if p > 0.01:
            found = evaluate(
                *where, f"decoders=[{','.join(baselines)}]", "failures=300", "shots=40000"
            )
    return found


def draw(name: str, parts: list[Results]) -> None:
    codes = {code: facts for part in parts for code, facts in part.codes.items()}
    points = [point for part in parts for point in part.points if point.p > 0.01]
    figure = plots.results_figure(Results(parts[0].settings, codes, {}, points), plots.Style())
    atomic.write(IMAGES / name, plots.render(figure))


if __name__ == "__main__":
    found = {}
    for code in sys.argv[1:] or TORIC + OTHERS:
        found[code] = measure(code)
        by_decoder(f"### {code}", found[code].points, TORIC_SHOTS if code in TORIC else OTHER_SHOTS)
    for name, codes in (("toric.png", TORIC), ("bicycle.png", OTHERS)):
        if set(codes) <= set(found):
            draw(name, [found[code] for code in codes])
