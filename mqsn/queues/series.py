"""Does the series 1 + r(0) + r(0) r(1) + ... converge?

No finite number of terms can settle that, so this is evidence and not proof. It looks at the ratios in
windows that lie ever further out, and measures there the power p at which the terms fall, like n^-p.
The series converges if p stays above 1 and diverges if it stays at or below 1 (Raabe's test).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mqsn.inputs import Array

LAST = 4  # windows that must agree
QUIET_LEVELS, LEVELS_TO_GIVE_UP = 5, 400


@dataclass(frozen=True)
class Window:
    """Consecutive ratios, the first of which is r(start)."""

    start: int
    ratios: Array

    @property
    def power(self) -> float:
        with np.errstate(divide="ignore"):
            fall = -np.log(self.ratios).sum() if self.ratios.all() else math.inf
        return float(fall / math.log1p(len(self.ratios) / self.start))


def converges(windows: Sequence[Window]) -> bool | None:
    """None if the farthest windows disagree, or lie too close to the border."""
    powers = [window.power for window in windows[-LAST:]]
    if max(powers) <= 1 + 1e-5:
        return False
    return True if min(powers) >= 1.1 else None


def has_settled(masses: Sequence[Any], total: Any) -> bool:
    """Whether the last few of these terms, one per number of customers, no longer change a mean."""
    return len(masses) > QUIET_LEVELS and max(masses[-QUIET_LEVELS:]) / total * len(masses) < 1e-17


def is_growing(masses: Sequence[Any]) -> bool:
    """Whether the terms have not fallen for a long time, and their growth is not wearing off."""
    early, middle, late = (masses[-1 - k * (len(masses) // 4)] for k in (2, 1, 0))
    return len(masses) > 12 and late >= middle >= early > 0 and late / middle * 5 / 4 >= middle / early
