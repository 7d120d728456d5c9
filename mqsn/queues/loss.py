"""Erlang loss networks: a call holds circuits on several links at once, or is lost."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import MAX_EMAX, localcontext
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mqsn import inputs, labels, limits
from mqsn.arithmetic import Array, Number, arithmetic_of, frozen, kind_of
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import moved
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError
from mqsn.inputs import Matrix, Seed, State, Vector
from mqsn.models.measures import measures_table
from mqsn.models.model import computed_once
from mqsn.numerics.packing import Packing, Sums
from mqsn.numerics.scaling import log, narrow, wide
from mqsn.queues.loss_estimates import FixedPoint, MonteCarlo, fits
from mqsn.simulation.estimate import confidence_level
from mqsn.simulation.plan import Plan, Stop, in_and_out
from mqsn.simulation.servers import Service
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, plural


class LossNetwork(Simulated):
    """A loss network: a call holds circuits on several links at once, or is lost (Definition 2a.6, lecture 2a).

    With unlimited links the routes would be independent infinite-server queues, which are reversible. The capacities
    truncate them, so on the states with n @ usage <= capacities, by Theorem 2a.7,

        pi(n) = prod_r (A_r^n_r / n_r!) / G,        A_r = lambda_r / mu_r.

    Measures are arrays per route.

    Parameters
    ----------
    arrival_rates, service_rates : vector
        lambda_r and mu_r, for each route.
    usage : matrix
        A call on route r takes usage[r - 1][k - 1] circuits of link k.
    capacities : vector
        The circuits of each link.

    Examples
    --------
    >>> import mqsn
    >>> shared = mqsn.LossNetwork(arrival_rates=[1, 1], service_rates=[1, 1], usage=[[1], [2]], capacities=[3])
    >>> shared.loss_probability.round(3)
    array([0.25 , 0.571])
    """

    arrival_rates: Array
    service_rates: Array
    usage: Array
    capacities: Array

    def __init__(self, *, arrival_rates: Vector, service_rates: Vector, usage: Matrix, capacities: Vector) -> None:
        labels.require_agreement(
            arrival_rates=(arrival_rates, "route"),
            service_rates=(service_rates, "route"),
            usage=(usage, "route link"),
            capacities=(capacities, "link"),
        )
        arrival = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative)
        service = inputs.vector(service_rates, "service_rates", inputs.positive, len(arrival))
        room = inputs.vector(capacities, "capacities", _circuits)
        rows = inputs.matrix(usage, "usage", _circuits, len(arrival), len(room), "a row per route, a column per link")
        for r, row in enumerate(rows):
            if not any(row):
                raise ModelError(f"Route {r + 1} uses no link. Give usage[{r}] a positive entry, or leave it out.")
        kind = arithmetic_of(arrival, service)
        self._set(
            arrival_rates=kind.array(arrival),
            service_rates=kind.array(service),
            usage=frozen(np.array(rows, dtype=np.int64)),
            capacities=frozen(np.array(room, dtype=np.int64)),
        )

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the calls per route, from the rules alone.

        Parameters
        ----------
        limit : int, optional
            Cut the chain at this many calls in all.

        Returns
        -------
        MarkovChain
            With the events ("arrival", r), ("departure", r) and ("loss", r).

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> link.chain().states
        ((0,), (1,), (2,))
        """
        limit = inputs.optional_limit(limit, "limit")
        arrival_rates, service_rates = self.arrival_rates.tolist(), self.service_rates.tolist()

        def rule(n: State) -> Iterator[tuple[State, Number, tuple[str, int]]]:
            for r, is_refused in enumerate(self._refused(n).tolist(), start=1):
                if is_refused:
                    yield n, arrival_rates[r - 1], ("loss", r)
                else:
                    yield moved(n, 0, r), arrival_rates[r - 1], ("arrival", r)
                yield moved(n, r, 0), service_rates[r - 1] * n[r - 1], ("departure", r)

        return MarkovChain.from_rule(rule, (0,) * len(arrival_rates), keep=lambda n: limit is None or sum(n) <= limit)

    @computed_once
    def equilibrium(self) -> Distribution:
        """The distribution of the calls per route, by Theorem 2a.7 (loss network, lecture 2a).

            pi(n) = prod_r (A_r^n_r / n_r!) / G,        A_r = lambda_r / mu_r,

        on the states with n @ usage <= capacities. The measures do not need it, and reach larger networks.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> round(link.equilibrium()[(2,)], 6)
        0.2
        """
        loads = self.arrival_rates / self.service_rates
        # Independent Poisson numbers of calls with these means, given that n @ usage <= capacities:
        states, probabilities, _ = Packing(loads, self.usage, self.capacities).by_vector()
        index = {tuple(n): i for i, n in enumerate(states.tolist())}
        return Distribution._over(index, probabilities)._in_order_of(self.chain)

    def kaufman_roberts(self) -> Distribution:
        """The distribution of the circuits in use on a single link, by the recursion of Kaufman and Roberts.

            k g(k) = sum_r A_r usage_r g(k - usage_r).

        Returns
        -------
        Distribution

        Raises
        ------
        ModelError
            If there are several links.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> round(link.kaufman_roberts()[2], 6)
        0.2
        """
        if len(self.capacities) > 1:
            raise ModelError(
                f"The Kaufman-Roberts recursion is for one link, and this network has {len(self.capacities)}. "
                "Use loss_probability."
            )
        return CountLaw(self._circuits_in_use.probabilities)

    def monte_carlo(self, samples: int = 100_000, *, seed: Seed = None, confidence: float = 0.95) -> MonteCarlo:
        """Estimates for a network that is too large to sum, from independent Poisson numbers of calls.

        Parameters
        ----------
        samples : int
            How many states are drawn.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same estimates.
        confidence : float
            Of the intervals.

        Returns
        -------
        MonteCarlo
            With `loss_probability` and `log_normalizing_constant`, each with `value`, `low` and `high`.

        Raises
        ------
        ModelError
            If the network is so overloaded that no sample fits.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> link.monte_carlo(seed=1).loss_probability.value.round(2)
        array([0.2])
        """
        samples, confidence = inputs.whole(samples, "samples", least=1), confidence_level(confidence)
        rng = inputs.random_generator(seed)
        return MonteCarlo(self._loads.astype(float), self.usage, self.capacities, samples, confidence, rng)

    def erlang_fixed_point(self) -> FixedPoint:
        """The approximation in which links block independently, each by Erlang's formula.

            E_k = B(C_k, sum of A_r prod_{other links l of r} (1 - E_l), over the routes r that use link k).

        Returns
        -------
        FixedPoint
            With `link_blocking` and `loss_probability`.

        Raises
        ------
        ModelError
            If a call takes several circuits of one link.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> link.erlang_fixed_point().link_blocking
        array([0.2])
        """
        return FixedPoint(self._loads.astype(float), self.usage, self.capacities)

    @property
    def has_product_form(self) -> bool:
        """Always true, by Theorem 2a.7.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> link.has_product_form
        True
        """
        return True

    @property
    def loss_probability(self) -> Array:
        """For each route, the chance that a call does not fit.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> link.loss_probability
        array([0.2])
        """
        return self._chance(~self._fits)

    @property
    def throughput(self) -> Array:
        """The calls carried per unit of time on each route.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> link.throughput
        array([0.8])
        """
        return self.arrival_rates * self._chance(self._fits)

    @property
    def mean_number(self) -> Array:
        """The mean number of calls on each route, by Little's law.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> link.mean_number
        array([0.8])
        """
        return self.throughput / self.service_rates

    @property
    def mean_sojourn_time(self) -> Array:
        """The mean length of a call on each route.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> link.mean_sojourn_time
        array([1.])
        """
        return 1 / self.service_rates

    @property
    def mean_number_waiting(self) -> Array:
        """0 for each route, since no call waits.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> link.mean_number_waiting
        array([0.])
        """
        return 0 * self.service_rates

    @property
    def mean_waiting_time(self) -> Array:
        """0 for each route, since no call waits.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> link.mean_waiting_time
        array([0.])
        """
        return 0 * self.service_rates

    @property
    def utilization(self) -> Array:
        """The mean share of the circuits in use, for each link.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> link.utilization
        array([0.4])
        """
        return self.mean_number @ self.usage / np.maximum(self.capacities, 1)

    @property
    def log_normalizing_constant(self) -> float:
        """The natural logarithm of G, the sum of the weights.

        Examples
        --------
        >>> import mqsn
        >>> link = mqsn.LossNetwork(arrival_rates=[1], service_rates=[1], usage=[[1]], capacities=[2])
        >>> round(link.log_normalizing_constant, 4)  # G = 1 + 1 + 1/2
        0.9163
        """
        return self._circuits_in_use.log_constant

    def _require_stable(self) -> None:
        """There are finitely many states."""

    @property
    def _loads(self) -> Array:
        return self.arrival_rates / self.service_rates

    def _refused(self, n: State) -> Array:
        """For each route, whether one more call would not fit."""
        return (np.dot(n, self.usage) + self.usage > self.capacities).any(axis=1)

    @cached_property
    def _circuits_in_use(self) -> Sums:
        """Whether a call fits depends on the state only through these, and they take far fewer values."""
        if len(self.capacities) == 1:
            return _kaufman_roberts(self._loads, self.usage[:, 0].tolist(), int(self.capacities[0]))
        return Packing(self._loads, self.usage, self.capacities).by_total()

    @cached_property
    def _fits(self) -> Array:
        return fits(self._circuits_in_use.rows, self.usage, self.capacities)

    def _chance(self, outcomes: Array) -> Array:
        return np.array([self._circuits_in_use.probabilities @ chosen for chosen in outcomes])

    def _simulation_plan(self) -> Plan:
        """Each route is a queue with a server for every call."""
        rates = self.arrival_rates.tolist()

        def diverted(stop: int, n: State) -> list[tuple[int, Number]]:
            if stop:
                return [(0, 1)]
            return [(r + 1, rates[r]) for r in np.flatnonzero(~self._refused(n)).tolist()]

        stops = [Stop(r, r, rate) for r, rate in enumerate(self.service_rates.tolist())]
        plan = Plan(stops, in_and_out(rates), [Service(np.inf)] * len(stops), (len(stops),), diverted=diverted)
        shares = self.usage / np.maximum(self.capacities, 1)
        return replace(plan, turned_away=lru_cache(10_000)(self._refused), usage=shares)

    def _table(self) -> Table:
        routes, links = self.usage.shape
        title = f"Loss network of {plural(routes, 'route')} and {plural(links, 'link')}"
        return measures_table(self, title, ["route"], {"offered load": self._loads}, "loss_probability")


def _kaufman_roberts(loads: Array, sizes: list[int], capacity: int) -> Sums:
    """The weight g(k) of having k circuits of one link in use obeys k g(k) = sum_r load_r size_r g(k - size_r)."""
    kind = kind_of(loads)
    limits.RECURSION_STEPS.check(capacity, f"A link of {capacity:,} circuits", "Use monte_carlo().", kind)
    routes = [(wide(load, kind) * size, size) for load, size in zip(loads.tolist(), sizes, strict=True)]
    g = [wide(1, kind)]
    with localcontext(Emax=MAX_EMAX):
        for k in range(1, capacity + 1):
            g.append(sum((work * g[k - size] for work, size in routes if size <= k), 0 * g[0]) / k)
        total = sum(g)
        probabilities = np.array([narrow(weight / total) for weight in g])
        return Sums(np.arange(capacity + 1)[:, None], probabilities, log(total))


def _circuits(value: Any, name: str) -> int:
    circuits = inputs.whole(value, name)
    limits.CIRCUITS.check(circuits, name, "Use fewer.")
    return circuits
