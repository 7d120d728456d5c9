"""The PH/PH/s queue, first in, first out.

The level is the number present. The phase pairs that of the arrival clock (A, alpha, a) with the
numbers of servers in each phase of service. With one server (B, beta, b):

    up = (a alpha) x I,        local = A x I + I x B,        down = I x (b beta),

where x is the Kronecker product. The levels with an idle server are lumped into the boundary.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement, pairwise
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import cut_at
from mqsn.errors import ModelError, TooLargeError, UnstableError
from mqsn.inputs import ROUNDING, Array, Number, State
from mqsn.models.measures import MeasuredModel, Measures, single_table
from mqsn.numerics.moves import Moves
from mqsn.phase_type.distribution import PhaseType, as_duration
from mqsn.phase_type.ladder import single_server_means
from mqsn.phase_type.qbd import MatrixGeometric, QuasiBirthDeath
from mqsn.simulation.plan import Plan, Stop, in_and_out
from mqsn.simulation.servers import Service
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, show

MOST_PHASES, MOST_BOUNDARY = 1500, 3000


class PhaseTypeQueue(MeasuredModel, Simulated):
    """`arrival` is the time between arrivals, and `service` the time of one service.

    >>> queue = PhaseTypeQueue(arrival=PhaseType.exponential(2), service=PhaseType.erlang(2, mean=0.25))
    >>> round(queue.mean_number, 12), round(queue.waiting_time.mean(), 12)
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
        """The states (number present, arrival phase, phases of those in service), with phases from 1."""
        most = cut_at(limit)

        def started(busy: State, is_starting: bool) -> list[tuple[State, Number]]:
            return [(tuple(sorted((*busy, k))), p) for k, p in self.service._starts] if is_starting else [(busy, 1)]

        def rule(state: State) -> Iterator[tuple[State, Number, Any]]:
            n, clock, busy = state
            for phase, rate in self.arrival._steps[clock - 1]:
                if phase:
                    yield (n, phase, busy), rate, None
                    continue
                for again, p in self.arrival._starts:
                    yield from (
                        ((n + 1, again, now), rate * p * q, "arrival") for now, q in started(busy, n < self.servers)
                    )
            for k, own in enumerate(busy):
                others = (*busy[:k], *busy[k + 1 :])
                for phase, rate in self.service._steps[own - 1]:
                    if phase:
                        yield (n, clock, tuple(sorted((*others, phase)))), rate, None
                    else:
                        yield from (
                            ((n - 1, clock, now), rate * q, "departure") for now, q in started(others, n > self.servers)
                        )

        return MarkovChain.from_rule(rule, (0, self.arrival._starts[0][0], ()), keep=lambda state: state[0] <= most)

    def bulk_chain(self, limit: int) -> MarkovChain:
        """M/E/1 or E/M/1 as a queue of phases, cut at `limit` of them: they arrive, or are served, in batches."""
        arriving, serving = (_erlang_order(time) for time in (self.arrival, self.service))
        if self.servers > 1 or 1 not in (arriving, serving) or 0 in (arriving, serving):
            raise ModelError("bulk_chain needs one server, one Erlang time and one exponential. Use chain(limit=...).")
        up, down, limit = arriving / self.arrival.mean(), serving / self.service.mean(), inputs.whole(limit, "limit")
        return MarkovChain.from_rule(
            lambda k: {k + serving: up, k - arriving: down * (k >= arriving)}, 0, keep=lambda k: k <= limit
        )

    def equilibrium(self) -> Distribution:
        """The distribution of the number present, over time."""
        return self._law

    @property
    def load(self) -> float:
        return float(self.service.mean() / self.arrival.mean() / self.servers)

    @property
    def is_stable(self) -> bool:
        return self.load < 1 - ROUNDING

    @property
    def has_product_form(self) -> bool:
        """Whether both times have one phase. Otherwise the equilibrium is matrix-geometric."""
        return len(self.arrival.initial) == len(self.service.initial) == 1

    @property
    def loss_probability(self) -> float:
        return 0.0

    @cached_property
    def blocks(self) -> QuasiBirthDeath:
        """The generator's blocks. Their level 1 is the first with all servers busy."""
        clocks, kinds, servers = len(self.arrival.initial), len(self.service.initial), self.servers
        if (
            clocks * math.comb(servers + kinds - 1, servers) > MOST_PHASES
            or clocks * math.comb(servers + kinds - 1, kinds) > MOST_BOUNDARY
        ):
            raise TooLargeError(
                f"{servers} servers with {clocks} and {kinds} phases make the blocks too large. Use fewer phases."
            )
        ticking, arriving, same = (
            self.arrival.generator.astype(float),
            np.outer(self.arrival.exit_rates, self.arrival.initial).astype(float),
            np.eye(clocks),
        )
        within, ending, starting = self._server_moves
        local = [np.kron(ticking, np.eye(len(own))) + np.kron(same, own) for own in within]
        edges = np.cumsum([0, *map(len, local)])
        spans = [slice(first, last) for first, last in pairwise(edges)]
        whole = np.zeros((edges[-1], edges[-1]))
        for k, span in enumerate(spans):
            whole[span, span] = local[k]
            if k:
                whole[spans[k - 1], span], whole[span, spans[k - 1]] = (
                    np.kron(arriving, starting[k]),
                    np.kron(same, ending[k]),
                )
        low, top = slice(edges[-2]), spans[-1]
        return QuasiBirthDeath(
            up=np.kron(arriving, np.eye(len(within[-1]))),
            local=local[-1],
            down=np.kron(same, ending[-1] @ starting[-1]),
            boundary_local=whole[low, low],
            boundary_up=whole[low, top],
            boundary_down=whole[top, low],
        )

    @cached_property
    def waiting_time(self) -> PhaseType:
        """The time until service starts; its `mass_at_zero` is the chance of not waiting.

        An arrival finds j waiting, and the servers in some phases, with the probabilities y S^j. It waits for
        j + 1 completions. With T = within + S completions, the sum over j is the density y exp(Tt) c, where
        c holds the rates of completion. Scaling the phases by (-T)^-1 c makes that a phase-type form.
        """
        self._require_stable()
        (*_, within), (*_, ending), (*_, starting) = self._server_moves
        same, completions = np.eye(len(within)), ending @ starting
        rings, resets = (
            np.kron(self.arrival.exit_rates.astype(float)[:, None], same),
            np.kron(self.arrival.initial.astype(float), same),
        )
        found = self.blocks.level_probabilities(1) @ rings * float(self.arrival.mean())
        generator = within + resets @ self.blocks._times_in_level @ rings @ completions
        scale = np.linalg.solve(-generator, completions.sum(axis=1))
        source, target = (generator > 0).nonzero()
        moves = Moves(len(same), source, target, generator[source, target] * scale[target] / scale[source])
        return PhaseType._of(found * scale, moves, completions.sum(axis=1) / scale)

    @cached_property
    def _server_moves(self) -> tuple[list[Array], list[Array], list[Array]]:
        """For k = 0, ..., s busy servers: their changes of phase, the ends of a service, and the start of the k-th."""
        generator, exits, initial = (
            own.astype(float) for own in (self.service.generator, self.service.exit_rates, self.service.initial)
        )
        within, ending, starting = [np.zeros((1, 1))], [np.zeros((1, 0))], [np.zeros((0, 1))]
        fewer: dict[State, int] = {(): 0}
        for k in range(1, self.servers + 1):
            busy = {phases: i for i, phases in enumerate(combinations_with_replacement(range(len(exits)), k))}
            # One server is set aside: `joined` says which state it makes with the others, in each of its phases.
            joined = np.array(
                [[busy[tuple(sorted((*others, phase)))] for phase in range(len(exits))] for others in fewer]
            )
            own, ends, starts = (
                np.zeros((len(busy), len(busy))),
                np.zeros((len(busy), len(fewer))),
                np.zeros((len(fewer), len(busy))),
            )
            for i, (others, states) in enumerate(zip(fewer, joined, strict=True)):
                alike = 1 + np.bincount(np.array(others, dtype=int), minlength=len(exits))
                own[np.ix_(states, states)] += alike[:, None] * generator
                ends[states, i], starts[i, states] = alike * exits, initial
            within, ending, starting, fewer = [*within, own], [*ending, ends], [*starting, starts], busy
        return within, ending, starting

    def _require_stable(self) -> None:
        if not self.is_stable:
            raise UnstableError(
                f"The queue is unstable: its load is {show(self.load)}. "
                "Add servers, or bring the mean of service below "
                f"{show(self.servers * self.arrival.mean())}."
            )

    @cached_property
    def _law(self) -> MatrixGeometric:
        self._require_stable()
        floor = self.blocks.level_probabilities(0)
        sizes = [len(self.arrival.initial) * len(own) for own in self._server_moves[0][:-1]]
        listed = np.add.reduceat(floor, np.cumsum([0, *sizes[:-1]]))
        return MatrixGeometric(listed, self.blocks.level_probabilities(1), self.blocks.rate_matrix)

    @cached_property
    def _measures(self) -> Measures:
        is_small = self.servers == 1 and len(self.arrival.initial) + len(self.service.initial) <= MOST_PHASES / 3
        if is_small and (means := single_server_means(self.arrival, self.service)):
            gap, service, wait = means
            return Measures(1 / gap, service / gap, (wait + service) / gap, wait / gap, wait + service, wait)
        rate, number, waiting = float(1 / self.arrival.mean()), self._law.mean(), self._law._mean_above()
        return Measures(rate, self._law._mean_capped() / self.servers, number, waiting, number / rate, waiting / rate)

    def _simulation_plan(self) -> Plan:
        return Plan([Stop(0, 0, self.service)], in_and_out([1]), [Service(self.servers)], (), gaps=self.arrival)

    def _table(self) -> Table:
        return single_table(self, f"PH/PH/{self.servers} queue with load {show(self.load)}", *Measures._fields)


def positive_time(value: Any, name: str) -> PhaseType:
    time = as_duration(value, name)
    if time.mass_at_zero:
        raise ModelError(
            f"{name} takes no time at all with probability {show(time.mass_at_zero)}. Make initial add up to 1."
        )
    return time if isinstance(time, PhaseType) else PhaseType._of(time._initial, time._moves, time._leak)


def _erlang_order(time: PhaseType) -> int:
    """The number of phases if it is an Erlang time, which alone has the least SCV for that number; else 0."""
    return len(time.initial) * math.isclose(time.scv * len(time.initial), 1, rel_tol=1e-12)
