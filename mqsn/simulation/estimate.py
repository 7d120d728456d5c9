"""A result that was found by sampling."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import special

from mqsn import inputs
from mqsn.arithmetic import Array
from mqsn.errors import ArgumentError, ModelError
from mqsn.tables import Shown, Table, show


@dataclass(frozen=True, repr=False)
class Estimate(Shown):
    """A value with its confidence interval.

    `float`, `round`, a format such as ".2f" and `numpy.asarray` all give the value.

    Attributes
    ----------
    value : float or array
        The best guess. An array has one entry per queue, class or route.
    low, high : float or array
        The ends of the interval, in the same shape.
    confidence : float
        The share of the runs in which such an interval holds the true value.
    note : str
        Why the interval should not be trusted, if there is a reason; otherwise empty.

    Examples
    --------
    >>> import mqsn
    >>> number = mqsn.Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1).mean_number
    >>> f"{number:.1f}", number.low < 1 < number.high
    ('1.0', True)
    """

    value: Any
    low: Any
    high: Any
    confidence: float
    note: str = ""

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise ArgumentError(f"This estimate has {np.size(self.value)} values. Pick one from its array `value`.")
        return float(np.ravel(self.value)[0])

    def __round__(self, digits: int | None = None) -> Any:
        if np.ndim(self.value):
            return np.round(self.value, digits or 0)
        return round(float(self), digits)

    def __format__(self, specification: str) -> str:
        if not specification:
            return str(self)
        if np.ndim(self.value):
            return np.array2string(self.value, formatter={"all": lambda entry: format(entry, specification)})
        return format(float(self), specification)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.value, dtype=dtype)

    def _rows(self) -> list[tuple[float, float, float]]:
        return list(zip(np.ravel(self.value), np.ravel(self.low), np.ravel(self.high), strict=True))

    def _table(self) -> Table:
        title = f"Estimate with a {100 * self.confidence:g}% interval"
        return Table(title, ("value", "low", "high"), self._rows(), self.note)


def with_margins(estimate: Estimate) -> list[str]:
    """Each entry as text, such as "1.02 ± 0.05". The margin is the longer side of the interval."""
    texts = []
    for value, low, high in estimate._rows():
        margin = max(high - value, value - low)
        texts.append("none seen" if margin == math.inf else f"{show(value, 3)} ± {show(margin, 2)}")
    return texts


def confidence_level(value: float) -> float:
    if not 0 < inputs.number(value, "confidence") < 1:
        raise ModelError(f"confidence is {value}. It must lie between 0 and 1, such as 0.95.")
    return float(value)


def proportion(hits: Any, trials: int, confidence: float) -> Estimate:
    """With the interval of Clopper and Pearson, which stays honest when the hits are few or none."""
    misses, tail = trials - hits, (1 - confidence) / 2
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), misses + 1, tail), 0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, np.maximum(misses, 1), 1 - tail), 1)
    return Estimate(hits / trials, low[()], high[()], confidence)  # [()] makes a number of an array without axes
