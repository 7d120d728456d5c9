"""Who goes where in a network with several classes: fixed routes, or Markovian routing.

Both come down to routing between *stops*. A stop is a (type, stage) of a fixed route, or a (class, queue)
pair. Stops are numbered from 1, with 0 for the outside, so the traffic equations are the usual ones.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mqsn import inputs
from mqsn.chains.discrete import DiscreteChain
from mqsn.errors import ModelError, ReducibleError
from mqsn.inputs import Array, Numbers
from mqsn.networks.routing import as_moves, by_class, reachable, traffic_rates, with_outside


class Stop(NamedTuple):
    kind: int  # the class or type
    queue: int
    label: Any  # how a customer at this stop is written in a state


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
    def of_routes(cls, routes: Any, queues: int, arrival_rates: Any, populations: Any, exact: bool) -> "Itinerary":
        def stages(route: Any, name: str) -> list[int]:
            return inputs.vector(route, name, lambda queue, own: inputs.whole(queue, own, least=1, most=queues))

        listed = inputs.vector(routes, "routes", stages)
        stops = [Stop(u, queue, (u, s)) for u, route in enumerate(listed, 1) for s, queue in enumerate(route, 1)]
        rates = (
            [0] * len(listed)
            if arrival_rates is None
            else inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative, len(listed))
        )
        links, first = np.zeros((len(stops) + 1,) * 2, dtype=object), 1
        for route, rate in zip(listed, rates, strict=True):
            own = np.arange(first, first := first + len(route))
            links[0, own[0]], links[own, np.append(own[1:], 0 if populations is None else own[0])] = rate, 1
        sizes = None if populations is None else inputs.vector(populations, "populations", inputs.whole, len(listed))
        return cls(stops, inputs.array(links, exact), (len(listed), queues), sizes)

    @classmethod
    def of_routing(
        cls, routing: Numbers, queues: int, arrival_rates: Any, populations: Any, exact: bool
    ) -> "Itinerary":
        if populations is None:
            rates = np.array(
                inputs.vector_or_rows(arrival_rates, "arrival_rates", inputs.non_negative), dtype=object, ndmin=2
            )
            if rates.shape[1] != queues:
                raise ModelError(
                    f"With routing, arrival_rates needs a row per class and a column for each of the {queues} queues."
                )
        else:
            populations = inputs.vector(populations, "populations", inputs.whole)
            rates = np.zeros((len(populations), queues), dtype=int)
        rows = by_class(routing, len(rates), queues)
        stops = [Stop(c, j, c) for c in range(1, len(rates) + 1) for j in range(1, queues + 1)]
        links = with_outside(
            inputs.array(rates.ravel().tolist(), exact),
            inputs.array(rows, exact),
            lambda i: f"class {stops[i].kind} at queue {stops[i].queue}",
        )
        return cls(stops, links, (len(rates), queues), populations)

    @cached_property
    def traffic(self) -> Array:
        """Per stop. In a closed network these are visit ratios, with 1 at the first stop of each circuit."""
        if self.populations is None:
            return traffic_rates(self.links, self._name)
        traffic = inputs.zeros(len(self.stops), like=self.links)
        for circuit in self.circuits:
            tour = DiscreteChain._named(as_moves(self.links).among(np.array(circuit.stops)), None)._pi
            traffic[np.array(circuit.stops) - 1] = tour / tour[0]
        return traffic

    @cached_property
    def circuits(self) -> list[Circuit]:
        circuits: dict[tuple[int, ...], dict[int, int]] = {}
        for kind, population in enumerate(self.populations or (), start=1):
            used = [i for i, stop in enumerate(self.stops, start=1) if stop.kind == kind and self.links[i, 1:].any()]
            if not population:
                continue
            if not used:
                raise ModelError(f"Class {kind} has customers, but the routing sends them nowhere. Give it a route.")
            onwards = {i: reachable(self.links, [i]) for i in reachable(self.links, used)}
            for i in sorted(onwards.keys() - {0}):
                if self.links[i, 0]:
                    raise ModelError(
                        f"A closed network cannot leak, but {self._name(i - 1)} does. Make its routing add up to 1."
                    )
            closed = {tuple(sorted(own)) for i, own in onwards.items() if all(i in onwards[k] for k in own)}
            if len(closed) > 1:
                raise ReducibleError(
                    f"Customers of class {kind} can end up in {len(closed)} separate circuits. Give each its own class."
                )
            (stops,) = closed
            start = next((i for i in stops if self.stops[i - 1].kind == kind), stops[0])
            starts = circuits.setdefault(stops, {})
            starts[start] = starts.get(start, 0) + population
        return [Circuit(list(stops), starts) for stops, starts in circuits.items()]

    def _name(self, index: int) -> str:
        return f"class {self.stops[index].kind} at queue {self.stops[index].queue}"

    def by_class_and_queue(self, per_stop: Array) -> Array:
        totals = inputs.zeros(self.shape, like=per_stop)
        np.add.at(totals, tuple(np.array([(stop.kind, stop.queue) for stop in self.stops]).T - 1), per_stop)
        return totals
