"""The distribution of one count, given by the ratios of its successive weights."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.distribution import Distribution
from mqsn.inputs import Array, Number, State


class OnCounts(Distribution):
    """A distribution on 0, 1, 2, ..., whose first probabilities are listed."""

    def __contains__(self, state: Any) -> bool:
        return isinstance(state, int | np.integer) and 0 <= int(state) < (self._size() if self.is_finite else math.inf)

    def marginal(self, queue: int) -> Distribution:
        inputs.whole(queue, "queue", least=1, most=1)
        return self

    def _size(self) -> int:
        return len(self._probabilities)

    def _layers(self) -> Iterator[Iterator[State]]:
        return (iter([n]) for n in (range(self._size()) if self.is_finite else count()))


class CountLaw(OnCounts):
    """Listed weights, and after them each is `tail` times the one before.

    With tail=None it ends where the list does.
    """

    _tail: Number | None

    def __init__(self, weights: Array, tail: Number | None = None) -> None:
        beyond = weights[-1] * tail / (1 - tail) if tail else 0
        self._set(_probabilities=weights / (weights.sum() + beyond), _tail=tail)

    @property
    def is_finite(self) -> bool:
        return self._tail is None

    def mean(self) -> Any:
        return self._mean_above(0)

    def _mean_above(self, level: float) -> Number:
        """E[max(N - level, 0)]. A level beyond the list must have no mass above it."""
        p, r, last = self._probabilities, self._tail or 0, self._size() - 1
        level = int(min(level, last))
        listed = p[level:] @ np.arange(last + 1 - level).astype(p.dtype)
        return inputs.plain(listed + p[last] * r / (1 - r) * (last - level) + p[last] * r / (1 - r) ** 2)

    def _mean_capped(self, level: float) -> Number:
        """E[min(N, level)], on the same terms."""
        p, r, last = self._probabilities, self._tail or 0, self._size() - 1
        level = int(min(level, last))
        return inputs.plain(p @ np.minimum(np.arange(last + 1), level).astype(p.dtype) + level * p[last] * r / (1 - r))

    def _probability(self, state: State) -> Number:
        last = self._size() - 1
        listed = inputs.plain(self._probabilities[min(state, last)])
        return listed * self._tail ** int(state - last) if state > last and self._tail is not None else listed
