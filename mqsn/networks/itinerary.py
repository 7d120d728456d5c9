"""Who goes where in a network with several classes: fixed routes, or Markovian routing.

Both come down to routing between *stops*. A stop is a (type, stage) of a fixed route, or a (class, queue)
pair. Stops are numbered from 1, with 0 for the outside, so the traffic equations are the usual ones.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import Arithmetic, Array, kind_of
from mqsn.chains.discrete import DiscreteChain
from mqsn.errors import ModelError, ReducibleError
from mqsn.networks.routing import by_class, reachable, tour, traffic_rates, with_outside
from mqsn.numerics.moves import Moves
from mqsn.tables import show


class Stop(NamedTuple):
    kind: int  # the class or type
    queue: int
    label: Any  # how a customer at this stop is written in a state

    @property
    def name(self) -> str:
        return f"class {self.kind} at queue {self.queue}"


class Circuit(NamedTuple):
    """Customers of a closed network who can turn into each other, and the stops that they tour."""

    stops: list[int]
    starts: dict[int, int]  # the number that begins at a stop

    @property
    def population(self) -> int:
        return sum(self.starts.values())


@dataclass(frozen=True)
class Itinerary:
    stops: list[Stop]
    links: Array
    shape: tuple[int, int]  # classes and queues
    populations: list[int] | None

    @classmethod
    def of_routes(cls, routes: Any, queues: int, arrival_rates: Any, populations: Any, kind: Arithmetic) -> "Itinerary":
        def queue_number(value: Any, name: str) -> int:
            return inputs.whole(value, name, least=1, most=queues)

        listed = inputs.vector(routes, "routes", lambda route, name: inputs.vector(route, name, queue_number))
        if populations is None:
            arrival_rates = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative, len(listed))
        else:
            populations = inputs.vector(populations, "populations", inputs.whole, len(listed))
        stops: list[Stop] = []
        links = kind.zeros((sum(map(len, listed)) + 1,) * 2)
        for u, route in enumerate(listed, start=1):
            first = len(stops) + 1
            stops += [Stop(u, queue, (u, stage)) for stage, queue in enumerate(route, start=1)]
            after_the_last = 0 if populations is None else first
            for source, target in pairwise([*range(first, len(stops) + 1), after_the_last]):
                links[source, target] = kind.one
            if populations is None:
                links[0, first] = kind.number(arrival_rates[u - 1])
        return cls(stops, links, (len(listed), queues), populations)

    @classmethod
    def of_routing(
        cls, routing: Any, queues: int, arrival_rates: Any, populations: Any, kind: Arithmetic
    ) -> "Itinerary":
        if populations is None:
            rates = np.atleast_2d(
                kind.array(inputs.vector_or_rows(arrival_rates, "arrival_rates", inputs.non_negative))
            )
            if rates.shape[1] != queues:
                raise ModelError(
                    f"With routing, arrival_rates needs a row per class and a column for each of the {queues} queues."
                )
            classes, arriving = len(rates), rates.ravel()
        else:
            populations = inputs.vector(populations, "populations", inputs.whole)
            classes, arriving = len(populations), None
        stops = [Stop(c, j, c) for c in range(1, classes + 1) for j in range(1, queues + 1)]
        matrix = kind.array(by_class(routing, classes, queues))
        return cls(stops, with_outside(arriving, matrix, lambda i: stops[i].name), (classes, queues), populations)

    @cached_property
    def traffic(self) -> Array:
        """Per stop. In a closed network these are visit ratios, with 1 at the first stop of each circuit."""
        if self.populations is None:
            return traffic_rates(self.links, lambda i: self.stops[i].name)
        traffic = kind_of(self.links).zeros(len(self.stops))
        for circuit in self.circuits:
            traffic[np.array(circuit.stops) - 1] = tour(self.links, circuit.stops)
        return traffic

    @cached_property
    def circuits(self) -> list[Circuit]:
        circuits: dict[tuple[int, ...], dict[int, int]] = {}
        for kind, population in enumerate(self.populations or (), start=1):
            if population:
                stops = self._circuit_of(kind)
                start = next((i for i in stops if self.stops[i - 1].kind == kind), stops[0])
                starts = circuits.setdefault(stops, {})
                starts[start] = starts.get(start, 0) + population
        return [Circuit(list(stops), starts) for stops, starts in circuits.items()]

    def _circuit_of(self, kind: int) -> tuple[int, ...]:
        """The stops that the customers of a class end up touring."""
        used = [i for i, stop in enumerate(self.stops, start=1) if stop.kind == kind and self.links[i, 1:].any()]
        if not used:
            raise ModelError(f"Class {kind} has customers, but the routing sends them nowhere. Give it a route.")
        reached = sorted(reachable(self.links, used) - {0})
        for i in reached:
            if self.links[i, 0]:
                total = 1 - self.links[i, 0]
                raise ModelError(
                    f"A closed network cannot leak, but the routing out of {self.stops[i - 1].name} adds up to "
                    f"{show(total, 13)}.{inputs.rescaling_advice(total) or ' Make it add up to 1.'}"
                )
        customer = DiscreteChain._named(Moves.of_matrix(self.links).among(np.array(reached)), reached)
        if len(customer.closed_classes) > 1:
            raise ReducibleError(
                f"Customers of class {kind} can end up in {len(customer.closed_classes)} separate circuits. "
                "Give each its own class."
            )
        return customer.closed_classes[0]

    def by_class_and_queue(self, per_stop: Array) -> Array:
        totals = kind_of(per_stop).zeros(self.shape)
        for stop, value in zip(self.stops, per_stop, strict=True):
            totals[stop.kind - 1, stop.queue - 1] += value
        return totals
