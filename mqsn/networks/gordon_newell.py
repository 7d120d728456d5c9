"""Closed networks, and the theorem of Gordon and Newell."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from mqsn import inputs, labels, limits
from mqsn.arithmetic import Array, Number, arithmetic_of, as_array, frozen
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import require_buildable, require_uncut
from mqsn.chains.streams import MarkedChain, Stream
from mqsn.errors import ModelError
from mqsn.inputs import Matrix, Seed, Vector
from mqsn.models.model import computed_once
from mqsn.networks import buzen, gibbs
from mqsn.networks.blocking import EXCLUSIVE, Acceptance, Blocking, Capacities
from mqsn.networks.buzen import ThroughputCurve
from mqsn.networks.mean_values import MeanValues, mean_value_step, times_per_cycle
from mqsn.networks.migration import Network
from mqsn.networks.product_form import SharedPopulation
from mqsn.networks.routing import visit_ratios, with_outside
from mqsn.numerics.scaling import log
from mqsn.simulation.plan import Plan
from mqsn.tables import Table, plural

Servers: TypeAlias = float | Callable[[int], Number]  # of one queue


class ClosedNetwork(Network):
    """A closed (Gordon-Newell) network: a fixed population that circulates for ever (lecture 3b).

    The traffic equations v_j = sum_i v_i p_ij fix the visit ratios up to a factor. By Theorem 3b.3, on the states with
    N customers,

        pi(n) = prod_j w_j(n_j) / G(N),        w_j(n) = prod_{k=1}^{n} v_j / mu_j(k).

    Measures are arrays, with queue j at [j - 1].

    Parameters
    ----------
    population : int
        N.
    service_rates : vector
        mu_j, of each server.
    routing : matrix, optional
        p_ij, at [i - 1][j - 1]. Its rows add up to 1. Give either this or `visits`.
    visits : vector, optional
        v_j, per cycle. The chain then draws each next queue in proportion to them.
    servers : int, math.inf, callable, or a list of these
        A function gives the queue's total speed with k customers present. For waiting and utilization it counts as one
        server.
    capacities : int or list, optional
        The room of each queue, those in service included; None is no limit.
    blocking : {"stop", "recirculate", "jump-over", "lose", "hold"}, optional
        What a full queue does. "stop": arrivals and all other queues halt. "recirculate": arrivals are lost, and the
        other queues serve their customers again. "jump-over": the customer moves on as if served there. "lose": the
        customer leaves an open network. "hold": the move does not happen, and counts as no completion.
    acceptance : list, optional
        Under "jump-over", for each queue the chance of taking a customer who finds 0, 1, ... others: a function, a
        list that is 0 beyond its end, or None.

    Examples
    --------
    >>> import mqsn
    >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 2], routing=[[0, 1], [1, 0]])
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
        service_rates: Vector,
        routing: Matrix | None = None,
        visits: Vector | None = None,
        servers: Servers | Sequence[Servers] | Vector = 1,
        capacities: Capacities = None,
        blocking: str | None = None,
        acceptance: Sequence[Acceptance] | None = None,
    ) -> None:
        if (routing is None) == (visits is None):
            raise ModelError("Give either routing or visits, and not both.")
        labels.require_agreement(
            routing=(routing, "queue queue"),
            service_rates=(service_rates, "queue"),
            visits=(visits, "queue"),
            servers=(servers, "queue"),
            capacities=(capacities, "queue"),
        )
        service = inputs.vector(service_rates, "service_rates", _service_rate)
        size, population = len(service), inputs.whole(population, "population")
        if visits is None:
            given = inputs.square_matrix(routing, "routing", inputs.non_negative, size)
        else:
            given = inputs.vector(visits, "visits", inputs.non_negative, size)
            if not any(given):
                raise ModelError("All visits are 0. Let the customers visit at least one queue.")
        rules = Blocking(size, capacities, blocking, acceptance)
        if rules.protocol == "hold" and visits is not None:
            raise ModelError('Under "hold" the visits do not determine the equilibrium. Give the routing.')
        if rules.protocol == "lose":
            raise ModelError('A closed network cannot "lose" customers. Choose another value for blocking.')
        staff = inputs.one_or_each(servers, "servers", _servers, size)
        first_few = range(1, min(population, 3) + 1)
        speeds = [inputs.number(speed(k), "A speed") for speed in filter(callable, staff) for k in first_few]
        kind = arithmetic_of(service, given, speeds, rules.numbers)
        if visits is None:
            links = with_outside(None, kind.array(given))
            traffic = frozen(visit_ratios(links))
        else:
            traffic = kind.array(given)
            links = with_outside(None, np.tile(traffic / traffic.sum(), (size, 1)))
        self._set(
            population=population,
            service_rates=kind.array(service),
            routing=kind.array(links[1:, 1:]),
            servers=tuple(staff),
            _is_by_visits=visits is not None,
            _blocking=rules,
            _most=population,
            _links=links,
            _traffic=traffic,
        )
        self._set(_start=self._first_state())

    _start: tuple[int, ...]

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the numbers per queue, from the rules alone.

        Parameters
        ----------
        limit : int, optional
            A closed network cannot be cut, so this must not be below the population.

        Returns
        -------
        MarkovChain
            A move from queue i to queue j marks the event (i, j).

        Examples
        --------
        >>> import mqsn
        >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
        >>> loop.chain().states
        ((2, 0), (1, 1), (0, 2))
        """
        require_uncut(limit, self.population)
        if not self._refusing:
            require_buildable(self.population, int(np.count_nonzero(self.visits)) - 1)
        return MarkovChain.from_rule(self._rule, self._start)

    @computed_once
    def equilibrium(self) -> Distribution:
        """The distribution of the numbers per queue, by Theorem 3b.3 (Gordon and Newell, lecture 3b).

            pi(n) = prod_j w_j(n_j) / G(N),        w_j(n) = prod_{k=1}^{n} v_j / mu_j(k),

        where G(N) is the sum of the products over all the states with N customers. If blocking spoils the product form,
        the chain is solved instead.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> import mqsn
        >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
        >>> round(loop.equilibrium()[1, 1], 4)
        0.3333
        """
        if not self.has_product_form:
            return self._equilibrium_of_chain()
        # For each queue, the ratios w_j(k) / w_j(k - 1) = v_j / mu_j(k) of its weights.
        ratios = []
        for j, queue in enumerate(self._stations):  # each a Station, with v_j as its arrival rate
            if j in self._refusing:  # under blocking, the weights end where the queue is full
                ratios.append(self._blocking.weight_ratios(j, queue, self.population))
            else:
                ratios.append(queue.weight_ratios(self.population))
        # The product of the weights over G(N), on the states with N customers. G(N) comes from Buzen's convolution.
        product = SharedPopulation(ratios, self.population, self._blocking.exclusive)
        return product._in_order_of(self.chain)

    def stream(self, source: int | None, target: int | None) -> Stream:
        """The customers who go from one queue to another, at the rate v_i X(N) p_ij. Its gaps come from the chain.

        Parameters
        ----------
        source, target : int or None
            Queues; None is anywhere.

        Returns
        -------
        Stream

        Raises
        ------
        ModelError
            If only the visits were given, and not the routing.

        Examples
        --------
        >>> import mqsn
        >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
        >>> round(loop.stream(1, 2).rate, 4)
        0.6667
        """
        if self._is_by_visits:
            raise ModelError("A stream depends on the routing, and only the visits were given. Give the routing.")
        chosen = self._chosen(source, target)
        if self._refusing:
            return self._whole_chain.stream(lambda link: link in chosen)
        rate = self._kind.sum([self.throughput[i - 1] * self._links[i, j] for i, j in chosen if i])
        return Stream(rate, partial(self._marked_chain, chosen))

    def _marked_chain(self, chosen: set[tuple[int, int]]) -> MarkedChain:
        return self._whole_chain.stream(lambda link: link in chosen)._chain

    @property
    def visits(self) -> Array:
        """v_j as given; or from the routing, per visit to the first queue that keeps its customers (Lemma 3b.2).

        Examples
        --------
        >>> import mqsn
        >>> mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0.5, 0.5], [1, 0]]).visits
        array([1. , 0.5])
        """
        return self._traffic

    @property
    def demands(self) -> Array:
        """D_j = v_j / mu_j: the service time that a cycle needs from each queue.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.ClosedNetwork(population=2, service_rates=[2, 4], visits=[1, 3]).demands
        array([0.5 , 0.75])
        """
        return self.visits / self.service_rates

    @property
    def log_normalizing_constant(self) -> float:
        """The natural logarithm of G(N), for these `visits`.

        Examples
        --------
        >>> import mqsn
        >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
        >>> round(loop.log_normalizing_constant, 4)  # three states of weight 1
        1.0986
        """
        self._require_no_blocking("The normalizing constant")
        return math.fsum(map(log, buzen.growth(self._stations, self.population).tolist()))

    def buzen_table(self, *, log: bool = False) -> Array:
        """G(m, j), the total weight of m customers in the first j queues, by Theorem 3b.4 (Buzen, lecture 3b).

            G(m, j) = sum_k w_j(k) G(m - k, j - 1);    for a single server, G(m, j) = G(m, j - 1) + D_j G(m - 1, j).

        Parameters
        ----------
        log : bool
            Give the natural logarithms, which do not overflow.

        Returns
        -------
        ndarray
            With G(m, j) at [m, j - 1].

        Raises
        ------
        ModelError
            If a queue can block.

        Examples
        --------
        >>> import mqsn
        >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
        >>> loop.buzen_table().round(9)
        array([[1., 1.],
               [1., 2.],
               [1., 3.]])
        """
        self._require_no_blocking("Buzen's table")
        return buzen.table(self._stations, self.population, as_logarithms=log)

    def mean_value_analysis(self) -> MeanValues:
        """The means for m = 0, 1, ..., N customers, by Theorem 3b.7 (mean-value analysis, lecture 3b).

        From L_j(0) = 0, repeat

            W_j(m) = (1 + L_j(m - 1)) / mu_j,    or 1 / mu_j with infinitely many servers;
            X(m) = m / sum_j v_j W_j(m);
            L_j(m) = v_j X(m) W_j(m).

        At any other queue W_j(m) depends on more than the mean number found, and comes from a convolution.

        Returns
        -------
        MeanValues
            With `mean_sojourn_time`, `throughput` and `mean_number`, each at [m, queue - 1].

        Raises
        ------
        ModelError
            If a queue can block.

        Examples
        --------
        >>> import mqsn
        >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
        >>> loop.mean_value_analysis().mean_sojourn_time[2]
        array([1.5, 1.5])
        """
        self._require_no_blocking("Mean-value analysis")
        # Over one cycle a customer spends v_j W_j(m) = fixed[m][j] + per_customer[j] L_j(m - 1) at queue j.
        # For a single server both are the demand D_j = v_j / mu_j, so this is D_j (1 + L_j(m - 1)).
        fixed, per_customer = times_per_cycle(self._stations, self.population)
        sum_over_queues = self._kind.ones(len(self.servers)).dot  # the quickest way to add up a short array
        cycle_rate = self._kind.zeros(self.population + 1)  # X(m)
        mean_number = self._kind.zeros(fixed.shape)  # L_j(m), which is 0 for m = 0
        found = mean_number[0]
        for m in range(1, self.population + 1):
            # By the arrival theorem, a customer finds L(m - 1). That gives v W(m), then X(m), and then L(m).
            cycle_rate[m], found = mean_value_step(m, found, fixed[m], per_customer, sum_over_queues)
            mean_number[m] = found
        return MeanValues(self._stations, cycle_rate, mean_number)

    def throughput_curve(self) -> ThroughputCurve:
        """X(m) = G(m - 1) / G(m), the cycles per unit of time, with the bounds of Proposition 3b.8 (lecture 3b).

        Returns
        -------
        ThroughputCurve
            With `population`, `throughput`, `lower_bound` and `upper_bound`.

        Raises
        ------
        ModelError
            If a queue can block.

        Examples
        --------
        >>> import mqsn
        >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
        >>> loop.throughput_curve().throughput.round(3)
        array([0.   , 0.5  , 0.667])
        """
        self._require_no_blocking("The throughput curve")
        return ThroughputCurve(self._stations, self.population)

    def seen_on_arrival(self) -> Distribution:
        """Where a moving customer finds the others: the equilibrium with N - 1 customers (Theorem 3b.6, lecture 3b).

        Returns
        -------
        Distribution

        Raises
        ------
        ModelError
            If a queue can block.

        Examples
        --------
        >>> import mqsn
        >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
        >>> round(loop.seen_on_arrival()[1, 0], 6)
        0.5
        """
        self._require_no_blocking("The arrival theorem")
        if not self.population:
            raise ModelError("With population 0 nobody ever arrives. Raise the population.")
        return self.replace(population=self.population - 1, service_rates=self.service_rates).equilibrium()

    def gibbs_sample(self, sweeps: int, *, seed: Seed = None) -> Array:
        """States drawn without the normalising constant, by Proposition 3b.9 (Gibbs sampler, lecture 3b).

        In a sweep each queue pools its customers with a random partner, and they are divided anew by weight.

        Parameters
        ----------
        sweeps : int
            How many states to draw. Drop the first ones as a warm-up.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same states.

        Returns
        -------
        ndarray
            One state per row.

        Raises
        ------
        ModelError
            If a queue can block.

        Examples
        --------
        >>> import mqsn
        >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
        >>> loop.gibbs_sample(2000, seed=1).mean(axis=0).round(1)
        array([1., 1.])
        """
        self._require_no_blocking("The Gibbs sampler")
        sweeps = inputs.whole(sweeps, "sweeps", least=1)
        steps = sweeps * len(self.servers) * (1000 + self.population)
        limits.GIBBS_STEPS.check(steps, f"With {sweeps:,} sweeps this network", "Use fewer.")
        return gibbs.sample(self._stations, self._start, sweeps, inputs.random_generator(seed))

    def _require_stable(self) -> None:
        """There are finitely many states."""

    @cached_property
    def _loads(self) -> Array:
        """Relative to each other only. A server whose speed varies counts with the whole population present."""
        top = max(self.population, 1)
        return as_array(
            queue.load if queue.speed is None else queue.arrival_rate / queue.rate(top) for queue in self._stations
        )

    def _first_state(self) -> tuple[int, ...]:
        """Fill the visited queues in turn, leaving a place free for as long as possible."""
        state, left = [0] * len(self.servers), self.population
        rooms = {j: self._true_room(j) for j in np.flatnonzero(self.visits).tolist()}
        for spare in 1, 0:
            for j, room in rooms.items():
                added = int(max(0, min(left, room - spare - state[j])))
                state[j] += added
                left -= added
                if not left or (self.blocking in EXCLUSIVE and state[j] == room):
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

    def _simulation_plan(self) -> Plan:
        return replace(super()._simulation_plan(), starts=dict(enumerate(self._start, start=1)))

    def _table(self) -> Table:
        title = f"Closed network of {plural(len(self.servers), 'queue')} with {plural(self.population, 'customer')}"
        return self._listing(title, {"visits": self.visits}, {})


def _servers(value: Any, name: str) -> Any:
    return value if callable(value) else inputs.server_count(value, name)


def _service_rate(value: Any, name: str) -> Number:
    if callable(value):
        raise ModelError(f"{name} is a function. Give a number, and put the speed with k customers in servers.")
    return inputs.positive(value, name)
