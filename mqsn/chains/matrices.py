"""Reading a chain from a matrix: a generator, whose rows sum to 0, or probabilities, whose rows sum to 1."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from mqsn import inputs
from mqsn.arithmetic import TYPED, Array, arithmetic_of
from mqsn.errors import ModelError
from mqsn.inputs import Matrix, State
from mqsn.numerics.moves import Moves
from mqsn.tables import show


def read_generator(entries: Moves, states: Sequence[State]) -> Moves:
    refuse_bad(entries, "generator", entries.source != entries.target, "those off the diagonal are rates")
    wrong_rows = _rows_not_summing_to_zero(entries)
    if not len(wrong_rows):
        return entries.merged()
    i = wrong_rows[0]
    if not len(_rows_not_summing_to_zero(_transposed(entries))):
        remedy = "Its columns do, so transpose it: a row must hold the rates out of one state."
    elif _holds_probabilities(entries):
        remedy = "These look like the probabilities of a chain in discrete time. Use DiscreteChain.from_matrix."
    elif _holds_probabilities(_transposed(entries)):
        remedy = "Its columns look like probabilities. Transpose it, and use DiscreteChain.from_matrix."
    else:
        exit_rate = entries.merged().exit_rates()[i]
        remedy = f"Its diagonal entry must be minus the sum of the others: {show(-exit_rate, 12)}."
    raise ModelError(f"{_row(i, states)} of the generator sums to {show(entries.exit_rates()[i])}, not to 0. {remedy}")


def read_probabilities(entries: Moves, states: Sequence[State]) -> Moves:
    if (entries.rate < 0).any() and not len(_rows_not_summing_to_zero(entries)):
        raise ModelError(
            "The matrix has negative entries, and its rows sum to 0, so it is a generator of rates and not a matrix "
            "of probabilities. Use MarkovChain.from_generator."
        )
    refuse_bad(entries, "matrix", True, "they are probabilities")
    sums, wrong_rows = entries.exit_rates(), _rows_not_summing_to_one(entries)
    if not len(wrong_rows):
        is_typed = np.abs(sums - 1) > entries.kind.slack()
        rescaled = replace(entries, rate=entries.rate / np.where(is_typed, sums, 1)[entries.source])
        return rescaled.where(entries.rate != 0)
    i = wrong_rows[0]
    if _holds_probabilities(_transposed(entries)) and not _holds_probabilities(entries):
        remedy = " Its columns sum to 1, so transpose it: a row must hold the probabilities out of one state."
    elif sums[i] == 0:
        remedy = f" If the chain ends in state {show(states[i])}, let it stay there: put 1 on the diagonal."
    else:
        remedy = inputs.rescaling_advice(sums[i]) or " Make it 1; if these are counts, divide each row by its sum."
    raise ModelError(f"{_row(i, states)} of the matrix sums to {show(sums[i], 12)}, not to 1.{remedy}")


def _row(i: int, states: Sequence[State]) -> str:
    return f"Row {i}" if states[i] == i else f"Row {i} (state {show(states[i])})"


def _transposed(entries: Moves) -> Moves:
    return replace(entries, source=entries.target, target=entries.source)


def _rows_not_summing_to_zero(entries: Moves) -> Array:
    allowed = entries.kind.slack(TYPED) * np.abs(entries.merged().exit_rates())
    return np.flatnonzero(np.abs(entries.exit_rates()) > allowed)


def _rows_not_summing_to_one(entries: Moves) -> Array:
    return np.flatnonzero(np.abs(entries.exit_rates() - 1) > entries.kind.slack(TYPED))


def _holds_probabilities(entries: Moves) -> bool:
    """Generously, since this only picks the advice."""
    return bool((entries.rate >= 0).all() and (np.abs(entries.exit_rates() - 1) < 0.002).all())


def refuse_bad(entries: Moves, name: str, must_not_be_negative: Array | bool, reason: str) -> None:
    values = entries.rate
    is_bad = (np.abs(values) == np.inf) | (values != values) | (must_not_be_negative & (values < 0))
    if is_bad.any():
        k = is_bad.argmax()
        raise ModelError(
            f"{name}[{entries.source[k]}][{entries.target[k]}] is {show(values[k])}. All entries must be finite, "
            f"and {reason}, which cannot be negative."
        )


def entries_of(matrix: Matrix, name: str) -> Moves:
    """The entries of a square matrix that are not 0, those on the diagonal included."""
    is_plain_array = isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.dtype in (np.float64, np.int64)
    if not is_plain_array and not sparse.issparse(matrix):
        rows = inputs.square_matrix(matrix, name, inputs.number)
        return Moves.of_matrix(arithmetic_of(rows).array(rows))
    # Arrays of plain numbers are spared the check of each entry in Python.
    listed = sparse.coo_array(matrix)
    if listed.ndim != 2 or listed.shape[0] != listed.shape[1] or not listed.shape[0]:
        raise ModelError(f"The {name} is not square, or is empty: its shape is {listed.shape}.")
    listed = listed.tocsr().tocoo()  # adds up repeated entries
    values = listed.data
    if values.dtype not in (np.float64, np.int64):
        values = [inputs.number(value, name) for value in values]
    return Moves(listed.shape[0], listed.row, listed.col, np.array(values, float))
