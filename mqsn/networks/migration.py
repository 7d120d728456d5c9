"""What open and closed networks share. Both are migration processes: one customer at a time moves between the queues.

A closed network is an open one in which nobody enters or leaves. Blocking changes where customers end
up. Three protocols keep the product form. For the other two it generally fails, and the chain is solved.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import FLOATS, ROUNDING, Arithmetic, Array, Number, as_array, kind_of
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError
from mqsn.inputs import State
from mqsn.models.measures import MeasuredModel, Measures
from mqsn.models.model import BY_THE_CHAIN
from mqsn.networks.blocking import Acceptance, Blocking
from mqsn.networks.product_form import ProductForm
from mqsn.networks.routing import Link, links_by_source, migrations, reversed_routing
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
        """The room of each queue; None is no limit.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.replace(capacities=[None, 3], blocking="stop").capacities
        (None, 3)
        """
        return self._blocking.capacities

    @property
    def blocking(self) -> str | None:
        """The name of the blocking protocol, if there is one.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.replace(capacities=3, blocking="Jump over").blocking
        'jump-over'
        """
        return self._blocking.protocol

    @property
    def acceptance(self) -> tuple[Acceptance, ...] | None:
        """Under jump-over, each queue's chances of taking a customer, if they were given.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.replace(blocking="jump-over", acceptance=[None, [1, 0.5]]).acceptance
        (None, (1, 0.5))
        """
        return self._blocking.acceptance

    @cached_property
    def has_product_form(self) -> bool:
        """Whether a theorem gives the equilibrium as the usual product of weights.

        Under "lose" that needs everyone to leave after the finite queues, and under "hold" a reversible routing.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.has_product_form, clinic.replace(capacities=3, blocking="lose").has_product_form
        (True, False)
        """
        if self.blocking == "lose":  # the same as jumping over queues that everyone leaves the network from
            return all(self._links[j + 1, 0] == 1 for j in self._refusing)
        if self.blocking == "hold" and self._refusing:  # a truncation, which is safe if the routing is reversible
            flows = self._links * np.append(1, self._traffic)[:, None]
            return self._kind.is_close(flows, flows.T) and all(self._blocking.rooms[j] for j in self._refusing)
        return True

    def reversed(self) -> Self:
        """The time-reversed network (Theorem 4a.2, lecture 4a). It differs only in its routing and arrivals.

            lambda_j p_reversed(j, i) = lambda_i p(i, j).

        Returns
        -------
        OpenNetwork or ClosedNetwork

        Raises
        ------
        ModelError
            Under "lose" and "hold", where the reversed chain is no network of this kind.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.reversed().arrival_rates
        array([8., 1.])
        """
        if self._refusing and self.blocking in ("lose", "hold"):
            raise ModelError(
                f"Under {self.blocking!r} the backward film is no network of this kind. Use chain().reversed()."
            )
        arrival_rates, routing = reversed_routing(self._links, self._traffic)
        if self._links[0].any():
            return self.replace(arrival_rates=arrival_rates, routing=routing)
        return self.replace(routing=routing)

    @property
    def bottleneck(self) -> int | None:
        """The number of the first queue with the highest load; None if no queue can fill up.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.bottleneck
        1
        """
        load = FLOATS.array(self._loads)
        return int(np.argmax(load >= load.max() * (1 - ROUNDING))) + 1 if load.any() else None

    @property
    def _kind(self) -> Arithmetic:
        return kind_of(self.service_rates)

    @cached_property
    def _loads(self) -> Array:
        return as_array(station.load for station in self._stations)

    @cached_property
    def _stations(self) -> list[Station]:
        return [*map(Station.of, self._traffic.tolist(), self.service_rates.tolist(), self.servers)]

    @cached_property
    def _would_refuse(self) -> list[int]:
        """The indices of the queues that can turn someone away."""
        return self._blocking.refusing(math.inf if self._most is None else self._most)

    @cached_property
    def _refusing(self) -> list[int]:
        """Those of them that are visited."""
        return [j for j in self._would_refuse if self._traffic[j]]

    @property
    def _room(self) -> int | None:
        """The most customers that the network can hold."""
        rooms = sum(room for room, traffic in zip(self._blocking.rooms, self._traffic, strict=True) if traffic)
        room = min(rooms, math.inf if self._most is None else self._most)
        return None if room == math.inf else int(room)

    # The rules

    def _rule(self, n: State) -> Iterator[tuple[State, Number, Any]]:
        admits_arrivals = sum(n) != self._most
        return migrations(n, [admits_arrivals, *map(Station.rate, self._stations, n)], self._links_from)

    @cached_property
    def _links_from(self) -> Callable[[int, State], list[Link]]:
        """The links of a queue, given the base state."""

        @cache
        def rerouted(accepted: tuple[Number, ...]) -> list[list[Link]]:
            return links_by_source(self._blocking.rerouted(self._links, accepted))

        if self.blocking is None:
            return lambda i, base: rerouted(())[i]
        return lambda i, base: rerouted(tuple(map(self._blocking.accepts, range(len(base)), base)))[i]

    @cached_property
    def _whole_chain(self) -> MarkovChain:
        return self.chain()

    def _equilibrium_of_chain(self) -> Distribution:
        if self._room is None:
            raise ModelError(
                f"Under {self.blocking!r} this network has no product form, and it has infinitely many states. "
                "Solve chain(limit=...) instead, or give it a population_limit or a capacity for every queue."
            )
        return self._whole_chain.equilibrium()

    def _chosen(self, source: int | None, target: int | None) -> set[tuple[int, int]]:
        """The links of a stream, where None is anywhere."""
        last = len(self.servers)
        sources = range(last + 1) if source is None else [inputs.whole(source, "source", most=last)]
        targets = range(last + 1) if target is None else [inputs.whole(target, "target", most=last)]
        return {(i, j) for i in sources for j in targets}

    # The measures

    @cached_property
    def _measures(self) -> Measures:
        pi = self.equilibrium()
        throughputs = self._throughputs_if_servers_halt(pi)
        per_queue = []
        for j, (station, throughput) in enumerate(zip(self._stations, throughputs, strict=True)):
            if isinstance(pi, ProductForm) and station.speed is None:
                per_queue.append(station.measures(*pi._means_around(j, station.servers), throughput=throughput))
            else:
                per_queue.append(station.measures_of(_as_count_law(pi.marginal(j + 1)), throughput))
        return Measures(*map(as_array, zip(*per_queue, strict=True)))

    def _throughputs_if_servers_halt(self, pi: Distribution) -> list[Any]:
        """Otherwise None for each queue, since its throughput then follows from the number present."""
        if self._refusing and self.blocking == "hold":
            return list(np.asarray(pi.expect(self._completions)))
        if self._refusing and self.blocking == "stop" and isinstance(pi, ProductForm):
            throughputs = []
            for j, station in enumerate(self._stations):
                chance, law = pi._while_no_other_is_full(j)
                throughputs.append(chance if law is None else chance * station.measures_of(law).throughput)
            return throughputs
        return [None] * len(self._stations)

    def _completions(self, n: State) -> Array:
        rates = self._kind.zeros(len(self._links))
        for _, rate, (source, _) in self._rule(n):
            rates[source] += rate
        return rates[1:]

    def _simulation_plan(self) -> Plan:
        def service(station: Station) -> Service:
            if station.speed is None:
                return Service(station.servers)
            return Service(1, lambda n: station.rate(n) / station.service_rate)

        def diverted(stop: int, base: State) -> list[tuple[int, Number]]:
            return [(link.target, link.share) for link in self._links_from(stop, base)]

        stops = [Stop(j, j, rate) for j, rate in enumerate(self.service_rates.tolist())]
        services = [*map(service, self._stations)]
        return Plan(
            stops, self._links, services, (len(stops),), most=self._most, diverted=diverted if self._refusing else None
        )

    @property
    def _note(self) -> str:
        if self.blocking is None:
            return ""
        return f"Blocking: {self.blocking}." if self.has_product_form else f"Blocking: {self.blocking}. {BY_THE_CHAIN}"

    def _listing(self, title: str, first: dict[str, Any], instead: dict[str, Any]) -> Table:
        """`instead` are the rows to show if there are no measures."""
        rows: dict[str, Any] = first | {
            "service rate": self.service_rates,
            "servers": ["varies" if callable(servers) else servers for servers in self.servers],
        }
        if self.blocking is not None:
            rows["capacity"] = self._blocking.rooms
        try:
            rows |= {name.replace("_", " "): values for name, values in self._measures._asdict().items()}
            note = self._note
        except ModelError as error:
            rows, note = rows | instead, str(error)
        header = ["", *(f"queue {j + 1}" for j in range(len(self.servers)))]
        return Table(title, header, [(name, *values) for name, values in rows.items()], note)


def _as_count_law(marginal: Distribution) -> CountLaw:
    if isinstance(marginal, CountLaw):
        return marginal
    return CountLaw(as_array(marginal[n] for n in range(max(marginal) + 1)))
