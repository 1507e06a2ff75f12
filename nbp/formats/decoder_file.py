"""The exported decoder: one safetensors (or npz) file. docs/formats.md gives the layout."""

import hashlib
import io
import json
import zipfile
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
import scipy.sparse as sp

from nbp.codes.hints import Hints
from nbp.codes.stabilizer import StabilizerCode
from nbp.codes.symmetry import row_images
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import PLAIN, BPWeights
from nbp.values import Array, Sparse

FORMAT = "nbp-decoder"
VERSION = 1


@dataclass(frozen=True, eq=False)
class Trained:
    """All that it takes to run a weighted BP4 decoder."""

    code: StabilizerCode
    graph: TannerGraph
    prior: Array  # The Λ that BP starts from, which is tuned and not the true one.
    likelihood: Array  # The Λ of the expected noise, by which corrections are compared.
    weights: BPWeights
    about: dict[str, Any] = field(default_factory=dict)  # How it was trained.
    accurate: dict[str, Any] = field(default_factory=dict)  # Its settings for that preset.
    integers: dict[str, Array] = field(default_factory=dict)  # Fixed-point weights, by kind.


def require_version(found: Any, supported: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise ValueError(f"expected a format version from 1 to {supported}, got {found!r}")
    if found > supported:
        raise ValueError(
            f"format version {found} is newer than this nbp reads ({supported}); upgrade nbp"
        )


def _arrays(trained: Trained) -> dict[str, Array]:
    code, graph = trained.code, trained.graph
    integers = {
        "graph.start": graph.check_start,
        "graph.qubit": graph.edge_variable,
        "graph.pauli": graph.edge_symbol,
        "code.shifts": np.reshape(code.shifts, (-1, 2 * code.n)),
        "code.mirrors": np.reshape(code.mirrors, (-1, 2 * code.n)),
    }
    matrices = {
        "code.checks": code.symplectic,
        "code.logicals": code.logicals,
        "graph.redundant": graph.redundant,
    }
    for name, matrix in matrices.items():
        integers |= {f"{name}.start": matrix.indptr, f"{name}.column": matrix.indices}
    integers |= {f"fixed.{kind}": values for kind, values in trained.integers.items()}
    floats = {"prior": trained.prior, "likelihood": trained.likelihood}
    floats |= {f"weights.{kind}": values for kind, values in trained.weights.arrays().items()}
    return {
        **{name: np.ascontiguousarray(array, np.int32) for name, array in integers.items()},
        **{name: np.ascontiguousarray(array, np.float32) for name, array in floats.items()},
    }


def _checksum(arrays: dict[str, Array]) -> str:
    return hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays))).hexdigest()


def fingerprint(trained: Trained) -> str:
    """A digest of all that decides a correction, less the settings of the accurate preset."""
    return _checksum(_arrays(trained))


def _header(trained: Trained, arrays: dict[str, Array]) -> str:
    code = trained.code
    header = {
        "format": FORMAT,
        "version": VERSION,
        "sha256": _checksum(arrays),
        "code": {
            "name": code.name,
            "family": code.family,
            "n": code.n,
            "k": code.k,
            "bp": asdict(code.hints),
        },
        "accurate": trained.accurate,
        "training": trained.about,
    }
    return json.dumps(header)


def dumps(trained: Trained) -> bytes:
    arrays = _arrays(trained)
    return bytes(safetensors.numpy.save(arrays, {"nbp": _header(trained, arrays)}))


def dumps_npz(trained: Trained) -> bytes:
    arrays, buffer = _arrays(trained), io.BytesIO()
    named: dict[str, Any] = arrays | {"nbp": np.array(_header(trained, arrays))}
    np.savez_compressed(buffer, **named)
    return buffer.getvalue()


def _matrix(arrays: dict[str, Array], name: str, width: int) -> Sparse:
    start, column = arrays[f"{name}.start"], arrays[f"{name}.column"]
    matrix = sp.csr_matrix((np.ones(len(column), np.uint8), column, start), (len(start) - 1, width))
    matrix.check_format(full_check=True)
    return matrix


def _build(header: dict[str, Any], arrays: dict[str, Array]) -> Trained:
    """Kernels do not check their indices, so everything that becomes one is checked here."""
    if _checksum(arrays) != header["sha256"]:
        raise ValueError("its checksum does not match")
    facts, prior, likelihood = header["code"], arrays["prior"], arrays["likelihood"]
    n = len(prior)
    code = StabilizerCode(_matrix(arrays, "code.checks", 2 * n), name=str(facts["name"]))
    code.set_logicals(_matrix(arrays, "code.logicals", 2 * n))
    code.family, code.hints = str(facts["family"]), Hints(**facts["bp"])
    code.shifts, code.mirrors = list(arrays["code.shifts"]), list(arrays["code.mirrors"])
    for symmetry in code.shifts + code.mirrors:
        permutes = np.array_equal(np.sort(symmetry), np.arange(2 * n))
        if not permutes or (row_images(symmetry, code.symplectic) < 0).any():
            raise ValueError("a symmetry does not map its checks to checks")
    graph = TannerGraph.from_code(code, _matrix(arrays, "graph.redundant", code.m))
    stored = arrays["graph.start"], arrays["graph.qubit"], arrays["graph.pauli"]
    derived = graph.check_start, graph.edge_variable, graph.edge_symbol
    if not all(map(np.array_equal, stored, derived)) or not graph.redundant.getnnz(axis=1).all():
        raise ValueError("its graph does not match its code")
    if any(
        ratios.shape != (n, 3) or not np.isfinite(ratios).all() for ratios in (prior, likelihood)
    ):
        raise ValueError("its priors are not three finite numbers a qubit")
    weights = BPWeights(**{kind: arrays[f"weights.{kind}"].astype(np.float32) for kind in PLAIN})
    weights.require_fit(graph)
    integers = {kind: arrays[f"fixed.{kind}"] for kind in PLAIN if f"fixed.{kind}" in arrays}
    about, accurate = dict(header["training"]), dict(header["accurate"])
    return Trained(code, graph, prior.copy(), likelihood.copy(), weights, about, accurate, integers)


def loads(content: bytes) -> Trained:
    """Read either container."""
    try:
        if content[:4] == b"PK\3\4":
            with np.load(io.BytesIO(content), allow_pickle=False) as archive:
                arrays = dict(archive)
            text = str(arrays.pop("nbp", "{}"))
        else:
            arrays = safetensors.numpy.load(content)
            size = int.from_bytes(content[:8], "little")
            text = (json.loads(content[8 : 8 + size]).get("__metadata__") or {}).get("nbp", "{}")
        header = json.loads(text)
    except (safetensors.SafetensorError, zipfile.BadZipFile, ValueError, KeyError) as error:
        raise ValueError(f"damaged, cut off, or not a decoder file ({error})") from None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise ValueError("it holds arrays, but was not written by nbp")
    require_version(header.get("version"), VERSION)
    try:
        return _build(header, arrays)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"the file is damaged: {error}") from None
