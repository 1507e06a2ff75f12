"""nbp tune."""

import numpy as np

from nbp.cli.settings import run_folder
from nbp.codes.overcomplete import redundant_checks
from nbp.config import as_list
from nbp.evaluation import plots
from nbp.evaluation.statistics import describe
from nbp.formats import atomic
from nbp.graph.tanner import TannerGraph
from nbp.noise import Noise
from nbp.sources import code_of
from nbp.training.tasks.tuning import Tuner
from nbp.values import Settings, flag, number, rates_of, whole

VERSION = 1


def tune(config: Settings) -> None:
    code = code_of(config["code"])
    shots = whole(config["shots"], "shots", 1)
    out = run_folder(config["out"], f"tune_{code.name}")
    files = out / "tuning.csv", out / "tuning.png"
    atomic.require_new(files, flag(config["overwrite"], "overwrite"))
    overcomplete = flag(config["overcomplete"], "overcomplete")
    graph = TannerGraph.from_code(code, redundant_checks(code) if overcomplete else None)
    epsilon0 = sorted(rates_of(config["epsilon0"], "epsilon0"))
    below = {number(w, "w_r") for w in as_list(config["w_r"])} if graph.secondary.any() else set()
    w_r = [1.0, *sorted(below - {1.0}, reverse=True)]
    iterations = code.hints.iterations if config["iterations"] is None else config["iterations"]
    tuner = Tuner(
        code, graph, Noise.of(config["noise"]), iterations, config["seed"], config["threads"]
    )
    p = config["p"]
    if p is None:
        p = max(code.hints.rates) if code.hints.rates else tuner.training_rate()
    fer = tuner.grid(p, shots, epsilon0, w_r)
    rows = [
        f"{epsilon0[j]},{w_r[i]},{p},{shots},{x},{VERSION}\n" for (i, j), x in np.ndenumerate(fer)
    ]
    atomic.write(files[0], "".join(["epsilon0,w_r,p,shots,fer,version\n", *rows]))
    title = f"{code}, p = {p:g}, {iterations} iterations"
    atomic.write(files[1], plots.render(plots.tuning_figure(title, epsilon0, w_r, fer)))
    print(f"{title}, {graph.checks} checks")
    for name, part in (("Line search", fer[:1]), ("Grid search", fer)):
        i, j = np.unravel_index(np.argmin(part), part.shape)
        found = describe(round(part[i, j] * shots), shots)
        print(f"{name}: recipe.epsilon0={epsilon0[j]:g} recipe.w_r={w_r[i]:g}  FER {found}")
    print(f"Files: {files[0]}, {files[1]}")
