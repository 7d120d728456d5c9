"""Closed (Gordon-Newell) networks: a fixed population that circulates for ever.

The traffic equations now fix the visit ratios v only up to a factor. The equilibrium is again a product,

    pi(n) = prod_j prod_{k <= n_j} v_j / mu_j(k)  /  G,

on the states with the right total. All the difficulty lies in the normalising constant G.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import require_buildable, require_uncut
from mqsn.chains.streams import Stream
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import Array, Numbers, Seed
from mqsn.models.measures import Measures
from mqsn.networks import buzen
from mqsn.networks.blocking import EXCLUSIVE, Blocking
from mqsn.networks.migration import Network
from mqsn.networks.product_form import ProductForm
from mqsn.networks.routing import visit_ratios, with_outside
from mqsn.queues.station import MOST_LEVELS
from mqsn.simulation.plan import Plan
from mqsn.tables import Table, plural

MOST_GIBBS_WORK = 3e9


class ClosedNetwork(Network):
    """Give either `routing`, whose rows add up to 1, or the `visits` per cycle.

    With visits, the chain draws each next queue in proportion to them.

    `servers` is one value or one per queue: a number, math.inf, or a function that gives the queue's total
    speed with k customers present; it counts as one server. For blocking, see OpenNetwork.

    >>> loop = ClosedNetwork(population=2, service_rates=[1, 2], routing=[[0, 1], [1, 0]])
    >>> (7 * loop.mean_number).round(9), (7 * loop.throughput).round(9)
    (array([10.,  4.]), array([6., 6.]))
    """

    population: int
    _is_by_visits: bool
    _alternatives = (("routing", "visits"),)

    def __init__(
        self,
        *,
        population: int,
        service_rates: Numbers,
        routing: Numbers = None,
        visits: Numbers = None,
        servers: Numbers = 1,
        capacities: Numbers = None,
        blocking: str | None = None,
        acceptance: Numbers = None,
    ) -> None:
        if (routing is None) == (visits is None):
            raise ModelError("Give either routing or visits, and not both.")
        inputs.same_order(service_rates, routing, visits, servers, capacities)
        service = inputs.vector(service_rates, "service_rates", _service_rate)
        size, population = len(service), inputs.whole(population, "population")
        if visits is None:
            rows = inputs.square_matrix(routing, "routing", inputs.non_negative, size)
        else:
            rows = [inputs.vector(visits, "visits", inputs.non_negative, size)]
            if not any(rows[0]):
                raise ModelError("All visits are 0. Let the customers visit at least one queue.")
        rules, staff = (
            Blocking(size, capacities, blocking, acceptance),
            inputs.one_or_each(servers, "servers", _servers, size),
        )
        if rules.protocol == "hold" and visits is not None:
            raise ModelError('Under "hold" the visits do not determine the equilibrium. Give the routing.')
        if rules.protocol == "lose":
            raise ModelError('A closed network cannot "lose" customers. Choose another value for blocking.')
        speeds = [
            inputs.number(s(k), "A speed") for s in staff if callable(s) for k in range(1, min(population, 3) + 1)
        ]
        exact = inputs.is_exact([*service, *rules.numbers, *speeds, *(p for row in rows for p in row)])
        given = inputs.array(rows, exact)
        matrix = given if visits is None else inputs.frozen(np.tile(given / given.sum(), (size, 1)))
        links = with_outside(0 * matrix[0], matrix)
        self._set(
            population=population,
            service_rates=inputs.array(service, exact),
            routing=matrix,
            servers=tuple(staff),
            _is_by_visits=visits is not None,
            _blocking=rules,
            _most=population,
            _links=links,
            _traffic=inputs.frozen(visit_ratios(links)) if visits is None else given[0],
        )
        _ = self._start

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the numbers per queue. A move from queue i to queue j marks the event (i, j)."""
        require_uncut(limit, self.population)
        if not self._refusing:
            require_buildable(self.population, int(np.count_nonzero(self.visits)) - 1)
        return MarkovChain.from_rule(self._rule, self._start)

    def stream(self, source: int | None, target: int | None) -> Stream:
        """The customers who go from one queue to another; None is anywhere."""
        if self._is_by_visits:
            raise ModelError("A stream depends on the routing, and only the visits were given. Give the routing.")
        return self._whole_chain.stream(self._chosen(source, target).__contains__)

    @property
    def is_stable(self) -> bool:
        return True

    @property
    def visits(self) -> Array:
        """As given; or from the routing, per visit to the first queue that keeps its customers."""
        return self._traffic

    @property
    def demands(self) -> Array:
        """The service time needed from each queue per cycle."""
        return self.visits / self.service_rates

    @property
    def log_normalizing_constant(self) -> float:
        """The natural logarithm of G, for these `visits`."""
        return float(self.buzen_table(log=True)[-1, -1])

    def buzen_table(self, *, log: bool = False) -> Array:
        """G(m, j), the total weight of m customers in the first j queues, at [m, j - 1]."""
        self._require_no_blocking("Buzen's table")
        exact = self.visits.dtype == object and not log
        stations = self._stations if exact else [station.rounded() for station in self._stations]
        table = buzen.table(stations, self.population, exact)[:, 1:]
        if exact or log:
            return table
        if np.abs(table[np.isfinite(table)]).max() > 700:
            raise TooLargeError("The table's entries are beyond the range of floats. Use buzen_table(log=True).")
        return np.exp(table)

    def mean_value_analysis(self) -> buzen.MeanValues:
        """`mean_sojourn_time`, `throughput` and `mean_number` with m = 0, 1, ... customers, at [m, queue - 1]."""
        self._require_no_blocking("Mean-value analysis")
        return buzen.MeanValues(self._stations, self.population, self.visits)

    def throughput_curve(self) -> buzen.ThroughputCurve:
        """`throughput` in cycles per unit of time, with its `lower_bound` and `upper_bound`, for each `population`."""
        self._require_no_blocking("The throughput curve")
        return buzen.ThroughputCurve(self._stations, self.population, self.visits)

    def seen_on_arrival(self) -> Distribution:
        """Where a moving customer finds the others: the equilibrium with one customer less."""
        self._require_no_blocking("The arrival theorem")
        if not self.population:
            raise ModelError("With population 0 nobody ever arrives. Raise the population.")
        return self.replace(population=self.population - 1).equilibrium()

    def gibbs_sample(self, sweeps: int, *, seed: Seed = None) -> Array:
        """One state per row, drawn without the normalising constant. Drop the first rows as a warm-up.

        In a sweep each queue pools its customers with a random partner, and they are divided anew by weight.
        """
        self._require_no_blocking("The Gibbs sampler")
        sweeps, rng = inputs.whole(sweeps, "sweeps", least=1), inputs.random_generator(seed)
        visited, state = self.visits.nonzero()[0].tolist(), list(self._start)
        if sweeps * len(state) * (1000 + self.population) > MOST_GIBBS_WORK:
            raise TooLargeError(f"{sweeps:,} sweeps are too many for this network. Use fewer.")
        log_w = {j: np.append(0, np.log(self._stations[j].rounded().ratios(self.population)).cumsum()) for j in visited}
        samples = np.empty((sweeps, len(state)), dtype=np.int64)
        for sample in samples:
            for k, (shift, pick) in enumerate(rng.random((len(visited), 2)).tolist() if len(visited) > 1 else ()):
                i, j = visited[k], visited[(k + 1 + int(shift * (len(visited) - 1))) % len(visited)]
                pooled = state[i] + state[j]
                logs = log_w[i][: pooled + 1] + log_w[j][pooled::-1]
                cumulative = np.exp(logs - logs.max()).cumsum()
                state[i] = int(cumulative.searchsorted(pick * cumulative[-1]))
                state[j] = pooled - state[i]
            sample[:] = state
        return samples

    @cached_property
    def _loads(self) -> Array:
        """Relative to each other only. A server whose speed varies counts with the whole population present."""
        top = max(self.population, 1)
        return inputs.numbers(s.arrival_rate / s.rate(top) if s.speed else s.load for s in self._stations)

    @cached_property
    def _start(self) -> tuple[int, ...]:
        """Fill the visited queues in turn, leaving a place free for as long as possible."""
        state, left = [0] * len(self.servers), self.population
        rooms = {j: self._true_room(j) for j in self.visits.nonzero()[0].tolist()}
        for spare in 1, 0:
            for j, room in rooms.items():
                added = int(max(0, min(left, room - spare - state[j])))
                state[j], left = state[j] + added, left - added
                if self.blocking in EXCLUSIVE and state[j] == room:
                    break
        if left:
            raise ModelError(
                f"population is {self.population}, but under {self.blocking!r} the queues have room for only "
                f"{self.population - left}. Lower it, or raise the capacities."
            )
        return tuple(state)

    def _true_room(self, j: int) -> float:
        if self.acceptance is None or not callable(self.acceptance[j]):
            return self._blocking.rooms[j]
        return next((n for n in range(self.population) if not self._blocking.accepts(j, n)), math.inf)

    def _require_no_blocking(self, what: str) -> None:
        if self._refusing:
            raise ModelError(f"{what} is for networks without blocking. Use equilibrium() or the measures.")

    def _product_form(self) -> ProductForm:
        ratios = [self._ratios(j, self.population if visits else 0) for j, visits in enumerate(self.visits)]
        return ProductForm._with_total(ratios, self.population, self._exclusive, is_limit=False)

    @cached_property
    def _measures(self) -> Measures:
        is_plain = self.visits.dtype != object and not self._refusing and all(own == 1 for own in self.servers)
        is_quick = is_plain and 2 <= self.population <= min(MOST_LEVELS, buzen.MOST_WORK / len(self.servers))
        quick = buzen.single_server_measures(self.visits, self.service_rates, self.population) if is_quick else None
        return quick or super()._measures

    def _simulation_plan(self) -> Plan:
        return replace(super()._simulation_plan(), starts=dict(enumerate(self._start, start=1)))

    def _table(self) -> Table:
        title = f"Closed network of {plural(len(self.servers), 'queue')} with {plural(self.population, 'customer')}"
        return self._listing(title, {"visits": self.visits}, {})


def _servers(value: Any, name: str) -> Any:
    return value if callable(value) else inputs.server_count(value, name)


def _service_rate(value: Any, name: str) -> Any:
    if callable(value):
        raise ModelError(f"{name} is a function. Give a number, and put the speed with k customers in servers.")
    return inputs.positive(value, name)
