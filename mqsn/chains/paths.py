"""Sample paths: stay in a state for an exponential time, then pick a move in proportion to its rate."""

import math
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import FLOATS, Array, Number
from mqsn.chains.distribution import Distribution
from mqsn.errors import ModelError
from mqsn.inputs import State, Vector
from mqsn.numerics.moves import Events, Moves
from mqsn.progress import progress
from mqsn.tables import Table, Tabular, plural, show

Options: TypeAlias = Callable[[State], Sequence[tuple[State, Number, Any]]]  # (next state, rate, mark)

MENUS_KEPT = 100_000
BATCH = 1024  # random numbers are far cheaper by the thousand


class Path(Tabular):
    """One run of a chain: it enters states[k] at times[k].

    Attributes
    ----------
    times : ndarray
        When each state was entered, starting with 0.
    duration : float
        When the run ends.

    Examples
    --------
    >>> import mqsn
    >>> path = mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).chain().simulate(1000, seed=1)
    >>> float(path.times[0]), path.duration
    (0.0, 1000.0)
    """

    times: Array
    duration: float
    _names: Sequence[State]
    _visited: Array
    _moves: Moves
    _taken: Array

    def __init__(
        self, names: Sequence[State], moves: Moves, duration: float, times: Array, visited: Array, taken: Array
    ) -> None:
        times = FLOATS.array(times)
        self._set(times=times, duration=duration, _names=names, _visited=visited, _moves=moves, _taken=taken)

    @cached_property
    def states(self) -> tuple[State, ...]:
        """The states in the order of the visits. A move from a state to itself repeats the state.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MarkovChain.from_generator([[-1, 1], [1, -1]]).simulate(100, seed=1).states[:3]
        (0, 1, 0)
        """
        return tuple(self._names[i] for i in self._visited.tolist())

    def state_at(self, time: float) -> State:
        """Where the chain is at a given time.

        Parameters
        ----------
        time : float
            From 0 to `duration`.

        Returns
        -------
        state

        Examples
        --------
        >>> import mqsn
        >>> path = mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).chain().simulate(1000, seed=1)
        >>> path.state_at(0)
        0
        """
        if not 0 <= inputs.number(time, "time") <= self.duration:
            raise ModelError(f"time is {time}, but the path runs from 0 to {show(self.duration)}.")
        return self._names[self._visited[np.searchsorted(self.times, time, side="right") - 1]]

    def time_fractions(self) -> Distribution:
        """The share of the time that is spent in each state of the chain.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> import mqsn
        >>> path = mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).chain().simulate(1000, seed=1)
        >>> round(path.time_fractions()[1], 1)
        0.5
        """
        stays = np.diff(self.times, append=self.duration)
        spent = np.bincount(self._visited, stays, len(self._names))
        return Distribution._over({state: i for i, state in enumerate(self._names)}, spent / spent.sum())

    def time_average(self, function: Callable[[State], Number | Vector]) -> Any:
        """The average of a function of the state over time.

        Parameters
        ----------
        function : callable
            Gives a number, or a list of numbers, for a state.

        Returns
        -------
        number or ndarray

        Examples
        --------
        >>> import mqsn
        >>> path = mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).chain().simulate(1000, seed=1)
        >>> round(path.time_average(lambda n: 10 * n))
        5
        """
        return self.time_fractions().expect(function)

    def transition_counts(self) -> Counter[tuple[State, State]]:
        """How often the path went from one state to another.

        Returns
        -------
        collections.Counter
            By (state, next state).

        Examples
        --------
        >>> import mqsn
        >>> path = mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).chain().simulate(1000, seed=1)
        >>> counts = path.transition_counts()
        >>> counts[0, 1] - counts[1, 0] in (0, 1)
        True
        """
        return Counter(pair for pair in pairwise(self.states) if pair[0] != pair[1])

    def event_times(self, events: Events) -> Array:
        """When an event happened.

        Parameters
        ----------
        events : event or callable
            One event, or a function of the event that picks several.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import mqsn
        >>> path = mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).chain().simulate(1000, seed=1)
        >>> round(len(path.event_times("loss")) / 1000, 1)
        0.5
        """
        return self.times[1:][self._moves.marking(events)[self._taken]]

    def reversed(self) -> "Path":
        """The same path, run backwards in time. Its moves keep their events, so a reversed arrival is a step down.

        Returns
        -------
        Path

        Examples
        --------
        >>> import mqsn
        >>> path = mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).chain().simulate(1000, seed=1)
        >>> path.reversed().state_at(1000)
        0
        """
        times = np.append(0, self.duration - self.times[:0:-1])
        return Path(self._names, self._moves, self.duration, times, self._visited[::-1], self._taken[::-1])

    def _table(self) -> Table:
        title = f"Path of {plural(len(self._taken), 'move')} in {show(self.duration)} units of time"
        rows = [(time, self._names[i]) for time, i in zip(self.times[:8], self._visited, strict=False)]
        return Table(title, ("from time", "state"), rows, "And so on." if len(self.times) > 8 else "")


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
        leaving = by_source[first[state] : first[state + 1]]
        return [*zip(moves.target[leaving].tolist(), moves.rate[leaving].tolist(), leaving.tolist(), strict=True)]

    # Even at the slowest rate there may be too many moves, and then no time need be spent on finding out.
    subject, remedy = f"A path of duration {show(duration)}", "Choose a shorter duration."
    if not limits.PATH_MOVES.allows(0.99 * duration * float(moves.exit_rates().min())):
        raise limits.PATH_MOVES.passed(subject, remedy)
    times, taken = [0.0], list[int]()
    with progress("Simulating") as report:
        for now, number in walk(options, start, rng):
            if now >= duration:
                break
            times.append(now)
            taken.append(number)
            if len(taken) % BATCH == 0:
                if not limits.PATH_MOVES.allows(len(taken)):
                    raise limits.PATH_MOVES.passed(subject, f"It had come to time {show(now)}. {remedy}")
                report(now / duration)
    moved = np.array(taken, dtype=np.int64)
    return Path(names, moves, duration, np.array(times), np.append(start, moves.target[moved]), moved)
