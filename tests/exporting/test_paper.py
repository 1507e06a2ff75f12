import numpy as np
import pytest

import nbp
from nbp.formats.weights import decoder_file
from nbp.formats.weights.checkpoint import read_trained
from tests import oracle
from tests.shots import jittered


def test_the_papers_files_round_trip(cli, tmp_path):
    trained = jittered("toric_L4", 3, extras=False)
    (tmp_path / "a.safetensors").write_bytes(decoder_file.dumps(trained))
    assert "ε0 = 0.2" in cli("export", "checkpoint=a.safetensors", "format=paper", "out=text").out
    cli(
        "import",
        "matrix=text/toric_32_2_H_96.alist",
        "weights=text",
        "epsilon0=0.2",
        "out=b.safetensors",
    )
    again = read_trained("b.safetensors")
    assert (again.graph.matrix != trained.graph.matrix).nnz == 0
    for kind, values in trained.weights.arrays().items():
        assert np.array_equal(getattr(again.weights, kind), values)
    (path := tmp_path / "text/weight_vn.txt").write_text(path.read_text()[:-400])
    cli(
        "import",
        "matrix=text/toric_32_2_H_96.alist",
        "weights=text",
        "epsilon0=0.2",
        "out=c",
        fails="cut off",
    )


def test_the_papers_format_refuses_weights_it_cannot_hold(cli):
    cli("export", "checkpoint=toric_L8", "format=paper", "out=text", fails="recipe.extras=false")


@pytest.mark.parametrize(
    ("matrix", "folder", "epsilon0"),
    [
        ("toric_128_2_H_384.alist", "toric_128_2_384", 0.37),
        ("GB_46_2_H_800.alist", "GB_46_2_800", 0.1),
    ],
)
def test_the_authors_weights_give_their_recorded_corrections(
    cli, samples, tmp_path, matrix, folder, epsilon0
):
    kit = samples / "kit"
    cli(
        "import",
        f"matrix='{kit / matrix}'",
        f"weights='{kit / folder}'",
        f"epsilon0={epsilon0}",
        "out=theirs.safetensors",
    )
    decoder = nbp.load_decoder("theirs.safetensors")
    shots = [line.split() for line in (kit / folder / "decoded.txt").read_text().splitlines()]
    errors, recorded = (
        np.array([oracle.paulis(shot[i]) for shot in shots if shot[2] == "1"]) for i in (0, 1)
    )
    result = decoder.decode_batch(oracle.syndromes(decoder.code.symplectic.toarray(), errors))
    assert (result.corrections == recorded).all(axis=1).mean() >= 0.99
    cli("export", "checkpoint=theirs.safetensors", "format=paper", "out=back")
    assert (
        next((tmp_path / "back").glob("*.alist")).read_text().split()
        == (kit / matrix).read_text().split()
    )
    ours, theirs = (
        np.array((at / "weight_cn.txt").read_text().split(), float)
        for at in (tmp_path / "back", kit / folder)
    )
    assert np.allclose(ours[ours != 0], theirs[theirs != 0])  # Their padding is uneven.
