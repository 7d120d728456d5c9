"""The M/M/s/c queue: Poisson arrivals, s exponential servers, and room for c customers."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import chain_up_to
from mqsn.chains.laws import CountLaw
from mqsn.chains.streams import Stream
from mqsn.errors import UnstableError
from mqsn.inputs import Number
from mqsn.models.measures import MeasuredModel, Measures, single_table
from mqsn.queues.station import Station
from mqsn.simulation.plan import Plan, Stop, in_and_out
from mqsn.simulation.servers import Service
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, show


class Queue(MeasuredModel, Simulated):
    """One queue. `servers` may be math.inf; `capacity` counts those in service, and None is no limit.

    >>> desk = Queue(arrival_rate=3, service_rate=4)
    >>> desk.mean_number, desk.mean_sojourn_time, desk.equilibrium()[0]
    (3.0, 1.0, 0.25)
    """

    arrival_rate: Number
    service_rate: Number
    servers: Any
    capacity: int | None

    def __init__(
        self, *, arrival_rate: Number, service_rate: Number, servers: float = 1, capacity: int | None = None
    ) -> None:
        rates = (inputs.non_negative(arrival_rate, "arrival_rate"), inputs.positive(service_rate, "service_rate"))
        arrival_rate, service_rate = inputs.array(rates, inputs.is_exact(rates)).tolist()
        self._set(
            arrival_rate=arrival_rate,
            service_rate=service_rate,
            servers=inputs.server_count(servers, "servers"),
            capacity=inputs.optional_limit(capacity, "capacity"),
        )

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the number present, with the events "arrival", "departure" and "loss"."""

        def rule(n: int) -> Iterator[tuple[int, Number, str]]:
            yield ((n, self.arrival_rate, "loss") if n == self.capacity else (n + 1, self.arrival_rate, "arrival"))
            yield n - 1, self.service_rate * min(n, self.servers), "departure"

        return chain_up_to(rule, 0, limit, self.capacity)

    def equilibrium(self) -> Distribution:
        """The distribution of the number present."""
        return self._law

    @property
    def load(self) -> Number:
        """The arrival rate over the most that the servers can do."""
        return self._station.load

    @property
    def is_stable(self) -> bool:
        return self.capacity is not None or self._station.keeps_up

    @property
    def has_product_form(self) -> bool:
        return True

    @property
    def loss_probability(self) -> Number:
        """The chance that an arrival finds no room."""
        return self._law[0] * 0 if self.capacity is None else self._law[self.capacity]

    @cached_property
    def departures(self) -> Stream:
        """The stream of served customers. With unlimited room it is Poisson, by Burke's theorem."""
        if self.capacity is None:
            self._require_stable()
            return Stream._poisson(self.arrival_rate)
        if not self.throughput:
            return Stream._poisson(self.throughput)
        return self.chain().stream("departure")

    @property
    def _station(self) -> Station:
        return Station(self.arrival_rate, self.service_rate, self.servers)

    def _require_stable(self) -> None:
        if not self.is_stable:
            raise UnstableError(f"The queue {self._station.overload} {self._station.remedy('service_rate')}")

    @cached_property
    def _law(self) -> CountLaw:
        self._require_stable()
        return self._station.law(self.capacity)

    @cached_property
    def _measures(self) -> Measures:
        return self._station.measures(self._law)

    def _simulation_plan(self) -> Plan:
        stop = Stop(0, 0, self.service_rate)
        return Plan([stop], in_and_out([self.arrival_rate]), [Service(self.servers)], (), most=self.capacity)

    def _table(self) -> Table:
        room = "" if self.capacity is None else f"/{self.capacity}"
        title = (
            f"M/M/{show(self.servers)}{room} queue with arrival rate {show(self.arrival_rate)} "
            f"and service rate {show(self.service_rate)}"
        )
        return single_table(self, title, *Measures._fields, *["loss_probability"] * (self.capacity is not None))
