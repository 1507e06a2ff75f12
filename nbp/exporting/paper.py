"""Converts trained weights to and from the files of Miao et al.'s C++ decoder."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nbp.decoders.bp.trained_bp4 import untrained
from nbp.errors import InputError
from nbp.formats.codes import alist
from nbp.formats.codes.code_files import read_code
from nbp.formats.weights import paper_text
from nbp.graph.tanner import TannerGraph
from nbp.noise import Noise, from_log_ratios
from nbp.trained import History, TrainedBP4
from nbp.values import number


def epsilon0_of(trained: TrainedBP4) -> float:
    return float(1 - from_log_ratios(trained.prior[0])[0])


def export_files(trained: TrainedBP4) -> dict[str, str]:
    """Returns the text of the alist file and of the three weight files, keyed by file name."""
    if extras := trained.weights.extras():
        raise InputError(
            f"this checkpoint has {', '.join(extras)} weights, which the paper's decoder lacks; "
            "train with recipe.extras=false or recipe=paper"
        )
    if trained.weights.rule != "sum_product":
        raise InputError("the paper's decoder is sum-product, and this checkpoint is min-sum")
    if np.ptp(trained.prior) > 1e-6:
        raise InputError(
            "the paper's decoder needs a uniform depolarizing prior, and this checkpoint's "
            "prior differs between qubits or Paulis"
        )
    code = trained.code
    graph = trained.graph
    family = {"toric": "toric", "generalized_bicycle": "GB"}.get(code.family, "code")
    name = f"{family}_{code.n}_{code.k}_H_{graph.checks}.alist"
    return {name: alist.dumps(graph.matrix)} | paper_text.dumps(graph, trained.weights)


def import_files(matrix: Path, folder: Path, epsilon0: float, p: float) -> TrainedBP4:
    """Returns the decoder with the alist file `matrix` and the weight files in `folder`.

    Every row of the alist counts as a measured check. `epsilon0` is the error rate of BP's prior,
    and `p` is the physical error rate that the decoder is expected to run at.
    """
    code = read_code(matrix)
    graph = TannerGraph.from_code(code)
    start = untrained(code, graph, Noise(), epsilon0, 1.0, 1)
    likelihood = Noise().at(code, number(p, "p", 0, 1, strict=True)).prior
    history = History(epsilon0=epsilon0, imported="text weights of Miao et al.'s decoder")
    return replace(
        start, weights=paper_text.read(folder, graph), likelihood=likelihood, history=history
    )
