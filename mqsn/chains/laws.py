"""The distribution of one count."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import Array, Number, plain
from mqsn.chains.distribution import Distribution
from mqsn.inputs import State
from mqsn.numerics.scaling import Weights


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
    """Listed weights, and after them each is `tail` times the one before. With tail=None there are no more."""

    _tail: Number | None

    def __init__(self, weights: Array, tail: Number | None = None) -> None:
        self._set(_probabilities=weights / Weights(weights, tail or 0).total, _tail=tail)

    @property
    def is_finite(self) -> bool:
        return self._tail is None

    @property
    def _weights(self) -> Weights:
        return Weights(self._probabilities, self._tail or 0)

    def mean(self) -> Number:
        return self._mean_above(0)

    def _mean_above(self, level: float) -> Number:
        """E[max(N - level, 0)]. A level beyond the list must have no probability above it."""
        listed, ratio = self._weights
        last = len(listed) - 1
        level = int(min(level, last))
        within = listed[level:] @ np.arange(last + 1 - level).astype(listed.dtype)
        beyond = listed[last] * ratio / (1 - ratio)  # the probability that N is above the list
        return plain(within + beyond * (last - level) + beyond / (1 - ratio))

    def _mean_capped(self, level: float) -> Number:
        """E[min(N, level)], on the same terms."""
        listed, ratio = self._weights
        last = len(listed) - 1
        level = int(min(level, last))
        within = listed @ np.minimum(np.arange(last + 1), level).astype(listed.dtype)
        return plain(within + level * listed[last] * ratio / (1 - ratio))

    def _probability(self, state: State) -> Number:
        return self._weights.at(int(state))
