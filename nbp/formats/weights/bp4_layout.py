"""Converts a trained flooding BP4 decoder to and from the arrays of a decoder file."""

from dataclasses import asdict, dataclass

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.codes.hints import Hints
from nbp.codes.stabilizer import Entry, StabilizerCode, Structure
from nbp.codes.symmetry import row_images
from nbp.errors import InputError
from nbp.graph.fixed_weights import EDGE_KINDS, QUBIT_KINDS, FixedPoint
from nbp.graph.restarts import RestartPlan
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import PLAIN, BPWeights
from nbp.problem import CodeProblem
from nbp.trained import TrainedBP4
from nbp.values import Array, Settings, Sparse

KEY = "code"
MATRICES = ("code.checks", "code.logicals", "graph.redundant")
NAMES = {
    *("graph.start", "graph.qubit", "graph.pauli", "code.shifts", "code.mirrors"),
    *(f"{matrix}.{part}" for matrix in MATRICES for part in ("start", "column")),
    *("prior", "likelihood", "code.gauge.start", "code.gauge.column"),
    *(f"kernel.{kind}" for kind in ("prior", *EDGE_KINDS, *QUBIT_KINDS)),
}


@dataclass(frozen=True)
class About:
    name: str
    family: str
    n: int
    k: int
    bp: Settings
    # From format version 3: the constants of the integer arithmetic.
    kernel: Settings | None = None
    restarts: Settings | None = None  # From version 4: the fields of `RestartPlan`.


def about(trained: TrainedBP4) -> About:
    code = trained.code
    kernel = None if trained.arithmetic is None else trained.arithmetic.constants()
    restarts = trained.restarts.entries() or None
    return About(code.name, code.family, code.n, code.k, asdict(code.hints), kernel, restarts)


def _kernel_arrays(trained: TrainedBP4) -> dict[str, Array]:
    """Returns the exact integer weights and priors that the fixed-point kernel reads.

    They are stored for users who reimplement the kernel.
    """
    if trained.arithmetic is None:
        return {}
    integers = trained.arithmetic.weights(trained.weights)
    integers["prior"] = trained.arithmetic.ratios(trained.prior)
    return {f"kernel.{kind}": np.ascontiguousarray(values) for kind, values in integers.items()}


def arrays(trained: TrainedBP4) -> dict[str, Array]:
    code = trained.code
    graph = trained.graph
    integers = {
        "graph.start": graph.check_start,
        "graph.qubit": graph.edge_variable,
        "graph.pauli": graph.edge_symbol,
        "code.shifts": np.reshape(code.shifts, (-1, 2 * code.n)),
        "code.mirrors": np.reshape(code.mirrors, (-1, 2 * code.n)),
    }
    matrices = dict(zip(MATRICES, (code.symplectic, code.logicals, graph.redundant), strict=True))
    if code.gauge is not None:
        matrices["code.gauge"] = code.gauge
    for name, matrix in matrices.items():
        integers[f"{name}.start"] = matrix.indptr
        integers[f"{name}.column"] = matrix.sorted_indices().indices
    result = {name: np.ascontiguousarray(array, np.int32) for name, array in integers.items()}
    result |= _kernel_arrays(trained)
    floats = {"prior": trained.prior, "likelihood": trained.likelihood}
    return result | {name: np.ascontiguousarray(x, np.float32) for name, x in floats.items()}


def _matrix(arrays: dict[str, Array], name: str, width: int) -> Sparse:
    start = arrays[f"{name}.start"]
    column = arrays[f"{name}.column"]
    gf2.require_compressed(start, column, start.size - 1, width)
    matrix = sp.csr_matrix((np.ones(len(column), np.uint8), column, start), (len(start) - 1, width))
    if start[-1] != len(column) or gf2.mod2(matrix).nnz != len(column):
        raise InputError(f"{name} has duplicate entries, or entries outside every row")
    return matrix


def _code(known: About, arrays: dict[str, Array], n: int) -> StabilizerCode:
    structure = Structure(
        shifts=list(arrays["code.shifts"]),
        mirrors=list(arrays["code.mirrors"]),
        logicals=_matrix(arrays, "code.logicals", 2 * n),
        gauge=_matrix(arrays, "code.gauge", 2 * n) if "code.gauge.start" in arrays else None,
    )
    code = StabilizerCode(
        _matrix(arrays, "code.checks", 2 * n),
        name=str(known.name),
        structure=structure,
        entry=Entry(str(known.family), Hints(**known.bp)),
    )
    for symmetry in code.shifts + code.mirrors:
        permutes = np.array_equal(np.sort(symmetry), np.arange(2 * n))
        if not permutes or (row_images(symmetry, code.symplectic) < 0).any():
            raise InputError("a stored symmetry does not map checks to checks")
    return code


def build(known: About, arrays: dict[str, Array]) -> TrainedBP4:
    """Returns the decoder that a file describes with its header (`known`) and its `arrays`.

    The compiled kernels do not check array bounds, so every value that becomes an index is
    validated here.
    """
    prior = arrays["prior"]
    likelihood = arrays["likelihood"]
    code = _code(known, arrays, len(prior))
    graph = TannerGraph.from_code(code, _matrix(arrays, "graph.redundant", code.m))
    stored = arrays["graph.start"], arrays["graph.qubit"], arrays["graph.pauli"]
    derived = graph.check_start, graph.edge_variable, graph.edge_symbol
    if not all(map(np.array_equal, stored, derived)) or not graph.redundant.getnnz(axis=1).all():
        raise InputError("the Tanner graph does not match the code")
    for ratios in (prior, likelihood):
        if ratios.shape != (code.n, 3) or not np.isfinite(ratios).all():
            raise InputError("the priors are not three finite numbers per qubit")
    kinds = [*PLAIN, "offset"] if "weights.offset" in arrays else PLAIN
    weights = BPWeights(**{kind: arrays[f"weights.{kind}"].astype(np.float32) for kind in kinds})
    weights.require_fit(graph)
    trained = TrainedBP4(
        problem=CodeProblem(code),
        graph=graph,
        prior=prior.copy(),
        likelihood=likelihood.copy(),
        weights=weights,
        arithmetic=None if known.kernel is None else FixedPoint(known.kernel["bits"]),
        restarts=RestartPlan(**known.restarts or {}),
    )
    stored_kernel = {name: array for name, array in arrays.items() if name.startswith("kernel.")}
    kernel = _kernel_arrays(trained)
    is_same = all(
        np.array_equal(array, stored_kernel.get(name, [])) for name, array in kernel.items()
    )
    if not is_same or len(kernel) != len(stored_kernel) or about(trained).kernel != known.kernel:
        raise InputError("the fixed-point weights do not match the floating-point weights")
    return trained
