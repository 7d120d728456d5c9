"""One queue with several classes of customers, under any (kappa, gamma, delta) discipline.

If the discipline is symmetric, or all classes have one service rate, Kelly's lemma gives

    pi(c_1, ..., c_n) = pi() prod_l rho(c_l) / kappa(l),        rho(c) = arrival_rate(c) / service_rate(c).

So the total is a birth-death process, and the positions have independent classes in proportion to rho.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

from mqsn import inputs
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError, UnstableError
from mqsn.inputs import ROUNDING, Array, Number, Numbers, State
from mqsn.numerics.scaling import running_products
from mqsn.queues.disciplines import NAMES, Discipline, as_discipline
from mqsn.queues.ordered import OrderedQueue, Summary
from mqsn.queues.rate_scan import RateScan
from mqsn.queues.station import Station
from mqsn.simulation.servers import Service, Sharing
from mqsn.tables import Table, show


class MulticlassQueue(OrderedQueue):
    """Measures are arrays per class. `service_rates` is one value or one per class.

    >>> shared = MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 4], discipline="PS")
    >>> shared.mean_number, round(shared.equilibrium()[1, 2], 6)
    (array([2., 1.]), 0.03125)
    """

    service_rates: Array
    discipline: Discipline

    def __init__(
        self, *, arrival_rates: Numbers, service_rates: Numbers, discipline: Any, capacity: int | None = None
    ) -> None:
        inputs.same_order(arrival_rates, service_rates)
        arrival, rules = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative), as_discipline(discipline)
        service = inputs.one_or_each(service_rates, "service_rates", inputs.non_negative, len(arrival))
        for c in (c for c, rate in enumerate(arrival) if rate):
            inputs.positive(service[c], f"service_rates[{c}]")
        exact = inputs.is_exact([*arrival, *service]) and inputs.is_exact([Fraction(0), *rules._numbers])
        self._set(
            arrival_rates=inputs.array(arrival, exact),
            service_rates=inputs.array(service, exact),
            discipline=rules,
            capacity=inputs.optional_limit(capacity, "capacity"),
        )

    @cached_property
    def has_product_form(self) -> bool:
        """Whether the discipline is symmetric, or the classes that come share one service rate."""
        rates = [self.service_rates[c - 1] for c in self._classes]
        is_shared = all(
            rate == rates[0] or abs(rate / rates[0] - 1) < ROUNDING * isinstance(rate, float) for rate in rates
        )
        return is_shared or self.discipline._is_symmetric(self.capacity)

    @property
    def utilization(self) -> Array:
        """The share of the servers that each class keeps busy; one's own discipline counts as one server of speed 1."""
        return self.throughput * self._server_shares

    @property
    def _server_shares(self) -> Array:
        """Per unit of throughput."""
        work, servers = self._service_times * self.discipline._speed(1), self.discipline._servers or 1
        return work * 0 if servers == math.inf else work / servers

    def _places(self, n: int) -> Sequence[Number]:
        return self.discipline._row("delta", n)

    def _rates(self, classes: State) -> Sequence[Number]:
        speed, shares = self.discipline._speed(len(classes)), self.discipline._row("gamma", len(classes))
        return [self._service[c - 1] * speed * share for c, share in zip(classes, shares, strict=True)]

    def _divisor(self, classes: State) -> Number:
        return self._service[classes[-1] - 1] * self.discipline._speed(len(classes))

    @cached_property
    def _service(self) -> list[Number]:
        return self.service_rates.tolist()

    @cached_property
    def _loads(self) -> Array:
        return self.arrival_rates / (self.service_rates + (self.service_rates == 0))

    @cached_property
    def _station(self) -> Station:
        """The total number present, with work in the role of customers."""
        load, servers = inputs.plain(self._loads.sum()), self.discipline._servers
        return Station.of(load, load * 0 + 1, self.discipline._speed if servers is None else servers)

    @cached_property
    def _scan(self) -> RateScan:
        return RateScan(lambda n: self._station.arrival_rate, self._station.rate, None)

    def _require_stable(self) -> None:
        station = self._station
        if station.speed is None and not station.keeps_up:
            raise UnstableError(
                f"The queue is unstable: the classes bring a load of {show(station.arrival_rate)}, which must be "
                f"below {station.servers}, its number of servers. Lower arrival_rates, or shorten the services."
            )
        if station.speed is not None and not self.has_product_form:
            raise ModelError("Whether this queue is stable is not known. See if the means of chain(limit=...) settle.")
        if station.speed is not None:
            self._scan.require_stable()

    @cached_property
    def _total(self) -> CountLaw:
        if self.capacity is not None:
            return CountLaw(running_products(self._station.ratios(self.capacity)))
        return self._station.law() if self._station.speed is None else self._scan.law()

    @property
    def _shares(self) -> Array:
        return self._loads / (self._station.arrival_rate or 1)

    def _by_theorem(self) -> Summary:
        law = self._total
        top = int(law._probabilities.argmax())  # the empty state's probability may underflow, but not this one's
        log_empty = math.log(law[top]) - math.fsum(map(math.log, self._station.ratios(top).tolist()))
        full = law[0] * 0 if self.capacity is None else law[self.capacity]
        admitted = full + 1 if self.capacity is None else inputs.plain(law._probabilities[:-1].sum() + full * 0)
        return Summary(inputs.numbers(self._shares * law.mean()), full, admitted, log_empty, law[0])

    def _count_probability(self, counts: State) -> Number:
        """A multinomial distribution, given the total."""
        ways = math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))
        mix = ways * math.prod(Fraction(share) ** k for share, k in zip(self._shares.tolist(), counts, strict=True))
        _ = self._summary
        return self._total[sum(counts)] * mix

    def _simulated_service(self) -> Service:
        rules = self.discipline
        order = rules._name.partition(" ")[0]
        if order == "PS":
            return Service(rules._servers, rules.kappa, order="own", line=Sharing)
        if order in NAMES:
            return Service(rules._servers, order="FIFO" if order == "INF" else order)

        def speeds(classes: State) -> list[Number]:
            return [rules._speed(len(classes)) * share for share in rules._row("gamma", len(classes))]

        return Service((rules._servers or 1) / rules._speed(1), order="own", speeds=speeds, places=self._places)

    def _work(self, kind: int) -> Number:
        return self._service[kind - 1]

    @property
    def _title(self) -> str:
        return self.discipline._name

    def _table(self) -> Table:
        return self._listing(f"Multi-class queue with discipline {self.discipline._name}")
