"""The multi-server centre with concurrent classes of customers (MSCCC).

At most K customers are in service, and at most B_c of class c. The total rate mu min(K, sum_c min(n_c, B_c))
ignores the order, so this is an order-independent queue. With unlimited room its sums are still finite:
the rate depends only on the capped counts min(n_c, B_c), and states with equal capped counts can be lumped.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.lattice import splits
from mqsn.errors import TooLargeError, UnstableError
from mqsn.inputs import Array, Number, Numbers, State
from mqsn.queues.order_independent import MOST_COUNTS, OrderIndependentQueue
from mqsn.queues.ordered import Summary
from mqsn.queues.station import Station
from mqsn.simulation.servers import Service
from mqsn.tables import Table, plural


class MSCCC(OrderIndependentQueue):
    service_rate: Number
    servers: int
    class_limits: tuple[int, ...]

    def __init__(
        self,
        *,
        arrival_rates: Numbers,
        service_rate: Number,
        servers: int,
        class_limits: Numbers,
        capacity: int | None = None,
    ) -> None:
        inputs.same_order(arrival_rates, class_limits)
        arrival = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative)
        rate, servers = inputs.positive(service_rate, "service_rate"), inputs.whole(servers, "servers", least=1)
        limits = inputs.one_or_each(class_limits, "class_limits", inputs.server_count, len(arrival))
        rate = inputs.array([rate], inputs.is_exact([*arrival, rate])).item(0)
        self._set(service_rate=rate, servers=servers, class_limits=tuple(min(limit, servers) for limit in limits))
        super().__init__(
            arrival_rates=arrival, total_rate=lambda line: rate * sum(self._in_service(line)), capacity=capacity
        )

    @property
    def has_product_form(self) -> bool:
        return True

    @property
    def utilization(self) -> Array:
        return self.throughput / (self.service_rate * self.servers)

    def _in_service(self, classes: State) -> list[bool]:
        """The servers scan the line from the front."""
        free, room, served = self.servers, list(self.class_limits), []
        for c in classes:
            served.append(free > 0 and room[c - 1] > 0)
            free, room[c - 1] = free - served[-1], room[c - 1] - served[-1]
        return served

    def _rates(self, classes: State) -> Sequence[Number]:
        return [self.service_rate * is_served for is_served in self._in_service(classes)]

    def _simulated_service(self) -> Service:
        return replace(super()._simulated_service(), servers=self.servers, has_utilization=True)

    def _count_divisor(self, counts: State) -> Number:
        return self.service_rate * min(self.servers, sum(map(min, counts, self.class_limits)))

    def _divisor(self, classes: State) -> Number:
        return self._count_divisor(tuple(map(classes.count, range(1, len(self.class_limits) + 1))))

    def _require_stable(self) -> None:
        rates = self.arrival_rates.tolist()
        parts = {f"Class {c}": pair for c, pair in enumerate(zip(rates, self.class_limits, strict=True), start=1)}
        for name, (rate, servers) in (parts | {"The queue": (sum(rates), self.servers)}).items():
            if not (station := Station(rate, self.service_rate, servers)).keeps_up:
                raise UnstableError(f"{name} {station.overload} {station.remedy('service_rate')}")

    def _by_theorem(self) -> Summary:
        if self.capacity is not None:
            return super()._by_theorem()
        exact, limits, size = self.arrival_rates.dtype == object, self.class_limits, len(self.class_limits)
        rates, mu = (
            [inputs.wide(rate, exact) for rate in self.arrival_rates.tolist()],
            inputs.wide(self.service_rate, exact),
        )

        def after(capped: State, c: int) -> State:
            """The lump after an arrival; None holds all the states in which every server is busy."""
            if capped is None or capped[c] == limits[c]:
                return capped
            return None if sum(capped) + 1 == self.servers else (*capped[:c], capped[c] + 1, *capped[c + 1 :])

        lumps: list[Any] = []
        for capped in (n for total in range(min(self.servers, sum(limits) + 1)) for n in splits(total, limits)):
            lumps.append(capped)
            if len(lumps) > MOST_COUNTS // size:
                raise TooLargeError("This queue has too many classes and servers to sum over. Use fewer.")
        # Each lump has a weight, followed by its weighted count of each class.
        sums = {lump: np.full(size + 1, 0 * mu) for lump in [*lumps, None]}
        sums[lumps[0]][0] += 1
        for lump, own in sums.items():
            staying = [c for c in range(size) if after(lump, c) == lump]
            if lump != lumps[0] and own[0]:
                net = mu * (self.servers if lump is None else sum(lump)) - sum(rates[c] for c in staying)
                own[0] /= net
                own[1:] = (own[1:] + [rates[c] * own[0] * (c in staying) for c in range(size)]) / net
            for c in (c for c in range(size) if c not in staying):
                sums[after(lump, c)] += rates[c] * own
                sums[after(lump, c)][c + 1] += rates[c] * own[0]
        total, *counts = sum(sums.values())  # type: ignore[misc]
        empty = inputs.narrow(1 / total)
        return Summary(
            inputs.numbers(inputs.narrow(k / total) for k in counts),
            0 * empty,
            0 * empty + 1,
            -inputs.log(total),
            empty,
        )

    @property
    def _title(self) -> str:
        return "MSCCC"

    def _table(self) -> Table:
        return self._listing(f"MSCCC queue with {plural(self.servers, 'server')} and class limits {self.class_limits}")
