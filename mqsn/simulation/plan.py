"""A model as the simulator sees it: customers go from stop to stop, and each stop is at some queue."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mqsn.chains.duration import Duration
from mqsn.inputs import Number, State
from mqsn.simulation.servers import Service


class Stop(NamedTuple):
    queue: int  # an index
    cell: int  # the entry of the flattened measures that it counts for
    work: Duration | Number  # at speed 1; a number is the rate of an exponential
    kind: int = 1


@dataclass(frozen=True)
class Plan:
    """Stops are numbered from 1, and 0 is the outside. `links` holds arrival rates in row 0, and then chances."""

    stops: Sequence[Stop]
    links: Any
    services: Sequence[Service]
    shape: tuple[int, ...]
    gaps: Duration | None = None  # between arrivals, if they are not Poisson
    starts: Mapping[int, int] = field(default_factory=dict)  # the customers per stop at time 0
    most: int | None = None
    # With blocking: the (target, entry) from a stop, given the others' numbers. What they lack is a move that fails.
    diverted: Callable[[int, State], Sequence[tuple[int, Number]]] | None = None
    turned_away: Callable[[State], Any] | None = None  # the chance of that, per cell


def in_and_out(arrival_rates: Sequence[Number]) -> list[list[float]]:
    """The links of stops at which customers come from outside, and which they leave for good."""
    return [[0, *map(float, arrival_rates)], *([1.0] + [0] * len(arrival_rates) for _ in arrival_rates)]
