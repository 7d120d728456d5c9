"""Distributions that are a product of weights, one per queue, on the states that a network allows.

Without a constraint the queues are independent. With a fixed total, sums over the states are convolutions, and the
marginal of a queue is its own weight times the convolution of all the others. A limit on the total is a fixed total,
with the unused places as one more queue whose weights are all 1.

Where at most one queue can be full, the states fall into cases: none is full, or exactly this one is. Each case is a
product again, and sums over the states are added up case by case.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import Array, Number, as_array, kind_of, plain
from mqsn.chains.distribution import Distribution, too_many_terms
from mqsn.chains.lattice import count_splits, splits
from mqsn.chains.laws import CountLaw
from mqsn.inputs import State
from mqsn.numerics.convolution import FixedTotal, power_series, too_far_apart
from mqsn.numerics.scaling import Ratios, Weights, centred
from mqsn.numerics.series import NEGLIGIBLE

Capacities = Sequence[int | None]  # of the queues that are never full together


class ProductForm(Distribution):
    """What the two kinds below share. _factors[j] holds the weights of queue j + 1."""

    _factors: Sequence[Weights]
    _rooms: Sequence[float]  # the most customers that each queue can hold
    _exclusive: list[int]  # the indices of the queues of which at most one is full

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
            marginals[j] = self._marginal_in(j, self._cases)
        return marginals[j]

    def _means_around(self, j: int, level: float) -> tuple[Number, Number]:
        """The means of min(n_j, level) and of the rest of n_j: those in service and those who wait."""
        law = self.marginal(j + 1)
        return law._mean_capped(level), law._mean_above(level)

    def _while_no_other_is_full(self, j: int) -> tuple[Number, CountLaw | None]:
        """The probability of that, and the distribution of queue j + 1 then."""
        cases = [full for full in self._cases if full in (None, j)]
        if not cases:
            return 0 * self._constant, None
        return sum(map(self._weight_of_case, cases)) / self._constant, self._marginal_in(j, cases)

    @cached_property
    def _cases(self) -> list[int | None]:
        """The index of the queue that is full, or None. Cases without weight are left out."""
        cases = [full for full in (None, *self._exclusive) if self._weight_of_case(full)]
        if not cases:
            raise too_far_apart()
        return cases

    @cached_property
    def _constant(self) -> Number:
        return sum(map(self._weight_of_case, self._cases))

    def _factors_in(self, full: int | None) -> list[Weights]:
        """The weights, with 0 for the counts that do not occur in this case."""
        factors = list(self._factors)
        for j in self._exclusive:
            listed = factors[j].listed.copy()
            if j == full:
                listed[:-1] *= 0
            else:
                listed[-1] *= 0
            factors[j] = Weights(listed)
        return factors

    def _rooms_in(self, full: int | None) -> list[float]:
        """What is left to choose in this case."""
        rooms = list(self._rooms)
        for j in self._exclusive:
            rooms[j] = 0 if j == full else rooms[j] - 1
        return rooms

    def _states_with(self, total: int) -> Iterator[State]:
        return (n for n in splits(total, self._rooms) if not self._exclusive or n in self)

    def _require_listable(self) -> None:
        self._require_finite()
        limits.LISTED_STATES.check(self._size(), "The list", "Use mean() or marginal().")

    def _allows_total(self, total: int) -> bool:
        raise NotImplementedError

    def _weight_of_case(self, full: int | None) -> Number:
        raise NotImplementedError

    def _marginal_in(self, j: int, cases: list[int | None]) -> CountLaw:
        raise NotImplementedError


class IndependentQueues(ProductForm):
    """pi(n) = pi_1(n_1) ... pi_J(n_J); scaled up, if the states with two full queues are ruled out."""

    _laws: Sequence[CountLaw]

    def __init__(self, laws: Sequence[CountLaw], exclusive: Capacities = ()) -> None:
        self._set(_laws=laws)
        rooms = [law._size() - 1 if law.is_finite else math.inf for law in laws]
        self._start([law._weights for law in laws], rooms, exclusive)

    @property
    def is_finite(self) -> bool:
        return max(self._rooms) < math.inf

    def _probability(self, state: State) -> Number:
        return math.prod(factor.at(n) for factor, n in zip(self._factors, state, strict=True)) / self._constant

    def _allows_total(self, total: int) -> bool:
        return True

    def _weight_of_case(self, full: int | None) -> Number:
        factors = self._factors_in(full)
        return math.prod((factors[j].total for j in self._exclusive), start=kind_of(factors[0].listed).one)

    def _marginal_in(self, j: int, cases: list[int | None]) -> CountLaw:
        if j not in self._exclusive:
            return self._laws[j]
        parts = ((self._factors_in(full)[j], self._weight_of_case(full)) for full in cases)
        return CountLaw(np.sum([factor.listed / factor.total * weight for factor, weight in parts], axis=0))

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
        self._set(_sums={full: FixedTotal(self._factors_in(full), total) for full in (None, *self._exclusive)})

    _sums: dict[int | None, FixedTotal]

    def _probability(self, state: State) -> Number:
        counts = (*state, self._total - sum(state)) if self._is_limit else state
        return math.prod(factor.at(n) for factor, n in zip(self._factors, counts, strict=True)) / self._constant

    @property
    def _unused_places(self) -> CountLaw:
        return self._marginal_in(len(self._rooms), self._cases)

    def _allows_total(self, total: int) -> bool:
        return total <= self._total if self._is_limit else total == self._total

    def _weight_of_case(self, full: int | None) -> Number:
        return self._sums[full].constant

    def _marginal_in(self, j: int, cases: list[int | None]) -> CountLaw:
        return CountLaw(np.sum([self._sums[full].weights_of(j).listed for full in cases], axis=0))

    def _means_around(self, j: int, level: float) -> tuple[Number, Number]:
        if level == 1 and j in self._single_servers:
            return self._single_servers[j]
        return super()._means_around(j, level)

    @cached_property
    def _single_servers(self) -> dict[int, tuple[Number, Number]]:
        """Corollary 3b.5: P(n_j >= k) = D_j^k G(N - k) / G(N). The term k = 1 is in service, and the others wait."""
        queues = self._sums[None].geometric
        if not queues or not self._total:
            return {}
        falling = np.sum([self._sums[full].sums for full in self._cases], axis=0)[::-1] / self._constant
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
