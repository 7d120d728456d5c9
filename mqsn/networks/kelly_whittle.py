"""Kelly-Whittle networks: service speeds, and even the routing, may depend on the whole state."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from mqsn import inputs, labels, limits
from mqsn.arithmetic import Arithmetic, Array, Number, arithmetic_of, as_array, kind_of
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import chain_up_to, count_splits, moved, require_uncut, splits
from mqsn.errors import ModelError, ReducibleError, TooLargeError
from mqsn.inputs import Matrix, State, Vector
from mqsn.models.measures import measures_table
from mqsn.models.model import BY_THE_CHAIN, computed_once
from mqsn.networks import routing as routings
from mqsn.networks.base_states import Census, NoSolutionError
from mqsn.networks.routing import ClassRouting, Link, links_by_source, migrations, with_outside
from mqsn.numerics.scaling import Wide, narrow, wide
from mqsn.simulation.plan import Plan
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, plural, show

Counts: TypeAlias = tuple[int, ...]
StateFunction: TypeAlias = Callable[[Counts], Number] | Mapping[Counts, Number]


class KellyWhittleNetwork(Simulated):
    """A network whose service speeds, and even its routing, depend on the whole state (Definition 3c.1, lecture 3c).

    A customer leaves queue i for queue j, while the others form the base state m = n - e_i, at the rate

        psi(m) / phi(n) * mu_i * p_ij(m).

    With fixed routing, pi(n) is proportional to phi(n) prod_j (lambda_j / mu_j)^n_j, whatever psi is (Theorem 3c.2).
    The states are those that can be reached. If they are infinitely many, the weights are added in floats, and whether
    their sum is finite is judged from those and from samples far along each axis and the diagonal.

    Parameters
    ----------
    service_rates : vector or matrix
        mu_j; with types of customers, type x queue. A state then lists type 1 at each queue, then type 2, ...
    routing : matrix, dict or callable
        p_ij, or a function of the base state that gives them. With types, {((type, queue), (type, queue)): p}.
    psi, phi : callable or dict
        Of a state. A dict is 0 elsewhere. It is an error if phi is 0 in a state that can be reached.
    arrival_rates : vector, matrix or callable, optional
        For an open network; shaped like `service_rates`, or a function of the base state.
    population : int, optional
        For a closed network.

    Examples
    --------
    >>> import mqsn
    >>> import math
    >>> shared = lambda n: math.comb(sum(n), n[0])  # two queues share one server equally
    >>> pair = mqsn.KellyWhittleNetwork(
    ...     arrival_rates=[1, 1], service_rates=[4, 4], routing=[[0, 0], [0, 0]], psi=shared, phi=shared
    ... )
    >>> pair.mean_number.round(12)
    array([0.5, 0.5])
    """

    service_rates: Array
    routing: Any
    psi: StateFunction
    phi: StateFunction
    arrival_rates: Any
    population: int | None
    _alternatives = (("arrival_rates", "population"),)

    def __init__(
        self,
        *,
        service_rates: Vector | Matrix,
        routing: ClassRouting | Callable[[Counts], ClassRouting],
        psi: StateFunction,
        phi: StateFunction,
        arrival_rates: Vector | Matrix | Callable[[Counts], Vector | Matrix] | None = None,
        population: int | None = None,
    ) -> None:
        if (arrival_rates is None) == (population is None):
            raise ModelError("Give either arrival_rates or population, and not both.")
        for name, function in ("psi", psi), ("phi", phi):
            if not callable(function) and not isinstance(function, Mapping):
                raise ModelError(f"{name} must be a function of the state or a dict, but it is {function!r}.")
        has_types = np.ndim(getattr(service_rates, "values", 0)) == 2
        labels.require_agreement(
            routing=(routing, "place place" if has_types and hasattr(routing, "axes") else "queue queue"),
            service_rates=(service_rates, "type queue"),
            arrival_rates=(arrival_rates, "type queue"),
        )
        service = inputs.vector_or_rows(service_rates, "service_rates", inputs.positive)
        population = None if population is None else inputs.whole(population, "population")
        shape = np.shape(service)
        some_base = (max((population or 0) - 1, 0),) + (0,) * (math.prod(shape) - 1)
        arriving, rows = _read_routing(arrival_rates, routing, shape, some_base)
        kind = arithmetic_of(service, arriving, rows)
        if not callable(routing):
            routing = kind.array(rows)
        if arrival_rates is not None and not callable(arrival_rates):
            arrival_rates = kind.array(arriving)
        self._set(service_rates=kind.array(service), routing=routing, arrival_rates=arrival_rates)
        self._set(psi=psi, phi=phi, population=population, _floats_seen=set())
        if self._has_fixed_routing:
            _ = self.traffic_rates  # refuses a routing that traps or leaks

    _floats_seen: set[str]  # the names of the functions that have given a float

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the numbers present, from the rules alone.

        Parameters
        ----------
        limit : int, optional
            Cut the chain at this many customers in all. It is needed if there are infinitely many states.

        Returns
        -------
        MarkovChain
            A move from place i to place j of the state marks the event (i, j).

        Examples
        --------
        >>> import mqsn
        >>> network = mqsn.KellyWhittleNetwork(
        ...     population=2, service_rates=[1, 2], routing=[[0, 1], [1, 0]], psi=lambda m: 1, phi=lambda n: 1
        ... )
        >>> network.chain().states
        ((2, 0), (1, 1), (0, 2))
        """
        if self.population is not None:
            require_uncut(limit, self.population)
        if self.population is not None or (limit is None and self._may_be_finite):
            return MarkovChain.from_rule(self._rule, self._start)
        return chain_up_to(self._rule, self._start, limit, None)

    @computed_once
    def equilibrium(self) -> Distribution:
        """The distribution of the numbers present, by Theorems 3c.2 and 3c.6 (Kelly-Whittle, lecture 3c).

            pi(n) = phi(n) H(n) / prod_j mu_j^n_j / G,

        where H solves the traffic equations of every base state. With fixed routing, H(n) = prod_j lambda_j^n_j.
        If those equations have no solution, a finite chain is solved instead.

        Returns
        -------
        Distribution

        Raises
        ------
        UnstableError
            If the weights have no finite sum.
        ModelError
            If that cannot be decided.

        Examples
        --------
        >>> import mqsn
        >>> network = mqsn.KellyWhittleNetwork(
        ...     population=2, service_rates=[1, 2], routing=[[0, 1], [1, 0]], psi=lambda m: 1, phi=lambda n: 1
        ... )
        >>> round(7 * network.equilibrium()[2, 0], 9)
        4.0
        """
        if not self.has_product_form:
            return self._equilibrium_of_chain()
        # A Census goes from state to state. It solves the traffic equations for H, and adds up _weight(n, H(n)), below.
        pi = self._census.law(is_exact=lambda: not self._floats_seen)
        return pi._in_order_of(self.chain) if pi.is_finite else pi

    def _weight(self, n: State, traffic_weight: Wide) -> Wide:
        """phi(n) H(n) / prod_j mu_j^n_j."""
        weight = wide(self._phi(n), self._kind) * traffic_weight
        for mu, customers in zip(self._wide_service_rates, n, strict=True):
            weight /= mu**customers
        return weight

    @property
    def traffic_rates(self) -> Array:
        """The solution of the traffic equations, if the routing is fixed; for a closed network, the visit ratios.

        Examples
        --------
        >>> import mqsn
        >>> network = mqsn.KellyWhittleNetwork(
        ...     population=2, service_rates=[1, 2], routing=[[0, 1], [1, 0]], psi=lambda m: 1, phi=lambda n: 1
        ... )
        >>> network.traffic_rates
        array([1., 1.])
        """
        if not self._has_fixed_routing:
            raise ModelError(
                "With state-dependent routing there are no fixed traffic rates. Use traffic_weight(state)."
            )
        solve = routings.traffic_rates if self.population is None else routings.visit_ratios
        try:
            return solve(self._links_on(())).reshape(self.service_rates.shape)
        except ReducibleError:
            if self.service_rates.ndim == 1:
                raise
            raise ReducibleError(
                "Some (type, queue) pairs cannot reach each other, so one population does not describe this network. "
                "For a population per type, use BCMPNetwork."
            ) from None

    def traffic_weight(self, state: Vector) -> Number:
        """H(n), the solution of the state-dependent traffic equations (Theorem 3c.6, lecture 3c).

            H(m + e_j) sum_k p_jk(m) = sum_i H(m + e_i) p_ij(m),        for each base state m.

        Parameters
        ----------
        state : tuple of int
            n. The first state of the chain has H = 1.

        Returns
        -------
        number

        Raises
        ------
        ModelError
            If the equations have no solution.

        Examples
        --------
        >>> import mqsn
        >>> network = mqsn.KellyWhittleNetwork(
        ...     population=2, service_rates=[1, 2], routing=[[0, 1], [1, 0]], psi=lambda m: 1, phi=lambda n: 1
        ... )
        >>> network.traffic_weight((1, 1))
        1.0
        """
        if self._contradiction is not None:
            raise ModelError(self._contradiction)
        n = inputs.as_state(state)
        if not isinstance(n, tuple) or not inputs.counts(n) or not self._census.reaches(n):
            raise ModelError(f"{n!r} is not a state of this network.")
        return narrow(self._census.traffic[n])

    @property
    def has_product_form(self) -> bool:
        """Whether the traffic equations have a solution, as they always do with fixed routing.

        Examples
        --------
        >>> import mqsn
        >>> network = mqsn.KellyWhittleNetwork(
        ...     population=2, service_rates=[1, 2], routing=[[0, 1], [1, 0]], psi=lambda m: 1, phi=lambda n: 1
        ... )
        >>> network.has_product_form
        True
        """
        return self._contradiction is None

    @property
    def mean_number(self) -> Array:
        """The mean number at each queue, shaped like `service_rates`.

        Examples
        --------
        >>> import mqsn
        >>> network = mqsn.KellyWhittleNetwork(
        ...     population=2, service_rates=[1, 2], routing=[[0, 1], [1, 0]], psi=lambda m: 1, phi=lambda n: 1
        ... )
        >>> (7 * network.mean_number).round(9)
        array([10.,  4.])
        """
        return as_array(np.ravel(self.equilibrium().mean())).reshape(self.service_rates.shape)

    @cached_property
    def throughput(self) -> Array:
        """Services completed per unit of time: the mean of mu_j psi(n - e_j) / phi(n).

        Examples
        --------
        >>> import mqsn
        >>> network = mqsn.KellyWhittleNetwork(
        ...     population=2, service_rates=[1, 2], routing=[[0, 1], [1, 0]], psi=lambda m: 1, phi=lambda n: 1
        ... )
        >>> (7 * network.throughput).round(9)
        array([6., 6.])
        """
        rates = self.equilibrium().expect(lambda n: self._speeds(n)[1:])
        return as_array(np.ravel(rates)).reshape(self.service_rates.shape)

    @property
    def mean_sojourn_time(self) -> Array:
        """Per visit, by Little's law. Where nobody comes, it is the time that a rare visitor would spend.

        Examples
        --------
        >>> import mqsn
        >>> network = mqsn.KellyWhittleNetwork(
        ...     population=2, service_rates=[1, 2], routing=[[0, 1], [1, 0]], psi=lambda m: 1, phi=lambda n: 1
        ... )
        >>> network.mean_sojourn_time.round(3)
        array([1.667, 0.667])
        """
        times = []
        for j, (number, flow) in enumerate(zip(self.mean_number.flat, self.throughput.flat, strict=True), start=1):
            if flow:
                times.append(number / flow)  # Little's law
            else:
                times.append(math.inf if number else self._time_of_a_rare_visitor(j))
        return as_array(times).reshape(self.service_rates.shape)

    def _time_of_a_rare_visitor(self, j: int) -> Number:
        """The limit as the traffic to a queue tends to 0.

        The visitor finds the others in a base state m, as any moving customer does, and leaves at the rate
        mu_j psi(m) / phi(m + e_j).
        """
        mu, one = self.service_rates.item(j - 1), self._kind.one

        def flow_and_time(n: State) -> tuple[Number, Number]:
            flow = time = 0 * one
            for i, speed in enumerate(self._speeds(n)):
                base = moved(n, i, 0)
                if speed and (phi := self._value("phi", moved(base, 0, j))):
                    flow += speed
                    time += speed * self._quotient(phi, self._psi(base)) / mu
            return flow, time

        flow, time = np.ravel(self.equilibrium().expect(flow_and_time)).tolist()
        if flow:
            return time / flow
        empty = (0,) * self.service_rates.size
        phi, psi = self._value("phi", moved(empty, 0, j)), self._psi(empty)
        return phi / (mu * psi) if phi and psi else 1 / mu

    def reversed(self) -> "KellyWhittleNetwork":
        """The time-reversed network (Theorem 4a.2, lecture 4a). It differs only in its routing, which must be fixed.

            lambda_j p_reversed(j, i) = lambda_i p(i, j).

        Returns
        -------
        KellyWhittleNetwork

        Examples
        --------
        >>> import mqsn
        >>> network = mqsn.KellyWhittleNetwork(
        ...     population=2, service_rates=[1, 2], routing=[[0, 1], [1, 0]], psi=lambda m: 1, phi=lambda n: 1
        ... )
        >>> network.reversed().routing
        array([[0., 1.],
               [1., 0.]])
        """
        traffic = self.traffic_rates.ravel()
        arrival_rates, routing = routings.reversed_routing(self._links_on(()), traffic)
        if self.population is not None:
            return self.replace(routing=routing)
        return self.replace(routing=routing, arrival_rates=arrival_rates.reshape(self.service_rates.shape))

    # The rules

    def _rule(self, n: State) -> Iterator[tuple[State, Number, Any]]:
        return migrations(n, self._speeds(n), self._links_from)

    def _speeds(self, n: State) -> list[Number]:
        """How fast a customer leaves each queue i, with the outside first: mu_i psi(n - e_i) / phi(n)."""
        zero, phi = self._kind.zero, self._phi(n)
        speeds = [self._quotient(self._psi(n), phi) if self.population is None else zero]
        for i, (mu, customers) in enumerate(zip(self.service_rates.ravel().tolist(), n, strict=True), start=1):
            speeds.append(self._quotient(self._psi(moved(n, i, 0)), phi) * mu if customers else zero)
        return speeds

    def _quotient(self, above: Number, below: Number) -> Number:
        """Whole numbers beyond the range of floats can be divided, but not multiplied by a float."""
        if self._kind.is_exact:
            above = self._kind.one * above
        return above / below

    def _links_from(self, i: int, base: State) -> list[Link]:
        return self._listed_links_on(() if self._has_fixed_routing else base)[i]

    @cached_property
    def _listed_links_on(self) -> Callable[[State], list[list[Link]]]:
        return lru_cache(4096)(lambda base: links_by_source(self._links_on(base)))

    @cached_property
    def _links_on(self) -> Callable[[State], Array]:
        """The routing of a base state, with the outside as queue 0."""

        @lru_cache(4096)
        def links_on(base: State) -> Array:
            arriving, rows = _read_routing(self.arrival_rates, self.routing, self.service_rates.shape, base)
            if arriving is not None:
                return with_outside(self._kind.array(arriving).ravel(), self._kind.array(rows))
            links = with_outside(None, self._kind.array(rows))
            if links[:, 0].any():
                routings.visit_ratios(links)  # raises, and names the row that leaks
            return links

        return (lambda base: links_on(())) if self._has_fixed_routing else links_on

    @property
    def _has_fixed_routing(self) -> bool:
        return not callable(self.routing) and not callable(self.arrival_rates)

    @cached_property
    def _kind(self) -> Arithmetic:
        return kind_of(self.service_rates)

    @cached_property
    def _wide_service_rates(self) -> list[Wide]:
        return [wide(rate, self._kind) for rate in self.service_rates.ravel().tolist()]

    def _value(self, name: str, state: State) -> Number:
        function = getattr(self, name)
        value = function(state) if callable(function) else function.get(state, 0)
        if not (type(value) in (int, float) and 0 <= value < math.inf):  # the name takes long to write
            value = inputs.non_negative(value, f"{name}({show(state)})")
        if isinstance(value, float):
            self._floats_seen.add(name)
        return value

    def _psi(self, base: State) -> Number:
        return self._value("psi", base)

    def _phi(self, state: State) -> Number:
        value = self._value("phi", state)
        if not value:
            raise ModelError(
                f"The network can reach {show(state)}, where phi is 0. To keep it out, make psi 0 on every base "
                "state that has a corner outside the state space. If a float underflowed, return a Fraction."
            )
        return value

    @cached_property
    def _start(self) -> State:
        if self.population is None:
            return (0,) * self.service_rates.size
        allowed = None
        for n in islice(splits(self.population, self._rooms), limits.SUMMED_STATES.most):
            if self._value("phi", n):
                if not self.population or any(self._speeds(n)):
                    return n
                allowed = allowed or n
        if allowed is None:
            raise ModelError(f"No state with {self.population} customers was found in which phi is positive.")
        return allowed

    @property
    def _rooms(self) -> list[float]:
        """0 for the queues that nobody visits."""
        if not self._has_fixed_routing:
            return [math.inf] * self.service_rates.size
        return [math.inf if traffic else 0 for traffic in self.traffic_rates.flat]

    # The theorem

    @cached_property
    def _census(self) -> Census:
        rates, is_open = self.service_rates.ravel(), self.population is None
        if not is_open and self._has_fixed_routing:
            self._refuse_too_many_states()
        return Census(self._start, rates, self._links_on, self._psi, self._phi, self._weight, is_open)

    def _refuse_too_many_states(self) -> None:
        """At once: a sample shows which share of all the ways to place the customers is allowed."""
        population, is_visited = self.population or 0, np.array(self._rooms) > 0
        ways = count_splits(population, self._rooms)
        if limits.SUMMED_STATES.allows(ways):
            return
        rng = np.random.default_rng(0)
        shares = np.zeros((100, len(is_visited)))
        shares[:, is_visited] = rng.dirichlet(np.ones(is_visited.sum()), len(shares))
        states = map(tuple, rng.multinomial(population, shares).tolist())
        allowed = sum(bool(self._value("phi", n)) and any(self._speeds(n)) for n in states)
        if allowed >= 10:
            estimate = ways if allowed == len(shares) else ways * allowed // (2 * len(shares))
            limits.SUMMED_STATES.check(estimate, "The sum of the weights", "Use fewer customers, or simulate it.")

    @cached_property
    def _contradiction(self) -> str | None:
        """Why the traffic equations have no solution. With fixed routing they always have one (Theorem 3c.2)."""
        if self._has_fixed_routing:
            return None
        try:
            self._census.reaches((10,) if self.population is None else self._start)
            _ = self._census.outcome
        except NoSolutionError as failure:
            return str(failure)
        except TooLargeError:
            pass
        return None

    @property
    def _may_be_finite(self) -> bool:
        """Without a product form we do not know, and let the rule run until it ends or grows too large."""
        return not self.has_product_form or self._census.looks_finite or self._census.is_complete

    def _equilibrium_of_chain(self) -> Distribution:
        try:
            return MarkovChain.from_rule(self._rule, self._start, max_states=limits.SUMMED_LEVELS.most).equilibrium()
        except TooLargeError:
            raise ModelError(
                f"{self._contradiction} The chain is too large or infinite, so solve chain(limit=...)."
            ) from None

    # Simulation and display

    def _simulation_plan(self) -> Plan:
        plan = Plan.by_rule(self._rule, self._start, self._start, self.service_rates.shape)
        queues = self.service_rates.shape[-1]
        stops = [stop._replace(queue=stop.queue % queues) for stop in plan.stops]
        return replace(plan, stops=stops, services=plan.services[:queues])

    @property
    def _note(self) -> str:
        return self._census.note if self.has_product_form else BY_THE_CHAIN

    def _table(self) -> Table:
        axes = ["queue"] if self.service_rates.ndim == 1 else ["type", "queue"]
        size = plural(self.service_rates.shape[-1], "queue")
        title = f"{'Open' if self.population is None else 'Closed'} Kelly-Whittle network of {size}"
        return measures_table(self, title, axes, {"service rate": self.service_rates})


def _read_routing(arrival_rates: Any, routing: Any, shape: tuple[int, ...], base: State) -> tuple[Any, Any]:
    """The checked arrival rates, if any, and the routing matrix on a base state."""
    if arrival_rates is not None:
        rates = arrival_rates(base) if callable(arrival_rates) else arrival_rates
        arrival_rates = inputs.vector_or_rows(rates, "arrival_rates", inputs.non_negative, shape)
    if callable(routing):
        routing = routing(base)
    return arrival_rates, routings.by_class(routing, math.prod(shape) // shape[-1], shape[-1])
