"""Identical exponential servers that share one line, alone or as a part of a network.

With n customers present, min(n, servers) are in service. If customers arrive at rate lambda, then

    pi(n) / pi(n - 1) = lambda / (mu min(n, servers)).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import Arithmetic, Array, Number, kind_of, plain
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError
from mqsn.models.measures import Measures
from mqsn.numerics.scaling import Ratios
from mqsn.tables import show


@dataclass(frozen=True)
class Station:
    arrival_rate: Number
    service_rate: Number
    servers: Any  # a whole number, or math.inf
    speed: Callable[[int], Number] | None = None  # of a single server, by the number present

    @classmethod
    def of(cls, arrival_rate: Number, service_rate: Number, servers: Any) -> "Station":
        """`servers` may also be the function that gives the speed."""
        if callable(servers):
            return cls(arrival_rate, service_rate, 1, servers)
        return cls(arrival_rate, service_rate, servers)

    @property
    def kind(self) -> Arithmetic:
        return kind_of(self.arrival_rate / self.service_rate)

    def rate(self, n: int) -> Number:
        """How fast services end with n customers present."""
        if self.speed is None or not n:
            return self.service_rate * min(n, self.servers)
        return self.service_rate * inputs.positive(self.speed(n), f"The speed of a server with {n} customers")

    def rates(self, levels: int) -> Array:
        """Those rates for n = 0, ..., levels - 1."""
        if self.speed is not None:
            return self.kind.array([self.rate(n) for n in range(levels)])
        return self.service_rate * self.kind.array(np.minimum(np.arange(levels), min(self.servers, levels)))

    @property
    def load(self) -> Number:
        """The work offered to each server."""
        if self.servers == math.inf:
            return self.kind.zero
        return self.arrival_rate / (self.service_rate * self.servers)

    @property
    def keeps_up(self) -> bool:
        return self.load < 1 - self.kind.slack()

    @property
    def overload(self) -> str:
        arriving, most = show(self.arrival_rate), show(self.service_rate * self.servers)
        return f"is unstable: customers arrive at rate {arriving} and it can serve {most}."

    def remedy(self, argument: str) -> str:
        return f"Raise {argument} above {show(self.arrival_rate / self.servers)}."

    @property
    def offered(self) -> Number:
        """The mean number of servers that the arrivals would keep busy."""
        offered = self.arrival_rate / self.service_rate
        if isinstance(offered, float) and offered > 1e290:
            raise ModelError(f"Rates of {self.arrival_rate:g} and {self.service_rate:g} are too far apart for floats.")
        return offered

    def ratios(self, most: int) -> Array:
        """pi(n) / pi(n - 1) for n = 1, ..., most."""
        limits.LEVELS.check(most, "The distribution", "Use a smaller system.", kind_of(self.offered))
        return self.arrival_rate / self.rates(most + 1)[1:]

    def weight_ratios(self, most: int) -> Ratios:
        """w(k) / w(k - 1) = arrival_rate / mu(k), up to k = most.

        Once all servers are busy this stays the same, and is given as the tail. For one server it is always the
        demand, so that w(k) = D^k.
        """
        offered = self.offered
        if self.speed is not None or self.servers > most or not offered:
            return Ratios.ending(self.ratios(most if offered else 0))
        if self.servers == 1:
            return Ratios(kind_of(offered).zeros(0), offered)
        return Ratios(self.ratios(self.servers - 1), offered / self.servers)

    def measures_of(self, law: CountLaw, throughput: Number | None = None) -> Measures:
        """From the distribution of the number present."""
        unhalted = None if self.speed is None else plain(law._probabilities @ self.rates(law._size()))
        return self.measures(law._mean_capped(self.servers), law._mean_above(self.servers), unhalted, throughput)

    def measures(
        self, in_service: Number, waiting: Number, unhalted: Number | None = None, throughput: Number | None = None
    ) -> Measures:
        """From the mean numbers in service and waiting, by Little's law.

        `unhalted` is the mean rate of service, needed if the speed varies. `throughput` is needed if a server can halt.
        """
        number = in_service + waiting
        if unhalted is None:
            unhalted = self.service_rate * in_service
        if throughput is None:
            throughput = unhalted
        if not throughput:
            sojourn = math.inf if number else 1 / self.rate(1)
            return Measures(throughput, throughput, number, waiting, sojourn, math.inf if waiting else waiting)
        working = in_service * (throughput / unhalted)
        utilization = 0 * working if self.servers == math.inf else working / self.servers
        return Measures(throughput, utilization, number, waiting, number / throughput, waiting / throughput)
