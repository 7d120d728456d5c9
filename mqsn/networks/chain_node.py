"""A marked chain as a part of a network, with the same duties as the other nodes."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from mqsn.arithmetic import Arithmetic, Number, plain
from mqsn.chains.chain import MarkovChain
from mqsn.chains.duration import Duration
from mqsn.checks.quasi_reversibility import arrival_rates, check_quasi_reversibility, role
from mqsn.errors import ModelError
from mqsn.inputs import State
from mqsn.numerics.scaling import Wide, wide
from mqsn.simulation.servers import Customer, Line, Service, pick
from mqsn.tables import show


class ChainNode:
    """A chain with marked arrivals and departures, whose first state is the empty one.

    Its state is paired with the labels of its customers. The chain cannot tell those of one class apart,
    so they leave in the order in which they came.
    """

    title = "a marked chain"
    order = None

    def __init__(
        self, chain: MarkovChain, kinds: dict[Any, int], traffic: dict[Any, Number], kind: Arithmetic, name: str
    ) -> None:
        self.chain, self.kinds, self.name, self.empty = chain, kinds, name, (chain.states[0], ())
        self._traffic, self._kind = traffic, kind
        # The chain's own arrival rates by class, which is None if it has no classes.
        self._rates = {c: rates[0] for (way, c), rates in arrival_rates(chain, chain._pi).items() if way == "arrival"}
        self._class = {label: None if None in self._rates else c for label, c in kinds.items()}
        for c in self._class.values():
            if not self._rates.get(c):
                raise ModelError(
                    f'{name} must admit class {c or 1} in its first state, with a move marked ("arrival", {c or 1}).'
                )
        self._from: dict[State, list[tuple[State, Number, Any]]] = {state: [] for state in chain.states}
        moves = chain._moves
        for i, j, rate, event in zip(moves.source, moves.target, moves.rate.tolist(), moves.event, strict=True):
            self._from[chain.states[i]].append((chain.states[j], rate, role(event)))

    @cached_property
    def _verdict(self) -> bool:
        return bool(check_quasi_reversibility(self.chain))

    def is_quasi_reversible(self, most: int | None) -> bool:
        return self._verdict

    def sampled(self, most: int | None) -> str:
        return ""

    def is_state(self, state: State) -> bool:
        if not isinstance(state, tuple) or len(state) != 2 or not isinstance(state[1], tuple):
            return False
        return state[0] in self._from and all(label in self.kinds for label in state[1])

    def joins(self, state: State, label: Any) -> Iterator[tuple[State, Number]]:
        inner, labels = state
        ways = [(other, rate) for other, rate, mark in self._from[inner] if mark == ("arrival", self._class[label])]
        if not ways:
            raise ModelError(
                f"{self.name} takes no arrival in state {show(inner)}, with {len(labels)} customers. Build its chain "
                "with a higher limit, or lower the network's population or limit."
            )
        # Sorted by class, since the order between classes is the chain's own business.
        longer = tuple(sorted((*labels, label), key=lambda customer: self._class[customer] or 0))
        total = sum(rate for _, rate in ways)
        return (((other, longer), rate / total) for other, rate in ways)

    def moves(self, state: State) -> Iterator[tuple[State, Number, Any]]:
        inner, labels = state
        for other, rate, mark in self._from[inner]:
            if mark is None:
                yield (other, labels), rate, None
            elif mark[0] == "departure":
                k = next((k for k, label in enumerate(labels) if self._class[label] == mark[1]), None)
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
                    if left is None:
                        yield other, rate, None
                    else:
                        for fresh, chance in self.joins(self.empty, label):
                            yield fresh, rate * chance, "done"

            return MarkovChain.from_rule(rule, next(self.joins(self.empty, label))[0]).stream("done").mean

        labels = {kind: label for label, kind in self.kinds.items()}
        return [alone(labels[c]) if c in labels else 0 for c in range(1, classes + 1)]

    def weight(self, state: State) -> Wide:
        """The chain's own probability, with its arrival rates exchanged for the traffic rates."""
        inner, labels = state
        pi = self.chain.equilibrium()
        weight = wide(pi[inner] / pi[self.empty[0]], self._kind)
        for label in labels:
            weight *= wide(self._traffic[label] / plain(self._rates[self._class[label]]), self._kind)
        return weight

    def work(self, kind: int) -> Duration | Number:
        return 1

    def simulated(self, stops: Mapping[Any, int]) -> Service:
        return Service(1, order="own", line=partial(_ChainLine, self, stops), has_utilization=False)


class _ChainLine(Line):
    """A chain in a simulation. Its next move is drawn anew at each change, as exponential clocks allow."""

    def __init__(
        self, node: ChainNode, stops: Mapping[Any, int], service: Service, uniform: Callable[[], float]
    ) -> None:
        super().__init__(service, uniform)
        self._node, self._labels = node, {stop: label for label, stop in stops.items()}
        self._alone = node.service_times(max(node.kinds.values(), default=0))
        self._state, self._coming = node.empty, (node.empty, None)

    @property
    def first(self) -> Customer | None:
        return next((customer for customer in self._line if self._labels[customer.stop] == self._coming[1]), None)

    def join(self, now: float, customer: Customer) -> None:
        ways = [*self._node.joins(self._state, self._labels[customer.stop])]
        self._line.append(customer)
        self._enter(now, pick(ways, self._uniform(), ways[-1][0]))

    def repeat(self, now: float, work: float) -> None:
        self._enter(now, self._coming[0])

    def leave(self, now: float) -> float:
        customer = self._line.pop(self._line.index(self.first))
        self._enter(now, self._coming[0])
        return now - float(self._alone[customer.kind - 1])

    def _enter(self, now: float, state: State) -> None:
        moves = [((other, label), rate) for other, rate, label in self._node.moves(state)]
        self._state, self.due = state, math.inf
        if total := float(sum(rate for _, rate in moves)):
            self.due = now - math.log1p(-self._uniform()) / total
            self._coming = pick(moves, self._uniform() * total, moves[-1][0])
