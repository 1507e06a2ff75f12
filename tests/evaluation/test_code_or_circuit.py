import csv
from pathlib import Path

import pytest

import nbp
from nbp.evaluation import results
from nbp.formats.weights import decoder_file
from tests.evaluation.short_runs import rows_of
from tests.models import jittered_layers, model_of

pytestmark = pytest.mark.usefixtures("empty_folder")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("surface", {"d": 3, "basis": "X", "rounds": 2}),
        ("ancilla", {"code": "steane", "rounds": 2}),
    ],
)
def test_a_checkpoint_of_a_named_circuit_is_evaluated_at_any_rate(cli, name, options):
    trained = jittered_layers(nbp.load_circuit(name, p=0.00123456789, **options))
    Path("a.safetensors").write_bytes(decoder_file.dumps(trained))
    job = ["evaluate", "checkpoint=a.safetensors", "p=[0.004,0.02]", "shots=300"]
    cli(*job, "out=a")
    cli(*job, f"circuit={name}", *(f"circuit.{key}={x}" for key, x in options.items()), "out=b")
    rows = [list(csv.DictReader(Path(out, "results.csv").read_text().splitlines())) for out in "ab"]
    assert [row["failures"] for row in rows[0]] == [row["failures"] for row in rows[1]]
    assert len(rows[0]) == 2


def test_a_checkpoint_of_a_file_with_such_a_name_is_not(cli):
    model = model_of("error(0.1) D0 L0")
    model.name = "surface_d5"
    Path("a.safetensors").write_bytes(decoder_file.dumps(jittered_layers(model)))
    cli("evaluate", "checkpoint=a.safetensors", "p=0.01", fails="needs a named circuit")


def test_evaluate_counts_the_mistakes_on_recorded_shots(cli, recorded_shots):
    data = "data.detectors=events.b8", "data.observables=flips.01"
    cli("evaluate", "circuit=mine.stim", "decoders=[circuit_bp]", *data, "data.take=odd", "out=a")
    (row,) = rows_of("a/results.csv")
    assert (int(row["shots"]), int(row["failures"])) == (
        64,
        (recorded_shots[1] != recorded_shots[2])[1::2].sum(),
    )
    cli("evaluate", "circuit=mine.stim", "decoders=[circuit_bp]", *data, "out=a", fails="recording")


def test_sizes_of_a_code_pair_with_the_rounds_of_its_circuit(cli):
    job = ["circuit=phenomenological", "code=toric", "code.L=[2,3]", "circuit.rounds=[2,3]"]
    cli("evaluate", *job, "decoders=[mwpm]", "shots=20", "out=a")
    saved = results.read(Path("a"))
    assert [(saved.sizes[x].distance, saved.codes[x]["rounds"]) for x in saved.codes] == [
        (2, 2),
        (3, 3),
    ]
