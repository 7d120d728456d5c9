"""Networks of quasi-reversible queues."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any, ClassVar

import numpy as np

from mqsn import inputs, labels
from mqsn.arithmetic import Arithmetic, Array, Number, arithmetic_of, as_array, kind_of
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import QUICK_CHAIN, Distribution
from mqsn.chains.formula import Formula, as_tuples
from mqsn.chains.lattice import cut_at, require_uncut, splits
from mqsn.errors import ModelError, ReducibleError, UnstableError
from mqsn.inputs import Matrix, State, Vector
from mqsn.models.measures import ClassModel, measures_table
from mqsn.models.model import BY_THE_CHAIN, computed_once, no_product_form
from mqsn.networks import class_sums
from mqsn.networks.chain_node import ChainNode
from mqsn.networks.class_sums import PerStop
from mqsn.networks.composition import Composition
from mqsn.networks.itinerary import Itinerary
from mqsn.networks.nodes import LineNode, Node, Part, sample_rate, with_traffic
from mqsn.networks.routing import ClassRouting
from mqsn.numerics.scaling import Wide, narrow, wide_product
from mqsn.progress import with_progress
from mqsn.queues.symmetric import MulticlassQueue
from mqsn.simulation.plan import Plan, Stop
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, plural, show


class QuasiReversibleNetwork(ClassModel, Simulated):
    """Any queues, joined so that a departure from one is at once an arrival at the next (lecture 5b).

    If each queue is quasi-reversible, then by Theorem 5b.2

        pi(x_1, ..., x_J) = pi_1(x_1) ... pi_J(x_J),

    where pi_j is the equilibrium of queue j by itself, with Poisson arrivals at the traffic rates. A population, or a
    limit on it, only changes the constant. A state holds each queue's line: of (type, stage) pairs with routes, and
    otherwise of classes. Measures are [class, queue] arrays.

    Parameters
    ----------
    queues : list
        Each is a Queue, MulticlassQueue, OrderIndependentQueue, PhaseTypeQueue or MulticlassPhaseTypeQueue without a
        capacity, whose own arrivals are ignored. The last two pair each customer with its phase. A part may also be a
        chain with marked arrivals and departures whose first state is the empty one; it must reach as far as the
        population, and its state is paired with its customers.
    routes : list of lists, optional
        For each type, the queues that it visits in turn. Type u is served as class u of each part.
    routing : dict or list of matrices, optional
        In place of routes: {((class, queue), (class, queue)): probability}, or a matrix per class.
    arrival_rates : vector or matrix, optional
        For an open network: per type with routes, and class x queue with routing.
    populations : vector, optional
        For a closed network: per class.
    population_limit : int, optional
        While an open network holds this many customers, arrivals from outside are lost.
    start : state, optional
        For a closed network whose customers cannot pass each other, as on stacks or a FIFO loop: only the states that
        can be reached from this one count. Without it, a product form is taken over all orders, and a network that has
        none raises a ReducibleError.

    Examples
    --------
    >>> import mqsn
    >>> bank = mqsn.OrderIndependentQueue.msccc(arrival_rates=[1, 1], service_rate=2, servers=2, class_limits=1)
    >>> desk = mqsn.Queue(arrival_rate=1, service_rate=4)
    >>> mqsn.QuasiReversibleNetwork(queues=[bank, desk], routes=[[1, 2], [2, 1]], arrival_rates=[1, 1]).mean_number
    array([[1. , 0.5],
           [1. , 0.5]])
    """

    queues: tuple[Part, ...]
    routes: Any
    routing: Any
    arrival_rates: Any
    populations: Any
    population_limit: int | None
    start: State
    _plan: Itinerary
    _rules: Composition
    _alternatives: ClassVar[tuple[tuple[str, str], ...]] = (("routes", "routing"), ("arrival_rates", "populations"))

    def __init__(
        self,
        *,
        queues: Sequence[Part],
        routes: Sequence[Sequence[int]] | None = None,
        routing: ClassRouting | None = None,
        arrival_rates: Vector | Matrix | None = None,
        populations: Vector | None = None,
        population_limit: int | None = None,
        start: Sequence[Sequence[State]] | None = None,
    ) -> None:
        if (routes is None) == (routing is None) or (arrival_rates is None) == (populations is None):
            raise ModelError("Give either routes or routing, and either arrival_rates or populations.")
        if populations is not None and population_limit is not None:
            raise ModelError("A closed network has its populations, and takes no population_limit.")
        if populations is None and start is not None:
            raise ModelError("An open network can always empty, so its long run depends on no start. Leave it out.")
        labels.require_agreement(
            queues=(queues, "queue"),
            routes=(routes, "class stage"),
            routing=(routing, "queue queue") if isinstance(routing, list | tuple) else (routing, "stop stop"),
            arrival_rates=(arrival_rates, "class queue" if routes is None else "class"),
            populations=(populations, "class"),
        )
        parts = tuple(inputs.vector(queues, "queues", lambda queue, _: queue))
        kind = arithmetic_of(routing, arrival_rates, [*map(sample_rate, parts)])
        if routes is None:
            plan = Itinerary.of_routing(routing, len(parts), arrival_rates, populations, kind)
        else:
            plan = Itinerary.of_routes(routes, len(parts), arrival_rates, populations, kind)
        limit = inputs.optional_limit(population_limit, "population_limit")
        self._set(queues=parts, routes=routes, routing=routing, arrival_rates=arrival_rates, populations=populations)
        self._set(population_limit=limit, start=as_tuples(start), _plan=plan)
        most = limit if plan.populations is None else sum(plan.populations)
        self._set(_rules=Composition(plan, self._nodes, most, self.start))
        if start is not None and not self._rules.is_state(self.start):
            example = Composition(plan, self._nodes, most).start
            raise ModelError(
                f"start is {show(self.start)}, which is no state of this network. A state holds the line of each "
                f"queue, with all the customers, such as {show(example)}."
            )

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the lines, composed from the queues' own rules.

        Parameters
        ----------
        limit : int, optional
            Cut the chain at this many customers in all. It is needed if there are infinitely many states.

        Returns
        -------
        MarkovChain
            A customer of class c who moves from queue i to queue j marks the event (i, j, c). Without a `start`, a
            closed network has all the orders of its customers, and so it can be reducible.

        Examples
        --------
        >>> import mqsn
        >>> twice = mqsn.RoutedNetwork(routes=[[1, 1]], arrival_rates=[1], service_rates=[[4]], disciplines="PS")
        >>> len(twice.chain(limit=2).states)
        7
        """
        most = self._rules.most
        if self._plan.populations is not None:
            require_uncut(limit, sum(self._plan.populations))
        limit = cut_at(limit, most, example=3)
        return self._rules.whole_chain if limit == most else self._rules.cut_chain(limit)

    @computed_once
    def equilibrium(self) -> Distribution:
        """The distribution of the lines, by Theorems 5b.2, 5b.4 and 5b.5 (quasi-reversible queues, lecture 5b).

            pi(x_1, ..., x_J) = pi_1(x_1) ... pi_J(x_J) / G,

        where G is 1 for an open network with no limit.

        Returns
        -------
        Distribution

        Raises
        ------
        UnstableError
            If a queue of an open network cannot keep up with its traffic.
        ReducibleError
            If there is no product form, and the long run depends on the order in which the customers start.
        ModelError
            If there is no product form and the states are infinitely many. A finite chain is solved instead.

        Examples
        --------
        >>> import mqsn
        >>> desk = mqsn.Queue(arrival_rate=1, service_rate=2)
        >>> tandem = mqsn.QuasiReversibleNetwork(queues=[desk, desk], routes=[[1, 2]], arrival_rates=[1])
        >>> tandem.equilibrium()[(), ()]
        0.25
        """
        self._require_stable()
        if not self.has_product_form:
            return self._solved(self._rules)

        def weight(state: State) -> Wide:
            """The product of the weights that the queues would have by themselves, fed at the traffic rates."""
            return math.prod(queue.weight(line) for queue, line in zip(self._nodes, state, strict=True))

        return self._normalised(weight)

    @cached_property
    def has_product_form(self) -> bool:
        """Whether every queue is quasi-reversible, with as many customers as the network can hold.

        Examples
        --------
        >>> import mqsn
        >>> twice = mqsn.RoutedNetwork(routes=[[1, 1]], arrival_rates=[1], service_rates=[[4]], disciplines="PS")
        >>> twice.has_product_form
        True
        """
        most = self._rules.most
        return most in (0, 1) or all(node.is_quasi_reversible(most) for node in self._nodes)

    @property
    def traffic_rates(self) -> Array:
        """The solution of the traffic equations, per class and queue; in a closed network, the visit ratios.

        Examples
        --------
        >>> import mqsn
        >>> twice = mqsn.RoutedNetwork(routes=[[1, 1]], arrival_rates=[1], service_rates=[[4]], disciplines="PS")
        >>> twice.traffic_rates
        array([[2.]])
        """
        return self._plan.by_class_and_queue(self._plan.traffic)

    @property
    def mean_number(self) -> Array:
        """The mean number of each class at each queue, at [class - 1, queue - 1].

        For a closed network of disciplines it comes from mean-value analysis or a convolution, with no list of states.

        Examples
        --------
        >>> import mqsn
        >>> twice = mqsn.RoutedNetwork(routes=[[1, 1]], arrival_rates=[1], service_rates=[[4]], disciplines="PS")
        >>> twice.mean_number
        array([[1.]])
        """
        return self._plan.by_class_and_queue(self._measures.number)

    @property
    def throughput(self) -> Array:
        """Services completed per unit of time, per class and queue.

        Examples
        --------
        >>> import mqsn
        >>> twice = mqsn.RoutedNetwork(routes=[[1, 1]], arrival_rates=[1], service_rates=[[4]], disciplines="PS")
        >>> twice.throughput
        array([[2.]])
        """
        return self._plan.by_class_and_queue(self._measures.throughput)

    @property
    def loss_probability(self) -> Array:
        """The chance that an arrival from outside is turned away; it is the same everywhere.

        Examples
        --------
        >>> import mqsn
        >>> twice = mqsn.RoutedNetwork(routes=[[1, 1]], arrival_rates=[1], service_rates=[[4]], disciplines="PS")
        >>> twice.replace(population_limit=1).loss_probability.round(3)
        array([[0.333]])
        """
        return 0 * self.mean_number + self._measures.full

    @property
    def utilization(self) -> Array:
        """The share of each queue's servers that each class keeps busy. Each queue must have a discipline.

        Examples
        --------
        >>> import mqsn
        >>> twice = mqsn.RoutedNetwork(routes=[[1, 1]], arrival_rates=[1], service_rates=[[4]], disciplines="PS")
        >>> twice.utilization
        array([[0.5]])
        """
        if self._of_disciplines is None:
            raise ModelError(
                "A part that is a chain or order-independent has no utilization. Use throughput or mean_number."
            )
        return self.throughput * np.transpose([queue._server_shares for queue in self._of_disciplines])

    # The parts

    @property
    def _kind(self) -> Arithmetic:
        return kind_of(self._plan.links)

    @cached_property
    def _nodes(self) -> list[Node]:
        plan, by_class, nodes = self._plan, self.traffic_rates, list[Node]()
        for j, part in enumerate(self.queues, start=1):
            visited = [pair for pair in zip(plan.stops, plan.traffic.tolist(), strict=True) if pair[0].queue == j]
            classes = {stop.label: stop.kind for stop, rate in visited if rate}
            traffic = {stop.label: rate for stop, rate in visited if rate}
            if isinstance(part, MarkovChain):
                nodes.append(ChainNode(part, classes, traffic, self._kind, f"Queue {j}"))
            else:
                queue = with_traffic(part, f"Queue {j}", by_class[:, j - 1])
                nodes.append(LineNode(queue, classes, traffic, self._kind))
        return nodes

    @property
    def _lines(self) -> list[LineNode]:
        return [node for node in self._nodes if isinstance(node, LineNode)]

    @property
    def _of_disciplines(self) -> list[MulticlassQueue] | None:
        """The queues without their phases, if each has a discipline."""
        queues = [node.exponential for node in self._lines if isinstance(node.exponential, MulticlassQueue)]
        return queues if len(queues) == len(self._nodes) else None

    @cached_property
    def _service_times(self) -> Array:
        classes = self._plan.shape[0]
        return as_array(node.service_times(classes) for node in self._nodes).T

    def _require_stable(self) -> None:
        if self._rules.most is not None:
            return
        for j, node in enumerate(self._nodes, start=1):
            if isinstance(node, ChainNode):
                raise ModelError(
                    f"Queue {j} is a finite chain, so the network needs a population_limit, or chain(limit=...)."
                )
            try:
                node.queue._require_stable()
            except UnstableError as error:
                raise UnstableError(f"Queue {j}" + str(error).removeprefix("The queue")) from None
        if not self.has_product_form:
            raise no_product_form("network")

    # From weights to probabilities

    def _normalised(self, weight: Callable[[State], Wide]) -> Distribution:
        rules = self._rules
        if rules.most is None:
            empty = wide_product(node.queue._empty for node in self._lines)
            return Formula(partial(self._probability, weight, empty), self._layer, None, marginal=self._marginal)
        if self._can_be_summed:
            probability = partial(self._probability, weight, self._measures.inverse_constant)
            return _OnChainStates(probability, rules)._in_order_of(self.chain, self._note_on_reach)
        weights = {state: weight(state) for state in rules.whole_chain.states}
        total = sum(weights.values())
        return Distribution({state: narrow(part / total) for state, part in weights.items()})

    def _probability(self, weight: Callable[[State], Wide], inverse_constant: Wide, state: State) -> Number | None:
        if self._rules.is_state(state):
            return narrow(wide_product([weight(state), inverse_constant]))
        is_well_formed = len(state) == len(self._nodes) and all(
            isinstance(line, tuple) and all((j, entry) in self._rules.stop_of for entry in line)
            for j, line in enumerate(state, start=1)
        )
        return self._kind.zero if is_well_formed else None

    def _layer(self, total: int) -> Iterator[State]:
        for lengths in splits(total, [math.inf] * len(self._nodes)):
            yield from product(*(node.lines(n) for node, n in zip(self._lines, lengths, strict=True)))

    def _marginal(self, queue: int) -> Distribution:
        node = self._lines[inputs.whole(queue, "queue", least=1, most=len(self._nodes)) - 1]

        def probability(line: State) -> Number | None:
            if node.is_state(line):
                return narrow(wide_product([node.weight(line), node.queue._empty]))
            return self._kind.zero if all((queue, entry) in self._rules.stop_of for entry in line) else None

        return Formula(probability, node.lines, None)

    def _solved(self, rules: Composition) -> Distribution:
        chain = rules.whole_chain
        if len(chain.closed_classes) > 1:
            raise ReducibleError(
                f"This network has no product form, and its customers keep their order: the chain has "
                f"{len(chain.closed_classes)} closed classes. Build it with start=, a state such as "
                f"{show(self._rules.start)}, to pick one."
            )
        return chain.equilibrium()

    # The measures

    @property
    def _can_be_summed(self) -> bool:
        """Whether the sums over all the states of a finite network can be had without a list of them."""
        if self.start is not None and not self._rules.is_surely_irreducible:
            return False
        is_product = all(node.is_quasi_reversible(self._rules.most) for node in self._nodes)
        return is_product and self._of_disciplines is not None

    @cached_property
    def _measures(self) -> PerStop:
        self._require_stable()
        plan, most, queues = self._plan, self._rules.most, self._of_disciplines
        if most is None:
            sojourn_times = [node.queue.mean_sojourn_time for node in self._lines]
            times = [sojourn_times[stop.queue - 1][stop.kind - 1] for stop in plan.stops]
            return PerStop(as_array(plan.traffic * times), plan.traffic, 0)
        if queues is not None and self._can_be_summed:
            return (
                class_sums.limited(plan, queues, most) if plan.populations is None else class_sums.closed(plan, queues)
            )
        if self.has_product_form:
            return self._by_listing(self._rules, self.equilibrium())
        pooled = self._rules.pooled()
        return self._by_listing(pooled, self.equilibrium() if pooled is self._rules else self._solved(pooled))

    def _by_listing(self, rules: Composition, pi: Distribution) -> PerStop:
        zero = 0 * pi[rules.start]
        number, throughput, full = [zero] * len(self._plan.stops), [zero] * len(self._plan.stops), zero
        for state, probability in with_progress(pi._items(), "Summing the measures", len(pi)):
            stops = rules.stops_in(state)
            for stop in stops:
                number[stop - 1] += probability
            for _, rate, source in rules.departures(state):
                if source:
                    throughput[source - 1] += probability * rate
            if len(stops) == self.population_limit:
                full += probability
        return PerStop(as_array(number), as_array(throughput), full)

    # Simulation and display

    def _simulation_plan(self) -> Plan:
        plan, nodes, rules = self._plan, self._nodes, self._rules
        if self._may_be_reducible:
            warnings.warn(
                "The customers of this network may keep their order, and a run then stays in the order in which it "
                "starts. Pass start= to the network to choose it.",
                stacklevel=3,
            )
        stops = [Stop(j - 1, (c - 1) * len(nodes) + j - 1, nodes[j - 1].work(c), c) for c, j, _ in plan.stops]
        order = [] if self.start is None else rules.stops_in(self.start)
        starts = Counter(order) or {stop: n for circuit in plan.circuits for stop, n in circuit.starts.items()}
        services = [
            node.simulated({label: rules.stop_of[j, label] for label in node.kinds})
            for j, node in enumerate(nodes, start=1)
        ]
        return Plan(
            stops, plan.links, services, plan.shape, starts=starts, starting_order=order, most=self.population_limit
        )

    @property
    def _is_small(self) -> bool:
        return self._rules.least_states <= QUICK_CHAIN

    @property
    def _may_be_reducible(self) -> bool:
        if self.start is not None or self._rules.is_surely_irreducible:
            return False
        return not self._is_small or len(self._rules.whole_chain.closed_classes) > 1

    @property
    def _note_on_reach(self) -> str:
        if not self._may_be_reducible:
            return ""
        chain = "is reducible" if self._is_small else "may be reducible"
        return (
            f"The chain {chain}, since customers cannot pass each other. This is the product form over all their "
            "orders. With start= it is over the states that can be reached from there."
        )

    @property
    def _note(self) -> str:
        if not self.has_product_form:
            return BY_THE_CHAIN
        notes = [self._note_on_reach, *(node.sampled(self._rules.most) for node in self._nodes)]
        return " ".join(dict.fromkeys(filter(None, notes)))

    def _table(self) -> Table:
        axes = ["class" if self.routes is None else "type", "queue"]
        size = plural(len(self.queues), "queue")
        if self._plan.populations is None:
            return measures_table(self, f"Open network of {size}", axes, {"traffic rate": self.traffic_rates})
        return measures_table(self, f"Closed network of {size}", axes, {"visits": self.traffic_rates})


class _OnChainStates(Formula):
    """The product form of a finite network. Only a list of its states needs the chain."""

    _rules: Composition

    def __init__(self, probability: Callable[[State], Number | None], rules: Composition) -> None:
        super().__init__(probability, lambda _: iter([rules.start]), rules.most)
        self._set(_rules=rules)

    @cached_property
    def _example(self) -> State:
        return self._rules.start

    def _layers(self) -> Iterator[Iterator[State]]:
        yield iter(self._rules.whole_chain.states)

    def _table(self) -> Table:
        if self._rules.least_states <= QUICK_CHAIN:
            return super()._table()
        rows = [(self._example, self[self._example])]
        note = f"Look up any other state, or use the model's measures. {self._note}".strip()
        return Table(f"Distribution on over {QUICK_CHAIN:,} states", ("state", "probability"), rows, note)
