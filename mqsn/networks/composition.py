"""The chain of a network, composed from its queues' moves: a departure from one is an arrival at the next."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any

from mqsn import limits
from mqsn.arithmetic import Number
from mqsn.chains.chain import MarkovChain
from mqsn.chains.rules import explore
from mqsn.errors import TooLargeError
from mqsn.inputs import State
from mqsn.networks import class_sums
from mqsn.networks.itinerary import Itinerary
from mqsn.networks.nodes import LineNode, Node, PoolNode
from mqsn.networks.overtaking import reaches_all_states
from mqsn.networks.routing import links_by_source


class Composition:
    """A state holds the state of each node. `most` is the population or its limit, and `start` is the user's."""

    def __init__(self, plan: Itinerary, nodes: Sequence[Node], most: int | None, start: State = None) -> None:
        self.plan, self.nodes, self.most, self._given_start = plan, nodes, most, start
        self.stop_of = {(stop.queue, stop.label): i for i, stop in enumerate(plan.stops, start=1)}

    @cached_property
    def is_surely_irreducible(self) -> bool:
        return self.plan.populations is None or reaches_all_states(self.plan, [node.order for node in self.nodes])

    def pooled(self) -> "Composition":
        """The same with fewer states, and the same numbers at each stop."""
        pools = [isinstance(node, LineNode) and node.order in ("PS", "INF") for node in self.nodes]
        if not any(pools):
            return self
        nodes = [PoolNode(node) if is_pool else node for node, is_pool in zip(self.nodes, pools, strict=True)]  # type: ignore[arg-type]
        start = self._given_start
        if start is not None:
            start = tuple(tuple(sorted(line)) if is_pool else line for line, is_pool in zip(start, pools, strict=True))
        return Composition(self.plan, nodes, self.most, start)

    # The states

    @cached_property
    def start(self) -> State:
        if self._given_start is not None:
            return self._given_start
        state = tuple(node.empty for node in self.nodes)
        for circuit in self.plan.circuits:
            for stop, customers in circuit.starts.items():
                for _ in range(customers):
                    state, _ = list(self._joined(state, stop))[-1]
        return state

    def stops_in(self, state: State) -> list[int]:
        """The stop of each customer, queue by queue and from the front."""
        return [
            self.stop_of[j, label]
            for j, (node, line) in enumerate(zip(self.nodes, state, strict=True), start=1)
            for label in node.customers(line)
        ]

    def population(self, state: State) -> int:
        return sum(len(node.customers(line)) for node, line in zip(self.nodes, state, strict=True))

    def missing(self, state: State) -> list[int]:
        """For each circuit of a closed network, how many of its customers the state lacks."""
        stops = self.stops_in(state)
        return [circuit.population - sum(map(stops.count, circuit.stops)) for circuit in self.plan.circuits]

    def is_state(self, state: State) -> bool:
        if not isinstance(state, tuple) or len(state) != len(self.nodes):
            return False
        if not all(node.is_state(line) for node, line in zip(self.nodes, state, strict=True)):
            return False
        if self.plan.populations is None:
            return self.most is None or self.population(state) <= self.most
        return not any(self.missing(state))

    def _all_states(self) -> Iterator[State]:
        """Of a closed network, reachable or not: add the customers in any order, and let the queues move meanwhile."""
        pending = [tuple(node.empty for node in self.nodes)]
        seen = set(pending)
        while pending:
            state = pending.pop()
            missing = self.missing(state)
            if not any(missing):
                yield state
                continue
            following = [other for other, _, stop in self.departures(state) if stop is None]
            for circuit, lacking in zip(self.plan.circuits, missing, strict=True):
                for stop in circuit.stops if lacking else ():
                    following += (other for other, _ in self._joined(state, stop))
            new = [other for other in dict.fromkeys(following) if other not in seen]
            seen.update(new)
            pending += new

    # The moves

    def _joined(self, state: State, stop: int) -> Iterator[tuple[State, Number]]:
        _, j, label = self.plan.stops[stop - 1]
        for line, chance in self.nodes[j - 1].joins(state[j - 1], label):
            yield (*state[: j - 1], line, *state[j:]), chance

    def departures(self, state: State) -> Iterator[tuple[State, Number, int | None]]:
        """Each queue's own moves, with the stop that a customer leaves, if any."""
        for j, node in enumerate(self.nodes, start=1):
            for line, rate, label in node.moves(state[j - 1]):
                yield (*state[: j - 1], line, *state[j:]), rate, None if label is None else self.stop_of[j, label]

    @cached_property
    def _onwards(self) -> list[list[tuple[int, Number, tuple[int, int, int]]]]:
        """For each stop its (next stop, share, event). The event is (from queue, to queue, class)."""
        queue = [0, *(stop.queue for stop in self.plan.stops)]
        return [
            [(k, share, (queue[i], queue[k], self.plan.stops[(i or k) - 1].kind)) for k, share, _ in links]
            for i, links in enumerate(links_by_source(self.plan.links))
        ]

    def rule(self, most: int | None, state: State) -> Iterator[tuple[State, Number, Any]]:
        """A moving customer is first removed, and then inserted into what is left, even at the same queue."""
        moves = list(self.departures(state))
        if self.plan.populations is None and self.population(state) != most:
            moves.insert(0, (state, 1, 0))  # someone comes from the outside, which is stop 0
        for base, rate, source in moves:
            if source is None:
                yield base, rate, None
                continue
            for target, share, event in self._onwards[source]:
                if not target:
                    yield base, rate * share, event
                    continue
                for other, chance in self._joined(base, target):
                    yield other, rate * share * chance, event

    # The chain

    def cut_chain(self, limit: int) -> MarkovChain:
        # The rule of a queue that is given as a chain need not reach beyond the limit.
        inside = MarkovChain.from_rule(partial(self.rule, limit), self.start)
        cut = [state for state in inside.states if self.population(state) == limit]
        return MarkovChain._of(inside._index, inside._moves, cut)

    @cached_property
    def least_states(self) -> float:
        """Of a finite network. From a given start, far fewer than all the states may be within reach."""
        if self._given_start is not None and not self.is_surely_irreducible:
            return 1
        lines = [node if type(node) is LineNode else None for node in self.nodes]
        return class_sums.count_lines(self.plan, lines, self.most or 0)

    @cached_property
    def whole_chain(self) -> MarkovChain:
        too_large = limits.NETWORK_STATES.passed("The chain of this network", "Use fewer customers, or simulate it.")
        if not limits.NETWORK_STATES.allows(self.least_states):
            raise too_large
        starts: Any = [self.start]
        if self._given_start is None and not self.is_surely_irreducible:
            starts = chain(starts, self._all_states())
        try:
            return MarkovChain._of(*explore(partial(self.rule, self.most), starts, None, limits.NETWORK_STATES.most))
        except TooLargeError:
            raise too_large from None
