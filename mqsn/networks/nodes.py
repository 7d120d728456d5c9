"""Queues as parts of a network. A node can take a customer in, and can move by itself.

Inside a network, a customer carries the label of its stop, so that it can be sent on when it leaves.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import Any, TypeAlias

from mqsn.arithmetic import Arithmetic, Array, Number
from mqsn.chains.chain import MarkovChain
from mqsn.chains.duration import Duration
from mqsn.errors import ModelError
from mqsn.inputs import State
from mqsn.networks.chain_node import ChainNode
from mqsn.numerics.scaling import Wide, wide
from mqsn.phase_type.queue import PhaseTypeQueue
from mqsn.queues.disciplines import Discipline
from mqsn.queues.insensitivity import NOT_STARTED, MulticlassPhaseTypeQueue
from mqsn.queues.ordered import Line, OrderedQueue
from mqsn.queues.queue import Queue
from mqsn.queues.symmetric import MulticlassQueue
from mqsn.simulation.servers import Service

Part: TypeAlias = Queue | OrderedQueue | PhaseTypeQueue | MarkovChain


class LineNode:
    """An ordered queue, whose arrival rates are the traffic rates. Its state is the line of labels, with any phases."""

    empty: State = ()

    def __init__(
        self, queue: OrderedQueue, kinds: dict[Any, int], traffic: dict[Any, Number], kind: Arithmetic
    ) -> None:
        self.queue, self.kinds, self.traffic, self._kind = queue, kinds, traffic, kind
        self.is_quasi_reversible = cache(queue._has_product_form)

    @property
    def title(self) -> str:
        return self.queue._title

    @property
    def exponential(self) -> OrderedQueue:
        """The queue with the same means and no phases."""
        return self.queue._exponential if isinstance(self.queue, MulticlassPhaseTypeQueue) else self.queue

    @property
    def order(self) -> str | None:
        """The name of its discipline, if it has one."""
        return self.exponential.discipline._order if isinstance(self.exponential, MulticlassQueue) else None

    def sampled(self, most: int | None) -> str:
        return self.queue._sampled(most)

    def joins(self, state: State, label: Any) -> Iterable[tuple[State, Number]]:
        return self.queue._joins(state, label, self.kinds.__getitem__)

    def moves(self, state: State) -> Iterable[tuple[State, Number, Any]]:
        return self.queue._steps(state, self.kinds.__getitem__)

    def customers(self, state: State) -> Sequence[Any]:
        return self.queue._customers(state)

    def service_times(self, classes: int) -> Sequence[Number]:
        return self.queue._service_times.tolist()

    @cached_property
    def entries(self) -> dict[Any, Number]:
        """What can stand in a position, and its share in the weight of that customer."""
        shares: dict[Any, Number] = {}
        for label, c in self.kinds.items():
            shares |= self.queue._entries(label, c)
        return shares

    def is_state(self, state: State) -> bool:
        if not isinstance(state, tuple):
            return False
        if not isinstance(self.queue, MulticlassPhaseTypeQueue):
            return all(entry in self.entries for entry in state)
        waiting = {(label, NOT_STARTED) for label in self.kinds}
        if not all(entry in self.entries or entry in waiting for entry in state):
            return False
        return all(line == state for line, _ in self.queue._begun(state, self.kinds.__getitem__))

    def weight(self, state: State) -> Wide:
        """Its probability by itself, over that of the empty line: one factor per position."""
        labels = self.customers(state)
        classes = tuple(self.kinds[label] for label in labels)
        weight = wide(1, self._kind)
        for k, (entry, label) in enumerate(zip(state, labels, strict=True), start=1):
            factor = self.traffic[label] * self.entries.get(entry, 0) / self.queue._divisor(classes[:k])
            weight *= wide(factor, self._kind)
        return weight

    def lines(self, length: int) -> Iterator[Line]:
        """All those that can occur."""
        return product([entry for entry, share in self.entries.items() if share], repeat=length)

    def work(self, c: int) -> Duration | Number:
        return self.queue._work(c)

    def simulated(self, stops: Mapping[Any, int]) -> Service:
        return self.queue._simulated_service()


class PoolNode(LineNode):
    """A PS or INF queue, where the order does not matter. It keeps its line sorted, which saves most of the states."""

    def __init__(self, node: LineNode) -> None:
        super().__init__(node.queue, node.kinds, node.traffic, node._kind)
        self.joins, self.moves = lru_cache(10_000)(self._joins), lru_cache(10_000)(self._moves)  # type: ignore[method-assign]

    def _joins(self, state: State, label: Any) -> list[tuple[State, Number]]:
        chances: dict[State, Any] = Counter()
        for line, chance in LineNode.joins(self, state, label):
            chances[tuple(sorted(line))] += chance
        return list(chances.items())

    def _moves(self, state: State) -> list[tuple[State, Number, Any]]:
        rates: dict[tuple[State, Any], Any] = Counter()
        for line, rate, leaver in LineNode.moves(self, state):
            rates[tuple(sorted(line)), leaver] += rate
        return [(line, rate, leaver) for (line, leaver), rate in rates.items()]


Node: TypeAlias = LineNode | ChainNode


def with_traffic(queue: Any, name: str, traffic: Array) -> OrderedQueue:
    """The part as an ordered queue, with the traffic of each class in place of its own arrivals."""
    if not isinstance(queue, Queue | OrderedQueue | PhaseTypeQueue):
        raise ModelError(
            f"{name} is of type {type(queue).__name__}. It must be a Queue, MulticlassQueue, OrderIndependentQueue, "
            "PhaseTypeQueue or MulticlassPhaseTypeQueue, "
            "or a MarkovChain with marked arrivals and departures, such as another model's chain(limit=...)."
        )
    if getattr(queue, "capacity", None) is not None:
        raise ModelError(f"{name} has a capacity, so it is not quasi-reversible. Use the network's population_limit.")
    if isinstance(queue, Queue):
        fifo = Discipline.named("FIFO", servers=queue.servers)
        return MulticlassQueue(arrival_rates=traffic, service_rates=queue.service_rate, discipline=fifo)
    if isinstance(queue, PhaseTypeQueue):
        fifo = Discipline.named("FIFO", servers=queue.servers)
        return MulticlassPhaseTypeQueue(arrival_rates=traffic, services=queue.service, discipline=fifo)
    if len(queue.arrival_rates) != len(traffic):
        raise ModelError(f"{name} has {len(queue.arrival_rates)} classes, but the network has {len(traffic)}.")
    try:
        return queue.replace(arrival_rates=traffic)
    except ModelError as error:
        raise ModelError(f"{name} is visited by a class that it cannot serve: {error}") from None


def sample_rate(queue: Any) -> Any:
    """One of a part's rates, to tell whether it is exact."""
    if isinstance(queue, MarkovChain):
        return queue._moves.rate[:1]
    if isinstance(queue, PhaseTypeQueue):
        return queue.service.mean()
    if isinstance(queue, OrderedQueue):
        return queue._service_times
    return getattr(queue, "service_rate", None)
