"""Queues in which a service can speed up or slow down, so that its end must be planned anew at each change."""

import math
from bisect import insort
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from operator import attrgetter
from typing import Any

from mqsn import inputs, limits
from mqsn.arithmetic import Number
from mqsn.inputs import State


@dataclass(frozen=True)
class Service:
    """How a queue serves. By default first in, first out."""

    servers: Any  # the utilization is divided by it; with `speeds`, a server is as fast as a lone customer is served
    speed: Callable[[int], Number] | None = None  # in all, by the number present
    order: str = "FIFO"  # or "LIFO-PR", or "own", which needs the next two or a kind of line
    speeds: Callable[[State], Sequence[Number]] | None = None  # per position, by the classes
    places: Callable[[int], Sequence[Number]] | None = None  # a newcomer's chance of each position
    line: "Callable[[Service, Callable[[], float]], Line] | None" = None
    has_utilization: bool = True

    @property
    def is_steady(self) -> bool:
        """Whether the end of a service is known when it starts."""
        return self.order == "FIFO" and self.speed is None

    @property
    def has_waiting_line(self) -> bool:
        return self.is_steady and self.servers < math.inf

    def speed_alone(self, kind: int) -> float:
        """The speed at which a customer of this class is served if nobody else is there."""
        if self.speeds:
            return float(self.speeds((kind,))[0])
        return float(self.speed(1)) if self.speed else 1.0


@dataclass(slots=True)
class Customer:
    stop: int
    kind: int  # its class
    arrived: float  # at this queue
    entered: float  # the network
    work: float
    remaining: float = 0.0  # of the work
    rank: Number = 0
    started: float = math.inf


class Line:
    """Each position has a speed. `due` is when the customer `first` will finish, if nothing else happens."""

    def __init__(self, service: Service, uniform: Callable[[], float]) -> None:
        self.service = service
        self.due = math.inf
        self._uniform = uniform
        self._line: list[Any] = []
        self._served: list[tuple[int, float]] = []  # (position, speed)
        self._first_position = 0
        self._last_change = 0.0
        self._last_departure = 0.0

    @property
    def customers(self) -> list[Customer]:
        return self._line

    @property
    def first(self) -> Any:
        return self._line[self._first_position]

    def join(self, now: float, customer: Customer) -> None:
        self._advance(now)
        customer.remaining = customer.work
        self._insert(customer)
        self._plan(now)

    def repeat(self, now: float, work: float) -> None:
        """The customer who has finished cannot leave, and starts on new work."""
        self._advance(now)
        self.first.remaining = work
        self._plan(now)

    def leave(self, now: float) -> float:
        """Returns when its service began; with interruptions, when it could have begun if it had been alone."""
        self._advance(now)
        customer = self.first
        self._remove()
        self._plan(now)
        if self.service.order == "FIFO":
            started = max(customer.arrived, self._last_departure)
            self._last_departure = now
            return started
        if self.service.speeds:
            return now - customer.work / self.service.speed_alone(customer.kind)
        return now - customer.work

    def _total_speed(self) -> float:
        return float(self.service.speed(len(self._line))) if self.service.speed else 1.0

    def _advance(self, now: float) -> None:
        """Do the work since the last change."""
        for position, speed in self._served:
            self._line[position].remaining -= speed * (now - self._last_change)
        self._last_change = now

    def _insert(self, customer: Customer) -> None:
        position, length = len(self._line), len(self._line) + 1
        if self.service.places:
            if not limits.SIMULATED_LINE.allows(length):
                raise limits.SIMULATED_LINE.passed("This discipline", "Is the queue stable? If not, lower duration.")
            position = pick(enumerate(self.service.places(length)), self._uniform(), otherwise=position)
        self._line.insert(position, customer)

    def _remove(self) -> None:
        del self._line[self._first_position]

    def _in_service(self) -> list[tuple[int, float]]:
        """(position, speed), in a line that is not empty."""
        if self.service.speeds:
            speeds = self.service.speeds(tuple([customer.kind for customer in self._line]))
            return [(position, float(speed)) for position, speed in enumerate(speeds) if speed]
        position = 0 if self.service.order == "FIFO" else len(self._line) - 1
        return [(position, self._total_speed())]

    def _plan(self, now: float) -> None:
        """Find who will finish first, and when."""
        self._served = self._in_service() if self._line else []
        finishing = [(self._line[position].remaining / speed, position) for position, speed in self._served]
        time_left, self._first_position = min(finishing, default=(math.inf, 0))
        self.due = now + max(time_left, 0)


class Ranked(Line):
    """Those who wait stand in the order of priority(arrival time, service time). No service is interrupted."""

    def __init__(self, priority: Callable[[float, float], Any], service: Service, uniform: Callable[[], float]) -> None:
        super().__init__(service, uniform)
        self._priority = priority

    def leave(self, now: float) -> float:
        started = self.first.started
        super().leave(now)
        return started

    def _insert(self, customer: Customer) -> None:
        customer.rank = inputs.number(self._priority(customer.arrived, customer.work), "A priority")
        in_service = min(len(self._line), self.service.servers)
        insort(self._line, customer, lo=in_service, key=attrgetter("rank"))

    def _in_service(self) -> list[tuple[int, float]]:
        served = self._line[: self.service.servers]
        for customer in served:
            if customer.started == math.inf:
                customer.started = self._last_change
        return [(position, 1.0) for position in range(len(served))]


class Sharing(Line):
    """Everyone is served alike, so one meter counts the service that each has gained.

    The line is a heap of (the reading at which a customer will finish, a tie-breaker, the customer).
    """

    _meter = 0.0
    _speed_of_each = 0.0

    @property
    def customers(self) -> list[Customer]:
        return [customer for _, _, customer in self._line]

    @property
    def first(self) -> Customer:
        _, _, customer = self._line[0]
        return customer

    def _advance(self, now: float) -> None:
        self._meter += self._speed_of_each * (now - self._last_change)
        self._last_change = now

    def _insert(self, customer: Customer) -> None:
        heappush(self._line, (self._meter + customer.work, id(customer), customer))

    def _remove(self) -> None:
        heappop(self._line)

    def _plan(self, now: float) -> None:
        if not self._line:
            self._speed_of_each, self.due = 0.0, math.inf
            return
        finish, _, _ = self._line[0]
        self._speed_of_each = self._total_speed() / len(self._line)
        self.due = now + max(finish - self._meter, 0) / self._speed_of_each


def pick(options: Iterable[tuple[Any, Number]], level: float, otherwise: Any) -> Any:
    """Lay the options' shares end to end, and give the option in whose share the level falls."""
    for option, share in options:
        level -= float(share)
        if level < 0:
            return option
    return otherwise
