"""The PH/PH/s queue, first in, first out."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import ROUNDING, Number
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import cut_at
from mqsn.errors import ModelError, UnstableError
from mqsn.inputs import State
from mqsn.models.measures import MeasuredModel, Measures, single_table
from mqsn.numerics.dense import generator_of, kron, moves_of
from mqsn.phase_type.distribution import PhaseType, as_duration
from mqsn.phase_type.geometric import MatrixGeometric
from mqsn.phase_type.levels import Levels, states_of_servers
from mqsn.phase_type.qbd import QuasiBirthDeath
from mqsn.phase_type.servers import busy_servers
from mqsn.simulation.plan import Plan, Stop, in_and_out
from mqsn.simulation.servers import Service
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, show


class PhaseTypeQueue(MeasuredModel, Simulated):
    """The PH/PH/s queue: phase-type times between arrivals, phase-type services, first in, first out.

    It is a quasi-birth-death process (Proposition 6b.1, lecture 6b). The level is the number present. The phase pairs
    that of the arrival clock with the numbers of servers in each phase of service. So by Theorem 6b.2, from the first
    level at which all s servers are busy,

        pi_n = pi_s R^(n - s).

    With Poisson arrivals and one server, the mean wait is that of Pollaczek and Khinchine (Theorem 6b.6):

        load / (1 - load) * (1 + service.scv) / 2 * service.mean().

    The results are floats, also for exact times.

    Parameters
    ----------
    arrival : PhaseType
        The time between arrivals. It must have no mass at zero.
    service : PhaseType
        The time of one service. It must have no mass at zero.
    servers : int, default 1
        The number of servers.

    Examples
    --------
    >>> import mqsn
    >>> arrival, service = mqsn.PhaseType.exponential(2), mqsn.PhaseType.erlang(2, mean=0.25)
    >>> queue = mqsn.PhaseTypeQueue(arrival=arrival, service=service)
    >>> round(queue.mean_number, 12), round(queue.mean_waiting_time, 12)
    (0.875, 0.1875)
    """

    arrival: PhaseType
    service: PhaseType
    servers: int

    def __init__(self, *, arrival: PhaseType, service: PhaseType, servers: int = 1) -> None:
        self._set(
            arrival=positive_time(arrival, "arrival"),
            service=positive_time(service, "service"),
            servers=inputs.whole(servers, "servers", least=1),
        )

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The Markov chain, built from the rules alone.

        Parameters
        ----------
        limit : int
            The most customers: the chain is infinite, and is cut there.

        Returns
        -------
        MarkovChain
            On the states (number present, arrival phase, phases of those in service), with phases from 1. It marks
            the events "arrival" and "departure".

        Examples
        --------
        >>> import mqsn
        >>> arrival, service = mqsn.PhaseType.exponential(2), mqsn.PhaseType.erlang(2, mean=0.25)
        >>> mqsn.PhaseTypeQueue(arrival=arrival, service=service).chain(limit=1).states
        ((0, 1, ()), (1, 1, (1,)), (1, 1, (2,)))
        """
        most = cut_at(limit)
        first_phase, _ = self.arrival._starts[0]
        return MarkovChain.from_rule(self._rule, (0, first_phase, ()), keep=lambda state: state[0] <= most)

    def bulk_chain(self, limit: int) -> MarkovChain:
        """M/E/1 or E/M/1 as a queue of phases, which arrive, or are served, in batches.

        Parameters
        ----------
        limit : int
            The most phases: the chain is cut there.

        Returns
        -------
        MarkovChain
            On the numbers of phases 0, ..., limit.

        Raises
        ------
        ModelError
            Unless there is one server, one Erlang time and one exponential time.

        Examples
        --------
        >>> import mqsn
        >>> arrival, service = mqsn.PhaseType.exponential(2), mqsn.PhaseType.erlang(2, mean=0.25)
        >>> phases = mqsn.PhaseTypeQueue(arrival=arrival, service=service).bulk_chain(limit=10)
        >>> phases.rate(4, 6), phases.rate(4, 3)
        (2.0, 8.0)
        """
        arriving, serving = len(self.arrival.initial), len(self.service.initial)
        are_erlang = _is_erlang(self.arrival) and _is_erlang(self.service)
        if self.servers > 1 or min(arriving, serving) > 1 or not are_erlang:
            raise ModelError("bulk_chain needs one server, one Erlang time and one exponential. Use chain(limit=...).")
        most = inputs.whole(limit, "limit")
        up, down = arriving / self.arrival.mean(), serving / self.service.mean()

        def rule(phases: int) -> Iterator[tuple[int, Number]]:
            yield phases + serving, up
            if phases >= arriving:
                yield phases - arriving, down

        return MarkovChain.from_rule(rule, 0, keep=lambda phases: phases <= most)

    def equilibrium(self) -> Distribution:
        """The distribution of the number present, over time.

        It is matrix-geometric (Theorem 6b.2, lecture 6b). Since each arrival restarts the arrival clock, a matrix S
        on the phases of the servers alone can stand in for the larger R:

            P(s + j present) = x S^j w.

        Here x holds the rates of the arrivals that take the last free server, and w the mean times in a level.

        Returns
        -------
        Distribution
            On 0, 1, 2, ...

        Raises
        ------
        UnstableError
            If the load is 1 or more.

        Examples
        --------
        >>> import mqsn
        >>> arrival, service = mqsn.PhaseType.exponential(2), mqsn.PhaseType.erlang(2, mean=0.25)
        >>> pi = mqsn.PhaseTypeQueue(arrival=arrival, service=service).equilibrium()
        >>> round(pi[0], 12), round(pi[1], 12)
        (0.5, 0.28125)
        """
        levels = self._levels
        x = levels.filling
        S, w = levels.tail
        return MatrixGeometric(levels.with_idle_server, first=x, ratio=S, last=w, mean=self.mean_number)

    @property
    def load(self) -> float:
        """The mean service over the mean time between arrivals, per server.

        Examples
        --------
        >>> import mqsn
        >>> arrival, service = mqsn.PhaseType.exponential(2), mqsn.PhaseType.erlang(2, mean=0.25)
        >>> mqsn.PhaseTypeQueue(arrival=arrival, service=service, servers=2).load
        0.25
        """
        return float(self.service.mean() / self.arrival.mean() / self.servers)

    @property
    def has_product_form(self) -> bool:
        """Whether both times have one phase. Otherwise the equilibrium is matrix-geometric.

        Examples
        --------
        >>> import mqsn
        >>> arrival, service = mqsn.PhaseType.exponential(2), mqsn.PhaseType.erlang(2, mean=0.25)
        >>> mqsn.PhaseTypeQueue(arrival=arrival, service=service).has_product_form
        False
        """
        return len(self.arrival.initial) == len(self.service.initial) == 1

    @property
    def loss_probability(self) -> float:
        """Always 0, since the room has no limit.

        Examples
        --------
        >>> import mqsn
        >>> time = mqsn.PhaseType.erlang(2, mean=1)
        >>> mqsn.PhaseTypeQueue(arrival=time, service=time, servers=2).loss_probability
        0.0
        """
        return 0.0

    @cached_property
    def blocks(self) -> QuasiBirthDeath:
        """The blocks of the generator (Proposition 6b.1, lecture 6b).

        With the arrival clock (alpha, A, a), one server (beta, B, b), and x for the Kronecker product,

            up = (a alpha) x I,        local = A x I + I x B,        down = I x (b beta).

        With more servers, level 1 is the first at which all are busy, and level 0 holds all the states below it.

        Examples
        --------
        >>> import mqsn
        >>> arrival, service = mqsn.PhaseType.exponential(2), mqsn.PhaseType.erlang(2, mean=0.25)
        >>> mqsn.PhaseTypeQueue(arrival=arrival, service=service).blocks.local
        array([[-10.,   8.],
               [  0., -10.]])
        """
        self._require_small_blocks()
        arrival = self.arrival._rounded()
        A, a_alpha = arrival.generator, np.outer(arrival.exit_rates, arrival.initial)
        same_clock = np.eye(len(A))
        busy = busy_servers(self.service._rounded(), self.servers)

        # The generator of the levels 0 to s.
        edges = np.cumsum([0, len(A), *(len(A) * servers.size for servers in busy.values())])
        level = [slice(first, last) for first, last in pairwise(edges)]
        Q = np.zeros((edges[-1], edges[-1]))
        Q[level[0], level[0]] = A
        for n, servers in busy.items():
            B = generator_of(servers.changes(), servers.endings().sum(axis=1))
            Q[level[n - 1], level[n]] = kron(a_alpha, servers.starts())
            Q[level[n], level[n]] = kron(A, np.eye(len(B))) + kron(same_clock, B)
            Q[level[n], level[n - 1]] = kron(same_clock, servers.endings())

        full = busy[self.servers]
        below, top = slice(edges[-2]), level[-1]
        return QuasiBirthDeath(
            up=kron(a_alpha, np.eye(full.size)),
            local=Q[top, top],
            down=kron(same_clock, full.endings() @ full.starts()),
            boundary_local=Q[below, below],
            boundary_up=Q[below, top],
            boundary_down=Q[top, below],
        )

    @cached_property
    def waiting_time(self) -> PhaseType:
        """The time until service starts, which is of phase type (Theorem 6b.5, lecture 6b).

        An arrival finds j waiting, and the servers in some phases, with the probabilities y S^j. It waits for j + 1
        completions. The sum over j is the density y exp(Tt) c, where c holds the rates of completion. Scaling the
        phases by (-T)^-1 c makes that a phase-type form. Its `mass_at_zero` is the chance of not waiting.

        Examples
        --------
        >>> import mqsn
        >>> arrival, service = mqsn.PhaseType.exponential(2), mqsn.PhaseType.erlang(2, mean=0.25)
        >>> wait = mqsn.PhaseTypeQueue(arrival=arrival, service=service).waiting_time
        >>> round(wait.mass_at_zero, 4), round(wait.ppf(0.95), 4)
        (0.5, 0.8355)
        """
        levels = self._levels
        y = levels.filling @ levels.tail.ratio / self.throughput
        scale, rates, leak = levels.scaled_exponent()
        return PhaseType._of(y * scale, moves_of(rates), leak)

    @cached_property
    def _levels(self) -> Levels:
        self._require_stable()
        return Levels(self.arrival, self.service, self.servers)

    @cached_property
    def _measures(self) -> Measures:
        """Corollary 6b.4: all follow from the number waiting, by Little's law."""
        waiting = self._levels.mean_number_waiting
        rate, load = float(1 / self.arrival.mean()), self.load
        number = waiting + load * self.servers
        return Measures(rate, load, number, waiting, number / rate, waiting / rate)

    def _rule(self, state: State) -> Iterator[tuple[State, Number, str | None]]:
        yield from self._arrival_moves(*state)
        yield from self._service_moves(*state)

    def _arrival_moves(self, n: int, clock: int, busy: State) -> Iterator[tuple[State, Number, str | None]]:
        for phase, rate in self.arrival._steps[clock - 1]:
            if phase:
                yield (n, phase, busy), rate, None
                continue
            for restart, p in self.arrival._starts:
                for now_busy, q in self._after_start(busy, is_starting=n < self.servers):
                    yield (n + 1, restart, now_busy), rate * p * q, "arrival"

    def _service_moves(self, n: int, clock: int, busy: State) -> Iterator[tuple[State, Number, str | None]]:
        for server, current in enumerate(busy):
            others = (*busy[:server], *busy[server + 1 :])
            for phase, rate in self.service._steps[current - 1]:
                if phase:
                    yield (n, clock, tuple(sorted((*others, phase)))), rate, None
                    continue
                for now_busy, q in self._after_start(others, is_starting=n > self.servers):
                    yield (n - 1, clock, now_busy), rate * q, "departure"

    def _after_start(self, busy: State, is_starting: bool) -> list[tuple[State, Number]]:
        """The phases of those in service, with their probabilities, once a service has started or not."""
        if not is_starting:
            return [(busy, 1)]
        return [(tuple(sorted((*busy, phase))), p) for phase, p in self.service._starts]

    def _require_stable(self) -> None:
        if not self.load < 1 - ROUNDING:
            raise UnstableError(
                f"The queue is unstable: its load is {show(self.load)}. "
                f"Add servers, or bring the mean of service below {show(self.servers * self.arrival.mean())}."
            )

    def _require_small_blocks(self) -> None:
        clocks, phases = len(self.arrival.initial), len(self.service.initial)
        subject = f"Writing out the blocks for servers={self.servers:,}, with {clocks:,} and {phases:,} phases,"
        advice = "The measures, equilibrium() and waiting_time need no blocks."
        limits.PHASES_PER_BLOCK.check(clocks * states_of_servers(self.servers, phases), subject, advice)
        # One server is idle for sure. For the others, being idle is like one more phase.
        with_idle_server = clocks * states_of_servers(self.servers - 1, phases + 1)
        limits.PHASES_PER_LEVEL.check(with_idle_server, subject, f"Level 0 holds all with an idle server. {advice}")

    def _simulation_plan(self) -> Plan:
        return Plan([Stop(0, 0, self.service)], in_and_out([1]), [Service(self.servers)], (), gaps=self.arrival)

    def _table(self) -> Table:
        return single_table(self, f"PH/PH/{self.servers} queue with load {show(self.load)}", *Measures._fields)


def positive_time(value: object, name: str) -> PhaseType:
    """A time without mass at zero, as a PhaseType."""
    time = as_duration(value, name)
    if time.mass_at_zero:
        raise ModelError(
            f"{name} takes no time at all with probability {show(time.mass_at_zero)}. Make its starting "
            f"probabilities add up to 1.{inputs.rescaling_advice(1 - time.mass_at_zero)}"
        )
    if isinstance(time, PhaseType):
        return time
    return PhaseType._of(time._initial, time._moves, time._leak)


def _is_erlang(time: PhaseType) -> bool:
    """Only an Erlang time has the least SCV that its number of phases allows."""
    return math.isclose(time.scv * len(time.initial), 1, rel_tol=ROUNDING)
