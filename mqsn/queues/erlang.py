"""Erlang's two formulas."""

from mqsn import inputs, limits
from mqsn.arithmetic import Number, arithmetic_of
from mqsn.errors import UnstableError
from mqsn.queues.station import Station
from mqsn.tables import show


def erlang_b(servers: int, load: Number) -> Number:
    """Erlang's loss formula: the chance that an arrival finds all servers busy, with no room to wait (lecture 2a).

        B(s) = (A^s / s!) / sum_{k <= s} A^k / k!.

    The factorials overflow beyond 170 servers. The recursion B(s) = A B(s - 1) / (s + A B(s - 1)) does not.

    Parameters
    ----------
    servers : int
        s.
    load : number
        The offered load A: the arrival rate times the mean service time.

    Returns
    -------
    number

    Examples
    --------
    >>> import mqsn
    >>> mqsn.erlang_b(servers=2, load=1)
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
    """Erlang's delay formula: the chance that an arrival has to wait, if the room is unlimited (lecture 2a).

        C(s) = s B(s) / (s - A + A B(s)),        where B is `erlang_b`.

    Parameters
    ----------
    servers : int
        s.
    load : number
        The offered load A: the arrival rate times the mean service time.

    Returns
    -------
    number

    Raises
    ------
    UnstableError
        If A >= s.

    Examples
    --------
    >>> import mqsn
    >>> round(mqsn.erlang_c(servers=2, load=1), 4)
    0.3333
    """
    servers, load = inputs.whole(servers, "servers", least=1), inputs.non_negative(load, "load")
    if not Station(load, 1, servers).keeps_up:
        raise UnstableError(
            f"The queue is unstable: the load is {show(load)} and servers is {servers}. Raise servers above the load."
        )
    blocking = erlang_b(servers, load)
    return servers * blocking / (servers - load + load * blocking)
