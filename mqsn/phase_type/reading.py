"""Reading the matrices and probabilities that people type, and recognising what else they may have meant."""

from typing import Any

import numpy as np

from mqsn import inputs, labels, limits
from mqsn.arithmetic import ROUNDING, TYPED, Array, arithmetic_of, kind_of
from mqsn.errors import ModelError
from mqsn.inputs import Matrix, Vector
from mqsn.numerics.dense import moves_of
from mqsn.numerics.moves import Moves
from mqsn.tables import show

FEW_DIGITS = 0.005  # a relative miss that rates such as 0.333 explain


def read_phases(initial: Vector | Matrix, generator: Matrix) -> tuple[Array, Moves, Array]:
    """The starting probabilities of a phase-type time, its moves, and its rates of ending."""
    if getattr(generator, "ndim", 0) == 2:
        limits.PHASES.check(generator.shape[0], "This generator", "Use fewer.")  # type: ignore[union-attr]
    entries = read_matrix(generator, "generator")
    limits.PHASES.check(len(entries), "This generator", "Use fewer.")
    if entries.shape != (len(entries), len(entries)):
        raise ModelError(_not_square(entries))
    starts, axes = _read_initial(initial)
    labels.require_agreement(initial=(initial, axes), generator=(generator, "phase phase"))

    kind = arithmetic_of(starts, entries)
    matrix = kind.array(entries)
    require_rates(matrix, "generator", has_diagonal=True)
    moves = moves_of(matrix)
    leak = _rates_of_ending(matrix)
    _require_an_end(moves, leak)
    if len(starts) != len(matrix):
        raise ModelError(f"initial has length {len(starts)}, but it needs length {len(matrix)}: one entry per phase.")
    return at_most_one(kind.array(starts), "initial"), moves, leak


def read_matrix(values: Any, name: str) -> Array:
    """An array of plain numbers, which may still be of several kinds."""
    if hasattr(values, "toarray"):
        values = values.toarray()
    is_array = isinstance(values, np.ndarray) and values.ndim == 2 and values.size > 0
    if is_array and values.dtype in (np.float64, np.int64):
        return np.asarray(values)  # spares a large matrix the check of each entry in Python
    rows = inputs.vector(values, name, lambda row, row_name: inputs.vector(row, row_name, inputs.number))
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ModelError(f"{name}[{i}] has length {len(row)}, but it needs length {len(rows[0])}, like {name}[0].")
    return np.array(rows, dtype=object)


def require_rates(matrix: Array, name: str, *, has_diagonal: bool) -> None:
    is_negative = matrix < 0
    if has_diagonal:
        np.fill_diagonal(is_negative, False)
    is_bad = is_negative | ~(abs(matrix) < np.inf)
    if is_bad.any():
        i, k = np.argwhere(is_bad)[0]
        rates = "those off the diagonal" if has_diagonal else "they"
        raise ModelError(
            f"{name}[{i}][{k}] is {show(matrix[i, k])}. All entries must be finite, and {rates} are rates, which "
            "cannot be negative."
        )


def at_most_one(probabilities: Array, name: str) -> Array:
    """Probabilities whose lack of 1 is a mass at zero, unless it only comes from typing them with few digits."""
    total, slack = probabilities.sum(), kind_of(probabilities).slack()
    if total > 1 + slack or (total < 1 - slack and _look_rounded(probabilities)):
        probabilities = inputs.adding_up_to_one(probabilities)
    if probabilities.sum() > 1 + slack:
        raise ModelError(
            f"The vector {name} adds up to {show(total, 13)}. Lower it to a total of at most 1."
            f"{inputs.rescaling_advice(total)}"
        )
    return probabilities


def require_coxian_labels(rates: Any, onward: Any) -> None:
    """Each step onward may carry the label of the phase that it leaves, or of the one that it enters."""
    if hasattr(rates, "iloc") and hasattr(onward, "iloc") and list(onward.index) != list(rates.index[1:]):
        labels.require_agreement(rates=(rates.iloc[:-1], "phase"), onward=(onward, "phase"))


def _look_rounded(probabilities: Array) -> bool:
    """Several short decimals or float32 numbers. A lone 0.999999, or numbers with all their digits, are meant."""
    values = probabilities.astype(float)
    is_short = (values.round(12) == values) | (values.astype(np.float32) == values)
    return bool(np.count_nonzero(values) > 1 and is_short.all())


def _read_initial(initial: Any) -> tuple[list[Any], str]:
    """A vector, or a matrix with one row or one column. Also what its axes run over."""
    if hasattr(initial, "toarray"):
        initial = initial.toarray()
    entries = inputs.vector(initial, "initial", lambda entry, _: entry)
    axes = "phase"
    if _is_a_row(entries[0]) and len(entries) == 1:
        entries, axes = entries[0], "start phase"
    elif all(_is_a_row(entry) and len(entry) == 1 for entry in entries):
        entries, axes = [entry[0] for entry in entries], "phase start"
    return inputs.vector(entries, "initial", inputs.non_negative), axes


def _is_a_row(entry: Any) -> bool:
    return isinstance(entry, list | tuple) or getattr(entry, "ndim", 0) == 1


def _not_square(matrix: Array) -> str:
    rows, columns = matrix.shape
    message = f"The generator is not square: it is {rows} by {columns}. It needs a row and a column for each phase."
    if abs(rows - columns) == 1:
        return f"{message} If one of them belongs to the absorbing state, drop it."
    return message


def _rates_of_ending(generator: Array) -> Array:
    """What each row lacks of 0. A row that is above 0 only by its last typed digits lacks nothing."""
    kind = kind_of(generator)
    leak, leaving = -generator.sum(axis=1), abs(generator.diagonal())
    is_above_zero = leak < -kind.slack(TYPED) * leaving
    if is_above_zero.any():
        phase = int(is_above_zero.argmax())
        raise ModelError(
            f"The generator's row of phase {phase + 1} sums to {show(-leak[phase])}, and must not be above 0. "
            f"{_remedy_for_rows(generator, phase)}"
        )
    return np.where(leak > kind.slack(ROUNDING) * leaving, leak, kind.zero)


def _remedy_for_rows(generator: Array, phase: int) -> str:
    leaving = abs(generator.diagonal())
    remedy = "Its diagonal entry is minus the whole rate of leaving that phase."
    if generator.min() >= 0 and generator.sum(axis=1).max() <= 1 + TYPED:
        return (
            f"{remedy} If these are the probabilities P of the next phase, give the rates (P - I) * rate, with each "
            "row times the rate of its phase."
        )
    if generator[phase].sum() <= FEW_DIGITS * leaving[phase]:
        return f"{remedy} If the rates are rounded, give more digits."
    if (generator.sum(axis=0) <= TYPED * leaving).all():
        return "Its columns do sum to at most 0, so it may be transposed. Transpose it: a row holds the rates out."
    return remedy


def _require_an_end(moves: Moves, leak: Array) -> None:
    """Walk backwards from the phases that can end."""
    earlier: list[list[int]] = [[] for _ in leak]
    for source, target in zip(moves.source.tolist(), moves.target.tolist(), strict=True):
        earlier[target].append(source)
    waiting = leak.nonzero()[0].tolist()
    endless = set(range(len(leak))).difference(waiting)
    while waiting:
        found = endless.intersection(earlier[waiting.pop()])
        endless -= found
        waiting.extend(found)
    if not endless:
        return
    absorbing = endless.difference(moves.source.tolist())
    if absorbing:
        raise ModelError(
            f"In phase {min(absorbing) + 1} the time never ends: its row is all 0. If that is the absorbing state, "
            "drop its row and its column, and its entry of initial. What a row then lacks of 0 is its rate of ending."
        )
    raise ModelError(
        f"From phase {min(endless) + 1} the time never ends. Let a row that it can reach sum to less than 0."
    )
