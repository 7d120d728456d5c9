"""The moves of a chain as arrays."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from mqsn.arithmetic import Arithmetic, Array, Number, arithmetic_of, kind_of
from mqsn.errors import ModelError

Events: TypeAlias = Hashable | Callable[[Any], bool]  # one event, or a test that picks several


@dataclass(frozen=True)
class Moves:
    """Move k leads from state number source[k] to target[k] at rate[k], and may mark an event."""

    size: int
    source: Array
    target: Array
    rate: Array
    event: Array = field(default_factory=lambda: np.empty(0, dtype=object))

    def __post_init__(self) -> None:
        # A pair of states is coded as one number, for which the default of numpy 1 on Windows is too short.
        vars(self).update(source=np.asarray(self.source, np.int64), target=np.asarray(self.target, np.int64))

    @classmethod
    def of(
        cls,
        size: int,
        source: Sequence[int],
        target: Sequence[int],
        rate: Sequence[Number],
        event: Sequence[Hashable] = (),
    ) -> "Moves":
        sources, targets = np.fromiter(source, np.int64, len(source)), np.fromiter(target, np.int64, len(target))
        rates, events = arithmetic_of(rate).array(rate), np.fromiter(event, object, len(event))
        return cls(size, sources, targets, rates, events)

    @classmethod
    def of_matrix(cls, rates: Array) -> "Moves":
        """A move for each entry that is not 0."""
        source, target = rates.nonzero()
        return cls(len(rates), source, target, rates[source, target])

    @property
    def kind(self) -> Arithmetic:
        return kind_of(self.rate)

    @property
    def is_exact(self) -> bool:
        return self.kind.is_exact

    def where(self, chosen: Array) -> "Moves":
        event = self.event[chosen] if len(self.event) else self.event
        return Moves(self.size, self.source[chosen], self.target[chosen], self.rate[chosen], event)

    def rounded(self) -> "Moves":
        return replace(self, rate=self.rate.astype(float))

    def joined(self, other: "Moves") -> "Moves":
        """These moves and the others, without their events."""
        source, target = np.append(self.source, other.source), np.append(self.target, other.target)
        return Moves(self.size, source, target, np.append(self.rate, other.rate))

    def rate_between(self, source: int, target: int) -> Number:
        """Of moves that are merged."""
        row = slice(*np.searchsorted(self.source, [source, source + 1]))
        return self.kind.sum(self.rate[row][self.target[row] == target])

    def merged(self) -> "Moves":
        """One move per ordered pair of different states, sorted by source and then by target."""
        real = ((self.source != self.target) & (self.rate != 0)).nonzero()[0]
        codes = (self.source * self.size + self.target)[real]
        order = codes.argsort(kind="stable")  # quick when the sources are in order already
        real = real[order]
        is_new = np.diff(codes[order], prepend=-1) > 0
        rates = add_up(self.rate[real], is_new.cumsum() - 1, int(is_new.sum()))
        return Moves(self.size, self.source[real[is_new]], self.target[real[is_new]], rates)

    def among(self, states: Array) -> "Moves":
        """The moves between the given states, which are numbered anew in the given order."""
        if len(states) == self.size and (np.diff(states) > 0).all():
            return self
        position = np.full(self.size, -1)
        position[states] = np.arange(len(states))
        inside = self.where((position[self.source] >= 0) & (position[self.target] >= 0))
        return Moves(len(states), position[inside.source], position[inside.target], inside.rate, inside.event)

    def exit_rates(self) -> Array:
        return add_up(self.rate, self.source, self.size)

    def matrix(self) -> Any:
        return self._sparse(self.rate.astype(float))

    def graph(self) -> Any:
        return self._sparse(np.ones(len(self.rate)))

    def _sparse(self, values: Array) -> Any:
        places = self.source.astype(np.int32), self.target.astype(np.int32)  # as csgraph and splu need
        return sparse.csr_array((values, places), shape=(self.size, self.size))

    def marking(self, events: Events) -> Array:
        """Which moves mark one of the events."""
        known = [event for event in dict.fromkeys(self.event) if event is not None]
        if not known and len(self.rate):
            raise ModelError("This chain marks no events. Let its rule give (state, rate, event) triples.")
        if not callable(events) and events not in known:
            some = ", ".join(map(repr, known[:8]))
            raise ModelError(f"No move is marked {events!r}. The chain's events include {some}.")
        chosen = set(filter(events, known)) if callable(events) else {events}
        return np.array([event in chosen for event in self.event], dtype=bool)


def add_up(values: Array, groups: Array, size: int) -> Array:
    """The sum of the values in each group, for floats and Fractions alike."""
    kind = kind_of(values)
    if not kind.is_exact:
        return np.bincount(groups, values, size).astype(float)
    sums = kind.zeros(size)
    np.add.at(sums, groups, values)
    return sums
