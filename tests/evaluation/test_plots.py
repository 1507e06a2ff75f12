from pathlib import Path

import pytest

import nbp

pytestmark = pytest.mark.usefixtures("empty_folder")


@pytest.mark.slow
def test_plot_redraws_saved_results(cli):
    cli(
        "evaluate",
        "code=steane_q4",
        "decoders=[qudit_bp,nonbinary_bp,ml]",
        "p=[0.01,0.1]",
        "shots=300",
        "out=a",
    )
    cli("plot", "results=a", "out=again.svg", "plot.bdd=[1]")
    assert "bounded distance, t=1" in Path("again.svg").read_text()
    Path("a/results.json").write_text('{"format": "nbp-results", "version": 99}')
    cli("plot", "results=a", fails="version 99 is newer")


@pytest.mark.parametrize(
    ("codes", "style", "panels"),
    [
        (["toric_L4", "toric_L6"], {}, 1),
        (["toric_L4", "toric_L6"], {"panels": True}, 2),
        (["toric_L4", "toric_L6"], {"x": "time"}, 2),
        (["toric_L4", "surface_d5"], {}, 2),
        (["toric_L4", "surface_d5"], {"panels": False}, 1),
    ],
)
def test_only_sizes_of_one_family_share_their_axes(codes, style, panels):
    assert len(nbp.evaluate(codes, ["mwpm"], p=0.1, shots=20).plot(**style).axes) == panels
