"""The kind of number that a model computes with: floats, or exact fractions.

A model chooses once, with `arithmetic_of` on all its rates, and stores them in that kind. The formulas are then the
same for both. Where one needs a zero, an array or a tolerance, it asks the kind.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral, Rational
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mqsn.errors import ModelError

Number: TypeAlias = float | Fraction
Array: TypeAlias = NDArray[Any]  # of floats or of Fractions

ROUNDING = 1e-12  # floats this close are taken to be equal: 0.33 + 0.56 + 0.11 is 1
TYPED = 5e-6  # and so are typed or float32 numbers this close: a row of 0.333333 adds up to 1


@dataclass(frozen=True)
class Arithmetic:
    is_exact: bool
    zero: Any
    one: Any

    def number(self, value: Any) -> Any:
        return Fraction(plain(value)) if self.is_exact else float(value)

    def array(self, values: Any) -> Array:
        """A read-only copy, with entries of this kind."""
        if self.is_exact:
            return frozen(np.frompyfunc(self.number, 1, 1)(np.array(values, dtype=object)))
        try:
            return frozen(np.array(values, dtype=float))
        except OverflowError:
            raise ModelError("A number is too large for a float. Rescale it, or use Fraction.") from None

    def zeros(self, shape: int | tuple[int, ...]) -> Array:
        return np.full(shape, self.zero) if self.is_exact else np.zeros(shape)

    def ones(self, shape: int | tuple[int, ...]) -> Array:
        return np.full(shape, self.one)

    def sum(self, terms: Any) -> Number:
        """A sum that is of this kind even if it has no terms."""
        return self.number(np.sum(terms))

    def slack(self, tolerance: float = ROUNDING) -> float:
        """The relative error to allow for: none in fractions."""
        return 0 if self.is_exact else tolerance

    def is_close(self, first: Any, second: Any, tolerance: float = ROUNDING) -> bool:
        """Whether two numbers, or all the entries of two arrays, are equal but for rounding."""
        larger = np.maximum(abs(first), abs(second))
        return bool(np.all(abs(first - second) <= self.slack(tolerance) * larger))


FLOATS = Arithmetic(is_exact=False, zero=0.0, one=1.0)
FRACTIONS = Arithmetic(is_exact=True, zero=Fraction(0), one=Fraction(1))


def arithmetic_of(*values: Any) -> Arithmetic:
    """Fractions if some value is a fraction and all others are whole; otherwise floats.

    The values may be numbers, or lists, arrays and dicts of them to any depth. None counts for nothing.

    >>> arithmetic_of([1, Fraction(1, 2)]).one, arithmetic_of([1, 2]).one, arithmetic_of(Fraction(1), 0.5).one
    (Fraction(1, 1), 1.0, 1.0)
    """
    has_fraction = False
    for kind in _types_in(values):
        if is_fraction_type(kind):
            has_fraction = True
        elif not issubclass(kind, Integral | np.bool_):
            return FLOATS
    return FRACTIONS if has_fraction else FLOATS


def _types_in(values: Any) -> Iterator[type]:
    if isinstance(values, float | int | Fraction):
        yield type(values)
    elif isinstance(values, list | tuple):
        for kind in set(map(type, values)):
            if issubclass(kind, float | int | Fraction):
                yield kind
            else:
                for entry in values:
                    yield from _types_in(entry) if type(entry) is kind else ()
    elif hasattr(values, "__array__"):
        entries = np.asarray(values)
        yield from _types_in(entries.tolist()) if entries.dtype == object else [entries.dtype.type]
    elif isinstance(values, Mapping):
        yield from _types_in(list(values.values()))
    elif values is not None:
        yield type(values)


def is_fraction_type(kind: type) -> bool:
    """sympy turns Rational(4, 2) into an Integer, so its whole numbers ask for exact results too."""
    return issubclass(kind, Rational) and (not issubclass(kind, Integral) or kind.__module__.startswith("sympy"))


def kind_of(stored: Array | Number) -> Arithmetic:
    """The kind in which an array or a number has been stored."""
    if isinstance(stored, np.ndarray):
        return FRACTIONS if stored.dtype == object else FLOATS
    return FRACTIONS if isinstance(stored, Fraction) else FLOATS


def as_array(values: Any) -> Array:
    """Computed numbers as a read-only array, which is exact if they are."""
    listed = list(values)
    return arithmetic_of(listed).array(listed)


def frozen(values: Array) -> Array:
    values.flags.writeable = False
    return values


def plain(value: Any) -> Any:
    """A numpy scalar as the Python number that it stands for."""
    return value.item() if isinstance(value, np.generic) else value
