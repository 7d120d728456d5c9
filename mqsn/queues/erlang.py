"""Erlang's two formulas. `load` is the offered load: the arrival rate times the mean service time.

The quotient of factorials that defines B overflows beyond 170 servers. Its recursion does not:

    B(0) = 1,        B(s) = load B(s - 1) / (s + load B(s - 1)).
"""

from mqsn import inputs
from mqsn.errors import TooLargeError, UnstableError
from mqsn.inputs import Number
from mqsn.queues.station import MOST_EXACT_LEVELS, MOST_LEVELS, Station
from mqsn.tables import show


def erlang_b(servers: int, load: Number) -> Number:
    """The chance that an arrival finds all servers busy and is lost, when there is no room to wait.

    >>> erlang_b(servers=2, load=1)
    0.2
    """
    servers, load = inputs.whole(servers, "servers"), inputs.non_negative(load, "load")
    load = float(load) if isinstance(load, int) else load
    if servers > (most := MOST_LEVELS if isinstance(load, float) else MOST_EXACT_LEVELS):
        raise TooLargeError(f"servers is {servers:,}, and {most:,} is the most for a load of this type.")
    blocking = load * 0 + 1
    for s in range(1, servers + 1):
        blocking = load * blocking / (s + load * blocking)
    return blocking


def erlang_c(servers: int, load: Number) -> Number:
    """The chance that an arrival has to wait, when the room is unlimited.

    >>> round(erlang_c(servers=2, load=1), 4)
    0.3333
    """
    servers, load = inputs.whole(servers, "servers", least=1), inputs.non_negative(load, "load")
    if not Station(load, 1, servers).keeps_up:
        raise UnstableError(
            f"The queue is unstable: the load is {show(load)} and servers is {servers}. Raise servers above the load."
        )
    blocking = erlang_b(servers, load)
    return servers * blocking / (servers - load + load * blocking)
