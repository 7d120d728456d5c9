"""Checks that turn what people type into plain numbers and lists, or say why they cannot."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Protocol, TypeAlias

import numpy as np

from mqsn.arithmetic import TYPED, Array, Number, is_fraction_type, kind_of
from mqsn.errors import ModelError
from mqsn.tables import show


class ArrayLike(Protocol):
    """A numpy array, a pandas series or data frame, a sympy matrix, or a finite Distribution."""

    def __array__(self) -> Array: ...


class SparseMatrix(Protocol):
    def toarray(self) -> Array: ...


State: TypeAlias = Any  # anything hashable
Vector: TypeAlias = Sequence[Number] | ArrayLike
Matrix: TypeAlias = Sequence[Vector] | ArrayLike | SparseMatrix
Seed: TypeAlias = int | np.random.Generator | None
Check: TypeAlias = Callable[[Any, str], Any]  # takes a value and its name, and gives the value in plain form


def number(value: Any, name: str) -> Number:
    """A plain int, float or Fraction."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if type(value) is int or type(value) is Fraction:
        return value
    if isinstance(value, np.float32 | np.float16):
        value = float(str(value))  # the digits that were typed, without the padding of a wider float
    elif not isinstance(value, float):
        if is_fraction_type(type(value)):
            return Fraction(int(value.numerator), int(value.denominator))
        if isinstance(value, Integral | np.bool_):
            return int(value)
        is_sympy_constant = getattr(value, "is_number", False) and getattr(value, "is_extended_real", False)
        if not isinstance(value, Real | Decimal) and not is_sympy_constant:
            raise ModelError(f"{name} must be a number, but it is {value!r}.")
    if math.isnan(value):
        raise ModelError(f"{name} is NaN. Give it a value.")
    return float(value)


def non_negative(value: Any, name: str) -> Number:
    result = number(value, name)
    if not 0 <= result < math.inf:
        raise ModelError(f"{name} is {result}. It must be finite and not negative.")
    return result


def positive(value: Any, name: str) -> Number:
    result = number(value, name)
    if not 0 < result < math.inf:
        raise ModelError(f"{name} is {result}. It must be finite and above 0.")
    return result


def probability(value: Any, name: str) -> Number:
    if (p := non_negative(value, name)) > 1:
        raise ModelError(f"{name} is {p}. A probability must be at most 1.")
    return p


def whole(value: Any, name: str, least: int = 0, most: float = math.inf) -> int:
    result = number(value, name)
    if not least <= result <= most or result == math.inf or result != int(result):
        allowed = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ModelError(f"{name} is {result}. It must be a whole number {allowed}.")
    return int(result)


def optional_limit(value: Any, name: str) -> int | None:
    """A number of customers; None and infinity both mean that there is no limit."""
    return None if value is None or number(value, name) == math.inf else whole(value, name)


def server_count(value: Any, name: str) -> Any:
    """A whole number from 1 up, or math.inf."""
    if callable(value):
        raise ModelError(
            f"{name} is a function. Only a ClosedNetwork takes that; use BirthDeath or KellyWhittleNetwork."
        )
    if value is None:
        raise ModelError(f"{name} is None. Give a whole number, or math.inf for a server per customer.")
    return math.inf if number(value, name) == math.inf else whole(value, name, least=1)


def function(value: Any, name: str, of: str = "the state") -> Any:
    if not callable(value):
        raise ModelError(f"{name} must be a function of {of}, but it is {value!r}.")
    return value


def tried(value: Any, name: str, of: str, *arguments: Any) -> Any:
    """A function that takes such arguments."""
    try:
        function(value, name, of)(*arguments)
    except TypeError as error:
        raise ModelError(f"{name} must take {of}: {error}") from None
    return value


def choice(value: Any, name: str, options: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ModelError(f"{name} is {value!r}. Choose from {', '.join(options)}.")
    return value


def vector(values: Any, name: str, check: Check, size: int | None = None) -> list[Any]:
    """A checked list, of length `size` if that is given."""
    entries = _entries(values, name)
    if size is not None and len(entries) != size:
        raise ModelError(f"{name} has length {len(entries)}, but it needs length {size}.")
    return [check(value, f"{name}[{i}]") for i, value in enumerate(entries)]


def one_or_each(values: Any, name: str, check: Check, size: int) -> list[Any]:
    """A checked list, where a single value stands for all."""
    is_single = isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0
    return [check(values, name)] * size if is_single else vector(values, name, check, size)


def matrix(values: Any, name: str, check: Check, rows: int, columns: int, shape: str) -> list[list[Any]]:
    entries = _entries(values, name)
    if len(entries) != rows:
        raise ModelError(f"{name} must be {rows} by {columns} ({shape}), but its number of rows is {len(entries)}.")
    return [vector(row, f"{name}[{i}]", check, columns) for i, row in enumerate(entries)]


def vector_or_rows(values: Any, name: str, check: Check, shape: tuple[int, ...] | None = None) -> list[Any]:
    """One value per queue, or with several classes a row of them per class."""
    entries = _entries(values, name)
    has_rows = isinstance(entries[0], list | tuple) or np.ndim(entries[0])
    shape = shape or ((len(entries), len(_entries(entries[0], name))) if has_rows else (len(entries),))
    if len(shape) == 1:
        return vector(entries, name, check, shape[0])
    return matrix(entries, name, check, shape[0], shape[1], "a row per class, a column per queue")


def square_matrix(values: Any, name: str, check: Check, size: int | None = None) -> list[list[Any]]:
    rows = _entries(values, name)
    lengths = {len(row) for row in rows if isinstance(row, list | tuple) or np.ndim(row) == 1}
    if size is None and len(lengths) == 1 and lengths != {len(rows)}:
        raise ModelError(f"{name} is not square: it is {len(rows)} by {lengths.pop()}.")
    return matrix(rows, name, check, size or len(rows), size or len(rows), "square")


def adding_up_to_one(probabilities: Array) -> Array:
    """Rescale each row that misses 1 only because its entries were typed with few digits, or are float32."""
    sums = probabilities.sum(axis=-1, keepdims=True)
    miss, kind = abs(sums - 1), kind_of(probabilities)
    is_typed = (miss > kind.slack()) & (miss <= kind.slack(TYPED))
    return kind.array(probabilities / np.where(is_typed, sums, kind.one))


def rescaling_advice(total: Number) -> str:
    """What to do about probabilities whose sum shows that they are percentages or rounded; otherwise nothing."""
    if 98 <= total <= 102:
        return " If these are percentages, divide them by 100."
    if 0.98 <= total <= 1.02:
        return f" If they are rounded, give more digits, or divide them by their sum, {show(total, 12)}."
    return ""


def _entries(values: Any, name: str) -> list[Any]:
    if hasattr(values, "toarray"):
        values = values.toarray()
    if hasattr(values, "__array__"):
        values = np.asarray(values)  # iterating over a data frame would give its column names
    scalar = isinstance(values, np.ndarray) and values.ndim == 0
    if scalar or isinstance(values, str | bytes | Mapping | set) or not isinstance(values, Iterable):
        raise ModelError(f"{name} must be a list or an array, but it is {values!r}.")
    entries = list(values)
    if not entries:
        raise ModelError(f"{name} is empty. It needs at least one entry.")
    return entries


def as_state(value: Any) -> State:
    """A state that can be looked up: [1, 2] stands for (1, 2)."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return tuple(value) if isinstance(value, list) else value


def counts(state: Hashable) -> tuple[int, ...] | None:
    """The state as numbers of customers per queue, or None if it is something else."""
    entries = state if isinstance(state, tuple) else (state,)
    return entries if entries and all(isinstance(n, int | np.integer) for n in entries) else None


def random_generator(seed: Seed) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole(seed, "seed"))
