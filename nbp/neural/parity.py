"""Products with a sparse binary matrix, as tensor operations that run on any device."""

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor, nn

from nbp.values import Array, Sparse


def constant(values: Array) -> Tensor:
    """Returns a float32 or int64 buffer that moves with its module but is not in the state dict."""
    dtype = torch.float32 if np.asarray(values).dtype.kind == "f" else torch.int64
    return nn.Buffer(torch.tensor(values, dtype=dtype), persistent=False)


class ParityMatrix(nn.Module):
    """Multiplies bits by a sparse matrix over GF(2). Bits are floats, with shots on the last axis.

    Attributes:
        rows: The number of rows of the matrix.
        row: The row of each non-zero entry.
        column: The column of each non-zero entry.
    """

    def __init__(self, matrix: Sparse) -> None:
        super().__init__()
        entries = sp.coo_matrix(matrix)
        self.rows = int(entries.shape[0])
        self.row = constant(entries.row)
        self.column = constant(entries.col)

    def forward(self, bits: Tensor) -> Tensor:
        """Returns the (rows, shots) parities of (columns, shots) bits."""
        sums = bits.new_zeros(self.rows, bits.shape[1])
        return sums.index_add(0, self.row, bits.index_select(0, self.column)) % 2
