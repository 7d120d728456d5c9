"""A model as the simulator sees it: customers go from stop to stop, and each stop is at some queue."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mqsn.arithmetic import Array, Number
from mqsn.chains.duration import Duration
from mqsn.chains.rules import Rule
from mqsn.inputs import State
from mqsn.simulation.servers import Service

REFUSED = 0, -1  # a rule's mark for an arrival that is turned away


class Stop(NamedTuple):
    queue: int  # an index into the plan's services
    cell: int  # the entry of the flattened measures that it counts for
    work: Duration | Number  # at speed 1; a number is the rate of an exponential
    kind: int = 1  # the class of its customers


@dataclass(frozen=True)
class Plan:
    """Stops are numbered from 1, and 0 is the outside."""

    stops: Sequence[Stop]
    links: Any  # a matrix from stop to stop: arrival rates in row 0, and chances in the other rows
    services: Sequence[Service]  # one per queue
    shape: tuple[int, ...]  # of each measure
    gaps: Duration | None = None  # between arrivals, if they are not Poisson
    starts: Mapping[int, int] = field(default_factory=dict)  # the customers per stop at time 0
    starting_order: Sequence[int] = ()  # their stops in the order in which they join, if that is prescribed
    most: int | None = None  # customers in all; further arrivals are lost
    # With blocking, the row of links depends on the numbers of the other customers. This gives it for a stop and
    # those numbers, as pairs (target, entry). Whatever the entries lack of a full row is a move that fails.
    diverted: Callable[[int, State], Sequence[tuple[int, Number]]] | None = None
    turned_away: Callable[[State], Array] | None = None  # given the numbers, an arrival's chance of that, per cell
    usage: Array | None = None  # cell x resource: the share of it that a customer in service holds, if not a server
    following: tuple[Rule, State] | None = None  # a rule and its start, which then replace the links

    @classmethod
    def by_rule(cls, rule: Rule, start: State, numbers: Sequence[int], shape: tuple[int, ...]) -> "Plan":
        """For a model that only says how fast its numbers change. Each stop is a queue that keeps its order.

        The rule marks each move (from, to), or REFUSED, or not at all if nobody moves.
        """
        stops = [Stop(queue=k, cell=k, work=0) for k in range(len(numbers))]
        services = [Service(1, has_utilization=False) for _ in stops]
        starts = dict(enumerate(numbers, start=1))
        return cls(stops, None, services, shape, starts=starts, following=(rule, start))


def in_and_out(arrival_rates: Sequence[Number]) -> list[list[float]]:
    """The links of stops at which customers come from outside, and which they leave for good."""
    from_outside = [0.0] + [float(rate) for rate in arrival_rates]
    to_outside = [1.0] + [0.0] * len(arrival_rates)
    return [from_outside] + [to_outside] * len(arrival_rates)
