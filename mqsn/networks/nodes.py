"""Queues as parts of a network. A node can take a customer in, and can move by itself.

Inside a network, a customer carries the label of its stop, so that it can be sent on when it leaves.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.checks.quasi_reversibility import arrival_rates, check_quasi_reversibility, role
from mqsn.errors import ModelError
from mqsn.inputs import Array, Number, State
from mqsn.queues.disciplines import Discipline
from mqsn.queues.multiclass import MulticlassQueue
from mqsn.queues.ordered import OrderedQueue
from mqsn.queues.queue import Queue
from mqsn.tables import show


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


class ChainNode:
    """A chain with marked arrivals and departures, whose first state is the empty one.

    Its state is paired with the labels of its customers. The chain cannot tell those of one class apart,
    so they leave in the order in which they came.
    """

    def __init__(self, chain: MarkovChain, kinds: dict[Any, int], name: str) -> None:
        self.chain, self.kinds, self.name, self.empty = chain, kinds, name, (chain.states[0], ())
        self._rates = {
            label: rates[0] for (kind, label), rates in arrival_rates(chain, chain._pi).items() if kind == "arrival"
        }
        self._class = {label: None if None in self._rates else kind for label, kind in kinds.items()}
        for kind in set(self._class.values()) - {kind for kind, rate in self._rates.items() if rate}:
            raise ModelError(
                f'{name} must admit class {kind or 1} in its first state, with a move marked ("arrival", {kind or 1}).'
            )
        self._from: dict[State, list[tuple[State, Number, Any]]] = {state: [] for state in chain.states}
        moves = chain._moves
        for i, j, rate, event in zip(moves.source, moves.target, moves.rate.tolist(), moves.event, strict=True):
            self._from[chain.states[i]].append((chain.states[j], rate, role(event)))

    @cached_property
    def is_quasi_reversible(self) -> bool:
        return bool(check_quasi_reversibility(self.chain))

    def joins(self, state: State, label: Any) -> Iterator[tuple[State, Number]]:
        inner, labels = state
        ways = [(other, rate) for other, rate, own in self._from[inner] if own == ("arrival", self._class[label])]
        if not ways:
            raise ModelError(
                f"{self.name} takes no arrival in state {show(inner)}, with {len(labels)} customers. Build its chain "
                "with a higher limit, or lower the network's population or limit."
            )
        # Sorted by class, since the order between classes is the chain's own business.
        longer = tuple(sorted((*labels, label), key=lambda own: self._class[own] or 0))
        return (((other, longer), rate / sum(rate for _, rate in ways)) for other, rate in ways)

    def moves(self, state: State) -> Iterator[tuple[State, Number, Any]]:
        inner, labels = state
        for other, rate, own in self._from[inner]:
            if own is None:
                yield (other, labels), rate, None
            elif own[0] == "departure":
                k = next((k for k, label in enumerate(labels) if self._class[label] == own[1]), None)
                if k is None:
                    raise ModelError(f"{self.name} lets a customer depart from {show(inner)} who never arrived.")
                yield (other, (*labels[:k], *labels[k + 1 :])), rate, labels[k]

    def customers(self, state: State) -> Sequence[Any]:
        return state[1]

    def service_times(self, classes: int) -> Sequence[Number]:
        """Of a customer who stays alone: the mean time between departures, if each is replaced at once."""

        def alone(label: Any) -> Number:
            def rule(state: State) -> Iterator[tuple[State, Number, Any]]:
                for other, rate, left in self.moves(state):
                    ways = [(other, 1)] if left is None else self.joins(self.empty, label)
                    yield from ((own, rate * p, None if left is None else "done") for own, p in ways)

            return MarkovChain.from_rule(rule, next(self.joins(self.empty, label))[0]).stream("done").mean

        labels = {kind: label for label, kind in self.kinds.items()}
        return [alone(labels[c]) if c in labels else 0 for c in range(1, classes + 1)]

    def divisors(self, state: State) -> Iterator[Number]:
        pi = self.chain.equilibrium()
        yield pi[self.empty[0]] / pi[state[0]]
        yield from (inputs.plain(self._rates[self._class[label]]) for label in state[1])


def as_node(queue: Any, number: int, kinds: dict[Any, int], traffic: Array) -> LineNode | ChainNode:
    """`traffic`, per class, replaces the queue's own arrival rates."""
    name = f"Queue {number}"
    if isinstance(queue, MarkovChain):
        return ChainNode(queue, kinds, name)
    if not isinstance(queue, Queue | OrderedQueue):
        raise ModelError(
            f"{name} is of type {type(queue).__name__}. It must be a Queue, MulticlassQueue or OrderIndependentQueue, "
            "or a MarkovChain with marked arrivals and departures, such as another model's chain(limit=...)."
        )
    if queue.capacity is not None:
        raise ModelError(f"{name} has a capacity, so it is not quasi-reversible. Use the network's population_limit.")
    if isinstance(queue, Queue):
        fifo = Discipline.named("FIFO", servers=queue.servers)
        return LineNode(
            MulticlassQueue(arrival_rates=traffic, service_rates=queue.service_rate, discipline=fifo), kinds
        )
    if len(queue.arrival_rates) != len(traffic):
        raise ModelError(f"{name} has {len(queue.arrival_rates)} classes, but the network has {len(traffic)}.")
    try:
        return LineNode(queue.replace(arrival_rates=traffic), kinds)
    except ModelError as error:
        raise ModelError(f"{name} is visited by a class that it cannot serve: {error}") from None
