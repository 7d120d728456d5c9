"""The M/M/s/c queue: Poisson arrivals, s exponential servers, and room for c customers."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import Number, arithmetic_of, kind_of
from mqsn.chains.chain import MarkovChain
from mqsn.chains.lattice import chain_up_to
from mqsn.chains.laws import CountLaw
from mqsn.chains.streams import MarkedChain, Stream
from mqsn.errors import UnstableError
from mqsn.models.measures import MeasuredModel, Measures, single_table
from mqsn.models.model import computed_once
from mqsn.numerics.scaling import Ratios
from mqsn.queues.station import Station
from mqsn.simulation.plan import Plan, Stop, in_and_out
from mqsn.simulation.servers import Service
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, show


class Queue(MeasuredModel, Simulated):
    """The M/M/s/c queue: Poisson arrivals, s exponential servers, and room for c customers (lecture 2a).

    It is a birth-death process, with pi(n) / pi(n - 1) = lambda / (mu min(n, s)). With one server and unlimited room,

        pi(n) = (1 - rho) rho^n,        L = rho / (1 - rho),        rho = lambda / mu < 1.

    Parameters
    ----------
    arrival_rate : number
        lambda.
    service_rate : number
        mu, of each server.
    servers : int or math.inf
        s.
    capacity : int, optional
        The most customers present, those in service included. Further arrivals are lost.

    Examples
    --------
    >>> import mqsn
    >>> desk = mqsn.Queue(arrival_rate=3, service_rate=4)
    >>> desk.mean_number, desk.mean_sojourn_time, desk.equilibrium()[0]
    (3.0, 1.0, 0.25)
    """

    arrival_rate: Number
    service_rate: Number
    servers: float
    capacity: int | None

    def __init__(
        self, *, arrival_rate: Number, service_rate: Number, servers: float = 1, capacity: int | None = None
    ) -> None:
        rates = inputs.non_negative(arrival_rate, "arrival_rate"), inputs.positive(service_rate, "service_rate")
        arrival_rate, service_rate = arithmetic_of(rates).array(rates).tolist()
        self._set(
            arrival_rate=arrival_rate,
            service_rate=service_rate,
            servers=inputs.server_count(servers, "servers"),
            capacity=inputs.optional_limit(capacity, "capacity"),
        )

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the number present, from the rules alone.

        Parameters
        ----------
        limit : int, optional
            Cut the chain at this many customers in all. It is needed if there are infinitely many states.

        Returns
        -------
        MarkovChain
            With the events "arrival", "departure" and "loss".

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=3, service_rate=4).chain(limit=3).states
        (0, 1, 2, 3)
        """

        def rule(n: int) -> Iterator[tuple[int, Number, str]]:
            if n == self.capacity:
                yield n, self.arrival_rate, "loss"
            else:
                yield n + 1, self.arrival_rate, "arrival"
            yield n - 1, self.service_rate * min(n, self.servers), "departure"

        return chain_up_to(rule, 0, limit, self.capacity)

    @computed_once
    def equilibrium(self) -> CountLaw:
        """The distribution of the number present, by Theorem 2a.3 (birth-death, lecture 2a).

            pi(n) = pi(0) prod_{k=1}^{n} lambda / (mu min(k, s)).

        Returns
        -------
        Distribution

        Raises
        ------
        UnstableError
            If the room is unlimited and lambda >= s mu. A load within 1e-12 of 1 counts as 1.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=1, service_rate=2).equilibrium()[3]
        0.0625
        """
        self._require_stable()
        offered, last = self._station.offered, self.capacity  # lambda / mu, and the last state that is listed
        if last is not None:
            tail = None
        elif self.servers <= _poisson_range(offered) or (self.servers < math.inf and kind_of(offered).is_exact):
            last, tail = int(self.servers), self.load  # once all servers are busy, the ratio stays rho
        else:  # so many servers are never all busy, and this is the Poisson distribution
            last, tail, offered = _poisson_range(offered), 0.0, float(offered)
        limits.LEVELS.check(last, "The distribution", "Use a smaller system.", kind_of(offered))
        busy = kind_of(offered).array(np.minimum(np.arange(1, last + 1), min(self.servers, last)))
        ratios = offered / busy  # pi(n) / pi(n - 1) = lambda / (mu min(n, s))
        return CountLaw(Ratios.ending(ratios).weights().listed, tail)

    @property
    def load(self) -> Number:
        """rho = lambda / (s mu): the arrival rate over the most that the servers can do.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=3, service_rate=2, servers=2).load
        0.75
        """
        return self._station.load

    @property
    def has_product_form(self) -> bool:
        """Always true: the weights are a product of ratios of rates.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=3, service_rate=4).has_product_form
        True
        """
        return True

    @property
    def loss_probability(self) -> Number:
        """The chance that an arrival finds no room, which is pi(c), since arrivals are Poisson.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=1, service_rate=1, capacity=3).loss_probability
        0.25
        """
        pi = self.equilibrium()
        return 0 * pi[0] if self.capacity is None else pi[self.capacity]

    @cached_property
    def departures(self) -> Stream:
        """The stream of served customers. With unlimited room it is Poisson, by Burke's Theorem 2b.5.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=1, service_rate=2).departures.scv
        1.0
        """
        if self.capacity is None:
            self._require_stable()
            return Stream._poisson(self.arrival_rate)
        if not self.throughput:
            return Stream._poisson(self.throughput)
        return Stream(self.throughput, self._marked_departures)

    def _marked_departures(self) -> MarkedChain:
        return self.chain().stream("departure")._chain

    @classmethod
    def _of(cls, station: Station, capacity: int | None = None) -> "Queue":
        """A part of a network, by itself."""
        return cls(
            arrival_rate=station.arrival_rate,
            service_rate=station.service_rate,
            servers=station.servers,
            capacity=capacity,
        )

    @property
    def _station(self) -> Station:
        return Station(self.arrival_rate, self.service_rate, self.servers)

    def _require_stable(self) -> None:
        if self.capacity is None and not self._station.keeps_up:
            raise UnstableError(f"The queue {self._station.overload} {self._station.remedy('service_rate')}")

    @cached_property
    def _measures(self) -> Measures:
        return self._station.measures_of(self.equilibrium())

    def _simulation_plan(self) -> Plan:
        stop = Stop(0, 0, self.service_rate)
        return Plan([stop], in_and_out([self.arrival_rate]), [Service(self.servers)], (), most=self.capacity)

    def _table(self) -> Table:
        name, measures = f"M/M/{show(self.servers)}", list(Measures._fields)
        if self.capacity is not None:
            name += f"/{self.capacity}"
            measures.append("loss_probability")
        title = f"{name} queue with arrival rate {show(self.arrival_rate)} and service rate {show(self.service_rate)}"
        return single_table(self, title, *measures)


def _poisson_range(mean: Number) -> int:
    """Beyond this count, a Poisson probability is below the smallest float."""
    return int(mean + 40 * math.sqrt(mean)) + 200
