"""Distributions that are a product of weights, one per queue, on the states that a network allows.

Without a constraint the queues are independent. With a fixed total, sums over the states are
convolutions, and the marginal of a queue is its own weight times the convolution of all the others.
Nothing is ever subtracted. A limit on the total is a fixed total, with the unused places as one more
queue whose weights are all 1.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial, reduce
from itertools import accumulate, count
from typing import Any, NamedTuple

import numpy as np

from mqsn import inputs
from mqsn.chains.distribution import MOST_TERMS, NEGLIGIBLE, TOO_MANY_TERMS, Distribution
from mqsn.chains.lattice import splits
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import Array, Number, State
from mqsn.numerics.scaling import running_products

MOST_WORK, MOST_EXACT_WORK = 1e10, 2e5  # queues times the square of the population


class Sums(NamedTuple):
    """Total weights of some queues by their number of customers: with none of them full, and with one."""

    none_full: Array
    one_full: Array


class ProductForm(Distribution):
    """factors[j] holds the weights of queue j + 1. With `exclusive`, at most one queue is at its entry there."""

    _factors: Sequence[CountLaw]
    _queues: int
    _total: int | None
    _exclusive: Sequence[int | None]

    def __init__(
        self,
        factors: Sequence[CountLaw],
        exclusive: Sequence[int | None] = (),
        total: int | None = None,
        queues: int | None = None,
    ) -> None:
        exclusive = [*exclusive, *[None] * (len(factors) - len(exclusive))]
        self._set(_factors=factors, _exclusive=exclusive, _total=total, _queues=queues or len(factors))

    @classmethod
    def _with_total(
        cls, ratios: Sequence[Array], total: int, exclusive: Sequence[int | None], is_limit: bool
    ) -> "ProductForm":
        """ratios[j][k] is the weight of k + 1 customers at a queue over that of k."""
        exact, queues = ratios[0].dtype == object, len(ratios)
        if queues * total**2 > (MOST_EXACT_WORK if exact else MOST_WORK):
            remedy = "Use float rates." if exact else "Use fewer."
            raise TooLargeError(f"{total:,} customers at {queues} queues are too many to sum over. {remedy}")
        ratios = [*ratios, inputs.zeros(total, like=ratios[0]) + 1] if is_limit else ratios
        scale = 1 if exact else centring_scale(ratios, total)
        return cls([CountLaw(running_products(scale * own)) for own in ratios], exclusive, total, queues)

    @property
    def is_finite(self) -> bool:
        return all(law.is_finite for law in self._factors)

    def __contains__(self, state: Any) -> bool:
        n: Any = inputs.counts(state) if isinstance(state, tuple) else None
        if n is None or len(n) != self._queues:
            return False
        n = self._with_unused(n)
        fits = all(k in law for k, law in zip(n, self._factors, strict=True)) and self._total in (None, sum(n))
        return fits and sum(k == full for k, full in zip(n, self._exclusive, strict=True)) <= 1

    def __iter__(self) -> Iterator[State]:
        if self.is_finite and self._size() > MOST_TERMS:
            raise TooLargeError(f"{self._size():,} states are too many to list. Use mean() or marginal().")
        return super().__iter__()

    def mean(self) -> Any:
        means = [law.mean() for law in self._marginals]
        return inputs.array(means, inputs.is_exact(means))

    def marginal(self, queue: int) -> Distribution:
        return self._marginals[inputs.whole(queue, "queue", least=1, most=self._queues) - 1]

    def _series(self, function: Callable[[State], Any]) -> Any:
        """Refuse at once if the last layer that the sum may reach still has weight."""
        laws = [law for law in self._factors if not law.is_finite]
        if len(laws) > 1:
            layers = next(n for n in count() if math.comb(n + len(laws), n) > MOST_TERMS) + 1
            masses = (np.array([float(law._probability(n)) for n in range(layers)]) for law in laws)
            if reduce(partial(_convolve, size=layers), masses)[-1] > NEGLIGIBLE:
                raise TooLargeError(TOO_MANY_TERMS)
        return super()._series(function)

    def _with_unused(self, n: Sequence[int]) -> Sequence[int]:
        return n if len(self._factors) == self._queues else (*n, (self._total or 0) - sum(n))

    def _own(self, weights: Array, full: int | None) -> Sums:
        is_full = np.arange(len(weights)) == full
        parts = np.where(is_full, 0 * weights, weights), np.where(is_full, weights, 0 * weights)
        return Sums(*parts)

    def _times(self, first: Sums, second: Sums) -> Sums:
        size = None if self._total is None else self._total + 1
        none_full = _convolve(first.none_full, second.none_full, size)
        return Sums(
            none_full,
            _convolve(first.none_full, second.one_full, size) + _convolve(first.one_full, second.none_full, size),
        )

    @cached_property
    def _others(self) -> list[Sums]:
        """For each queue and each number there, the weight of all the ways to fill the other queues."""
        own = [self._own(law._probabilities, full) for law, full in zip(self._factors, self._exclusive, strict=True)]
        if self._total is None:  # all numbers are then alike, and only the masses matter
            masses = (Sums(*(part.sum(keepdims=True) for part in sums)) for sums in own)
            own = [
                mass if law.is_finite else mass._replace(none_full=mass.none_full * 0 + 1)
                for mass, law in zip(masses, self._factors, strict=True)
            ]
        zero = own[0].none_full[:1] * 0
        nobody = Sums(zero + 1, zero)
        before = accumulate(own[:-1], self._times, initial=nobody)
        after = [*accumulate(own[:0:-1], self._times, initial=nobody)][::-1]
        others = map(self._times, before, after)
        if self._total is None:
            return list(others)
        return [
            Sums(*(part[::-1][: law._size()] for part in sums)) for sums, law in zip(others, self._factors, strict=True)
        ]

    def _weights(self, j: int, another_is_full: bool = True) -> Array:
        """The weight of each number at queue j + 1, with or without the states in which another queue is full."""
        own, others = self._factors[j]._probabilities, self._others[j]
        return own * others.none_full + another_is_full * self._own(own, self._exclusive[j]).none_full * others.one_full

    @cached_property
    def _constant(self) -> Number:
        constant = self._weights(0).sum() if self._factors[0].is_finite else np.sum(self._others[0])
        if not constant:
            raise ModelError("The weights of this network lie too far apart for floats. Use Fraction rates.")
        return inputs.plain(constant)

    @cached_property
    def _marginals(self) -> Sequence[CountLaw]:
        _ = self._constant
        return [
            CountLaw(self._weights(j)) if law.is_finite else law for j, law in enumerate(self._factors[: self._queues])
        ]

    def _probability(self, state: State) -> Number:
        weights = (law._probability(n) for law, n in zip(self._factors, self._with_unused(state), strict=True))
        return math.prod(weights) / self._constant

    @cached_property
    def _rooms(self) -> list[float]:
        return [law._size() - 1 if law.is_finite else math.inf for law in self._factors[: self._queues]]

    def _size(self) -> int:
        return self._count

    @cached_property
    def _count(self) -> int:
        """The number of states, by the same convolution with all weights 1, done with running sums."""
        length = int(sum(self._rooms) if self._total is None else self._total) + 1
        none_full, one_full = np.zeros((2, length), dtype=object)
        none_full[0] = 1
        for law, full in zip(self._factors, self._exclusive, strict=True):
            width = law._size() - (full == law._size() - 1)
            newly_full = _delayed(none_full, width) * (width < law._size())
            none_full, one_full = (part.cumsum() - _delayed(part.cumsum(), width) for part in (none_full, one_full))
            one_full = one_full + newly_full
        return int((none_full + one_full)[0 if self._total is None else -1 :].sum())

    def _layers(self) -> Iterator[Iterator[State]]:
        most = sum(self._rooms) if self._total is None else self._total
        is_closed = self._total is not None and len(self._factors) == self._queues
        totals = count() if most == math.inf else range(int(most) * is_closed, int(most) + 1)
        is_plain = not any(self._exclusive)
        return ((n for n in splits(total, self._rooms) if is_plain or n in self) for total in totals)


def _delayed(values: Array, by: int) -> Array:
    return np.concatenate([0 * values[:by], values[: max(len(values) - by, 0)]])


def _convolve(first: Array, second: Array, size: int | None) -> Array:
    """The first `size` terms. Trailing zeros, of which underflow leaves many, cost nothing."""
    result = inputs.zeros(size or 1, like=first)
    if first.any() and second.any():
        first, second = (values[: values.nonzero()[0][-1] + 1] for values in (first, second))
        terms = np.convolve(first, second)[: len(result)]
        result[: len(terms)] = terms
    return result


def centring_scale(ratios: Sequence[Array], total: int) -> float:
    """Multiplying all ratios by one number changes no probability. This one makes the factors' means add up
    to the total, so that the weights that matter are far from overflow and underflow."""
    logs = np.full((len(ratios), total + 1), -np.inf)
    with np.errstate(divide="ignore"):
        for row, own in zip(logs, ratios, strict=True):
            row[: len(own) + 1] = np.append(0, np.log(own).cumsum())
    numbers, low, high = np.arange(total + 1), -300.0, 300.0
    while (high - low) * total > 20:
        middle = (low + high) / 2
        tilted = logs + middle * numbers
        weights = np.exp(np.maximum(tilted - tilted.max(axis=1, keepdims=True), -100))
        is_short = (weights @ numbers / weights.sum(axis=1)).sum() < total - 0.25
        low, high = (middle, high) if is_short else (low, middle)
    return math.exp((low + high) / 2)
