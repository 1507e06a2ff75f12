"""The text weights of Miao et al.'s C++ decoder: weight_cn, weight_vn and weight_llr."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nbp.errors import InputError
from nbp.formats import text
from nbp.formats.codes.alist import padded_lines
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import BPWeights
from nbp.values import Array


def dumps(graph: TannerGraph, weights: BPWeights) -> dict[str, str]:
    """Returns the text of the three weight files, keyed by file name."""
    size = f"{graph.variables} {graph.checks}"
    stages = weights.stages
    columns = graph.matrix.T.tocsr()
    order = graph.edges_by_variable
    variable = np.vstack(
        [weights.variable, np.ones_like(weights.variable[:1])]
    )  # The format has one more block of variable weights, which is unused.
    files = {
        "weight_cn.txt": [
            stages,
            size,
            *(x for row in weights.check for x in padded_lines(graph.matrix, row)),
        ],
        "weight_vn.txt": [
            stages + 1,
            size,
            *(x for row in variable for x in padded_lines(columns, row[order])),
        ],
        "weight_llr.txt": [stages + 1, *(" ".join(map(str, row)) for row in weights.channel)],
    }
    return {name: "".join(f"{line}\n" for line in lines) for name, lines in files.items()}


def _blocks(path: Path, size: list[int] | None, counts: Array) -> Array:
    """Reads a weight file, and returns an array with one row for each block of lines.

    A block holds the weights of one iteration. Its line i has counts[i] weights, padded with zeros.
    `size` is the matrix size that the file's second line must state, or None if it has no such
    line.
    """
    try:
        lines = list(text.lines(path))
        head_lines = 2 if size else 1
        head = [line.integers().tolist() for line in lines[:head_lines]]
        if len(head) < head_lines or len(head[0]) != 1 or head[0][0] < 1:
            raise InputError("expected the number of iterations on the first line")
        if size and head[1] != size:
            raise InputError(f"expected weights for a matrix of size {size}, got {head[1]}")
        blocks = head[0][0]
        body = lines[len(head) :]
        if len(body) != blocks * len(counts):
            raise InputError(
                f"cut off or too long at line {lines[-1].number}: expected "
                f"{blocks * len(counts)} lines of weights, got {len(body)}"
            )
        rows = []
        for line, count in zip(body, np.tile(counts, blocks), strict=True):
            row = line.numbers()
            if len(row) < count or row[count:].any() or not np.isfinite(row).all():
                raise InputError(
                    f"line {line.number}: expected {count} finite weights, then only zeros"
                )
            rows.append(row[:count])
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return np.concatenate(rows).reshape(blocks, -1).astype(np.float32)


def read(folder: Path, graph: TannerGraph) -> BPWeights:
    size = [graph.variables, graph.checks]
    degrees = graph.matrix.getnnz(axis=0)
    check = _blocks(folder / "weight_cn.txt", size, graph.check_weights)
    variable = _blocks(folder / "weight_vn.txt", size, degrees)
    channel = _blocks(folder / "weight_llr.txt", None, np.array([graph.variables]))
    if not len(check) + 1 == len(variable) == len(channel):
        raise InputError(
            f"{folder}: expected T, T + 1 and T + 1 blocks of check, variable and channel weights, "
            f"got {len(check)}, {len(variable)} and {len(channel)}"
        )
    variable = np.ascontiguousarray(variable[:-1, np.argsort(graph.edges_by_variable)])
    return replace(
        BPWeights.plain(graph, len(check)), check=check, variable=variable, channel=channel
    )
