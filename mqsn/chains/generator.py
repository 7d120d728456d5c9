"""Reading a generator matrix: rates off the diagonal, and rows that sum to 0."""

import numpy as np
from scipy import sparse

from mqsn import inputs
from mqsn.chains.moves import Moves
from mqsn.errors import ModelError
from mqsn.inputs import Numbers
from mqsn.tables import show

ROW_TOLERANCE = 1e-9


def read_generator(generator: Numbers) -> Moves:
    entries = _entries(generator)
    off_diagonal = entries.source != entries.target
    bad = (np.abs(entries.rate) == np.inf) | (entries.rate != entries.rate) | (off_diagonal & (entries.rate < 0))
    for k in bad.nonzero()[0][:1]:
        raise ModelError(
            f"generator[{entries.source[k]}][{entries.target[k]}] is {show(entries.rate[k])}. All entries "
            "must be finite, and those off the diagonal are rates, which cannot be negative."
        )
    moves = entries.merged()
    row_sums, exits = entries.exit_rates(), moves.exit_rates()
    for i in (np.abs(row_sums) > (0 if moves.is_exact else ROW_TOLERANCE) * exits).nonzero()[0][:1]:
        raise ModelError(
            f"Row {i} of the generator sums to {show(row_sums[i])}, not to 0. Its diagonal entry must be "
            f"minus the sum of the others: {show(-exits[i], 12)}."
        )
    return moves


def _entries(matrix: Numbers) -> Moves:
    if isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.dtype in (np.float64, np.int64):
        matrix = sparse.coo_array(matrix)  # spares a large matrix the check of each entry in Python
    if not sparse.issparse(matrix):
        rows = inputs.square_matrix(matrix, "generator", inputs.number)
        dense = inputs.array(rows, inputs.is_exact(entry for row in rows for entry in row))
        source, target = dense.nonzero()
        return Moves(len(dense), source, target, dense[source, target])
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ModelError(f"The generator must be square and not empty, but its shape is {matrix.shape}.")
    listed = matrix.tocsr().tocoo()
    rates = inputs.vector(listed.data, "generator.data", inputs.number) if listed.dtype == np.float32 else listed.data
    return Moves(matrix.shape[0], listed.row.astype(np.int64), listed.col.astype(np.int64), np.array(rates, float))
