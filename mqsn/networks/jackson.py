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
from mqsn.networks.routing import reachable, traffic_rates, with_outside
from mqsn.queues.birth_death_weights import BirthDeathWeights
from mqsn.queues.queue import Queue
from mqsn.simulation.plan import Plan
from mqsn.tables import Table, plural


class OpenNetwork(Network):
    """An open (Jackson) network: Poisson arrivals, exponential services and Markovian routing (lecture 3a).

    Let lambda solve the traffic equations lambda_j = a_j + sum_i lambda_i p_ij. By Jackson's Theorem 3a.5,

        pi(n) = pi_1(n_1) ... pi_J(n_J),

    where pi_j is the equilibrium of queue j by itself, with Poisson arrivals at rate lambda_j. Queues are numbered from
    1, and queue 0 is the outside. Measures are arrays, with queue j at [j - 1].

    Parameters
    ----------
    arrival_rates : vector
        a_j, from the outside.
    service_rates : vector
        mu_j, of each server.
    routing : matrix
        p_ij, at [i - 1][j - 1]. What a row lacks of 1 leaves the network.
    servers : int, math.inf or vector
        One value for all queues, or one each.
    capacities : int or list, optional
        The room of each queue, those in service included; None is no limit.
    blocking : {"stop", "recirculate", "jump-over", "lose", "hold"}, optional
        What a full queue does. "stop": arrivals and all other queues halt. "recirculate": arrivals are lost, and the
        other queues serve their customers again. "jump-over": the customer moves on as if served there. "lose": the
        customer leaves an open network. "hold": the move does not happen, and counts as no completion.
    acceptance : list, optional
        Under "jump-over", for each queue the chance of taking a customer who finds 0, 1, ... others: a function, a
        list that is 0 beyond its end, or None.
    population_limit : int, optional
        While the network holds this many customers, arrivals from outside are lost.

    Examples
    --------
    >>> import mqsn
    >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
    >>> clinic.traffic_rates, clinic.mean_number
    (array([10.,  2.]), array([5., 1.]))
    """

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
        """The chain of the numbers per queue, from the rules alone.

        Parameters
        ----------
        limit : int, optional
            Cut the chain at this many customers in all. It is needed if there are infinitely many states.

        Returns
        -------
        MarkovChain
            A move from queue i to queue j marks the event (i, j).

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.chain(limit=1).states
        ((0, 0), (1, 0), (0, 1))
        """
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
        """The distribution of the numbers per queue, by Jackson's Theorem 3a.5 (lecture 3a).

            pi(n) = pi_1(n_1) ... pi_J(n_J),

        where pi_j is the equilibrium of an M/M/s queue with the traffic rate lambda_j as its arrival rate. For a single
        server, pi_j(n) = (1 - rho_j) rho_j^n with rho_j = lambda_j / mu_j.

        Returns
        -------
        Distribution

        Raises
        ------
        UnstableError
            If a queue with unlimited room cannot keep up with its traffic.
        ModelError
            If blocking spoils the product form and the states are infinitely many. A finite chain is solved instead.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> round(clinic.equilibrium()[0, 0], 6)  # (1 - 10/12) (1 - 2/4)
        0.083333
        """
        if not self.has_product_form:
            return self._equilibrium_of_chain()
        self._require_stable()
        if not self._is_jackson:  # a population limit or blocking keeps the product, on fewer states
            return self._with_limited_room()._in_order_of(self.chain)
        lone_queues = [
            Queue(arrival_rate=traffic_rate, service_rate=service_rate, servers=servers)
            for traffic_rate, service_rate, servers in zip(
                self.traffic_rates, self.service_rates, self.servers, strict=True
            )
        ]
        # A queue that nobody visits stays empty, and adds no states.
        laws = [queue.equilibrium() if queue.arrival_rate else CountLaw(self._kind.ones(1)) for queue in lone_queues]
        return IndependentQueues(laws)  # their product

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
                laws.append(Queue._of(queue).equilibrium())
        return IndependentQueues(laws, blocking.exclusive)

    def stream(self, source: int | None, target: int | None, *, limit: int | None = None) -> Stream:
        """The customers who go from one queue to another, at the rate lambda_i p_ij (Proposition 3a.9, lecture 3a).

        A stream that a customer can cross only once is Poisson. The gaps of any other come from the chain of the queues
        on its loop, cut where less than 1e-13 of the probability lies beyond.

        Parameters
        ----------
        source, target : int or None
            Queues. 0 is the outside and None is anywhere, so stream(None, 2) is all that enters queue 2.
        limit : int, optional
            Cut that chain at this many customers instead.

        Returns
        -------
        Stream

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.stream(2, 1).rate, clinic.stream(1, 0).scv
        (1.0, 1.0)
        """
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
        """The most customers that the network admits, if there is a limit.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.replace(population_limit=5).population_limit
        5
        """
        return self._most

    @property
    def traffic_rates(self) -> Array:
        """The solution of lambda_j = a_j + sum_i lambda_i p_ij (Lemma 3a.2): the traffic, if nobody is turned away.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.traffic_rates
        array([10.,  2.])
        """
        return self._traffic  # solved when the network was built, by routing.traffic_rates

    @property
    def visits(self) -> Array:
        """How often a customer visits each queue, on average: lambda_j / sum_i a_i.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.visits.round(3)
        array([1.111, 0.222])
        """
        self._require_arrivals()
        return self.traffic_rates / self.arrival_rates.sum()

    @property
    def demands(self) -> Array:
        """The mean service time that a customer needs from each queue over all visits.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.demands.round(3)
        array([0.093, 0.056])
        """
        return self.visits / self.service_rates

    @property
    def load(self) -> Array:
        """rho_j = lambda_j / (s_j mu_j): each queue's traffic rate over the most that its servers can do.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.load.round(3)
        array([0.833, 0.5  ])
        """
        return self._loads

    @cached_property
    def loss_probability(self) -> Array:
        """For each queue, the chance that a customer who comes to it from outside joins no queue at all.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> clinic.replace(population_limit=1).loss_probability.round(3)
        array([0.571, 0.571])
        """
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
        """From entering to leaving, of admitted customers. By Little's Theorem 3a.10, sum_j L_j over their rate.

        Examples
        --------
        >>> import mqsn
        >>> clinic = mqsn.OpenNetwork(arrival_rates=[9, 0], service_rates=[12, 4], routing=[[0, 0.2], [0.5, 0]])
        >>> round(clinic.mean_time_in_network, 4)
        0.6667
        """
        if not self._refusing:
            return plain(self.visits @ self.mean_sojourn_time)
        admitted = self.arrival_rates @ (1 - self.loss_probability)
        if not admitted:
            raise ModelError("In the long run this network admits nobody: it locks up. Choose another protocol.")
        return plain(self.mean_number.sum() / admitted)

    @cached_property
    def time_in_network(self) -> Duration:
        """The distribution of that time, as a sum of independent sojourn times (Theorem 2b.8, lecture 2b).

        It needs FIFO queues in which nobody can overtake: no loop, no two paths between the same queues, and several
        servers only at the ends of a path.

        Examples
        --------
        >>> import mqsn
        >>> tandem = mqsn.OpenNetwork(arrival_rates=[1, 0], service_rates=[2, 2], routing=[[0, 1], [0, 0]])
        >>> round(tandem.time_in_network.cdf(2), 4)
        0.594
        """
        if not self._is_jackson:
            raise ModelError("With a population_limit or blocking, only mean_time_in_network is known.")
        self._require_stable()
        self._require_arrivals()
        return sojourn.time_in_network(self._links, self._stations)

    def _require_arrivals(self) -> None:
        if not self.arrival_rates.any():
            raise ModelError("Nobody enters this network, so there are no visits. Raise an arrival rate.")

    @property
    def _is_jackson(self) -> bool:
        return self._most is None and not self._refusing

    def _require_stable(self) -> None:
        if self._room is not None:
            return
        queues = dict(enumerate(self._stations))
        overloaded = [j for j, queue in queues.items() if self._blocking.is_free(j) and not queue.keeps_up]
        # An overloaded queue passes on less than the traffic equations say, so those behind it may well keep up.
        onwards = {j: reachable(self.routing, [j]) for j in overloaded}
        messages = [
            f"Queue {j + 1} {queues[j].overload} {queues[j].remedy(f'service_rates[{j}]')}"
            for j in overloaded
            if not any(j in onwards[i] and i not in onwards[j] for i in overloaded)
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
