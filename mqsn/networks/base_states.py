"""Solving the traffic equations of every base state, and summing the weights that follow.

The corners m + e_i of a base state m exchange one customer, who tours them by that base state's routing.
Partial balance holds when H at these corners is in proportion to the equilibrium of that tour. Starting
from one state, this fixes H everywhere, or leads to a contradiction.
"""

import heapq
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import moved
from mqsn.errors import ModelError, TooLargeError, UnstableError
from mqsn.inputs import Array, Number, State
from mqsn.networks.routing import as_moves, reachable
from mqsn.numerics import solvers
from mqsn.numerics.cycles import TOLERANCE
from mqsn.queues import series
from mqsn.tables import show

MOST_STATES, MOST_LEVELS = 200_000, 20_000


class NoSolutionError(ModelError):
    """The state-dependent traffic equations contradict each other."""


class Census:
    """Visits the states in order of their population, until they run out or no longer matter."""

    def __init__(
        self,
        start: State,
        service_rates: Array,
        links_on: Callable[[State], Array],
        psi: Callable[[State], Number],
        phi: Callable[[State], Number],
        is_open: bool,
    ) -> None:
        self._links_on, self._psi, self._phi, self._is_open = links_on, psi, phi, is_open
        self._is_exact, self._saw_floats = service_rates.dtype == object, False
        self._rates = [self._wide(rate) for rate in service_rates.tolist()]
        self._tours: dict[Any, list[tuple[int, Any]]] = {}
        self._settled: dict[State, int] = {}  # per base state, a bit for each corner whose equation has been met
        self._traffic = {start: self._wide(1)}
        self._pending = [(sum(start), start)]
        self.weights: dict[State, Any] = {}
        self.by_level: dict[int, list[State]] = {}
        self.masses: list[Any] = []  # by the number of customers
        self.total = self._wide(0)
        while self._pending and not (self._has_settled or self._is_hopeless):
            self._visit_level()

    def _wide(self, value: Number) -> Any:
        self._saw_floats |= isinstance(value, float)
        return inputs.wide(value, self._is_exact)

    @property
    def is_complete(self) -> bool:
        return not self._pending

    @property
    def _has_settled(self) -> bool:
        is_long = len(self.weights) > 2000 or len(self.masses) > 60  # small finite networks are listed in full
        return is_long and series.has_settled(self.masses, self.total)

    @property
    def _is_hopeless(self) -> bool:
        is_long = len(self.masses) > series.LEVELS_TO_GIVE_UP and len(self.weights) > 2000
        is_over_budget = len(self.masses) > MOST_LEVELS or len(self.weights) > MOST_STATES
        return is_over_budget or (is_long and series.is_growing(self.masses))

    def _visit_level(self) -> None:
        level, mass = self._pending[0][0], self._wide(0)
        while self._pending and self._pending[0][0] <= level and len(self.weights) <= MOST_STATES:
            _, n = heapq.heappop(self._pending)
            weight = self._traffic[n] * self._wide(self._phi(n))
            for rate, k in zip(self._rates, n, strict=True):
                weight /= rate**k
            self.weights[n], mass = weight, mass + weight
            self.by_level.setdefault(sum(n), []).append(n)
            for i in range(len(n) + 1):
                if n[i - 1] if i else self._is_open:
                    self._spread(n, i)
        self.masses.append(mass)
        self.total += mass

    def _spread(self, n: State, i: int) -> None:
        base = moved(n, i, 0)
        if (settled := self._settled.get(base, 0)) >> i & 1 or not self._psi(base):
            return
        tour = self._tour(base, i)
        self._settled[base] = settled | sum(1 << j for j, _ in tour)  # the tour is the same from each of its corners
        for j, ratio in tour:
            corner, value = moved(n, i, j), self._traffic[n] * ratio
            if corner not in self._traffic:
                self._traffic[corner] = value
                heapq.heappush(self._pending, (sum(corner), corner))
            elif abs(value / self._traffic[corner] - 1) > (0 if self._is_exact else TOLERANCE):
                raise NoSolutionError(
                    f"The state-dependent traffic equations have no solution: those of base state {show(base)} "
                    f"contradict the others about {show(corner)}."
                )

    def _tour(self, base: State, i: int) -> list[tuple[int, Any]]:
        """H at the other corners of the base state, relative to corner i."""
        links = self._links_on(base)
        key = i, tuple(links.flat) if self._is_exact else links.tobytes()
        if key not in self._tours:
            corners = sorted(reachable(links, [i]))
            if not reachable(links.T, [i]).issuperset(corners):
                raise NoSolutionError(
                    f"The state-dependent traffic equations have no solution: on base state {show(base)}, a customer "
                    f"can leave queue {i} and never come back."
                )
            tour = solvers.equilibrium(as_moves(links).merged().among(np.array(corners))).tolist()
            own = self._wide(tour[corners.index(i)])
            self._tours[key] = [(j, self._wide(p) / own) for j, p in zip(corners, tour, strict=True) if j != i]
        return self._tours[key]

    def reaches(self, state: State) -> bool:
        """Go further if the state lies beyond what has been seen."""
        while self._pending and self._pending[0][0] <= sum(state):
            if len(self.weights) > MOST_STATES:
                raise TooLargeError(f"{show(state)} lies beyond the {MOST_STATES:,} states that are listed.")
            self._visit_level()
        return state in self.weights

    def traffic_weight(self, state: State) -> Number:
        if not inputs.counts(state) or not isinstance(state, tuple) or not self.reaches(state):
            raise ModelError(f"{state!r} is not a state of this network.")
        return self._traffic[state] if self._is_exact else float(self._traffic[state])

    def law(self) -> Distribution:
        if self.is_complete:
            kind = Fraction if self._is_exact and not self._saw_floats else float
            return Distribution({n: kind(weight / self.total) for n, weight in self.weights.items()})
        if self._has_settled:
            return _Summed(self)
        if series.is_growing(self.masses):
            raise UnstableError(
                f"The network is unstable: its weights still grow at {len(self.masses):,} customers. Lower the "
                "arrival rates, or let psi be 0 beyond some population."
            )
        raise TooLargeError(
            f"The weights have not been summed after {len(self.weights):,} states. Solve chain(limit=...)."
        )


class _Summed(Distribution):
    """Infinitely many states, of which those that change a float have been summed."""

    _census: Census
    _listed: list[State]
    _total: Any

    def __init__(self, census: Census) -> None:
        listed = list(census.weights)
        probabilities = np.array([float(census.weights[n] / census.total) for n in listed])
        self._set(_census=census, _listed=listed, _total=census.total, _probabilities=probabilities)

    @property
    def is_finite(self) -> bool:
        return False

    def __contains__(self, state: Any) -> bool:
        return isinstance(state, tuple) and bool(inputs.counts(state)) and self._census.reaches(state)

    @property
    def _bulk(self) -> Distribution:
        return Distribution._over({n: k for k, n in enumerate(self._listed)}, self._probabilities)

    def mean(self) -> Any:
        return self._bulk.mean()

    def marginal(self, queue: int) -> Distribution:
        return self._bulk.marginal(queue)

    def _probability(self, state: State) -> Number:
        return float(self._census.weights[state] / self._total)

    def _layers(self) -> Iterator[Iterator[State]]:
        for level in count():
            self._census.reaches((level,))
            yield iter(self._census.by_level.get(level, ()))
