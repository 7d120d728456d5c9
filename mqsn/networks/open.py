"""Open (Jackson) networks.

Let lambda solve the traffic equations. Partial balance shows that the equilibrium is a product,

    pi(n) = pi_1(n_1) ... pi_J(n_J),

where pi_j is the equilibrium that queue j would have by itself with Poisson arrivals at rate lambda_j.
A limit on the total population keeps the product, on fewer states and with another constant.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.duration import Duration
from mqsn.chains.laws import LimitedProductForm, ProductForm
from mqsn.chains.model import chain_up_to
from mqsn.chains.streams import Stream
from mqsn.errors import ModelError, UnstableError
from mqsn.inputs import ROUNDING, Array, Number, Numbers, State
from mqsn.networks import flows, sojourn
from mqsn.networks.routing import moved, routes, traffic_rates, with_outside
from mqsn.queues.measured import MeasuredModel
from mqsn.queues.station import MEASURE_NAMES, Measures, Station
from mqsn.tables import Table, plural, show


class OpenNetwork(MeasuredModel):
    """Queues with Poisson arrivals from outside, exponential services and Markovian routing.

    routing[i - 1][j - 1] is the chance of going from queue i to queue j; what a row lacks of 1 leaves.
    `servers` is one value or one per queue, and may be math.inf. While the network holds
    `population_limit` customers, arrivals from outside are lost.

    >>> clinic = OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
    >>> clinic.traffic_rates, clinic.mean_number, clinic.bottleneck
    (array([10.,  2.]), array([5., 1.]), 1)
    """

    arrival_rates: Array
    service_rates: Array
    routing: Array
    servers: tuple[Any, ...]
    population_limit: int | None
    traffic_rates: Array
    """The solution of the traffic equations: what reaches each queue if nobody is turned away."""
    _links: Array

    def __init__(
        self,
        *,
        arrival_rates: Numbers,
        service_rates: Numbers,
        routing: Numbers,
        servers: Numbers = 1,
        population_limit: int | None = None,
    ) -> None:
        inputs.same_order(arrival_rates, service_rates, routing, servers)
        service = inputs.vector(service_rates, "service_rates", inputs.positive)
        size = len(service)
        arrival = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative, size)
        rows = inputs.square_matrix(routing, "routing", inputs.non_negative, size)
        exact = inputs.is_exact([*service, *arrival, *(p for row in rows for p in row)])
        self._set(
            arrival_rates=inputs.array(arrival, exact),
            service_rates=inputs.array(service, exact),
            routing=inputs.array(rows, exact),
            servers=tuple(inputs.one_or_each(servers, "servers", inputs.server_count, size)),
            population_limit=inputs.optional_limit(population_limit, "population_limit"),
        )
        links = with_outside(self.arrival_rates, self.routing)
        self._set(_links=links, traffic_rates=inputs.array(traffic_rates(links), exact))

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the numbers per queue. A move from queue i to queue j marks the event (i, j)."""
        links, service_rates = routes(self._links), self.service_rates.tolist()

        def rule(n: State) -> Iterator[tuple[State, Number, tuple[int, int]]]:
            admits = sum(n) != self.population_limit
            speed = [admits, *(mu * min(k, s) for mu, k, s in zip(service_rates, n, self.servers, strict=True))]
            for i, j, link in links:
                if speed[i]:
                    yield moved(n, i, j), speed[i] * link, (i, j)

        visited = int(np.count_nonzero(self.traffic_rates))
        return chain_up_to(rule, (0,) * len(self.servers), limit, self.population_limit, visited)

    def equilibrium(self) -> Distribution:
        """The product form."""
        return self._law

    def stream(self, source: int | None, target: int | None, *, limit: int | None = None) -> Stream:
        """The customers who go from one queue to another. 0 is the outside, and None is anywhere.

        So stream(None, 2) is all that enters queue 2. A stream that a customer can cross only once is
        Poisson. Any other is computed from a chain, cut where less than 1e-13 of the probability lies
        beyond, or at `limit` customers.
        """
        most = len(self.servers)
        source, target = (
            end if end is None else inputs.whole(end, name, most=most)
            for name, end in [("source", source), ("target", target)]
        )
        chosen = {(i, j) for i, j, _ in routes(self._links) if source in (i, None) and target in (j, None)}
        limit = None if limit is None else inputs.whole(limit, "limit", least=1)
        self._require_stable()
        if self.population_limit is None:
            return flows.stream(self._links, self._stations, chosen, limit)
        if self.population_limit == 0 or not self.arrival_rates.any():
            return Stream._poisson(self.throughput[0])
        return self.chain(limit).stream(chosen.__contains__)

    @property
    def visits(self) -> Array:
        """How often a customer visits each queue, on average."""
        self._require_arrivals()
        return self.traffic_rates / self.arrival_rates.sum()

    @property
    def demands(self) -> Array:
        """The service time that a customer needs from each queue over all visits, on average."""
        return self.visits / self.service_rates

    @property
    def load(self) -> Array:
        """Each queue's traffic rate over the most that its servers can do."""
        return _array([station.load for station in self._stations])

    @property
    def bottleneck(self) -> int | None:
        """The number of the first queue with the highest load; None if no queue can fill up."""
        load = self.load.astype(float)
        return int(np.argmax(load >= load.max() * (1 - ROUNDING))) + 1 if load.any() else None

    @property
    def is_stable(self) -> bool:
        return self.population_limit is not None or all(station.keeps_up for station in self._stations)

    @property
    def has_product_form(self) -> bool:
        return True

    @property
    def loss_probability(self) -> Array:
        """The chance that an arrival from outside is turned away; it is the same at every queue."""
        law = self._law
        full = law._total_weights[-1] / law._constant if isinstance(law, LimitedProductForm) else 0
        return self.mean_number * 0 + full

    @property
    def mean_time_in_network(self) -> Number:
        """From entering to leaving, over all visits, of admitted customers."""
        return inputs.plain(self.visits @ self.mean_sojourn_time)

    @cached_property
    def time_in_network(self) -> Duration:
        """The distribution of that time, for first-in, first-out queues in which nobody overtakes, such as a tandem."""
        if self.population_limit is not None:
            raise ModelError("With a population_limit, only mean_time_in_network is known.")
        self._require_stable()
        self._require_arrivals()
        return sojourn.time_in_network(self._links, self._stations)

    def _require_arrivals(self) -> None:
        if not self.arrival_rates.any():
            raise ModelError("Nobody enters this network, so there are no visits. Raise an arrival rate.")

    @cached_property
    def _stations(self) -> list[Station]:
        return [*map(Station, self.traffic_rates.tolist(), self.service_rates.tolist(), self.servers)]

    def _require_stable(self) -> None:
        if not self.is_stable:
            overloaded = [(j, station) for j, station in enumerate(self._stations) if not station.keeps_up]
            raise UnstableError(
                " ".join(f"Queue {j + 1} {s.overload} {s.remedy(f'service_rates[{j}]')}" for j, s in overloaded)
            )

    @cached_property
    def _law(self) -> ProductForm:
        self._require_stable()
        if (limit := self.population_limit) is None:
            return ProductForm([station.law() for station in self._stations])
        return LimitedProductForm([station.ratios(limit) for station in self._stations], limit)

    @cached_property
    def _measures(self) -> Measures:
        per_queue = map(Station.measures, self._stations, self._law._marginals)
        return Measures(*map(_array, zip(*per_queue, strict=True)))

    def _table(self) -> Table:
        title = f"Open network of {plural(len(self.servers), 'queue')}"
        if self.population_limit is not None:
            title += f", for at most {plural(self.population_limit, 'customer')}"
        columns: dict[str, Any] = {
            "arrival rate": self.arrival_rates,
            "service rate": self.service_rates,
            "servers": self.servers,
        }
        try:
            columns |= dict(zip(MEASURE_NAMES, self._measures, strict=True))
            lost = self.loss_probability[0]
            note = f"Arrivals are turned away with probability {show(lost)}." if lost else ""
        except ModelError as error:
            columns |= {"traffic rate": self.traffic_rates, "load": self.load}
            note = str(error)
        header = ["", *(f"queue {j + 1}" for j in range(len(self.servers)))]
        return Table(title, header, [(name, *values) for name, values in columns.items()], note)


def _array(values: Any) -> Array:
    return inputs.array(values, inputs.is_exact(values))
