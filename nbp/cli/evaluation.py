"""nbp evaluate and nbp plot."""

from nbp.cli.settings import path_of, run_folder, with_decoder_entry, with_own_config
from nbp.config import as_list
from nbp.evaluation import api, plots, results, study
from nbp.formats import atomic
from nbp.values import Settings, flag, record


def evaluate(config: Settings) -> None:
    arguments = with_decoder_entry(config, api.evaluate)
    arguments["decoders"] = [with_own_config(entry) for entry in as_list(config["decoders"])]
    arguments["out"] = lambda subject: run_folder(config["out"], f"eval_{subject}")
    found = api.evaluate(**arguments)
    files = [study.PLOT, study.CSV, study.SINTER, results.FILE]
    files += [study.LATENCY] if config["latency"] else []
    print(f"{found}\n\nIn {found.out}: {', '.join(files)}")


def plot(config: Settings) -> None:
    saved = results.read(path_of(config["results"]))
    out = path_of(config["out"])
    atomic.require_new([out], flag(config["overwrite"], "overwrite"))
    changes = {key: value for key, value in config["plot"].items() if value is not None}
    style = record(plots.Style, {**saved.plot, **changes}, "plot")
    atomic.write(out, plots.render(plots.results_figure(saved, style), out.suffix))
    print(f"Wrote {out}")
