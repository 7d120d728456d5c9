"""What open and closed networks share: one kind of move, n -> n - e_i + e_j, and the product form.

A closed network is an open one in which nobody enters or leaves. Blocking changes where customers end
up. Three protocols keep the product form. For the other two it generally fails, and the chain is solved.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import moved
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError
from mqsn.inputs import ROUNDING, Array, Number, State
from mqsn.models.measures import MEASURE_NAMES, MeasuredModel, Measures
from mqsn.networks.blocking import EXCLUSIVE, Blocking
from mqsn.networks.product_form import ProductForm
from mqsn.networks.routing import reversed_routing, routes
from mqsn.queues.station import Station
from mqsn.simulation.plan import Plan, Stop
from mqsn.simulation.servers import Service
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table


class Network(MeasuredModel, Simulated):
    service_rates: Array
    routing: Array
    servers: tuple[Any, ...]
    _links: Array  # the routing with the outside as queue 0
    _traffic: Array  # a solution of the traffic equations
    _blocking: Blocking
    _most: int | None  # the population, or its limit

    @property
    def capacities(self) -> tuple[int | None, ...]:
        return self._blocking.capacities

    @property
    def blocking(self) -> str | None:
        return self._blocking.protocol

    @property
    def acceptance(self) -> tuple[Any, ...] | None:
        return self._blocking.acceptance

    def equilibrium(self) -> Distribution:
        """The product form where it holds, and otherwise the solution of the chain."""
        return self._law

    @cached_property
    def has_product_form(self) -> bool:
        """Whether a theorem gives the equilibrium as the usual product of weights."""
        if self.blocking == "lose":  # the same as jumping over queues that everyone leaves the network from
            return all(self._links[j + 1, 0] == 1 for j in self._refusing)
        if self.blocking == "hold" and self._refusing:  # a truncation, which is safe if the routing is reversible
            return np.allclose(self._flows, self._flows.T, rtol=ROUNDING, atol=0) and 0 not in self._blocking.rooms
        return True

    def reversed(self) -> Self:
        """The network that the backward film shows: the same but for the routing."""
        if self._refusing and self.blocking in ("lose", "hold"):
            raise ModelError(
                f"Under {self.blocking!r} the backward film is no network of this kind. Use chain().reversed()."
            )
        arrival_rates, routing = reversed_routing(self._links, self._traffic)
        return self.replace(routing=routing, **{"arrival_rates": arrival_rates} if self._links[0].any() else {})

    @property
    def bottleneck(self) -> int | None:
        """The number of the first queue with the highest load; None if no queue can fill up."""
        load = self._loads.astype(float)
        return int(np.argmax(load >= load.max() * (1 - ROUNDING))) + 1 if load.any() else None

    @cached_property
    def _loads(self) -> Array:
        return inputs.numbers([station.load for station in self._stations])

    @cached_property
    def _flows(self) -> Array:
        """The traffic on each link, if nobody is turned away."""
        return (self._links * np.append(1, self._traffic)[:, None]).astype(float)

    @cached_property
    def _stations(self) -> list[Station]:
        return [*map(Station.of, self._traffic.tolist(), self.service_rates.tolist(), self.servers)]

    @cached_property
    def _refusing(self) -> list[int]:
        """The indices of the queues that ever turn someone away."""
        blocking, most = self._blocking, math.inf if self._most is None else self._most
        can_fill = [room < most or self.acceptance is not None for room in blocking.rooms]
        return [j for j, fills in enumerate(can_fill) if fills and self._traffic[j] and not blocking.is_free(j)]

    # The rules

    @cached_property
    def _routes_on(self) -> Callable[[State], list[list[tuple[int, Number]]]]:
        """For a base state, the (target, entry) of the links from each queue."""

        @cache
        def given(accepted: tuple[Number, ...]) -> list[list[tuple[int, Number]]]:
            listed = routes(self._blocking.rerouted(self._links, accepted))
            return [[(j, entry) for i, j, entry in listed if i == source] for source in range(len(self._links))]

        if self.blocking is None:
            return lambda base: given(())
        return lambda base: given(tuple(map(self._blocking.accepts, range(len(base)), base)))

    def _rule(self, n: State) -> Iterator[tuple[State, Number, tuple[int, int]]]:
        speeds = [sum(n) != self._most, *map(Station.rate, self._stations, n)]
        for i, speed in enumerate(speeds):
            if speed:
                for j, entry in self._routes_on(moved(n, i, 0))[i]:
                    yield moved(n, i, j), speed * entry, (i, j)

    def _chosen(self, source: int | None, target: int | None) -> set[tuple[int, int]]:
        everyone = range(len(self._links))
        sources, targets = (
            everyone if end is None else [inputs.whole(end, name, most=everyone[-1])]
            for name, end in [("source", source), ("target", target)]
        )
        return {(i, j) for i in sources for j in targets}

    # The theorem

    @abstractmethod
    def _product_form(self) -> ProductForm: ...

    def _ratios(self, j: int, most: int) -> Array:
        """The ratios of the successive weights of the queue at index j, as far as it can fill."""
        levels = int(min(most, self._blocking.rooms[j]))
        ratios = self._stations[j].ratios(levels)
        if self.acceptance is None:
            return ratios
        return ratios * inputs.array([self._blocking.accepts(j, n) for n in range(levels)], ratios.dtype == object)

    @property
    def _exclusive(self) -> tuple[int | None, ...]:
        return self.capacities if self.blocking in EXCLUSIVE else ()

    @cached_property
    def _law(self) -> Distribution:
        if self.has_product_form:
            return self._product_form()
        if self._room is None:
            raise ModelError(
                f"Under {self.blocking!r} this network has no product form, and it has infinitely many states. "
                "Solve chain(limit=...) instead, or give it a population_limit or a capacity for every queue."
            )
        return self._whole_chain.equilibrium()

    @property
    def _room(self) -> int | None:
        """The most customers that the network can hold."""
        rooms = sum(room for room, traffic in zip(self._blocking.rooms, self._traffic, strict=True) if traffic)
        room = min(rooms, math.inf if self._most is None else self._most)
        return None if room == math.inf else int(room)

    @cached_property
    def _whole_chain(self) -> MarkovChain:
        return self.chain()

    @cached_property
    def _measures(self) -> Measures:
        law, queues = self._law, range(len(self.servers))
        marginals = [_as_count_law(law.marginal(j + 1)) for j in queues]
        throughput: Any = [None for _ in queues]  # what the numbers present imply, if no server ever halts
        if self.blocking == "hold" and self._refusing:
            throughput = law.expect(self._completions)
        elif self.blocking == "stop" and isinstance(law, ProductForm):
            # A queue works only while no other is full.
            throughput = [
                self._stations[j].throughput(law._factors[j]) * law._others[j].none_full[0] / law._constant
                if self._most is None
                else law._weights(j, another_is_full=False)
                @ self._stations[j].rates(marginals[j]._size())
                / law._constant
                for j in queues
            ]
        return Measures(
            *map(inputs.numbers, zip(*map(Station.measures, self._stations, marginals, throughput), strict=True))
        )

    def _completions(self, n: State) -> Array:
        rates = inputs.zeros(len(self._links), like=self._links)
        for _, rate, (i, _) in self._rule(n):
            rates[i] += rate
        return rates[1:]

    def _simulation_plan(self) -> Plan:
        def service(station: Station) -> Service:
            return Service(station.servers, station.speed and (lambda n: station.rate(n) / station.service_rate))

        stops = [Stop(j, j, rate) for j, rate in enumerate(self.service_rates.tolist())]
        diverted = (lambda stop, base: self._routes_on(base)[stop]) if self._refusing else None
        services = [*map(service, self._stations)]
        return Plan(stops, self._links, services, (len(stops),), most=self._most, diverted=diverted)

    def _listing(self, title: str, first: dict[str, Any], instead: dict[str, Any]) -> Table:
        rows: dict[str, Any] = first | {
            "service rate": self.service_rates,
            "servers": ["varies" if callable(s) else s for s in self.servers],
        }
        note = ""
        if self.blocking is not None:
            rows["capacity"] = self._blocking.rooms
            note = f"Blocking: {self.blocking}."
        try:
            rows |= dict(zip(MEASURE_NAMES, self._measures, strict=True))
        except ModelError as error:
            rows, note = rows | instead, str(error)
        header = ["", *(f"queue {j + 1}" for j in range(len(self.servers)))]
        return Table(title, header, [(name, *values) for name, values in rows.items()], note)


def _as_count_law(marginal: Distribution) -> CountLaw:
    if isinstance(marginal, CountLaw):
        return marginal
    return CountLaw(inputs.numbers(marginal[n] for n in range(max(marginal) + 1)))
