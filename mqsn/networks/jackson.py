"""Open networks, and Jackson's theorem."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from mqsn import inputs, labels
from mqsn.arithmetic import Array, Number, arithmetic_of, as_array, frozen, plain
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.duration import Duration
from mqsn.chains.lattice import chain_up_to
from mqsn.chains.laws import CountLaw
from mqsn.chains.streams import Stream
from mqsn.errors import ModelError, UnstableError
from mqsn.inputs import Matrix, State, Vector
from mqsn.models.model import computed_once
from mqsn.networks import flows, sojourn
from mqsn.networks.blocking import EXCLUSIVE, Acceptance, Blocking, Capacities
from mqsn.networks.migration import Network
from mqsn.networks.product_form import IndependentQueues, ProductForm, SharedPopulation
from mqsn.networks.routing import traffic_rates, with_outside
from mqsn.queues.birth_death_weights import BirthDeathWeights
from mqsn.queues.queue import Queue
from mqsn.queues.station import Station
from mqsn.simulation.plan import Plan
from mqsn.tables import Table, plural


class OpenNetwork(Network):
    arrival_rates: Array

    def __init__(
        self,
        *,
        arrival_rates: Vector,
        service_rates: Vector,
        routing: Matrix,
        servers: float | Vector = 1,
        capacities: Capacities = None,
        blocking: str | None = None,
        acceptance: Sequence[Acceptance] | None = None,
        population_limit: int | None = None,
    ) -> None:
        labels.require_agreement(
            routing=(routing, "queue queue"),
            arrival_rates=(arrival_rates, "queue"),
            service_rates=(service_rates, "queue"),
            servers=(servers, "queue"),
            capacities=(capacities, "queue"),
        )
        service = inputs.vector(service_rates, "service_rates", inputs.positive)
        size = len(service)
        arrival = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative, size)
        rows = inputs.square_matrix(routing, "routing", inputs.non_negative, size)
        rules = Blocking(size, capacities, blocking, acceptance)
        kind = arithmetic_of(service, arrival, rows, rules.numbers)
        links = with_outside(kind.array(arrival), kind.array(rows))
        self._set(
            arrival_rates=kind.array(arrival),
            service_rates=kind.array(service),
            routing=kind.array(links[1:, 1:]),
            servers=tuple(inputs.one_or_each(servers, "servers", inputs.server_count, size)),
            _blocking=rules,
            _most=inputs.optional_limit(population_limit, "population_limit"),
            _links=links,
            _traffic=kind.array(traffic_rates(links)),
        )

    def chain(self, limit: int | None = None) -> MarkovChain:
        growing = 1 if self._refusing else int(np.count_nonzero(self._traffic))
        return chain_up_to(self._rule, (0,) * len(self.servers), limit, self._most_in_chain(limit), growing)

    def _most_in_chain(self, limit: int | None) -> int | None:
        """A function in `acceptance` can end the states too."""
        if self._room is not None or limit is not None or not self._accepting_by_chance:
            return self._room
        rooms = [room if traffic else 0 for room, traffic in zip(self._blocking.rooms, self._traffic, strict=True)]
        for j, weights in self._accepting_by_chance.items():
            if weights.is_finite:
                rooms[j] = len(weights.births)
        return None if math.inf in rooms else sum(rooms)

    @computed_once
    def equilibrium(self) -> Distribution:
        if not self.has_product_form:
            return self._equilibrium_of_chain()
        self._require_stable()
        if not self._is_jackson:
            return self._with_limited_room()._in_order_of(self.chain)
        lone_queues = [
            Queue(arrival_rate=traffic_rate, service_rate=service_rate, servers=servers)
            for traffic_rate, service_rate, servers in zip(
                self.traffic_rates, self.service_rates, self.servers, strict=True
            )
        ]
        # A queue that nobody visits stays empty, and adds no states.
        laws = [queue.equilibrium() if queue.arrival_rate else CountLaw(self._kind.ones(1)) for queue in lone_queues]
        return IndependentQueues(laws)

    def _with_limited_room(self) -> ProductForm:
        """The same weights on fewer states: Theorem 3a.8 for a population limit, 3c.5 and 3c.7 for blocking."""
        blocking, queues = self._blocking, list(enumerate(self._stations))
        if self._most is not None:
            ratios = [
                blocking.weight_ratios(j, queue, self._most) if j in self._refusing else queue.weight_ratios(self._most)
                for j, queue in queues
            ]
            return SharedPopulation(ratios, self._most, blocking.exclusive, is_limit=True)
        laws = []
        for j, queue in queues:
            if j in self._accepting_by_chance:
                laws.append(self._accepting_by_chance[j].normalised())
            elif j in self._refusing or not queue.arrival_rate:
                laws.append(CountLaw(blocking.weight_ratios(j, queue, math.inf).weights().listed))
            else:
                laws.append(queue.law())
        return IndependentQueues(laws, blocking.exclusive)

    def stream(self, source: int | None, target: int | None, *, limit: int | None = None) -> Stream:
        chosen = self._chosen(source, target)
        limit = None if limit is None else inputs.whole(limit, "limit", least=1)
        if self._is_jackson:
            self._require_stable()
            return flows.stream(self._links, self._stations, chosen, limit)
        if self._room is None and limit is None:
            raise ModelError("With blocking and unlimited room, a stream needs a cut. Pass limit=.")
        chain = self._whole_chain if limit is None else self.chain(limit)
        return chain.stream(lambda link: link in chosen)

    @property
    def population_limit(self) -> int | None:
        return self._most

    @property
    def traffic_rates(self) -> Array:
        return self._traffic

    @property
    def visits(self) -> Array:
        self._require_arrivals()
        return self.traffic_rates / self.arrival_rates.sum()

    @property
    def demands(self) -> Array:
        return self.visits / self.service_rates

    @property
    def load(self) -> Array:
        return self._loads

    @cached_property
    def loss_probability(self) -> Array:
        pi, zeros = self.equilibrium(), 0 * self.mean_number
        if isinstance(pi, IndependentQueues):
            if self.blocking in EXCLUSIVE:
                return frozen(zeros + sum(pi.marginal(j + 1)[self.capacities[j]] for j in self._refusing))
            # Queues that take everyone do not matter here, and may be infinite.
            empty = CountLaw(self._kind.ones(1))
            pi = IndependentQueues([law if j in self._refusing else empty for j, law in enumerate(pi._laws)])
        if self._would_refuse or not isinstance(pi, SharedPopulation):
            return as_array(zeros + pi.expect(self._turned_away))
        return frozen(zeros + pi._unused_places[0])

    def _turned_away(self, n: State) -> Array:
        """Arrivals are Poisson, so they find the state n with its equilibrium probability."""
        if sum(n) == self._most:
            return self._kind.ones(len(n))
        return self._blocking.turned_away(self._links, [self._blocking.accepts(j, found) for j, found in enumerate(n)])

    @property
    def mean_time_in_network(self) -> Number:
        if not self._refusing:
            return plain(self.visits @ self.mean_sojourn_time)
        admitted = self.arrival_rates @ (1 - self.loss_probability)
        if not admitted:
            raise ModelError("In the long run this network admits nobody: it locks up. Choose another protocol.")
        return plain(self.mean_number.sum() / admitted)

    @cached_property
    def time_in_network(self) -> Duration:
        if not self._is_jackson:
            raise ModelError("With a population_limit or blocking, only mean_time_in_network is known.")
        self._require_stable()
        self._require_arrivals()
        return sojourn.time_in_network(self._links, self._stations)

    def _require_arrivals(self) -> None:
        if not self.arrival_rates.any():
            raise ModelError("Nobody enters this network, so there are no visits. Raise an arrival rate.")

    @cached_property
    def _stations_in_overload(self) -> list[Station]:
        """The traffic equations are too high behind an overloaded queue, which passes on only what it can serve."""
        if not self._is_jackson or all(station.keeps_up for station in self._stations):
            return self._stations
        most, reaching = self.service_rates * np.array(self.servers), self.traffic_rates.astype(float)
        for _ in range(200):
            reaching = (self.arrival_rates + np.minimum(reaching, most) @ self.routing).astype(float)
        return [replace(own, arrival_rate=rate) for own, rate in zip(self._stations, reaching.tolist(), strict=True)]

    @property
    def _is_jackson(self) -> bool:
        return self._most is None and not self._refusing

    def _require_stable(self) -> None:
        if self._room is not None:
            return
        messages = [
            f"Queue {j + 1} {queue.overload} {queue.remedy(f'service_rates[{j}]')}"
            for j, queue in enumerate(self._stations)
            if self._blocking.is_free(j) and not queue.keeps_up
        ]
        if not self.has_product_form and (messages or self.blocking == "hold"):
            raise ModelError(
                f"Under {self.blocking!r} it is not known whether the unlimited queues are stable. "
                "See whether the means of chain(limit=...) settle as the limit grows."
            )
        if messages:
            raise UnstableError(" ".join(messages))
        for weights in self._accepting_by_chance.values():
            weights.require_stable()

    @cached_property
    def _accepting_by_chance(self) -> dict[int, BirthDeathWeights]:
        """The queues with unlimited room that refuse some customers. Each is a birth-death process."""

        def weights(j: int) -> BirthDeathWeights:
            queue = self._stations[j]
            return BirthDeathWeights(lambda n: queue.arrival_rate * self._blocking.accepts(j, n), queue.rate, None)

        return {j: weights(j) for j in self._refusing if self._blocking.rooms[j] == math.inf and self._most is None}

    def _simulation_plan(self) -> Plan:
        turned_away = lru_cache(10_000)(lambda n: self._turned_away(n).astype(float))
        return replace(super()._simulation_plan(), turned_away=turned_away if self._would_refuse else None)

    @property
    def _note(self) -> str:
        notes = [super()._note, *(weights.note for weights in self._accepting_by_chance.values())]
        return " ".join(dict.fromkeys(filter(None, notes)))

    def _table(self) -> Table:
        title = f"Open network of {plural(len(self.servers), 'queue')}"
        if self._most is not None:
            title += f", for at most {plural(self._most, 'customer')}"
        without_measures = {"traffic rate": self.traffic_rates, "load": self.load}
        return self._listing(title, {"arrivals from outside": self.arrival_rates}, without_measures)
