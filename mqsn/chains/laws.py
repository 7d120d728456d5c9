"""Distributions given by a formula: of one count, and of several counts in product form."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from itertools import accumulate, count
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.distribution import MOST_TERMS, Distribution
from mqsn.errors import TooLargeError
from mqsn.inputs import Array, Number, State

MOST_WORK, MOST_EXACT_WORK = 1e10, 1e5  # queues times the square of the population


def running_products(ratios: Array) -> Array:
    """1, r0, r0 r1, ..., scaled so that the largest is near 1: floats neither overflow nor lose digits."""
    factors = np.concatenate([inputs.zeros(1, like=ratios) + 1, ratios])
    if ratios.dtype == object:
        return np.cumprod(factors)
    power = np.cumsum(np.log2(factors, where=factors > 0, out=np.zeros(len(factors)))).round().astype(np.int64)
    mantissa = np.cumprod(np.ldexp(factors, -np.diff(power, prepend=0)))
    return np.ldexp(mantissa, power - power[mantissa > 0].max())


class CountLaw(Distribution):
    """A distribution on 0, 1, 2, ...: listed weights, and after them each is `tail` times the one before.

    With tail=None it ends where the list does.
    """

    _tail: Number | None

    def __init__(self, weights: Array, tail: Number | None = None) -> None:
        beyond = weights[-1] * tail / (1 - tail) if tail else 0
        self._set(_probabilities=weights / (weights.sum() + beyond), _tail=tail)

    @property
    def is_finite(self) -> bool:
        return self._tail is None

    def __contains__(self, state: Any) -> bool:
        return isinstance(state, int | np.integer) and 0 <= int(state) < (self._size() if self.is_finite else math.inf)

    def mean(self) -> Any:
        return self._mean_above(0)

    def marginal(self, queue: int) -> Distribution:
        inputs.whole(queue, "queue", least=1, most=1)
        return self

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

    def _size(self) -> int:
        return len(self._probabilities)

    def _layers(self) -> Iterator[Iterator[State]]:
        return (iter([n]) for n in (range(self._size()) if self.is_finite else count()))


class ProductForm(Distribution):
    """Independent counts, one per queue."""

    _factors: Sequence[CountLaw]

    def __init__(self, factors: Sequence[CountLaw]) -> None:
        self._set(_factors=factors)

    @property
    def is_finite(self) -> bool:
        return False

    def __contains__(self, state: object) -> bool:
        n = inputs.counts(state) if isinstance(state, tuple) else None
        return n is not None and len(n) == len(self._factors) and min(n) >= 0

    def mean(self) -> Any:
        means = [law.mean() for law in self._marginals]
        return inputs.array(means, inputs.is_exact(means))

    def marginal(self, queue: int) -> Distribution:
        return self._marginals[inputs.whole(queue, "queue", least=1, most=len(self._factors)) - 1]

    @property
    def _marginals(self) -> Sequence[CountLaw]:
        return self._factors

    def _probability(self, state: State) -> Number:
        return math.prod(law._probability(n) for law, n in zip(self._factors, state, strict=True))

    def _layers(self) -> Iterator[Iterator[State]]:
        return (splits(total, len(self._factors)) for total in count())


class LimitedProductForm(ProductForm):
    """A product of weights, one per queue, on the states with at most `limit` customers in all.

    ratios[j][k] is the weight of k + 1 customers at queue j over that of k. The unused places act as
    one more queue with all ratios 1, which makes the total constant. Sums over the states are then
    convolutions, and multiplying all ratios by one number changes nothing but their scale.
    """

    _limit: int
    _unused: CountLaw

    def __init__(self, ratios: Sequence[Array], limit: int) -> None:
        if len(ratios) * limit**2 > (MOST_EXACT_WORK if ratios[0].dtype == object else MOST_WORK):
            raise TooLargeError(
                f"{limit:,} customers at {len(ratios)} queues are too many to sum over. Use fewer, or float rates."
            )
        ratios = [*ratios, inputs.zeros(limit, like=ratios[0]) + 1]
        scale = 1 if ratios[0].dtype == object else _centring_scale(ratios, limit)
        *factors, unused = (CountLaw(running_products(scale * own)) for own in ratios)
        self._set(_factors=factors, _unused=unused, _limit=limit)

    @property
    def is_finite(self) -> bool:
        return True

    def __contains__(self, state: Any) -> bool:
        return super().__contains__(state) and sum(state) <= self._limit

    def __iter__(self) -> Iterator[State]:
        if self._size() > MOST_TERMS:
            raise TooLargeError(f"{self._size():,} states are too many to list. Use mean() or marginal().")
        return super().__iter__()

    def _convolve(self, first: Array, second: Array) -> Array:
        return np.convolve(first, second)[: self._limit + 1]

    @cached_property
    def _total_weights(self) -> Array:
        """The weight of having 0, 1, ..., limit customers in all."""
        queues = reduce(self._convolve, (law._probabilities for law in self._factors))
        return queues * self._unused._probabilities[::-1]

    @cached_property
    def _constant(self) -> Number:
        return inputs.plain(self._total_weights.sum())

    @cached_property
    def _marginals(self) -> Sequence[CountLaw]:
        own = [law._probabilities for law in self._factors]
        before = accumulate(own[:-1], self._convolve, initial=self._unused._probabilities)
        after = [*accumulate(own[:0:-1], self._convolve, initial=own[0][:1] * 0 + 1)][::-1]
        return [CountLaw(w * self._convolve(b, a)[::-1]) for w, b, a in zip(own, before, after, strict=True)]

    def _probability(self, state: State) -> Number:
        return super()._probability(state) * self._unused._probability(self._limit - sum(state)) / self._constant

    def _size(self) -> int:
        return math.comb(self._limit + len(self._factors), self._limit)

    def _layers(self) -> Iterator[Iterator[State]]:
        return (splits(total, len(self._factors)) for total in range(self._limit + 1))


def _centring_scale(ratios: Sequence[Array], total: int) -> float:
    """The scale at which the factors' means add up to the total, so that what matters is far from underflow."""
    low, high = -700.0, 1.0  # its logarithm; at the top the unused places alone nearly fill the total
    for _ in range(30):
        middle = (low + high) / 2
        mean = sum(CountLaw(running_products(math.exp(middle) * own)).mean() for own in ratios)
        low, high = (middle, high) if mean < total else (low, middle)
    return math.exp(high)


def splits(total: int, queues: int) -> Iterator[tuple[int, ...]]:
    """All the ways to spread customers over queues.

    >>> list(splits(2, 2))
    [(2, 0), (1, 1), (0, 2)]
    """
    if queues == 1 or total == 0:
        yield (total,) + (0,) * (queues - 1)
        return
    for first in range(total, -1, -1):
        for rest in splits(total - first, queues - 1):
            yield (first, *rest)
