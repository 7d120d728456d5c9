"""Order-independent queues: newcomers join the back, and nobody's service depends on those behind.

Let k(c_1, ..., c_l) be the total service rate of the first l customers, and let it ignore their order.
With a further speed eta(n) for the whole queue,

    pi(c_1, ..., c_n) = pi() prod_l arrival_rate(c_l) / (eta(l) k(c_1, ..., c_l)).

Adding up the orders, the weight of the class counts n obeys eta(|n|) k(n) W(n) = sum_c arrival_rate(c) W(n - e_c).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from itertools import count, islice, pairwise
from typing import Any

from mqsn import inputs
from mqsn.chains.lattice import splits
from mqsn.checks.order_independence import check_order_independence
from mqsn.errors import ModelError, TooLargeError, UnstableError
from mqsn.inputs import ROUNDING, Number, Numbers, State
from mqsn.queues import series
from mqsn.queues.ordered import OrderedQueue, Summary
from mqsn.tables import Table, show

MOST_COUNTS, MOST_LEVELS = 200_000, 5_000
CHECKED_STATES = 2_000


class OrderIndependentQueue(OrderedQueue):
    """total_rate(state) is the service rate of a line of class numbers; speed(n) multiplies all rates.

    Its conditions are checked on the first 2,000 or so states. Measures are arrays per class.

    >>> pool = OrderIndependentQueue(arrival_rates=[1, 1], total_rate=lambda line: 2 * len(set(line)))
    >>> pool.mean_number.round(12)  # each class has a server of its own
    array([1., 1.])
    """

    total_rate: Callable[[State], Any]
    speed: Callable[[int], Any] | None

    def __init__(
        self,
        *,
        arrival_rates: Numbers,
        total_rate: Callable[[State], Any],
        speed: Callable[[int], Any] | None = None,
        capacity: int | None = None,
    ) -> None:
        inputs.function(total_rate, "total_rate")
        speed = None if speed is None else inputs.function(speed, "speed", "n")
        arrival = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative)
        alone = [inputs.positive(total_rate((c,)), f"total_rate(({c},))") for c in range(1, len(arrival) + 1)]
        exact = inputs.is_exact([*arrival, *alone, 1 if speed is None else inputs.positive(speed(3), "speed(3)")])
        capacity = inputs.optional_limit(capacity, "capacity")
        self._set(arrival_rates=inputs.array(arrival, exact), total_rate=total_rate, speed=speed, capacity=capacity)

    @staticmethod
    def msccc(
        *,
        arrival_rates: Numbers,
        service_rate: Number,
        servers: int,
        class_limits: Numbers,
        capacity: int | None = None,
    ) -> "OrderIndependentQueue":
        """Several servers take the earliest customers whose class has fewer than its limit in service."""
        from mqsn.queues.msccc import MSCCC

        return MSCCC(
            arrival_rates=arrival_rates,
            service_rate=service_rate,
            servers=servers,
            class_limits=class_limits,
            capacity=capacity,
        )

    @cached_property
    def has_product_form(self) -> bool:
        classes = len(self.arrival_rates)
        depth = min(max(2, int(math.log(CHECKED_STATES, max(classes, 1.2)))), max(self.capacity or math.inf, 1))
        return bool(check_order_independence(self.total_rate, classes=classes, limit=int(depth)))

    def _places(self, n: int) -> Sequence[Number]:
        return [0] * (n - 1) + [1]

    def _total_rate(self, classes: State) -> Number:
        rate = inputs.positive(self.total_rate(classes), f"total_rate({show(classes[:20])})")
        return inputs.exactly(rate) if self.arrival_rates.dtype == object else float(rate)

    def _speed(self, n: int) -> Number:
        return 1 if self.speed is None else inputs.positive(self.speed(n), f"speed({n})")

    def _rates(self, classes: State) -> Sequence[Number]:
        totals = [0, *(self._total_rate(classes[:k]) for k in range(1, len(classes) + 1))]
        for k, (before, after) in enumerate(pairwise(totals), start=1):
            if after < before * (1 - ROUNDING):
                raise ModelError(
                    f"total_rate falls from {show(before)} to {show(after)} with the last customer of {classes[:k]}, "
                    "who would get a negative rate. It must never fall."
                )
        noise = ROUNDING * totals[-1] * isinstance(totals[-1], float)
        return [
            (after - before) * (after - before > noise) * self._speed(len(classes))
            for before, after in pairwise(totals)
        ]

    def _divisor(self, classes: State) -> Number:
        return self._total_rate(classes) * self._speed(len(classes))

    def _count_divisor(self, counts: State) -> Number:
        return self._divisor(sum(((c,) * k for c, k in enumerate(counts, start=1)), ()))

    def _levels(self) -> Iterator[dict[State, Any]]:
        """The weights of the class counts, for 0, 1, 2, ... customers in all."""
        exact, visited = self.arrival_rates.dtype == object and self.capacity is not None, 0
        rates = [inputs.wide(rate, exact) for rate in self.arrival_rates.tolist()]
        level = {(0,) * len(rates): inputs.wide(1, exact)}
        for total in count(1):
            yield level
            below, level = level, {}
            for n in splits(total, [math.inf if rate else 0 for rate in rates]):
                inflow = sum(rate * below[*n[:c], n[c] - 1, *n[c + 1 :]] for c, rate in enumerate(rates) if n[c])
                level[n] = inflow / inputs.wide(self._count_divisor(n), exact)
                if (visited := visited + 1) > MOST_COUNTS or total > MOST_LEVELS:
                    raise TooLargeError(
                        f"The weights have not been summed after {total:,} customers. Give a capacity below that, "
                        "or lower arrival_rates. OrderIndependentQueue.msccc and MulticlassQueue have no such limit."
                    )

    @cached_property
    def _summed_levels(self) -> list[dict[State, Any]]:
        if self.capacity is not None:
            return list(islice(self._levels(), self.capacity + 1))
        levels, masses, total = [], [], Decimal(0)
        try:
            for level in self._levels():
                levels.append(level)
                masses.append(sum(level.values(), Decimal(0)))
                if series.has_settled(masses, total := total + masses[-1]):
                    return levels
                if len(masses) > series.LEVELS_TO_GIVE_UP and series.is_growing(masses):
                    break
        except TooLargeError:
            if not series.is_growing(masses):
                raise
        raise UnstableError(
            f"The queue is unstable: its weights still grow at {len(masses):,} customers. Lower arrival_rates."
        )

    def _require_stable(self) -> None:
        if not self.has_product_form:
            raise ModelError("Whether this queue is stable is not known. See if the means of chain(limit=...) settle.")
        _ = self._summed_levels

    def _by_theorem(self) -> Summary:
        levels = self._summed_levels
        masses = [sum(level.values(), 0 * levels[0][(0,) * len(self.arrival_rates)]) for level in levels]
        total, queues = sum(masses), range(len(self.arrival_rates))
        means = [inputs.narrow(sum(n[c] * w for level in levels for n, w in level.items()) / total) for c in queues]
        full = masses[-1] * (self.capacity is not None)
        admitted = sum(masses[:-1], 0 * total) if self.capacity is not None else total
        full, admitted, empty = map(inputs.narrow, (full / total, admitted / total, 1 / total))
        return Summary(inputs.numbers(means), full, admitted, -inputs.log(total), empty)

    @cached_property
    def _known_levels(self) -> tuple[list[dict[State, Any]], Iterator[dict[State, Any]]]:
        return [], self._levels()

    def _count_probability(self, counts: State) -> Number:
        known, further = self._known_levels
        known.extend(islice(further, max(sum(counts) + 1 - len(known), 0)))
        if len(known) <= sum(counts):
            raise TooLargeError(f"{counts} lies beyond the class counts that can be summed.")
        weight, summary = known[sum(counts)].get(counts, 0), self._summary
        if isinstance(weight, Decimal):
            return math.exp(summary.log_empty + inputs.log(weight))
        return weight * summary.empty

    @property
    def _title(self) -> str:
        return "order-independent"

    def _table(self) -> Table:
        return self._listing("Order-independent queue")
