"""Erlang loss networks: a call holds circuits on several links at once, or is lost.

With unlimited links the routes would be independent infinite-server queues, which are reversible. The
capacities truncate them to the states with n @ usage <= capacities, so there

    pi(n) = prod_r (load_r^n_r / n_r!) / G,        load_r = arrival_rate_r / service_rate_r.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError
from mqsn.inputs import Array, Number, Numbers, Seed, State
from mqsn.models.measures import measures_table
from mqsn.queues import occupancy
from mqsn.queues.loss_estimates import FixedPoint, MonteCarlo, fits
from mqsn.simulation.estimate import confidence_level
from mqsn.simulation.plan import Plan, Stop, in_and_out
from mqsn.simulation.servers import Service
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, plural

MOST_CIRCUITS = 10**12


class LossNetwork(Simulated):
    """A call on route r takes usage[r - 1][k - 1] circuits of link k. Measures are arrays per route.

    >>> shared = LossNetwork(arrival_rates=[1, 1], service_rates=[1, 1], usage=[[1], [2]], capacities=[3])
    >>> shared.loss_probability.round(3)
    array([0.25 , 0.571])
    """

    arrival_rates: Array
    service_rates: Array
    usage: Array
    capacities: Array

    def __init__(self, *, arrival_rates: Numbers, service_rates: Numbers, usage: Numbers, capacities: Numbers) -> None:
        def circuits(value: Any, name: str) -> int:
            return inputs.size(value, name, most=MOST_CIRCUITS)

        inputs.same_order(arrival_rates, service_rates, usage, capacities)
        arrival = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative)
        service = inputs.vector(service_rates, "service_rates", inputs.positive, len(arrival))
        room = inputs.vector(capacities, "capacities", circuits)
        rows = inputs.matrix(usage, "usage", circuits, len(arrival), len(room), "a row per route, a column per link")
        for r in [r for r, row in enumerate(rows) if not any(row)][:1]:
            raise ModelError(f"Route {r + 1} uses no link. Give usage[{r}] a positive entry, or leave the route out.")
        exact = inputs.is_exact(arrival + service)
        self._set(
            arrival_rates=inputs.array(arrival, exact),
            service_rates=inputs.array(service, exact),
            usage=inputs.frozen(np.array(rows)),
            capacities=inputs.frozen(np.array(room)),
        )

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the calls per route, with the events ("arrival", r), ("departure", r) and ("loss", r)."""
        limit = inputs.optional_limit(limit, "limit")
        routes = [*enumerate(zip(self.arrival_rates.tolist(), self.service_rates.tolist(), strict=True))]

        def rule(n: State) -> Iterator[tuple[State, Number, tuple[str, int]]]:
            admitted = (np.dot(n, self.usage) + self.usage <= self.capacities).all(axis=1).tolist()
            for r, (arrival, service) in routes:
                more, fewer = ((*n[:r], n[r] + step, *n[r + 1 :]) for step in (1, -1))
                yield (more, arrival, ("arrival", r + 1)) if admitted[r] else (n, arrival, ("loss", r + 1))
                yield fewer, service * n[r], ("departure", r + 1)

        return MarkovChain.from_rule(rule, (0,) * len(routes), keep=lambda n: limit is None or sum(n) <= limit)

    def equilibrium(self) -> Distribution:
        """The distribution of the calls per route. The measures do not need it, and reach larger networks."""
        return self._law

    def kaufman_roberts(self) -> Distribution:
        """The distribution of the number of circuits in use, for a network of one link."""
        if len(self.capacities) > 1:
            raise ModelError(
                f"The Kaufman-Roberts recursion is for one link, and this network has {len(self.capacities)}. "
                "Use loss_probability."
            )
        return CountLaw(self._occupancy.probabilities)

    def monte_carlo(self, samples: int = 100_000, *, seed: Seed = None, confidence: float = 0.95) -> MonteCarlo:
        """Estimates of `loss_probability` and `log_normalizing_constant`, each with `value`, `low` and `high`."""
        settings = inputs.whole(samples, "samples", least=1), confidence_level(confidence)
        return MonteCarlo(
            self._loads.astype(float), self.usage, self.capacities, *settings, inputs.random_generator(seed)
        )

    def erlang_fixed_point(self) -> FixedPoint:
        """The approximate `link_blocking` and `loss_probability` if links blocked independently."""
        return FixedPoint(self._loads.astype(float), self.usage, self.capacities)

    @property
    def is_stable(self) -> bool:
        return True

    @property
    def has_product_form(self) -> bool:
        return True

    @property
    def loss_probability(self) -> Array:
        return self._chance(~self._fits)

    @property
    def throughput(self) -> Array:
        return self.arrival_rates * self._chance(self._fits)

    @property
    def mean_number(self) -> Array:
        return self.throughput / self.service_rates

    @property
    def mean_sojourn_time(self) -> Array:
        return 1 / self.service_rates

    @property
    def mean_number_waiting(self) -> Array:
        return 0 * self.service_rates

    @property
    def mean_waiting_time(self) -> Array:
        return 0 * self.service_rates

    @property
    def utilization(self) -> Array:
        """The mean share of the circuits in use, per link."""
        return self.mean_number @ self.usage / np.maximum(self.capacities, 1)

    @property
    def log_normalizing_constant(self) -> float:
        """The natural logarithm of G, the sum of the weights."""
        return self._occupancy.log_constant

    @property
    def _loads(self) -> Array:
        return self.arrival_rates / self.service_rates

    @cached_property
    def _occupancy(self) -> occupancy.Occupancy:
        if len(self.capacities) == 1:
            return occupancy.kaufman_roberts(self._loads, self.usage[:, 0], int(self.capacities[0]))
        return occupancy.by_summation(self._loads, self.usage, self.capacities)

    @cached_property
    def _law(self) -> Distribution:
        rows, probabilities, _ = occupancy.by_summation(self._loads, self.usage, self.capacities, keep_calls=True)
        states = map(tuple, rows[:, len(self.capacities) :].tolist())
        return Distribution._over({state: i for i, state in enumerate(states)}, probabilities)

    @cached_property
    def _fits(self) -> Array:
        return fits(self._occupancy.circuits, self.usage, self.capacities)

    def _chance(self, outcomes: Array) -> Array:
        return np.array([self._occupancy.probabilities @ chosen for chosen in outcomes])

    def _simulation_plan(self) -> Plan:
        """Each route is a queue with a server for every call."""
        rates = self.arrival_rates.tolist()

        def refused(n: State) -> Array:
            return (np.dot(n, self.usage) + self.usage > self.capacities).any(axis=1)

        def diverted(stop: int, n: State) -> list[tuple[int, Number]]:
            return [(0, 1)] if stop else [(r + 1, rates[r]) for r in (~refused(n)).nonzero()[0].tolist()]

        stops = [Stop(r, r, rate) for r, rate in enumerate(self.service_rates.tolist())]
        plan = Plan(stops, in_and_out(rates), [Service(np.inf)] * len(stops), (len(stops),), diverted=diverted)
        return replace(plan, turned_away=lru_cache(10_000)(refused), usage=self.usage / np.maximum(self.capacities, 1))

    def _table(self) -> Table:
        routes, links = self.usage.shape
        title = f"Loss network of {plural(routes, 'route')} and {plural(links, 'link')}"
        return measures_table(self, title, ["route"], {"offered load": self._loads}, "loss_probability")
