import json
import subprocess
import sys
from pathlib import Path

import pytest
import sinter

from tests.evaluation.short_runs import SMALL, counts, rows_of


def test_sinters_csv_tells_biases_apart_and_not_orders_of_options(cli):
    job = ["evaluate", "code=steane", "noise=biased", "p=0.1", "shots=300"]
    cli(*job, "decoders=[{name:bp4,beta:0.1,iterations:5}]", "out=a")
    cli(*job, "decoders=[{iterations:5,beta:0.1,name:bp4}]", "out=b")
    cli(*job, "decoders=[{name:bp4,beta:0.1,iterations:5}]", "noise.ratios=[1,1,3]", "out=c")
    a, b, c = (rows_of(f"{out}/sinter.csv")[0] for out in "abc")
    assert (a["strong_id"], a["decoder"]) == (b["strong_id"], b["decoder"])
    assert a["strong_id"] != c["strong_id"]
    assert json.loads(c["json_metadata"])["ratios"] == [1, 1, 3]


@pytest.mark.slow
def test_sinter_reads_combines_and_plots_the_csv(cli):
    for seed in (0, 1):
        cli(*SMALL, "shots=500", f"seed={seed}", f"out={seed}")
    (merged,) = sinter.read_stats_from_csv_files("0/sinter.csv", "1/sinter.csv")
    assert (merged.shots, merged.json_metadata["p"]) == (1000, 0.08)
    assert merged.errors == sum(sum(counts(out)["obp4_opt", 0.08][2:4]) for out in "01")
    program = Path(sys.executable).with_name("sinter")
    assert " 1000," in subprocess.check_output(
        [program, "combine", "0/sinter.csv", "1/sinter.csv"], text=True
    )
    subprocess.run(
        [program, "plot", "--in", "0/sinter.csv", "--x_func", "m.p", "--out", "sinter.png"],
        check=True,
    )
    assert Path("sinter.png").exists()
