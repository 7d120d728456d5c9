"""Solving the traffic equations of every base state, and summing the weights that follow.

The corners m + e_i of a base state m exchange one customer, who tours them by that base state's routing.
Partial balance holds when H at these corners is in proportion to the equilibrium of that tour. Starting
from one state, this fixes H everywhere, or leads to a contradiction.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import FLOATS, Array, Number, kind_of
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import moved
from mqsn.errors import ModelError, TooLargeError, UnstableError
from mqsn.inputs import State
from mqsn.networks.routing import reachable, tour
from mqsn.numerics import series
from mqsn.numerics.cycles import TOLERANCE
from mqsn.numerics.scaling import Wide, narrow, wide
from mqsn.numerics.series import Outcome, Series
from mqsn.progress import progress
from mqsn.tables import Table, show

SMALL_NETWORK = 20_000  # states
GUIDE_SCAN = 1_000  # with several queues, the sum could not go further than this anyway


class NoSolutionError(ModelError):
    """The state-dependent traffic equations contradict each other."""


class Census:
    """Visits the states in order of their population, as far as it is asked to, and finds H for each."""

    def __init__(
        self,
        start: State,
        service_rates: Array,
        links_on: Callable[[State], Array],
        psi: Callable[[State], Number],
        phi: Callable[[State], Number],
        weight: Callable[[State, Wide], Wide],
        is_open: bool,
    ) -> None:
        self._service_rates, self._kind = service_rates.tolist(), kind_of(service_rates)
        self._links_on, self._psi, self._phi, self._weight, self._is_open = links_on, psi, phi, weight, is_open
        self._tours: dict[Any, dict[int, Wide]] = {}
        self._settled: dict[State, set[int]] = {}  # per base state, the corners whose equation has been met
        self._pending = [(sum(start), start)]
        self.traffic = {start: wide(1, self._kind)}  # H
        self.weights: dict[State, Wide] = {}
        self.by_level: dict[int, list[State]] = {}

    # Solving for H

    def _visit_level(self) -> tuple[Wide, int]:
        """The total weight of the next number of customers, and how many states have it."""
        level, mass, size = self._pending[0][0], wide(0, self._kind), 0
        with progress("Summing the weights") as report:
            while self._pending and self._pending[0][0] <= level:
                if not limits.SUMMED_STATES.allows(len(self.weights)):
                    raise _too_large()
                _, n = heapq.heappop(self._pending)
                self.weights[n] = self._weight(n, self.traffic[n])
                self.by_level.setdefault(sum(n), []).append(n)
                mass += self.weights[n]
                size += 1
                if self._is_open:
                    self._spread(n, 0)
                for i, customers in enumerate(n, start=1):
                    if customers:
                        self._spread(n, i)
                report(len(self.weights) / limits.SUMMED_STATES.most)
        return mass, size

    def _spread(self, n: State, i: int) -> None:
        """From H at n to H at the other corners of the base state n - e_i."""
        base = moved(n, i, 0)
        if i in self._settled.get(base, ()) or not self._psi(base):
            return
        ratios = self._tour(base, i)
        self._settled[base] = self._settled.get(base, set()) | ratios.keys()  # it is the same tour from each corner
        for j, ratio in ratios.items():
            corner, value = moved(base, 0, j), self.traffic[n] * ratio
            if corner not in self.traffic:
                self.traffic[corner] = value
                heapq.heappush(self._pending, (sum(corner), corner))
            elif abs(value / self.traffic[corner] - 1) > self._kind.slack(TOLERANCE):
                raise NoSolutionError(
                    f"The state-dependent traffic equations have no solution: those of base state {show(base)} "
                    f"contradict the others about {show(corner)}."
                )

    def _tour(self, base: State, i: int) -> dict[int, Wide]:
        """H at the other corners of the base state, relative to corner i."""
        links = self._links_on(base)
        key = i, tuple(links.ravel().tolist())
        if key not in self._tours:
            others = sorted(reachable(links, [i]) - {i})
            if not reachable(links.T, [i]).issuperset(others):
                raise NoSolutionError(
                    f"The state-dependent traffic equations have no solution: on base state {show(base)}, a customer "
                    f"can leave queue {i} and never come back."
                )
            ratios = tour(links, [i, *others])[1:].tolist()
            self._tours[key] = {j: wide(ratio, self._kind) for j, ratio in zip(others, ratios, strict=True)}
        return self._tours[key]

    def reaches(self, state: State) -> bool:
        """Go further if the state lies beyond what has been seen."""
        while self._pending and self._pending[0][0] <= sum(state):
            self._visit_level()
        return state in self.weights

    # Looking far out

    @cached_property
    def _guides(self) -> list[Series]:
        """The weights along each axis, along the diagonal, and along that of the queues that can grow without end."""
        if not self._is_open:
            return []
        queues = range(1, len(self._service_rates) + 1)
        axes = [self._guide([j]) for j in queues]
        endless = [j for j, guide in zip(queues, axes, strict=True) if not guide.has_ended]
        visited = [j for j, guide in zip(queues, axes, strict=True) if guide.ratios]
        diagonals = [members for members in (endless, visited) if len(members) > 1]
        return axes + [self._guide(list(members)) for members in dict.fromkeys(map(tuple, diagonals))]

    def _guide(self, queues: list[int]) -> Series:
        def ratio(customers: int) -> float | None:
            rounds, turn = divmod(customers, len(queues))
            counts = {j: rounds + (k < turn) for k, j in enumerate(queues)}
            n, j = tuple(counts.get(j, 0) for j in range(1, len(self._service_rates) + 1)), queues[turn]
            psi = self._psi(n)
            if not psi or j not in self._tour(n, 0):
                return 0
            here, above = self._phi(n), self._phi(moved(n, 0, j))
            if not all(map(series.is_tame, (psi, here, above))):
                return None
            return float(self._tour(n, 0)[j]) * float(above / here) / float(self._service_rates[j - 1])

        return Series(ratio, series.FIRST_SCAN if len(self._service_rates) == 1 else GUIDE_SCAN, is_guide=True)

    @property
    def looks_finite(self) -> bool:
        return all(guide.has_ended for guide in self._guides)

    # Summing

    @cached_property
    def outcome(self) -> Outcome:
        """Go through the states until they run out, or no longer matter."""
        try:
            # A small finite network is listed in full, so that its results can be exact.
            rooms = [len(guide.ratios) for guide in self._guides[: len(self._service_rates)]]
            if self.looks_finite and math.prod(room + 1 for room in rooms) <= SMALL_NETWORK:
                self.reaches((sum(rooms) if self._is_open else math.inf,))
                if not self._pending:
                    return Outcome.SUMMED
            return series.sum_by_levels(self._levels(), self._guides)
        except TooLargeError:
            return Outcome.TOO_LONG

    @property
    def is_complete(self) -> bool:
        return self.outcome is Outcome.SUMMED and not self._pending

    def _levels(self) -> Iterator[tuple[Wide, int]]:
        for states in list(self.by_level.values()):
            yield sum(self.weights[n] for n in states), len(states)
        while self._pending:
            yield self._visit_level()

    def law(self, is_exact: Callable[[], bool]) -> Distribution:
        if self.outcome is Outcome.DIVERGES:
            reach = max(len(self.by_level), *(guide.reach for guide in self._guides if guide.converges is False), 0)
            raise UnstableError(
                f"The network is unstable: its weights still do not fall at {reach:,} customers. Lower the arrival "
                "rates, or let psi be 0 beyond some population."
            )
        if self.outcome is Outcome.UNDECIDED:
            raise ModelError(
                "Whether the weights of this network have a finite sum cannot be decided. See if the means of "
                "chain(limit=...) settle."
            )
        if self.outcome is Outcome.TOO_LONG:
            raise _too_large()
        if self._pending:
            return _Summed(self)
        total, kind = sum(self.weights.values()), self._kind if is_exact() else FLOATS
        return Distribution({n: kind.number(weight / total) for n, weight in self.weights.items()})

    @property
    def note(self) -> str:
        if not self._pending:
            return ""
        return "That the weights have a finite sum was judged from a sample of states."


def _too_large() -> TooLargeError:
    return limits.SUMMED_STATES.passed("The sum of the weights", "Solve chain(limit=...), or simulate it.")


class _Summed(Distribution):
    """Too many states to list, of which those that change a float have been summed."""

    _census: Census
    _total: Wide
    _bulk: Distribution

    def __init__(self, census: Census) -> None:
        total = sum(census.weights.values())
        probabilities = np.array([float(weight / total) for weight in census.weights.values()])
        bulk = Distribution._over({n: k for k, n in enumerate(census.weights)}, probabilities)
        self._set(_census=census, _total=total, _bulk=bulk)

    @property
    def is_finite(self) -> bool:
        return self._census.looks_finite

    @property
    def _is_summed_in_full(self) -> bool:
        return False

    def _size(self) -> int:
        self._census.reaches((math.inf,))
        return len(self._census.weights)

    def __contains__(self, state: Any) -> bool:
        return isinstance(state, tuple) and bool(inputs.counts(state)) and self._census.reaches(state)

    def mean(self) -> Any:
        return self._bulk.mean()

    def marginal(self, queue: int) -> Distribution:
        return self._bulk.marginal(queue)

    def _probability(self, state: State) -> Number:
        return float(narrow(self._census.weights[state] / self._total))

    def _layers(self) -> Iterator[Iterator[State]]:
        for level in count():
            self._census.reaches((level,))
            if level not in self._census.by_level:
                return
            yield iter(self._census.by_level[level])

    def _table(self) -> Table:
        size = "many" if self.is_finite else "infinitely many"
        return replace(self._bulk._table(), title=f"Distribution on {size} states")
