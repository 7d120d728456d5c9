"""The equilibrium of a PH/PH/s queue, from matrices that are smaller than its blocks.

An arrival restarts the arrival clock (alpha, A, a). So the ratio R of Theorem 6b.2 has a low rank, and a matrix S on
the servers' phases alone can take its place, as in the proof of Theorem 6b.5. Let x hold the rates of the arrivals
that take the last free server, by the phases that they leave the servers in. While all are busy, let the servers
change phase by the generator D, and complete a service and start the next at the rates C. With T = D + S C,

    S = E[exp(T gap)],        P(s + j present) = x S^j w,        P(all busy) = x (-T)^-1 1,

where gap is the time between arrivals, and w is the mean time spent in a level before it is left downwards.

T comes first, from a Riccati equation. The levels with an idle server then follow one by one.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mqsn import limits
from mqsn.arithmetic import Array
from mqsn.errors import ModelError
from mqsn.numerics import doubling
from mqsn.numerics.dense import divided, generator_of, kron, rates_of, times_in_states
from mqsn.phase_type.distribution import PhaseType
from mqsn.phase_type.servers import busy_servers
from mqsn.progress import with_progress


class Tail(NamedTuple):
    ratio: Array  # S
    times: Array  # w


class Levels:
    """The solution of a stable queue.

    Attributes
    ----------
    with_idle_server : array
        The probabilities of 0, ..., s - 1 customers.
    filling : array
        The vector x.
    mean_number_waiting : float
    """

    def __init__(self, arrival: PhaseType, service: PhaseType, servers: int) -> None:
        _require_solvable(len(arrival.initial), len(service.initial), servers)
        self._arrival = arrival._rounded()
        self._ticks = rates_of(arrival._moves)
        self._restart = self._arrival.initial[None, :]
        self._rings = self._arrival._leak[:, None]
        self._busy = busy_servers(service._rounded(), servers)

        full = self._busy[servers]
        changes, endings, starts = full.changes(), full.endings(), full.starts()
        self._completion_rates = endings.sum(axis=1)
        descents = self._descents(changes, endings, starts)
        returning = descents.dot(kron(self._rings, starts))  # S C
        self._rates = changes + returning  # T, off its diagonal
        # (-T)^-1 comes from (-D)^-1, since the diagonal of T would bury slow rates under fast ones.
        until_completion = times_in_states(changes, self._completion_rates)
        same = np.eye(full.size)
        self._inverse = divided(same, same - until_completion.dot(returning)).dot(until_completion)

        times, entries = self._busy_cycle(descents)
        all_busy = entries.dot(self._inverse)
        cycle = times.sum() + all_busy.sum()
        self.with_idle_server = times / cycle
        self.filling = entries / cycle
        # Waits of length t begin at the rate x exp(Tt) S C 1. By Little's law, their total is the number waiting.
        self.mean_number_waiting = float((all_busy / cycle).dot(self._inverse).dot(returning).sum())
        self._verify(servers - service.mean() / arrival.mean())

    @cached_property
    def tail(self) -> Tail:
        """S and w, from the times in each pair of phases between two arrivals."""
        clocks, size = len(self._ticks), len(self._rates)
        subject = f"The distribution for {clocks:,} arrival phases and {size:,} phases of the servers"
        limits.LEVEL_ENTRIES.check(3 * clocks * size**2, subject, "Use fewer phases. The means need no distribution.")
        scale, rates, leak = self.scaled_exponent()
        gap, wait = _with_end(self._ticks, self._arrival._leak), _with_end(rates, leak)
        times = doubling.times_together(self._arrival.initial, gap, wait)
        times *= scale[:, None] / scale
        ratio = self._arrival._leak.dot(times.reshape(clocks, -1)).reshape(size, size)
        return Tail(ratio, times.sum(axis=(0, 2)))

    def scaled_exponent(self) -> tuple[Array, Array, Array]:
        """Scaling the phases by (-T)^-1 C 1 turns T into a phase-type generator: the scale, its rates and its leak."""
        scale = self._inverse.dot(self._completion_rates)
        return scale, self._rates * scale / scale[:, None], self._completion_rates / scale

    def _descents(self, changes: Array, endings: Array, starts: Array) -> Array:
        """From the servers' phases just after an arrival: the state at the first service that ends below that level.

        The state is the arrival phase, with the phases of the other servers. Follow the age of the customer who
        started service last. It rises while the servers work. When a service ends, it falls by the gap to the next
        customer, while the servers stand still. A descent ends where that height first comes back to its start.
        """
        size, others = endings.shape
        rates = np.empty((size + len(self._ticks) * others,) * 2)
        rates[:size, :size] = changes
        rates[:size, size:] = kron(self._restart, endings)
        rates[size:, :size] = kron(self._rings, starts)
        rates[size:, size:] = kron(self._ticks, np.eye(others))
        return doubling.first_returns(rates, rising=size)

    def _stays(self, descents: Array) -> tuple[dict[int, Array], Array]:
        """Remove the levels from the top down. Each time, an arrival and the descent after it become one move.

        Gives, for the levels 1 to s - 1, the mean time in each state from an arrival into the level until the level
        below is entered. Also gives the descents from level 1.
        """
        stays, clocks = {}, np.eye(len(self._ticks))
        servers = len(self._busy)
        for level in with_progress(range(servers - 1, 0, -1), "Solving", servers):
            busy = self._busy[level]
            same = np.eye(busy.size)
            rates = kron(self._ticks, same) + kron(clocks, busy.changes())
            rates += kron(self._rings, self._busy[level + 1].starts()) @ descents
            down = kron(clocks, busy.endings())
            stays[level] = kron(self._restart, same) @ times_in_states(rates, down.sum(axis=1))
            descents = stays[level] @ down
        return stays, descents

    def _busy_cycle(self, descents: Array) -> tuple[Array, Array]:
        """From one arrival at the empty queue to the next: the mean times in the levels below s, and the entries to s.

        Both are scaled by one factor, since with many servers a cycle is longer than any float.
        """
        stays, emptying = self._stays(descents)
        entries = self._busy[1].starts()[0]
        times = [entries.dot(emptying).dot(self._arrival._solve(self._arrival._ones))]
        powers = [0, 0]  # of 2, taken out of each level
        for level in range(1, len(self._busy)):
            in_states = entries @ stays[level]
            times.append(in_states.sum())
            entries = in_states @ kron(self._rings, self._busy[level + 1].starts())
            _, power = math.frexp(entries.sum())
            entries = np.ldexp(entries, -power)
            powers.append(powers[-1] + power)
        relative = np.array(powers) - max(powers)
        return np.ldexp(times, relative[:-1]), np.ldexp(entries, relative[-1])

    def _verify(self, mean_idle: float) -> None:
        """The load alone gives the mean number of idle servers, which is the first figure that rounding spoils."""
        idle = self.with_idle_server.dot(np.arange(len(self._busy), 0, -1))
        if not abs(idle - mean_idle) < 0.01 * mean_idle:
            raise ModelError(
                f"This queue cannot be solved in floats: its load is within {mean_idle / len(self._busy):.2g} of 1, "
                "which is too close for rates that lie so far apart. Lower the load, or bring the rates closer."
            )


def _with_end(rates: Array, leak: Array) -> Array:
    """The generator that has the end as its last state."""
    whole = np.zeros((len(leak) + 1, len(leak) + 1))
    whole[:-1, :-1] = rates
    whole[:-1, -1] = leak
    return generator_of(whole)


def states_of_servers(busy: int, phases: int) -> int:
    """In how many ways the busy servers can be spread over the phases of service."""
    return math.comb(busy + phases - 1, busy)


def _require_solvable(clocks: int, phases: int, servers: int) -> None:
    limits.PHASE_TYPE_SERVERS.check(servers, "This queue", "Use fewer, or a Queue if both times are exponential.")
    subject = f"A queue with servers={servers:,}, whose arrival and service have {clocks:,} and {phases:,} phases,"
    remedy = "Use fewer phases, or simulate it."
    if servers > 1:
        remedy = "Each way to spread the busy servers over the phases counts. Use fewer of either, or simulate it."
    top = states_of_servers(servers, phases) + clocks * states_of_servers(servers - 1, phases)
    limits.PHASES_PER_LEVEL.check(top, subject, remedy)
    entries = sum((clocks * states_of_servers(busy, phases)) ** 2 for busy in range(servers))
    limits.LEVEL_ENTRIES.check(entries, subject, "Each server adds a level. Use fewer servers, or simulate it.")
