"""A result that was found by sampling."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from mqsn import inputs
from mqsn.errors import ModelError
from mqsn.tables import Shown, Table


@dataclass(frozen=True, repr=False)
class Estimate(Shown):
    """A value with its confidence interval; numbers, or arrays with one entry per queue or route."""

    value: Any
    low: Any
    high: Any
    confidence: float

    def _table(self) -> Table:
        rows = [*zip(*map(np.ravel, (self.value, self.low, self.high)), strict=True)]
        return Table(f"Estimate with a {100 * self.confidence:g}% interval", ("value", "low", "high"), rows)


def confidence_level(value: Any) -> float:
    if not 0 < inputs.number(value, "confidence") < 1:
        raise ModelError(f"confidence is {value}. It must lie between 0 and 1, such as 0.95.")
    return float(value)


def proportion(hits: Any, trials: int, confidence: float) -> Estimate:
    """With the interval of Clopper and Pearson, which stays honest when the hits are few or none."""
    misses, tail = trials - hits, (1 - confidence) / 2
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), misses + 1, tail), 0)
    high = np.where(misses > 0, special.betaincinv(hits + 1, np.maximum(misses, 1), 1 - tail), 1)
    return Estimate(hits / trials, low[()], high[()], confidence)
