"""Distributions that are a product of weights, one per queue, on the states that a network allows.

Without a constraint the queues are independent. With a fixed total, sums over the states are convolutions, and the
marginal of a queue is its own weight times the convolution of all the others. A limit on the total is a fixed total,
with the unused places as one more queue whose weights are all 1.

Where at most one queue can be full, each sum is kept in two parts: with no queue full, and with one.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from itertools import count, repeat
from typing import Any

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import Array, Number, as_array, kind_of, plain
from mqsn.chains.distribution import Distribution, too_many_terms
from mqsn.chains.lattice import count_splits, splits
from mqsn.chains.laws import CountLaw
from mqsn.inputs import State
from mqsn.numerics.convolution import FixedTotal, all_but_one, power_series, too_far_apart
from mqsn.numerics.scaling import Ratios, Weights, Wide, centred, first_weight, wide
from mqsn.numerics.series import NEGLIGIBLE

Capacities = Sequence[int | None]  # of the queues that are never full together


class ProductForm(Distribution):
    """What the two kinds below share. _factors[j] holds the weights of queue j + 1."""

    _factors: Sequence[Weights]
    _rooms: Sequence[float]  # the most customers that each queue can hold
    _exclusive: list[int]  # the indices of the queues of which at most one is full
    _constant: Number  # the sum of the product over all the states

    def _start(self, factors: Sequence[Weights], rooms: Sequence[float], exclusive: Capacities) -> None:
        can_fill = [j for j, capacity in enumerate(exclusive) if capacity == rooms[j]]
        self._set(_factors=factors, _rooms=rooms, _exclusive=can_fill, _marginals={})

    def __contains__(self, state: Any) -> bool:
        if not isinstance(state, tuple) or not inputs.counts(state) or len(state) != len(self._rooms):
            return False
        fits = all(0 <= n <= room for n, room in zip(state, self._rooms, strict=True))
        return fits and self._allows_total(sum(state)) and sum(state[j] == self._rooms[j] for j in self._exclusive) <= 1

    def mean(self) -> Array:
        return as_array(sum(self._means_around(j, 1)) for j in range(len(self._rooms)))

    def marginal(self, queue: int) -> CountLaw:
        j = inputs.whole(queue, "queue", least=1, most=len(self._rooms)) - 1
        marginals = vars(self)["_marginals"]
        if j not in marginals:
            marginals[j] = self._marginal(j)
        return marginals[j]

    def _means_around(self, j: int, level: float) -> tuple[Number, Number]:
        """The means of min(n_j, level) and of the rest of n_j: those in service and those who wait."""
        law = self.marginal(j + 1)
        return law._mean_capped(level), law._mean_above(level)

    def _marginal(self, j: int) -> CountLaw:
        """A queue's own weight, times that of all the ways to fill the others."""
        weights, none_full, one_full = self._with_others(j)
        not_full = Weights(weights).split_at_last()[0].listed if j in self._exclusive else weights
        return CountLaw(weights * none_full + not_full * one_full)

    def _while_no_other_is_full(self, j: int) -> tuple[Number, CountLaw | None]:
        """The probability of that, and the distribution of queue j + 1 then."""
        weights, none_full, _ = self._with_others(j)
        joint = weights * none_full
        return plain(joint.sum()) / self._constant, CountLaw(joint) if joint.any() else None

    def _rooms_in(self, full: int | None) -> list[float]:
        """What is left to choose if the queue at this index is the full one, or if none is."""
        rooms = list(self._rooms)
        for j in self._exclusive:
            rooms[j] = 0 if j == full else rooms[j] - 1
        return rooms

    def _states_with(self, total: int) -> Iterator[State]:
        return (n for n in splits(total, self._rooms) if not self._exclusive or n in self)

    def _require_listable(self) -> None:
        self._require_finite()
        limits.LISTED_STATES.check(self._size(), "The list", "Use mean() or marginal().")

    @abstractmethod
    def _allows_total(self, total: int) -> bool: ...

    @abstractmethod
    def _with_others(self, j: int) -> tuple[Array, Any, Any]:
        """For each count at a queue: its weight, that of the others with none of them full, and with one."""


class IndependentQueues(ProductForm):
    """pi(n) = pi_1(n_1) ... pi_J(n_J); scaled up, if the states with two full queues are ruled out."""

    _laws: Sequence[CountLaw]
    _others: dict[int, tuple[Any, Any]]
    _none_full: Number

    def __init__(self, laws: Sequence[CountLaw], exclusive: Capacities = ()) -> None:
        self._set(_laws=laws)
        rooms = [law._size() - 1 if law.is_finite else math.inf for law in laws]
        self._start([law._weights for law in laws], rooms, exclusive)
        others = all_but_one((1, 0), self._exclusive, self._add)
        self._set(_others=dict(zip(self._exclusive, others, strict=True)))
        none_full, one_full = reduce(self._add, self._exclusive, (1, 0))
        self._set(_constant=_positive(none_full + one_full), _none_full=none_full)

    def _add(self, chances: tuple[Any, Any], j: int) -> tuple[Any, Any]:
        """From the chances that none and that one of some queues is full, to those with one more queue."""
        none_full, one_full = chances
        not_full, full = (part.total for part in self._factors[j].split_at_last())
        return none_full * not_full, one_full * not_full + none_full * full

    @property
    def is_finite(self) -> bool:
        return max(self._rooms) < math.inf

    def _probability(self, state: State) -> Number:
        return math.prod(factor.at(n) for factor, n in zip(self._factors, state, strict=True)) / self._constant

    def _allows_total(self, total: int) -> bool:
        return True

    def _with_others(self, j: int) -> tuple[Array, Any, Any]:
        return self._factors[j].listed, *self._others[j]

    def _marginal(self, j: int) -> CountLaw:
        return super()._marginal(j) if j in self._exclusive else self._laws[j]

    def _while_no_other_is_full(self, j: int) -> tuple[Number, CountLaw | None]:
        if j in self._exclusive:
            return super()._while_no_other_is_full(j)
        return self._none_full / self._constant, self._laws[j]

    def _size(self) -> int:
        return sum(math.prod(int(room) + 1 for room in self._rooms_in(full)) for full in (None, *self._exclusive))

    def _layers(self) -> Iterator[Iterator[State]]:
        return map(self._states_with, range(int(sum(self._rooms)) + 1) if self.is_finite else count())

    def _sum_by_layers(self, function: Callable[[State], Any]) -> Any:
        """Refuse at once if the last layer that the sum may reach still has weight."""
        unlimited = [factor for factor, room in zip(self._factors, self._rooms, strict=True) if room == math.inf]
        if len(unlimited) > 1:
            last = next(n for n in count() if not limits.LISTED_STATES.allows(math.comb(n + len(unlimited), n)))
            in_floats = [Weights(factor.listed.astype(float), float(factor.tail)) for factor in unlimited]
            if FixedTotal(in_floats, last).constant > NEGLIGIBLE:
                raise too_many_terms()
        return super()._sum_by_layers(function)


class SharedPopulation(ProductForm):
    """pi(n) = w_1(n_1) ... w_J(n_J) / G, on the states with `total` customers, or at most so many if `is_limit`."""

    _total: int
    _is_limit: bool
    _ratios: Sequence[Ratios]
    _scale: Number
    _sums: FixedTotal

    def __init__(
        self, ratios: Sequence[Ratios], total: int, exclusive: Capacities = (), is_limit: bool = False
    ) -> None:
        limits.LEVELS.check(total, f"A population of {total:,}", "Use fewer.", kind_of(ratios[0].listed))
        rooms = [math.inf if queue.tail else len(queue.listed) for queue in ratios]
        if is_limit:
            kind = kind_of(ratios[0].listed)
            ratios = [*ratios, Ratios(kind.zeros(0), kind.one)]
        factors, scale = centred(ratios, total)
        self._set(_total=total, _is_limit=is_limit, _ratios=ratios, _scale=scale)
        self._start(factors, rooms, exclusive)
        sums = FixedTotal(factors, total, self._exclusive)
        self._set(_sums=sums, _constant=_positive(sums.constant))

    def _probability(self, state: State) -> Number:
        counts = (*state, self._total - sum(state)) if self._is_limit else state
        return math.prod(factor.at(n) for factor, n in zip(self._factors, counts, strict=True)) / self._constant

    @property
    def _unused_places(self) -> CountLaw:
        return self._marginal(len(self._rooms))

    @property
    def _cycle_rate(self) -> Number:
        """X(N) = G(N - 1) / G(N)."""
        return plain(self._scale * self._sums.sums[-2] / self._constant)

    @property
    def _inverse_constant(self) -> Wide:
        """1 / G for the weights as they were given, which start at 1 and are not scaled."""
        kind = self._sums.kind
        first_weights = map(first_weight, self._ratios, repeat(self._scale), self._factors)
        return math.prod(first_weights) * wide(self._scale, kind) ** self._total / wide(self._constant, kind)

    def _allows_total(self, total: int) -> bool:
        return total <= self._total if self._is_limit else total == self._total

    def _with_others(self, j: int) -> tuple[Array, Any, Any]:
        weights = self._factors[j].up_to(self._total)
        others = self._sums.others(j)[:, : len(weights)]
        return weights, others[0], others[1] if self._exclusive else 0

    def _means_around(self, j: int, level: float) -> tuple[Number, Number]:
        if level == 1 and j in self._single_servers:
            return self._single_servers[j]
        return super()._means_around(j, level)

    @cached_property
    def _single_servers(self) -> dict[int, tuple[Number, Number]]:
        """Corollary 3b.5: P(n_j >= k) = D_j^k G(N - k) / G(N). The term k = 1 is in service, and the others wait."""
        queues = self._sums.geometric
        if not queues or not self._total:
            return {}
        falling = self._sums.sums[::-1] / self._constant
        demands = np.array([self._factors[j].tail for j in queues])
        in_service = demands * plain(falling[1])
        waiting = demands**2 * power_series(falling[2:], demands)
        return dict(zip(queues, zip(in_service.tolist(), waiting.tolist(), strict=True), strict=True))

    def _size(self) -> int:
        spare = [math.inf] if self._is_limit else []
        return sum(
            count_splits(self._total - int(0 if full is None else self._rooms[full]), self._rooms_in(full) + spare)
            for full in (None, *self._exclusive)
        )

    def _layers(self) -> Iterator[Iterator[State]]:
        return map(self._states_with, range(0 if self._is_limit else self._total, self._total + 1))


def _positive(constant: Number) -> Number:
    if not constant:
        raise too_far_apart()
    return constant
