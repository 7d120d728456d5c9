"""Networks of quasi-reversible queues.

The chain is composed from the queues' own transitions: a departure from one queue is at once an arrival
at the next. If each queue is quasi-reversible, the equilibrium is the product of the equilibria that the
queues would have by themselves, with Poisson arrivals at the traffic rates. A population, or a limit on
it, only changes the constant.
"""

import math
from collections.abc import Iterator, Sequence
from copy import deepcopy
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.formula import Formula
from mqsn.chains.lattice import cut_at, require_uncut, splits
from mqsn.errors import ModelError, TooLargeError, UnstableError
from mqsn.inputs import Array, Number, Numbers, State
from mqsn.models.measures import ClassModel, measures_table
from mqsn.models.model import no_product_form
from mqsn.networks import class_sums
from mqsn.networks.chain_node import ChainNode
from mqsn.networks.itinerary import Itinerary
from mqsn.networks.nodes import LineNode, as_node, sample_rate
from mqsn.networks.overtaking import reaches_all_states
from mqsn.networks.routing import routes as links_of
from mqsn.queues.symmetric import MulticlassQueue
from mqsn.simulation.plan import Plan, Stop
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, plural

MOST_LISTED = 100_000


class QuasiReversibleNetwork(ClassModel, Simulated):
    """Any queues, joined by fixed `routes` or by Markovian `routing`; open, or closed with `populations`.

    A part is a single queue, with or without classes and phases, whose own arrivals are ignored, or
    a cut chain with marked arrivals and departures. With routes, `arrival_rates` is per type. With
    routing it is class x queue, and `routing` is {((class, queue), (class, queue)): probability} or a
    matrix per class. A state holds each queue's line: of (type, stage) pairs, or of classes.

    >>> from mqsn import OrderIndependentQueue, Queue
    >>> bank = OrderIndependentQueue.msccc(arrival_rates=[1, 1], service_rate=2, servers=2, class_limits=1)
    >>> desk = Queue(arrival_rate=1, service_rate=4)
    >>> QuasiReversibleNetwork(queues=[bank, desk], routes=[[1, 2], [2, 1]], arrival_rates=[1, 1]).mean_number
    array([[1. , 0.5],
           [1. , 0.5]])
    """

    queues: tuple[Any, ...]
    routes: Any
    routing: Any
    arrival_rates: Any
    populations: Any
    population_limit: int | None
    _plan: Itinerary

    def __init__(
        self,
        *,
        queues: Sequence[Any],
        routes: Any = None,
        routing: Numbers = None,
        arrival_rates: Numbers = None,
        populations: Numbers = None,
        population_limit: int | None = None,
    ) -> None:
        if (routes is None) == (routing is None) or (arrival_rates is None) == (populations is None):
            raise ModelError("Give either routes or routing, and either arrival_rates or populations.")
        if populations is not None and population_limit is not None:
            raise ModelError("A closed network has its populations, and takes no population_limit.")
        queues = tuple(inputs.vector(queues, "queues", lambda queue, _: queue))
        given = [*inputs.flattened([routing, arrival_rates]), *map(sample_rate, queues)]
        read = Itinerary.of_routing if routes is None else Itinerary.of_routes
        plan = read(
            routing if routes is None else routes, len(queues), arrival_rates, populations, inputs.is_exact(given)
        )
        kept = {"routes": routes, "routing": routing, "arrival_rates": arrival_rates, "populations": populations}
        self._set(
            queues=queues, population_limit=inputs.optional_limit(population_limit, "population_limit"), _plan=plan
        )
        self._set(**{name: deepcopy(value) for name, value in kept.items()})
        _ = self._nodes

    def chain(self, limit: int | None = None) -> MarkovChain:
        """A customer of class c who moves from queue i to queue j marks the event (i, j, c), with 0 the outside."""
        if self._plan.populations is not None:
            require_uncut(limit, sum(self._plan.populations))
        if (limit := cut_at(limit, self._most, example=3)) == self._most:
            return self._whole_chain
        # The rule of a queue that is given as a chain need not reach beyond the limit.
        inside = MarkovChain.from_rule(lambda state: self._rule(state, limit), self._start)
        cut = [state for state in inside.states if self._population(state) == limit != self.population_limit]
        return MarkovChain._of(inside._index, inside._moves, cut)

    def equilibrium(self) -> Distribution:
        """By the theorem, on the states that can be reached; without a product form, from the chain."""
        return self._law

    @cached_property
    def has_product_form(self) -> bool:
        return all(node.is_quasi_reversible for node in self._nodes) or self._most in (0, 1)

    @property
    def traffic_rates(self) -> Array:
        """Per class and queue; in a closed network, the visit ratios."""
        return self._plan.by_class_and_queue(self._plan.traffic)

    @property
    def mean_number(self) -> Array:
        return self._plan.by_class_and_queue(self._measures.number)

    @property
    def throughput(self) -> Array:
        return self._plan.by_class_and_queue(self._measures.throughput)

    @property
    def loss_probability(self) -> Array:
        """The chance that an arrival from outside is turned away; it is the same everywhere."""
        return self.mean_number * 0 + self._measures.full

    @property
    def utilization(self) -> Array:
        """The share of each queue's servers that each class keeps busy."""
        queues = [node.queue for node in self._lines if isinstance(node.queue, MulticlassQueue)]
        if len(queues) < len(self._nodes):
            raise ModelError(
                "A part that is a chain or order-independent has no utilization. Use throughput or mean_number."
            )
        return self.throughput * np.transpose([queue._server_shares for queue in queues])

    @cached_property
    def _service_times(self) -> Array:
        classes = self._plan.shape[0]
        times = (time for node in self._nodes for time in node.service_times(classes))
        return inputs.numbers(times).reshape(-1, classes).T

    # The rules

    @cached_property
    def _nodes(self) -> list[LineNode | ChainNode]:
        plan, nodes = self._plan, []
        for j, queue in enumerate(self.queues, start=1):
            kinds = {
                stop.label: stop.kind
                for stop, rate in zip(plan.stops, plan.traffic, strict=True)
                if stop.queue == j and rate
            }
            nodes.append(as_node(queue, j, kinds, self.traffic_rates[:, j - 1]))
        return nodes

    @cached_property
    def _stop_of(self) -> dict[tuple[int, Any], int]:
        return {(stop.queue, stop.label): i for i, stop in enumerate(self._plan.stops, start=1)}

    @cached_property
    def _onwards(self) -> list[list[tuple[int, Number]]]:
        links = links_of(self._plan.links)
        return [[(k, entry) for i, k, entry in links if i == source] for source in range(len(self._plan.links))]

    @property
    def _most(self) -> int | None:
        return self.population_limit if self._plan.populations is None else sum(self._plan.populations)

    @property
    def _is_finite(self) -> bool:
        return self._most is not None

    def _population(self, state: State) -> int:
        return sum(len(node.customers(own)) for node, own in zip(self._nodes, state, strict=True))

    def _joined(self, state: State, stop: int) -> Iterator[tuple[State, Number]]:
        _, j, label = self._plan.stops[stop - 1]
        return (((*state[: j - 1], own, *state[j:]), p) for own, p in self._nodes[j - 1].joins(state[j - 1], label))

    def _departures(self, state: State) -> Iterator[tuple[State, Number, int | None]]:
        """Each queue's own moves, with the stop that a customer leaves, if any."""
        for j, node in enumerate(self._nodes, start=1):
            for own, rate, label in node.moves(state[j - 1]):
                yield (*state[: j - 1], own, *state[j:]), rate, None if label is None else self._stop_of[j, label]

    def _rule(self, state: State, most: int | None) -> Iterator[tuple[State, Number, Any]]:
        """A moving customer is first removed, and then inserted into what is left, even at the same queue."""
        stops = self._plan.stops
        for base, rate, source in [(state, self._population(state) != most, 0), *self._departures(state)]:
            if source is None:
                yield base, rate, None
                continue
            for target, entry in self._onwards[source] if rate else ():
                event = *(stops[i - 1].queue if i else 0 for i in (source, target)), stops[(source or target) - 1].kind
                for other, chance in self._joined(base, target) if target else [(base, 1)]:
                    yield other, rate * entry * chance, event

    @cached_property
    def _start(self) -> State:
        state = tuple(node.empty for node in self._nodes)
        for stop, customers in (start for circuit in self._plan.circuits for start in circuit.starts.items()):
            for _ in range(customers):
                *_, (state, _) = self._joined(state, stop)
        return state

    @cached_property
    def _whole_chain(self) -> MarkovChain:
        try:
            return MarkovChain.from_rule(partial(self._rule, most=self._most), self._start, max_states=MOST_LISTED)
        except TooLargeError:
            raise TooLargeError(
                f"This network has over {MOST_LISTED:,} states, too many to list. Use fewer customers, or simulate it."
            ) from None

    # The theorem

    def _require_stable(self) -> None:
        if self._is_finite:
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

    def _weight(self, state: State) -> Any:
        exact, traffic = self._plan.links.dtype == object, self._plan.traffic.tolist()
        weight = inputs.wide(1, exact)
        for j, (node, own) in enumerate(zip(self._nodes, state, strict=True), start=1):
            weight *= math.prod(
                inputs.wide(traffic[self._stop_of[j, label] - 1], exact) for label in node.customers(own)
            )
            weight /= math.prod(inputs.wide(divisor, exact) for divisor in node.divisors(own))
        return weight

    @cached_property
    def _law(self) -> Distribution:
        self._require_stable()
        if not self.has_product_form:
            return self._whole_chain.equilibrium()
        if not self._is_finite:
            return Formula(self._open_probability, self._open_layer, None, marginal=self._open_marginal)
        weights = {state: self._weight(state) for state in self._whole_chain.states}
        total = sum(weights.values())
        return Distribution({state: inputs.narrow(weight / total) for state, weight in weights.items()})

    @property
    def _lines(self) -> list[LineNode]:
        return [node for node in self._nodes if isinstance(node, LineNode)]

    def _line_probability(self, j: int, line: State) -> Number | None:
        """That of the classes, times the share of each customer's stop in the traffic of its class."""
        node, traffic = self._lines[j - 1], self._plan.traffic
        entries = node.entries
        if not isinstance(line, tuple) or not all(own in entries or (j, own) in self._stop_of for own in line):
            return None
        if not all(own in entries for own in line):
            return 0.0
        shares = (
            share * traffic[self._stop_of[j, label] - 1] / node.queue.arrival_rates[node.kinds[label] - 1]
            for label, share in map(entries.__getitem__, line)
        )
        classes = tuple(node.kinds[label] for label in node.customers(line))
        return inputs.plain(node.queue.equilibrium()[classes] * math.prod(shares))

    def _open_probability(self, state: State) -> Number | None:
        factors: list[Any] = [
            self._line_probability(j, line) for j, line in enumerate(state[: len(self._nodes)], start=1)
        ]
        return None if len(state) != len(self._nodes) or None in factors else math.prod(factors)

    def _open_layer(self, total: int) -> Iterator[State]:
        for lengths in splits(total, [math.inf] * len(self._nodes)):
            yield from product(*(node.lines(n) for node, n in zip(self._lines, lengths, strict=True)))

    def _open_marginal(self, queue: int) -> Distribution:
        j = inputs.whole(queue, "queue", least=1, most=len(self._nodes))
        return Formula(lambda line: self._line_probability(j, line), self._lines[j - 1].lines, None)

    @cached_property
    def _measures(self) -> class_sums.PerStop:
        self._require_stable()
        plan, queues = self._plan, [node.queue for node in self._lines]
        if not self._is_finite:
            sojourn = [queues[stop.queue - 1].mean_sojourn_time[stop.kind - 1] for stop in plan.stops]
            return class_sums.PerStop(inputs.numbers(plan.traffic * sojourn), plan.traffic, 0)
        alike = (node.queue for node in self._lines if node.is_quasi_reversible)
        usual = [queue for queue in alike if isinstance(queue, MulticlassQueue)]
        if len(usual) == len(self._nodes) and self._most is not None and not self._keeps_order:
            return (
                class_sums.limited(plan, usual, self._most)
                if plan.populations is None
                else class_sums.closed(plan, usual)
            )
        return self._by_listing()

    @property
    def _keeps_order(self) -> bool:
        """Whether some states may be out of reach, so that the sums must run over those that are not."""
        names = [node.queue.discipline._name for node in self._lines if isinstance(node.queue, MulticlassQueue)]
        return self._plan.populations is not None and not reaches_all_states(self._plan, names)

    def _by_listing(self) -> class_sums.PerStop:
        law = self._law
        number, throughput = np.full((2, len(self._plan.stops)), 0 * law[self._start])
        for state, probability in law.items():
            for j, (node, own) in enumerate(zip(self._nodes, state, strict=True), start=1):
                for label in node.customers(own):
                    number[self._stop_of[j, label] - 1] += probability
            for _, rate, stop in self._departures(state):
                if stop:
                    throughput[stop - 1] += probability * rate
        full = law.expect(lambda state: self._population(state) == self.population_limit)
        return class_sums.PerStop(number, throughput, full)

    def _simulation_plan(self) -> Plan:
        plan, nodes = self._plan, self._nodes
        stops = [Stop(j - 1, (c - 1) * len(nodes) + j - 1, nodes[j - 1].work(c), c) for c, j, _ in plan.stops]
        starts = {stop: n for circuit in plan.circuits for stop, n in circuit.starts.items()}
        services = [
            node.simulated({label: self._stop_of[j, label] for label in node.kinds}) for j, node in enumerate(nodes, 1)
        ]
        return Plan(stops, plan.links, services, plan.shape, starts=starts, most=self.population_limit)

    def _table(self) -> Table:
        is_open, axes = self._plan.populations is None, ["class" if self.routes is None else "type", "queue"]
        title = f"{'Open' if is_open else 'Closed'} network of {plural(len(self.queues), 'queue')}"
        return measures_table(self, title, axes, {"traffic rate" if is_open else "visits": self.traffic_rates})
