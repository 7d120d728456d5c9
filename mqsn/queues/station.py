"""Identical exponential servers that share one line, alone or as a part of a network.

With n customers present, min(n, servers) are in service. If customers arrive at rate lambda, then

    pi(n) / pi(n - 1) = lambda / (mu min(n, servers)).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import ROUNDING, Array, Number
from mqsn.models.measures import Measures
from mqsn.numerics.scaling import running_products
from mqsn.tables import show

MOST_LEVELS = 5_000_000
MOST_EXACT_LEVELS = 2_000


@dataclass(frozen=True)
class Station:
    arrival_rate: Number
    service_rate: Number
    servers: Any
    speed: Callable[[int], Any] | None = None  # of a single server, by the number present

    @classmethod
    def of(cls, arrival_rate: Number, service_rate: Number, servers: Any) -> "Station":
        return (
            cls(arrival_rate, service_rate, 1, servers)
            if callable(servers)
            else cls(arrival_rate, service_rate, servers)
        )

    def rounded(self) -> "Station":
        return replace(self, arrival_rate=float(self.arrival_rate), service_rate=float(self.service_rate))

    def rate(self, n: int) -> Number:
        """How fast services end with n customers present."""
        if self.speed is None or not n:
            return self.service_rate * min(n, self.servers)
        return self.service_rate * inputs.positive(self.speed(n), f"The speed of a server with {n} customers")

    def rates(self, levels: int) -> Array:
        """Those rates for n = 0, ..., levels - 1."""
        exact = not isinstance(self.service_rate, float)
        if self.speed is not None:
            return inputs.array([self.rate(n) for n in range(levels)], exact)
        return self.service_rate * np.minimum(np.arange(levels), min(self.servers, levels)).astype(
            object if exact else float
        )

    @property
    def load(self) -> Number:
        """The work offered to each server."""
        return (
            self.arrival_rate * 0
            if self.servers == math.inf
            else self.arrival_rate / (self.service_rate * self.servers)
        )

    @property
    def keeps_up(self) -> bool:
        return self.load < (1 - ROUNDING if isinstance(self.load, float) else 1)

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

    def ratios(self, levels: int) -> Array:
        """pi(n) / pi(n - 1) for n = 1, ..., levels."""
        exact = not isinstance(self.offered, float)
        if levels > (most := MOST_EXACT_LEVELS if exact else MOST_LEVELS):
            raise TooLargeError(
                f"The distribution needs {levels:,} terms, and {most:,} is the most in "
                f"{'Fractions. Use float rates' if exact else 'floats. Use a smaller system'}."
            )
        return self.arrival_rate / self.rates(levels + 1)[1:]

    def law(self, capacity: int | None = None) -> CountLaw:
        """The number present, if arrivals are Poisson. Without a capacity the station must keep up."""
        if capacity is not None:
            return CountLaw(running_products(self.ratios(capacity)))
        offered = float(self.offered)
        underflow = int(offered + 40 * math.sqrt(offered)) + 200  # a Poisson probability here is below 1e-324
        if self.servers <= underflow or (self.servers < math.inf and not isinstance(self.offered, float)):
            return CountLaw(running_products(self.ratios(self.servers)), tail=self.load)
        return CountLaw(running_products(Station(offered, 1.0, self.servers).ratios(underflow)), tail=0.0)

    def throughput(self, law: CountLaw) -> Number:
        if self.speed is None:
            return self.service_rate * law._mean_capped(self.servers)
        return inputs.plain(law._probabilities @ self.rates(law._size()))

    def measures(self, law: CountLaw, throughput: Number | None = None) -> Measures:
        """What follows from the number present, by Little's law. A server that can halt needs its throughput given."""
        unhalted, waiting = self.throughput(law), law._mean_above(self.servers)
        throughput = unhalted if throughput is None else throughput
        if not throughput:
            sojourn = math.inf if law.mean() else 1 / self.rate(1)
            return Measures(throughput, throughput, law.mean(), waiting, sojourn, math.inf if waiting else waiting)
        busy = law._mean_capped(self.servers) * (throughput / unhalted)
        utilization = busy * 0 if self.servers == math.inf else busy / self.servers
        return Measures(throughput, utilization, law.mean(), waiting, law.mean() / throughput, waiting / throughput)
