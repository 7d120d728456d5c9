"""The weights w(n) = prod_{k < n} birth(k) / death(k + 1) of a birth-death process, and whether they can be summed."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import FLOATS, Arithmetic, Array, Number, arithmetic_of, plain
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError, UnstableError
from mqsn.numerics.scaling import running_products
from mqsn.numerics.series import HUGE, WINDOW, Series

FIRST_FEW = 10  # rates that must be usable, however large


class BirthDeathWeights:
    """births[k] is the rate from k up to k + 1, and deaths[k] is the rate back, as far as they have been read."""

    def __init__(self, birth: Callable[[int], Number], death: Callable[[int], Number], capacity: int | None) -> None:
        limits.LEVELS.check(capacity or 0, "This capacity", "Try capacity=None.")
        self._birth, self._death, self._capacity = birth, death, capacity
        self.births: list[Number] = []
        self.deaths: list[Number] = []
        self.series = Series(self._ratio) if capacity is None else Series(self._ratio, scan=capacity + 1)

    @property
    def is_finite(self) -> bool:
        return self.series.has_ended

    @property
    def note(self) -> str:
        if self.is_finite:
            return ""
        return f"That the weights have a finite sum was judged from a sample, up to n = {self.series.reach:,}."

    def _rates(self, k: int) -> tuple[Number, Number] | None:
        """From k up and back. None once the rates of an infinite process have left the range of floats."""
        must_be_usable = self._capacity is not None or k < FIRST_FEW
        try:
            birth = 0 if k == self._capacity else _checked(self._birth(k), "birth", k)
            death = _checked(self._death(k + 1), "death", k + 1) if birth else 0
        except OverflowError:
            if must_be_usable:
                raise ModelError(f"The rates at n = {k} overflow a float. Use whole numbers or Fraction.") from None
            return None
        return (birth, death) if must_be_usable or (_is_in_range(birth) and _is_in_range(death)) else None

    def _ratio(self, k: int) -> float | None:
        rates = self._rates(k)
        if rates is None:
            return None
        birth, death = rates
        if birth and k == len(self.births):
            self.births.append(birth)
            self.deaths.append(death)
        return _quotient(birth, death)

    @cached_property
    def _explodes(self) -> bool | None:
        """The process escapes to infinity in a finite time if the sum of 1 / (w(n) birth(n)) is finite too."""
        far_out = (self._escape_ratio(window.start + k) for window in self.series.windows for k in range(WINDOW))
        if all(ratio is None or ratio >= 1 for ratio in far_out):  # deaths keep up with births
            return False
        return Series(self._escape_ratio).converges

    def _escape_ratio(self, k: int) -> float | None:
        here, above = self._rates(k), self._rates(k + 1)
        if here is None or above is None:
            return None
        return _quotient(here[1], above[0]) or 1e-300  # a death rate of 0 does not end this series

    def require_stable(self) -> None:
        if self.is_finite or any(window.growth == -math.inf for window in self.series.windows):
            return
        reach = self.series.reach
        if self.series.converges is False:
            birth, death = self._rates(reach) or (0, 0)
            raise UnstableError(
                f"The process is unstable: the series of its weights diverges. Even at n = {reach:,} births have "
                f"rate {float(birth):.6g} and deaths {float(death):.6g}. Lower the births, or give a capacity."
            )
        if self.series.converges is None or self._explodes is None:
            raise ModelError(
                f"Whether the series of the weights converges cannot be decided from the rates up to "
                f"n = {reach:,}. Give a capacity, and see how the answer depends on it."
            )
        if self._explodes:
            raise UnstableError(
                "The process explodes. Its weights have a finite sum, but births outrun deaths so fast that it "
                "reaches infinity in a finite time. Lower the births, or give a capacity."
            )

    def normalised(self) -> CountLaw:
        self.require_stable()
        listed, is_geometric = self.series.how_to_sum()
        kind = arithmetic_of(self.births, self.deaths)
        if self.is_finite:
            limits.LEVELS.check(listed, "The distribution", "Use fewer states.", kind)
            return CountLaw(self._first_weights(listed, kind))
        if not is_geometric:
            return CountLaw(self._first_weights(len(self.births), FLOATS), tail=0.0)
        # Ratios that agree as floats may still differ as fractions, and then the sum has no exact form.
        is_same = self.births[listed] * self.deaths[-1] == self.deaths[listed] * self.births[-1]
        if not (is_same and limits.LEVELS.allows(listed + 1, kind)):
            kind = FLOATS
        tail = kind.number(self.births[listed]) / kind.number(self.deaths[listed])
        return CountLaw(self._first_weights(listed, kind), tail=plain(tail))

    def _first_weights(self, last: int, kind: Arithmetic) -> Array:
        """w(0), ..., w(last). States below one that cannot be left downwards are transient, and weigh 0."""
        births, deaths = kind.array(self.births[:last]), kind.array(self.deaths[:last])
        floor = int(np.flatnonzero(deaths == 0).max(initial=-1)) + 1
        if not kind.is_exact and math.inf in self.series.ratios[floor:last]:
            raise ModelError("A birth rate and the death rate back are too far apart for floats. Use Fraction.")
        return np.concatenate([kind.zeros(floor), running_products(births[floor:] / deaths[floor:])])


def _checked(rate: Any, name: str, n: int) -> Number:
    if type(rate) in (int, float) and 0 <= rate < math.inf:  # a shortcut for the usual case
        return rate
    if name == "birth" and n > 0 and inputs.number(rate, f"birth({n})") < 0:
        raise ModelError(f"birth({n}) is {rate}, which is negative. If the births have ended, use max(..., 0).")
    return inputs.non_negative(rate, f"{name}({n})")


def _is_in_range(rate: Number) -> bool:
    return rate < HUGE and (isinstance(rate, float) or rate.denominator < HUGE)


def _quotient(above: Number, below: Number) -> float:
    """As a float that is 0 only if `above` is."""
    if not above:
        return 0.0
    try:
        return max(float(above / below), 1e-300)
    except (ZeroDivisionError, OverflowError):
        return math.inf
