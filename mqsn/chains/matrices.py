"""Reading a chain from a matrix: a generator, whose rows sum to 0, or probabilities, whose rows sum to 1."""

import numpy as np
from scipy import sparse

from mqsn import inputs
from mqsn.errors import ModelError
from mqsn.inputs import Array, Numbers
from mqsn.numerics.moves import Moves
from mqsn.tables import show

ROW_TOLERANCE = 1e-9


def read_generator(generator: Numbers) -> Moves:
    entries = entries_of(generator, "generator")
    refuse_bad(entries, "generator", entries.source != entries.target, "those off the diagonal are rates")
    moves = entries.merged()
    row_sums, exits = entries.exit_rates(), moves.exit_rates()
    for i in (np.abs(row_sums) > (0 if moves.is_exact else ROW_TOLERANCE) * exits).nonzero()[0][:1]:
        raise ModelError(
            f"Row {i} of the generator sums to {show(row_sums[i])}, not to 0. Its diagonal entry must be "
            f"minus the sum of the others: {show(-exits[i], 12)}."
        )
    return moves


def read_probabilities(matrix: Numbers) -> Moves:
    entries = entries_of(matrix, "matrix")
    refuse_bad(entries, "matrix", True, "they are probabilities")
    row_sums = entries.exit_rates()
    for i in (np.abs(row_sums - 1) > (0 if entries.is_exact else ROW_TOLERANCE)).nonzero()[0][:1]:
        raise ModelError(f"Row {i} of the matrix sums to {show(row_sums[i], 12)}. Make its probabilities sum to 1.")
    return entries.where(entries.rate != 0)


def refuse_bad(entries: Moves, name: str, is_signed: Array | bool, reason: str) -> None:
    value = entries.rate
    for k in ((np.abs(value) == np.inf) | (value != value) | (is_signed & (value < 0))).nonzero()[0][:1]:
        raise ModelError(
            f"{name}[{entries.source[k]}][{entries.target[k]}] is {show(value[k])}. All entries must be finite, "
            f"and {reason}, which cannot be negative."
        )


def entries_of(matrix: Numbers, name: str) -> Moves:
    if isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.dtype in (np.float64, np.int64):
        matrix = sparse.coo_array(matrix)  # spares a large matrix the check of each entry in Python
    if not sparse.issparse(matrix):
        inputs.same_order(matrix)
        rows = inputs.square_matrix(matrix, name, inputs.number)
        dense = inputs.array(rows, inputs.is_exact(entry for row in rows for entry in row))
        source, target = dense.nonzero()
        return Moves(len(dense), source, target, dense[source, target])
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ModelError(f"The {name} must be square and not empty, but its shape is {matrix.shape}.")
    listed = matrix.tocsr().tocoo()
    values = listed.data if listed.dtype in (np.float64, np.int64) else [inputs.number(x, name) for x in listed.data]
    return Moves(matrix.shape[0], listed.row.astype(np.int64), listed.col.astype(np.int64), np.array(values, float))
