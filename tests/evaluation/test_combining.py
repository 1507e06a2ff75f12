import json
from pathlib import Path

import pytest

import nbp

pytestmark = pytest.mark.usefixtures("empty_folder")


def count(out, code="steane", **options):
    return nbp.evaluate(code, ["ml"], p=0.1, failures=None, out=out, **options).rows[0]


def test_other_seeds_add_up_and_the_same_shots_count_once():
    count("a", shots=200)
    other, longer = count("b", shots=300, seed=1), count("c", shots=400)
    (row,) = nbp.load_results(["a", "b", Path("c/results.json")]).rows
    assert (row["shots"], row["failures"]) == (700, other["failures"] + longer["failures"])


def test_unlike_codes_and_decoders_with_one_name_stay_apart():
    for out, checks in (("a", ["XXXX", "ZZZZ"]), ("b", ["XXXXXX", "ZZZZZZ"])):
        count(out, nbp.StabilizerCode.from_paulis(checks), shots=50)
    assert [row["code"] for row in nbp.load_results(["a", "b"]).rows] == ["code", "code (b)"]
    content = json.loads(Path("a/results.json").read_text())
    content["points"][0]["settings"]["revision"] = 2
    Path("c.json").write_text(json.dumps(content))
    assert [x["decoder"] for x in nbp.load_results(["a", "c.json"]).rows] == [
        "ml (revision 1)",
        "ml",
    ]


def test_different_noise_is_refused():
    count("a", shots=50)
    count("b", shots=50, noise="bit_flip")
    with pytest.raises(nbp.InputError, match="a has depolarizing noise and b has bit.flip noise"):
        nbp.load_results(["a", "b"])


def test_plot_fits_folders_of_single_sizes_as_one_run(cli):
    job = {"decoders": ["mwpm"], "p": [0.1, 0.14, 0.18, 0.22]}
    for size in (4, 8):
        nbp.evaluate(f"toric_L{size}", out=f"L {size}", **job)
    together = nbp.evaluate(["toric_L4", "toric_L8"], **job).threshold()
    assert together.p is not None
    assert str(together) in cli("plot", "results=[L 4,L 8]", "threshold=true", "out=a.svg").out
