"""Draws the README's plot: five decoders on the toric code with L = 8."""

from common import IMAGES, RUNS

import nbp
from nbp.evaluation import plots
from nbp.formats import atomic

DECODERS = {
    "nbp, accurate": {"checkpoint": "toric_L8", "preset": "accurate"},
    "nbp, fast (trained BP alone)": {"checkpoint": "toric_L8", "preset": "fast"},
    "untrained BP, same matrix": "obp4_opt",
    "PyMatching, correlated": "mwpm_correlated",
    "BP+OSD, correlated": "bposd_correlated",
}

if __name__ == "__main__":
    results = nbp.evaluate(
        "toric_L8",
        DECODERS,
        p=[0.04, 0.05, 0.06, 0.08, 0.1, 0.12],
        failures=100,
        out=RUNS / "headline",
    )
    atomic.write(IMAGES / "headline.png", plots.render(results.plot()))
