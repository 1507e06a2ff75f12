"""nbp evaluate and nbp plot."""

from nbp.cli.settings import path_of, run_folder, with_decoder_entry, with_own_config
from nbp.config import as_list
from nbp.evaluation import api, plots, results, study, threshold
from nbp.evaluation.evaluation import load_results
from nbp.formats import atomic
from nbp.values import Settings, flag, no_effect


def evaluate(config: Settings) -> None:
    arguments = with_decoder_entry(config, api.evaluate)
    arguments["decoders"] = [with_own_config(entry) for entry in as_list(config["decoders"])]
    arguments["out"] = lambda name: run_folder(config["out"], f"eval_{name}")
    found = api.evaluate(**arguments)
    files = [study.PLOT, study.CSV, study.SINTER, results.FILE]
    files += [study.LATENCY] if config["latency"] else []
    files += [threshold.PLOT, threshold.CSV] if config["threshold"] else []
    print(f"{found}\n\nIn {found.out}: {', '.join(files)}")


def plot(config: Settings) -> None:
    saved = load_results([str(x) for x in as_list(config["results"])], config["distance"])
    out = path_of(config["out"])
    atomic.require_new([out], flag(config["overwrite"], "overwrite"))
    changes = {key: value for key, value in config["plot"].items() if value is not None}
    if flag(config["threshold"], "threshold"):
        for key in changes.keys() - {"title"}:
            no_effect(f"plot.{key}", "threshold=true draws the failure rates against p")
        fit = saved.threshold()
        figure = fit.plot(changes.get("title"))
        print(f"{fit}\n")
    else:
        figure = saved.plot(**changes)
    atomic.write(out, plots.render(figure, out.suffix))
    print(f"Wrote {out}")
