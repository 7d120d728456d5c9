"""What happens to a customer whom a queue refuses, in the words of each protocol.

    stop          while a queue is full, arrivals and all other queues halt
    recirculate   while a queue is full, arrivals are lost and the other queues serve their customers again
    jump-over     the refused customer moves on as if it had been served there
    lose          the refused customer leaves the network
    hold          the move does not happen

A moving customer does not count itself, so everything depends on the base state: those who stay put.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import Array, Number, kind_of
from mqsn.errors import ModelError
from mqsn.inputs import Vector
from mqsn.numerics.scaling import Ratios
from mqsn.queues.station import Station

Acceptance: TypeAlias = Callable[[int], Number] | Vector | None  # of one queue
Capacities: TypeAlias = float | Sequence[float | None] | Vector | None

PROTOCOLS = ("stop", "recirculate", "jump-over", "lose", "hold")
EXCLUSIVE = ("stop", "recirculate")  # under these, two queues are never full together


class Blocking:
    def __init__(
        self, queues: int, capacities: Capacities, protocol: str | None, acceptance: Sequence[Acceptance] | None
    ) -> None:
        name = protocol.lower().replace("_", "-").replace(" ", "-") if isinstance(protocol, str) else protocol
        self.protocol = None if name is None else inputs.choice(name, "blocking", PROTOCOLS)
        self.capacities = tuple(inputs.one_or_each(capacities, "capacities", inputs.optional_limit, queues))
        self.acceptance = None
        if acceptance is not None:
            self.acceptance = tuple(inputs.vector(acceptance, "acceptance", _chances, queues))
        if name is None and any(capacity is not None for capacity in self.capacities):
            raise ModelError(f"Say what happens at a full queue: set blocking to one of {', '.join(PROTOCOLS)}.")
        if acceptance is not None and name != "jump-over":
            raise ModelError(f'acceptance needs blocking="jump-over", but blocking is {protocol!r}.')
        if name in EXCLUSIVE and 0 in self.capacities:
            raise ModelError(f"A capacity of 0 would halt the network for ever under {name!r}. Make it at least 1.")
        self._chances = self.acceptance or (None,) * queues
        self.rooms = tuple(map(_room, self.capacities, self._chances))

    @property
    def numbers(self) -> list[Any]:
        """Those that decide whether the arithmetic can be exact."""
        return [
            [inputs.number(chances(found), "An acceptance probability") for found in (0, 1)]
            if callable(chances)
            else chances
            for chances in self.acceptance or ()
        ]

    @property
    def exclusive(self) -> tuple[int | None, ...]:
        """The capacities, if at most one queue is full at a time (Theorem 3c.5)."""
        return self.capacities if self.protocol in EXCLUSIVE else ()

    def is_free(self, j: int) -> bool:
        """Whether the queue at index j takes everyone."""
        return self.rooms[j] == math.inf and self._chances[j] is None

    def refusing(self, most: float) -> list[int]:
        """The indices of the queues that can refuse someone, if the network holds at most so many customers."""
        return [j for j, room in enumerate(self.rooms) if room < most or self._chances[j] is not None]

    def accepts(self, j: int, others: int) -> Number:
        """The chance that the queue at index j takes a customer who finds so many others."""
        chances = self._chances[j]
        if others >= self.rooms[j]:
            return 0
        if chances is None:
            return 1
        if callable(chances):
            return inputs.probability(chances(others), f"acceptance[{j}]({others})")
        return chances[others]

    def weight_ratios(self, j: int, queue: Station, most: float) -> Ratios:
        """The weights of a queue end at its room, and each has the chance of acceptance as a factor (Theorem 3c.7)."""
        levels = int(min(self.rooms[j], most)) if queue.arrival_rate else 0
        accepted = queue.kind.array([self.accepts(j, found) for found in range(levels)] if self._chances[j] else [1])
        return Ratios.ending(queue.ratios(levels) * accepted)

    def rerouted(self, links: Array, accepted: Sequence[Number]) -> Array:
        """Where customers really end up, given the chance that each queue would accept them."""
        refusing = [j for j, chance in enumerate(accepted, start=1) if chance != 1]
        kind, result = kind_of(links), links.copy()
        if not refusing:
            return result
        if self.protocol == "jump-over":
            result = _jumping(links, kind.array(accepted))
        elif self.protocol in EXCLUSIVE:
            result = kind.zeros(links.shape)
            if self.protocol == "recirculate":
                np.fill_diagonal(result, links.sum(axis=1))
        else:
            if self.protocol == "lose":
                result[:, 0] += links[:, refusing].sum(axis=1)
            result[:, refusing] = kind.zero
        result[0, 0] = kind.zero  # an arrival that joins no queue is no move
        return result

    def turned_away(self, links: Array, accepted: Sequence[Number]) -> Array:
        """For each queue, the chance that an arrival from outside there joins no queue."""
        chances = kind_of(links).array(accepted)
        if self.protocol in EXCLUSIVE:
            return np.full(len(chances), 1 - chances.min())
        if self.protocol == "jump-over":
            return (1 - chances) * _jumping(links, chances)[1:, 0]
        return 1 - chances


def _jumping(links: Array, accepted: Array) -> Array:
    """Resolve the tries at one queue after another: each is accepted, or goes on by that queue's own row."""
    kind = kind_of(links)
    trying, settled = links.copy(), kind.zeros(links.shape)
    for k, chance in enumerate(accepted, start=1):
        tries = trying[:, k].copy()
        trying[:, k] = kind.zero
        way_out = chance + (1 - chance) * (trying[k].sum() + settled[k].sum())  # and not back to queue k itself
        if way_out:
            passed = tries / way_out * (1 - chance)
            trying, settled = trying + np.outer(passed, trying[k]), settled + np.outer(passed, settled[k])
            settled[:, k] += tries / way_out * chance
    return settled + trying


def _chances(value: Any, name: str) -> Any:
    return value if value is None or callable(value) else tuple(inputs.vector(value, name, inputs.probability))


def _room(capacity: int | None, chances: Any) -> Any:
    """A list of chances ends the room at its first 0, or at its end."""
    listed = (*chances, 0).index(0) if isinstance(chances, tuple) else math.inf
    return listed if capacity is None else min(capacity, listed)
