"""Erlang's two formulas."""

from mqsn import inputs, limits
from mqsn.arithmetic import Number, arithmetic_of
from mqsn.errors import UnstableError
from mqsn.queues.station import Station
from mqsn.tables import show


def erlang_b(servers: int, load: Number) -> Number:
    """The chance that an arrival finds all servers busy and is lost, when there is no room to wait.

    >>> erlang_b(servers=2, load=1)
    0.2
    """
    servers, load = inputs.whole(servers, "servers"), inputs.non_negative(load, "load")
    kind = arithmetic_of(load)
    limits.LEVELS.check(servers, f"The formula for {servers:,} servers", "Use fewer.", kind)
    load, blocking = kind.number(load), kind.one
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
