"""Reading the rates of a birth-death process far enough to judge its series and to sum it."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError, TooLargeError, UnstableError
from mqsn.inputs import ROUNDING, Array, Number
from mqsn.numerics.scaling import running_products
from mqsn.queues import series
from mqsn.queues.series import Window
from mqsn.queues.station import MOST_EXACT_LEVELS, MOST_LEVELS

FIRST_SCAN, LONGEST_SCAN, FARTHEST = 20_000, 1_280_000, 10**9
WINDOW = 60  # a multiple of the short periods, so that rates that alternate are averaged
HUGE = 1e250  # rates such as 2**n or Fraction(1, 2**n) are not followed further: their arithmetic would never end


class RateScan:
    """births[k] is the rate from k up to k + 1, and deaths[k] is the rate back."""

    def __init__(self, birth: Callable[[int], Any], death: Callable[[int], Any], capacity: int | None) -> None:
        if capacity is not None and capacity > MOST_LEVELS:
            raise TooLargeError(f"capacity is {capacity:,}, and {MOST_LEVELS:,} is the most. Try capacity=None.")
        self._birth, self._death, self._capacity = birth, death, capacity
        self.births: list[Number] = []
        self.deaths: list[Number] = []
        self.is_finite = capacity is not None
        self._read(FIRST_SCAN if capacity is None else capacity)

    def _pair(self, k: int) -> tuple[Number, Number] | None:
        """None once the rates of an infinite process have left the range of floats."""
        try:
            birth = _checked(self._birth(k), "birth", k)
            death = _checked(self._death(k + 1), "death", k + 1) if birth else 0
        except OverflowError:
            if self._capacity is not None or k < 10:
                raise ModelError(f"The rates at n = {k} overflow a float. Use whole numbers or Fraction.") from None
            return None
        is_tame = all(isinstance(rate, float) or rate.denominator < HUGE for rate in (birth, death))
        return (
            (birth, death) if self._capacity is not None or k < 10 or (is_tame and max(birth, death) < HUGE) else None
        )

    def _read(self, levels: int) -> None:
        for k in range(len(self.births), levels):
            if not (pair := self._pair(k)):
                return
            if not pair[0]:
                self.is_finite = True
                return
            self.births.append(pair[0])
            self.deaths.append(pair[1])

    @cached_property
    def _far(self) -> list[tuple[int, Array, Array]]:
        """(start, births, deaths) in windows: in the second half of the scan, and at doubling distances beyond."""
        size = len(self.births)
        width = min(WINDOW, size // 4)
        starts = [*range(size // 2, size - width + 1, max(size // 8, 1))]
        starts += [size * 2**k for k in range(1, 40) if size >= FIRST_SCAN and size * 2**k <= FARTHEST]
        windows = []
        for start in starts:
            pairs = [self._pair(k) for k in range(start, start + width)]
            if None in pairs:
                break
            windows.append((start, *np.array(pairs, dtype=float).T))
        return windows

    def _windows(self) -> list[Window]:
        return [Window(start, _ratios(births, deaths)) for start, births, deaths in self._far]

    def require_stable(self) -> None:
        if self.is_finite or not all(births.all() for _, births, _ in self._far):
            return
        summable = series.converges(self._windows())
        escapes = series.converges([Window(start, _ratios(d[:-1], b[1:])) for start, b, d in self._far])
        if summable is False:
            start, births, deaths = self._far[-1]
            raise UnstableError(
                f"The process is unstable: the series of its weights diverges. Even at n = {start:,} births have "
                f"rate {births[0]:.6g} and deaths {deaths[0]:.6g}. Lower the births, or give a capacity."
            )
        if summable and escapes:
            raise UnstableError(
                "The process explodes. Its weights have a finite sum, but births outrun deaths so fast that it "
                "reaches infinity in a finite time. Lower the births, or give a capacity."
            )
        if summable is None or escapes is None:
            raise ModelError(
                f"Whether the series of the weights converges cannot be decided from the rates up to "
                f"n = {self._far[-1][0]:,}. Give a capacity, and see how the answer depends on it."
            )

    def law(self) -> CountLaw:
        self.require_stable()
        while not self.is_finite:
            ratios = _ratios(np.array(self.births, dtype=float), np.array(self.deaths, dtype=float))
            beyond = [window for window in self._windows() if window.start >= len(ratios) // 2]
            settled = np.isclose(ratios, ratios[-1], rtol=ROUNDING / 100, atol=0)
            head = len(ratios) - int(np.argmin(np.append(settled[::-1], False)))
            is_constant = all(np.allclose(w.ratios, ratios[-1], rtol=ROUNDING / 100, atol=0) for w in beyond)
            if is_constant and head <= len(ratios) // 2 and ratios[-1] < 1:
                exact = self._is_exact and head < MOST_EXACT_LEVELS
                births, deaths = (inputs.array(rates[: head + 1], exact) for rates in (self.births, self.deaths))
                if not exact or births[-1] * self.deaths[-1] == deaths[-1] * self.births[-1]:
                    return CountLaw(_weights(births[:-1], deaths[:-1]), tail=inputs.plain(births[-1] / deaths[-1]))
            weights = _weights(np.array(self.births, dtype=float), np.array(self.deaths, dtype=float))
            power = min(window.power for window in beyond)
            # What the rest adds to the mean, if the weights go on falling at least like n^-power.
            if power > 2.5 and weights[-WINDOW:].max() * len(weights) ** 2 / (power - 2) < 1e-12 * weights.sum():
                return CountLaw(weights, tail=0.0)
            self._read(min(4 * len(ratios), LONGEST_SCAN))
            if len(self.births) == len(ratios) and not self.is_finite:
                raise TooLargeError(
                    f"The series of the weights converges too slowly to be summed in {len(ratios):,} terms. "
                    "Give a capacity, and see how the answer depends on it."
                )
        if self._is_exact and len(self.births) > MOST_EXACT_LEVELS:
            raise TooLargeError(f"{len(self.births):,} states are too many to sum in Fractions. Use float rates.")
        return CountLaw(_weights(*(inputs.array(rates, self._is_exact) for rates in (self.births, self.deaths))))

    @property
    def _is_exact(self) -> bool:
        return inputs.is_exact(self.births + self.deaths)


def _checked(rate: Any, name: str, n: int) -> Number:
    if type(rate) in (int, float) and 0 <= rate < math.inf:  # a shortcut for the usual case
        return rate
    return inputs.non_negative(rate, f"{name}({n})")


def _ratios(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.full(len(above), math.inf), where=below > 0)


def _weights(births: Array, deaths: Array) -> Array:
    """States below one that cannot be left downwards are transient, and weigh 0."""
    floor = int(max((deaths == 0).nonzero()[0], default=-1)) + 1
    return np.concatenate([inputs.zeros(floor, like=births), running_products(births[floor:] / deaths[floor:])])
