"""Queues as parts of a network. A node can take a customer in, and can move by itself.

Inside a network, a customer carries the label of its stop, so that it can be sent on when it leaves.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from mqsn.chains.chain import MarkovChain
from mqsn.chains.duration import Duration
from mqsn.errors import ModelError
from mqsn.inputs import Array, Number, State
from mqsn.networks.chain_node import ChainNode
from mqsn.phase_type.queue import PhaseTypeQueue
from mqsn.queues.disciplines import Discipline
from mqsn.queues.insensitivity import MulticlassPhaseTypeQueue
from mqsn.queues.ordered import OrderedQueue
from mqsn.queues.queue import Queue
from mqsn.queues.symmetric import MulticlassQueue
from mqsn.simulation.servers import Service


class LineNode:
    """An ordered queue; its state is the line of labels."""

    empty: State = ()

    def __init__(self, queue: OrderedQueue, kinds: dict[Any, int]) -> None:
        self.queue, self.kinds = queue, kinds

    @property
    def is_quasi_reversible(self) -> bool:
        return self.queue.has_product_form

    def joins(self, state: State, label: Any) -> Iterator[tuple[State, Number]]:
        return self.queue._joins(state, label)

    def moves(self, state: State) -> Iterator[tuple[State, Number, Any]]:
        return self.queue._leaves(state, self.kinds.__getitem__)

    def customers(self, state: State) -> Sequence[Any]:
        return state

    def service_times(self, classes: int) -> Sequence[Number]:
        return self.queue._service_times.tolist()

    def divisors(self, state: State) -> Iterator[Number]:
        """The weight of a state is the product of its customers' traffic rates, over the product of these."""
        classes = tuple(self.kinds[label] for label in state)
        return (self.queue._divisor(classes[:k]) for k in range(1, len(classes) + 1))

    @property
    def title(self) -> str:
        return self.queue._title

    @property
    def entries(self) -> Mapping[Any, tuple[Any, Number]]:
        """What can stand in a position, with its label and its part of that label's weight."""
        return {label: (label, 1) for label in self.kinds}

    def lines(self, length: int) -> Iterator[State]:
        """All those that can occur."""
        return product([entry for entry, (_, share) in self.entries.items() if share], repeat=length)

    def work(self, kind: int) -> Duration | Number:
        return self.queue._work(kind)

    def simulated(self, stops: Mapping[Any, int]) -> Service:
        return self.queue._simulated_service()


class PhaseNode(LineNode):
    """Its state is the line of (label, phase). `queue` is its exponential twin, with equal means if symmetric."""

    def __init__(self, phased: MulticlassPhaseTypeQueue, kinds: dict[Any, int]) -> None:
        super().__init__(phased._exponential, kinds)
        self._phased = phased

    @property
    def is_quasi_reversible(self) -> bool:
        return self._phased.has_product_form

    def joins(self, state: State, label: Any) -> Iterator[tuple[State, Number]]:
        return self._phased._joins(state, label, self.kinds.__getitem__)

    def moves(self, state: State) -> Iterator[tuple[State, Number, Any]]:
        return self._phased._steps(state, self.kinds.__getitem__)

    def customers(self, state: State) -> Sequence[Any]:
        return [label for label, _ in state]

    def divisors(self, state: State) -> Iterator[Number]:
        yield from super().divisors(self.customers(state))
        yield from (1 / self._phased._phase_shares[self.kinds[label], phase] for label, phase in state)

    @property
    def entries(self) -> Mapping[Any, tuple[Any, Number]]:
        shares = self._phased._phase_shares.items()
        return {(label, k): (label, p) for label, kind in self.kinds.items() for (c, k), p in shares if c == kind}

    def work(self, kind: int) -> Duration | Number:
        return self._phased.services[kind - 1]


def as_node(queue: Any, number: int, kinds: dict[Any, int], traffic: Array) -> LineNode | ChainNode:
    """`traffic`, per class, replaces the queue's own arrival rates."""
    name = f"Queue {number}"
    if isinstance(queue, MarkovChain):
        return ChainNode(queue, kinds, name)
    if not isinstance(queue, Queue | OrderedQueue | PhaseTypeQueue | MulticlassPhaseTypeQueue):
        raise ModelError(
            f"{name} is of type {type(queue).__name__}. It must be a Queue, MulticlassQueue, OrderIndependentQueue, "
            "PhaseTypeQueue or MulticlassPhaseTypeQueue, "
            "or a MarkovChain with marked arrivals and departures, such as another model's chain(limit=...)."
        )
    if getattr(queue, "capacity", None) is not None:
        raise ModelError(f"{name} has a capacity, so it is not quasi-reversible. Use the network's population_limit.")
    if isinstance(queue, Queue | PhaseTypeQueue):
        fifo: dict[str, Any] = {"arrival_rates": traffic, "discipline": Discipline.named("FIFO", servers=queue.servers)}
        if isinstance(queue, Queue):
            return LineNode(MulticlassQueue(service_rates=queue.service_rate, **fifo), kinds)
        return PhaseNode(MulticlassPhaseTypeQueue(services=queue.service, **fifo), kinds)
    if len(queue.arrival_rates) != len(traffic):
        raise ModelError(f"{name} has {len(queue.arrival_rates)} classes, but the network has {len(traffic)}.")
    try:
        fed = queue.replace(arrival_rates=traffic)
    except ModelError as error:
        raise ModelError(f"{name} is visited by a class that it cannot serve: {error}") from None
    return LineNode(fed, kinds) if isinstance(fed, OrderedQueue) else PhaseNode(fed, kinds)


def sample_rate(queue: Any) -> Any:
    """One of a part's rates, to tell whether it is exact."""
    if isinstance(queue, MarkovChain):
        return queue._moves.rate[:1].tolist()[0] if len(queue._moves.rate) else 0
    if isinstance(queue, PhaseTypeQueue):
        return queue.service.mean()
    if isinstance(queue, OrderedQueue | MulticlassPhaseTypeQueue):
        return queue._service_times.item(0)
    return getattr(queue, "service_rate", 0)
