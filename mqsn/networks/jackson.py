"""Open (Jackson) networks.

Let lambda solve the traffic equations. Partial balance shows that the equilibrium is a product,

    pi(n) = pi_1(n_1) ... pi_J(n_J),

where pi_j is the equilibrium that queue j would have by itself with Poisson arrivals at rate lambda_j.
A limit on the total population keeps the product, on fewer states and with another constant.
"""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.duration import Duration
from mqsn.chains.lattice import chain_up_to
from mqsn.chains.laws import CountLaw
from mqsn.chains.streams import Stream
from mqsn.errors import ModelError, UnstableError
from mqsn.inputs import Array, Number, Numbers, State
from mqsn.networks import flows, sojourn
from mqsn.networks.blocking import EXCLUSIVE, Blocking
from mqsn.networks.migration import Network
from mqsn.networks.product_form import ProductForm
from mqsn.networks.routing import traffic_rates, with_outside
from mqsn.numerics.scaling import running_products
from mqsn.queues.rate_scan import RateScan
from mqsn.queues.station import Station
from mqsn.simulation.plan import Plan
from mqsn.tables import Table, plural


class OpenNetwork(Network):
    """Queues with Poisson arrivals from outside, exponential services and Markovian routing.

    routing[i - 1][j - 1] is the chance of going from queue i to queue j; what a row lacks of 1 leaves.
    `servers` is one value or one per queue, and may be math.inf. While the network holds
    `population_limit` customers, arrivals from outside are lost.

    With `capacities`, `blocking` is "stop", "recirculate", "jump-over", "lose" or "hold". Under jump-over,
    acceptance[j - 1] may list the chances that queue j takes a customer who finds 0, 1, ... others.

    >>> clinic = OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
    >>> clinic.traffic_rates, clinic.mean_number, clinic.bottleneck
    (array([10.,  2.]), array([5., 1.]), 1)
    """

    arrival_rates: Array

    def __init__(
        self,
        *,
        arrival_rates: Numbers,
        service_rates: Numbers,
        routing: Numbers,
        servers: Numbers = 1,
        capacities: Numbers = None,
        blocking: str | None = None,
        acceptance: Numbers = None,
        population_limit: int | None = None,
    ) -> None:
        inputs.same_order(arrival_rates, service_rates, routing, servers, capacities)
        service = inputs.vector(service_rates, "service_rates", inputs.positive)
        size = len(service)
        arrival = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative, size)
        rows = inputs.square_matrix(routing, "routing", inputs.non_negative, size)
        rules = Blocking(size, capacities, blocking, acceptance)
        exact = inputs.is_exact([*service, *arrival, *rules.numbers, *(p for row in rows for p in row)])
        self._set(
            arrival_rates=inputs.array(arrival, exact),
            service_rates=inputs.array(service, exact),
            routing=inputs.array(rows, exact),
            servers=tuple(inputs.one_or_each(servers, "servers", inputs.server_count, size)),
            _blocking=rules,
            _most=inputs.optional_limit(population_limit, "population_limit"),
        )
        links = with_outside(self.arrival_rates, self.routing)
        self._set(_links=links, _traffic=inputs.array(traffic_rates(links), exact))

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the numbers per queue. A move from queue i to queue j marks the event (i, j)."""
        growing = 1 if self._refusing else int(np.count_nonzero(self._traffic))
        return chain_up_to(self._rule, (0,) * len(self.servers), limit, self._room, growing)

    def stream(self, source: int | None, target: int | None, *, limit: int | None = None) -> Stream:
        """The customers who go from one queue to another. 0 is the outside, and None is anywhere.

        So stream(None, 2) is all that enters queue 2. A stream that a customer can cross only once is
        Poisson. Any other is computed from a chain, cut where less than 1e-13 of the probability lies
        beyond, or at `limit` customers.
        """
        chosen = self._chosen(source, target)
        limit = None if limit is None else inputs.whole(limit, "limit", least=1)
        if self._is_jackson:
            self._require_stable()
            return flows.stream(self._links, self._stations, chosen, limit)
        if self._room is None and limit is None:
            raise ModelError("With blocking and unlimited room, a stream needs a cut. Pass limit=.")
        return (self._whole_chain if limit is None else self.chain(limit)).stream(chosen.__contains__)

    @property
    def population_limit(self) -> int | None:
        return self._most

    @property
    def traffic_rates(self) -> Array:
        """The solution of the traffic equations: what reaches each queue if nobody is turned away."""
        return self._traffic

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
        return self._loads

    @cached_property
    def loss_probability(self) -> Array:
        """For each queue, the chance that a customer who comes to it from outside joins no queue at all."""
        law, zero = self._law, self.mean_number * 0
        if isinstance(law, ProductForm) and self._most is None and self.blocking in EXCLUSIVE:
            full = [law.marginal(j + 1)[room] for j, room in enumerate(self.capacities) if room is not None]
            return inputs.frozen(zero + sum(full))
        if self._refusing:
            # Queues that take everyone do not matter here, and may be infinite.
            if isinstance(law, ProductForm) and self._most is None:
                empty = CountLaw(zero[:1] + 1)
                law = ProductForm([own if j in self._refusing else empty for j, own in enumerate(law._factors)])
            return inputs.frozen(zero + law.expect(self._turned_away))
        if isinstance(law, ProductForm) and self._most is not None:
            return inputs.frozen(zero + law._weights(len(self.servers))[0] / law._constant)
        return inputs.frozen(zero)

    def _turned_away(self, n: State) -> Array:
        accepted = [self._blocking.accepts(j, k) if j in self._refusing else 1 for j, k in enumerate(n)]
        if sum(n) == self._most:
            accepted = [0] * len(n)
        return self._blocking.turned_away(self._links, tuple(accepted))

    @property
    def mean_time_in_network(self) -> Number:
        """From entering to leaving, over all visits, of admitted customers."""
        if not self._refusing:
            return inputs.plain(self.visits @ self.mean_sojourn_time)
        if not (admitted := self.arrival_rates @ (1 - self.loss_probability)):
            raise ModelError("In the long run this network admits nobody: it locks up. Choose another protocol.")
        return inputs.plain(self.mean_number.sum() / admitted)

    @cached_property
    def time_in_network(self) -> Duration:
        """The distribution of that time, for first-in, first-out queues in which nobody overtakes, such as a tandem."""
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
        free = [(j, station) for j, station in enumerate(self._stations) if self._blocking.is_free(j)]
        messages = [f"Queue {j + 1} {s.overload} {s.remedy(f'service_rates[{j}]')}" for j, s in free if not s.keeps_up]
        if not self.has_product_form and (messages or self.blocking == "hold"):
            raise ModelError(
                f"Under {self.blocking!r} it is not known whether the unlimited queues are stable. "
                "See whether the means of chain(limit=...) settle as the limit grows."
            )
        if messages:
            raise UnstableError(" ".join(messages))
        for scan in self._scans.values():
            scan.require_stable()

    @cached_property
    def _scans(self) -> dict[int, RateScan]:
        """The queues with unlimited room that accept by chance; each is a birth-death process."""

        def scan(j: int) -> RateScan:
            station = self._stations[j]
            return RateScan(lambda n: station.arrival_rate * self._blocking.accepts(j, n), station.rate, None)

        return {j: scan(j) for j in self._refusing if self._blocking.rooms[j] == np.inf}

    def _product_form(self) -> ProductForm:
        self._require_stable()
        queues, rooms = range(len(self.servers)), self._blocking.rooms
        if self._most is not None:
            ratios = [self._ratios(j, self._most) for j in queues]
            return ProductForm._with_total(ratios, self._most, self._exclusive, is_limit=True)

        def factor(j: int) -> CountLaw:
            if rooms[j] < np.inf or not self._traffic[j]:
                return CountLaw(running_products(self._ratios(j, rooms[j] if self._traffic[j] else 0)))
            return self._scans[j].law() if j in self._scans else self._stations[j].law()

        return ProductForm([factor(j) for j in queues], self._exclusive)

    def _simulation_plan(self) -> Plan:
        turned_away = lru_cache(10_000)(lambda n: self._turned_away(n).astype(float))
        return replace(super()._simulation_plan(), turned_away=turned_away if self._refusing else None)

    def _table(self) -> Table:
        title = f"Open network of {plural(len(self.servers), 'queue')}"
        table = self._listing(
            title, {"arrivals from outside": self.arrival_rates}, {"traffic rate": self._traffic, "load": self.load}
        )
        if self._most is None:
            return table
        return replace(table, title=f"{title}, for at most {plural(self._most, 'customer')}")
