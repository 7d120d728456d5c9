"""The one judge of infinite series: does 1 + r(0) + r(0) r(1) + ... converge, and how many terms does its sum need?

No finite number of terms can settle that, so this is evidence and not proof. It reads the first ratios one by one, and
then looks at windows that lie ever further out. There it measures the power p at which the terms fall, like n^-p.
The series converges if p stays above 1 (Raabe's test). It diverges if the terms do not fall and show no sign that they
will, or if p has settled at or below 1. Anything else is undecided.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from mqsn import limits
from mqsn.arithmetic import ROUNDING, Array, Number
from mqsn.numerics.scaling import Wide, log
from mqsn.progress import progress

Value = TypeVar("Value")

FIRST_SCAN, FARTHEST = 20_000, 10**9
WINDOW = 60  # a multiple of the short periods, so that ratios that alternate are averaged
LAST = 4  # windows that must agree
QUIET_TERMS, NEGLIGIBLE = 5, 1e-17
HUGE = 1e250  # numbers such as 2**n or Fraction(1, 2**n) are not followed further: their arithmetic would never end
PATIENCE = 0.2  # seconds of processor time, for a user's function that gets slower the further out it is asked


def is_tame(value: Number) -> bool:
    """Whether a function that has reached this value can be asked further out."""
    if isinstance(value, float):
        return value == 0 or 1 / HUGE < value < HUGE
    return value.numerator.bit_length() + value.denominator.bit_length() < 20_000


def far_values(function: Callable[[Any], Value], points: Iterable[Any]) -> Iterator[Value]:
    """A user's function at ever further points, for as long as it answers, and does not take too long."""
    deadline = time.process_time() + 4 * PATIENCE
    for point in points:
        try:
            value = function(point)
        except Exception:  # it need not be defined where the model never comes
            return
        yield value
        if time.process_time() > deadline:
            return


@dataclass(frozen=True)
class Window:
    """Consecutive ratios, the first of which is r(start)."""

    start: int
    ratios: Array

    @cached_property
    def growth(self) -> float:
        """The mean logarithm of the ratios."""
        return float(np.log(self.ratios).mean()) if self.ratios.all() else -math.inf

    @property
    def power(self) -> float:
        return -self.growth * len(self.ratios) / math.log1p(len(self.ratios) / self.start)

    def is_constant_at(self, ratio: float) -> bool:
        return bool(np.allclose(self.ratios, ratio, rtol=ROUNDING / 100, atol=0))


class Series:
    """ratio(n) is r(n) as a float: 0 where the series ends, and None where it can no longer be computed.

    A `guide` only gives hints about another series. It stops reading where its function fails or gets slow.
    """

    def __init__(self, ratio: Callable[[int], float | None], scan: int = FIRST_SCAN, is_guide: bool = False) -> None:
        self._ratio, self._scan, self._is_guide = ratio, scan, is_guide
        self.ratios: list[float] = []
        self.has_ended = False
        self._read(scan)

    def _ask(self, n: int) -> float | None:
        try:
            return self._ratio(n)
        except Exception:
            if self._is_guide:
                return None
            raise

    def _read(self, length: int) -> None:
        deadline = time.process_time() + PATIENCE
        for n in range(len(self.ratios), length):
            ratio = self._ask(n)
            if not ratio:
                self.has_ended = ratio == 0
                return
            self.ratios.append(ratio)
            if self._is_guide and time.process_time() > deadline:
                return

    @cached_property
    def windows(self) -> list[Window]:
        """In the second half of what was read, and then at doubling distances."""
        size = len(self.ratios)
        width = min(WINDOW, size // 4)
        if self.has_ended or not width:
            return []
        starts = range(size // 2, size - width + 1, max(size // 8, 1))
        windows = [Window(start, np.array(self.ratios[start : start + width])) for start in starts]
        start, deadline = 2 * size, time.process_time() + PATIENCE
        while size >= self._scan and start <= FARTHEST and time.process_time() < deadline:
            ratios = [self._ask(n) for n in range(start, start + width)]
            if None in ratios:
                break
            windows.append(Window(start, np.array(ratios)))
            start *= 2
        return windows

    @property
    def reach(self) -> int:
        """How far out it has looked."""
        return self.windows[-1].start if self.windows else len(self.ratios)

    @cached_property
    def converges(self) -> bool | None:
        """None if that cannot be decided."""
        if self.has_ended or any(window.growth == -math.inf for window in self.windows):
            return True
        farthest = self.windows[-LAST:]
        if not farthest:
            return None
        first, last = farthest[0], farthest[-1]
        if all(window.is_constant_at(last.ratios[0]) for window in farthest):
            return bool(last.ratios[0] < 1 - ROUNDING)
        powers = [window.power for window in farthest]
        if min(powers) >= 1.1:
            return True
        keeps_growing = max(powers) <= 1e-5 and last.growth >= 0.99 * first.growth
        power_has_settled = max(powers) - min(powers) <= 0.01 * max(1, -min(powers))
        if keeps_growing or (power_has_settled and max(powers) <= 1 + 1e-5):
            return False
        return None

    def how_to_sum(self) -> tuple[int, bool]:
        """For a series that converges: how many ratios to list, and whether the rest is geometric or negligible."""
        while not self.has_ended:
            ratios = np.array(self.ratios)
            beyond = [window for window in self.windows if window.start >= len(ratios) // 2]
            varying = np.flatnonzero(~np.isclose(ratios, ratios[-1], rtol=ROUNDING / 100, atol=0))
            head = int(varying.max(initial=-1)) + 1
            is_constant = all(window.is_constant_at(ratios[-1]) for window in beyond)
            if is_constant and head <= len(ratios) // 2 and ratios[-1] < 1:
                return head, True
            # What the rest adds to the mean, if the terms go on falling at least like n^-power.
            power, shares = min(window.power for window in beyond), self._shares()
            if power > 2.5 and shares[-WINDOW:].max() * len(shares) ** 2 / (power - 2) < 1e-12:
                return len(ratios), False
            # There is no use in reading on if even the steepest fall that is in sight would not be enough.
            most = limits.SERIES_TERMS.most
            is_constant_far_out = all(window.is_constant_at(beyond[-1].ratios[0]) for window in beyond[-2:])
            steepest = max(window.power for window in beyond)
            share_at_most = shares[-1] * (len(shares) / most) ** max(steepest, 0)
            if share_at_most * most**2 < 1e-12 * steepest or is_constant_far_out:
                self._read(min(4 * len(ratios), most))
            if len(self.ratios) == len(ratios) and not self.has_ended:
                raise limits.SERIES_TERMS.passed(
                    "The series of the weights converges too slowly, and",
                    "Give a capacity, and see how the answer depends on it.",
                )
        return len(self.ratios), False

    @cached_property
    def least_terms(self) -> float:
        """So many terms at least are needed for the sum. Infinite if they rise again beyond those that were read."""
        if any(window.growth > 0 and window.start > len(self.ratios) for window in self.windows):
            return math.inf
        shares = self._shares()
        return int(np.flatnonzero(shares * np.arange(1, len(shares) + 1) >= NEGLIGIBLE).max())

    def is_steady_from(self, n: int) -> bool:
        """Whether the ratios from r(n) on stay about as they are."""
        if self.has_ended or len(self.ratios) < n + WINDOW:
            return self.has_ended and len(self.ratios) < n
        blocks = np.log(self.ratios[n : n + (len(self.ratios) - n) // WINDOW * WINDOW]).reshape(-1, WINDOW)
        growths = [*blocks.mean(axis=1), *(window.growth for window in self.windows if window.start > n)]
        return max(growths) - min(growths) < 0.01

    def _shares(self) -> Array:
        """Each term that was read, over their sum. An infinite ratio wipes out the terms before it."""
        logs = np.append(0, np.log(np.minimum(self.ratios, 1e300)).cumsum())
        terms = np.exp(logs - logs.max())
        return terms / terms.sum()


def has_settled(terms: Sequence[Any], total: Any, for_a_mean: bool = True) -> bool:
    """Whether the last few terms no longer change their total. In a mean, term n counts n times."""
    if len(terms) <= QUIET_TERMS or not total:
        return False
    return max(terms[-QUIET_TERMS:]) / total * (len(terms) if for_a_mean else 1) < NEGLIGIBLE


class Outcome(Enum):
    SUMMED = auto()
    DIVERGES = auto()
    UNDECIDED = auto()
    TOO_LONG = auto()


def sum_by_levels(levels: Iterable[tuple[Wide, int]], guides: Sequence[Series]) -> Outcome:
    """Go through a series whose terms are themselves sums: each level gives its term, and how many parts that has.

    Such terms cannot be computed far out. The guides can: each follows one direction, and is at most the whole series.
    They tell whether it diverges there, whether the terms will rise again, and whether what is seen so far will last.
    """
    if any(guide.converges is False for guide in guides):
        return Outcome.DIVERGES
    needed = max((guide.least_terms for guide in guides), default=0)
    terms: list[Wide] = []
    total, parts, previous_size, next_review = 0, 0, 1, 32
    with progress("Summing the weights") as report:
        for term, size in levels:
            terms.append(term)
            total, parts = total + term, parts + size
            if len(terms) > needed and has_settled(terms, total):
                is_in_doubt = any(guide.converges is None and guide.reach > len(terms) for guide in guides)
                return Outcome.UNDECIDED if is_in_doubt else Outcome.SUMMED
            if len(terms) == next_review:
                next_review += len(terms) // 4
                if all(guide.is_steady_from(len(terms) // 2) for guide in guides):
                    seen = _series_of(terms)
                    if seen.converges is False:
                        return Outcome.DIVERGES
                    needed = max(needed, _projected_length(seen, guides, log(term / total)))
            # Levels that end may shrink on the way. The others only get larger, and steadily so if no direction ends.
            to_come = 0 if all(guide.has_ended for guide in guides) else max(needed - len(terms), 0)
            growth = 0 if any(guide.has_ended for guide in guides) else max(size - previous_size, 0)
            previous_size = size
            if to_come == math.inf or not limits.SUMMED_STATES.allows(parts + to_come * (size + growth * to_come / 2)):
                return Outcome.TOO_LONG
            if not limits.SUMMED_LEVELS.allows(len(terms) + to_come):
                return Outcome.TOO_LONG
            report(parts / limits.SUMMED_STATES.most)
    return Outcome.SUMMED


def _series_of(terms: Sequence[Wide]) -> Series:
    def ratio(n: int) -> float | None:
        return float(terms[n + 1] / terms[n]) if n + 1 < len(terms) else None

    return Series(ratio, len(terms))


def _projected_length(seen: Series, guides: Sequence[Series], log_share: float) -> float:
    """When the terms will be negligible at the earliest, given the share of the last one. 0 if that is not known."""
    if not seen.converges or seen.has_ended:
        return 0
    growth = seen.windows[-1].growth
    if growth < 1.01 * seen.windows[0].growth:  # their fall is speeding up, but it cannot overtake that of a guide
        growth = max((guide.windows[-1].growth for guide in guides if guide.windows), default=-math.inf)
    if growth >= 0:
        return 0
    length = len(seen.ratios)
    return length + (math.log(NEGLIGIBLE / length) - log_share) / growth
