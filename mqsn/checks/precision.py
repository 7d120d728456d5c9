"""How closely two numbers must agree in a check. That depends on the kind of number that it was given."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mqsn.arithmetic import TYPED
from mqsn.numerics.cycles import TOLERANCE


@dataclass(frozen=True, order=True)
class Precision:
    """Precisions are ordered by their tolerance, so that max() gives the coarser of two."""

    tolerance: float
    words: str
    smallest: float = 0.0  # a short float below this has lost digits
    note: str = ""


def _short_float(name: str, tolerance: float, words: str) -> Precision:
    note = f"Some numbers are {name}, so they are judged to that precision."
    return Precision(tolerance, words, float(np.finfo(name).smallest_normal), note)


EXACT = Precision(0, "exactly")
FLOAT64 = Precision(TOLERANCE, "to a relative 1e-9")
FLOAT32 = _short_float("float32", TYPED, "to a relative 5e-6")
FLOAT16 = _short_float("float16", 5e-3, "to a relative 5e-3")


def float_precision(values: Iterable[Any]) -> Precision:
    """That of the shortest floats among these numbers or arrays, as the user gave them."""
    types = {value.dtype for value in values if hasattr(value, "dtype")}
    if np.dtype(np.float16) in types:
        return FLOAT16
    if np.dtype(np.float32) in types:
        return FLOAT32
    return FLOAT64
