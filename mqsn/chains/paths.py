"""Sample paths: stay in a state for an exponential time, then pick a move in proportion to its rate."""

import math
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np

from mqsn import inputs
from mqsn.chains.distribution import Distribution
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import Array, Number, State
from mqsn.numerics.moves import Events, Moves
from mqsn.tables import Table, Tabular, plural, show

Options: TypeAlias = Callable[[State], Sequence[tuple[State, Number, Any]]]  # (next state, rate, mark)

MOST_JUMPS, MENUS_KEPT = 3_000_000, 100_000
BATCH = 1024  # random numbers are far cheaper by the thousand


class Path(Tabular):
    """One run of a chain: it enters states[k] at times[k], starting at time 0, and ends at `duration`."""

    times: Array
    duration: float
    _names: Sequence[State]
    _visited: Array
    _moves: Moves
    _taken: Array

    def __init__(
        self, names: Sequence[State], moves: Moves, duration: float, times: Array, visited: Array, taken: Array
    ) -> None:
        times = inputs.array(times, exact=False)
        self._set(times=times, duration=duration, _names=names, _visited=visited, _moves=moves, _taken=taken)

    @cached_property
    def states(self) -> tuple[State, ...]:
        """The states in the order of the visits. A move from a state to itself repeats the state."""
        return tuple(self._names[i] for i in self._visited.tolist())

    def state_at(self, time: float) -> State:
        if not 0 <= inputs.number(time, "time") <= self.duration:
            raise ModelError(f"time is {time}, but the path runs from 0 to {show(self.duration)}.")
        return self._names[self._visited[np.searchsorted(self.times, time, side="right") - 1]]

    def time_fractions(self) -> Distribution:
        """The share of the time spent in each state of the chain."""
        stays = np.diff(self.times, append=self.duration)
        spent = np.bincount(self._visited, stays, len(self._names))
        return Distribution._over({state: i for i, state in enumerate(self._names)}, spent / spent.sum())

    def time_average(self, function: Callable[[State], Any]) -> Any:
        """The average of function(state) over time."""
        return self.time_fractions().expect(function)

    def transition_counts(self) -> Counter[tuple[State, State]]:
        """How often the path went from one state to another."""
        return Counter(pair for pair in pairwise(self.states) if pair[0] != pair[1])

    def event_times(self, events: Events) -> Array:
        """When the given event happened; a function of the event picks several."""
        return self.times[1:][self._moves.marking(events)[self._taken]]

    def reversed(self) -> "Path":
        """The same film run backwards. Its moves keep their events, so a reversed arrival is a step down."""
        times = np.append(0, self.duration - self.times[:0:-1])
        return Path(self._names, self._moves, self.duration, times, self._visited[::-1], self._taken[::-1])

    def _table(self) -> Table:
        title = f"Path of {plural(len(self._taken), 'move')} in {show(self.duration)} units of time"
        rows = [(time, self._names[i]) for time, i in zip(self.times[:8], self._visited, strict=False)]
        return Table(title, ("from time", "state"), rows, "And so on." * (len(self.times) > 8))


def walk(options: Options, state: State, rng: np.random.Generator) -> Iterator[tuple[float, Any]]:
    """The time and the mark of each move, for ever. A state without a way out is left at time infinity."""

    @lru_cache(MENUS_KEPT)
    def menu(state: State) -> tuple[Sequence[State], list[float], Sequence[Any]]:
        targets, rates, marks = zip(*options(state) or [(state, 0, None)], strict=True)
        return targets, [*accumulate(map(float, rates))], marks

    now = 0.0
    while True:
        for wait, pick in zip(rng.exponential(size=BATCH).tolist(), rng.random(BATCH).tolist(), strict=True):
            targets, cumulative, marks = menu(state)
            now += wait / cumulative[-1] if cumulative[-1] else math.inf
            choice = bisect(cumulative, pick * cumulative[-1], hi=len(cumulative) - 1)
            yield now, marks[choice]
            state = targets[choice]


def simulate(names: Sequence[State], moves: Moves, start: int, duration: float, rng: np.random.Generator) -> Path:
    by_source = np.argsort(moves.source, kind="stable")
    first = np.searchsorted(moves.source[by_source], np.arange(moves.size + 1))

    def options(state: int) -> list[tuple[int, Number, int]]:
        own = by_source[first[state] : first[state + 1]]
        return [*zip(moves.target[own].tolist(), moves.rate[own].tolist(), own.tolist(), strict=True)]

    times, taken = [0.0], list[int]()
    for now, number in walk(options, start, rng):
        if now >= duration:
            break
        if len(taken) == MOST_JUMPS:
            raise TooLargeError(
                f"The path has made {MOST_JUMPS:,} moves by time {show(now)} of {show(duration)}. "
                "Choose a shorter duration."
            )
        times.append(now)
        taken.append(number)
    moved = np.array(taken, dtype=np.int64)
    return Path(names, moves, duration, np.array(times), np.append(start, moves.target[moved]), moved)
