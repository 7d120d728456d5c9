"""Two matrix equations that are solved by doubling: each step covers twice the height, or the time, of the last.

All the matrices hold probabilities, which are added and multiplied, so tiny ones keep their digits. After each step
the rows are rescaled to 1. Otherwise their rounding errors would double too, and act like a leak that is not there.
"""

from collections.abc import Iterator

import numpy as np

from mqsn.arithmetic import Array
from mqsn.errors import ModelError
from mqsn.numerics.dense import divided, generator_of
from mqsn.progress import progress

NEGLIGIBLE = 1e-16
DOUBLINGS = 2200  # enough to get from the smallest float to the largest


def first_returns(rates: Array, rising: int) -> Array:
    """Where a height that drifts down first comes back to its start.

    A chain moves by `rates`. The height rises at speed 1 in its first `rising` states, and falls at speed 1 in the
    others. X[i, j] is the chance of coming back in falling state j, from rising state i. With the generator cut into
    four blocks, X is the least solution of the Riccati equation

        Q[rise, fall] + Q[rise, rise] X + X Q[fall, fall] + X Q[fall, rise] X = 0.

    Think of a layer that the height either passes through, or is turned back by. Two layers make one that is twice
    as thick, and a thick enough one turns back all that enters from below. This is the algorithm of Guo, Lin and Xu.
    """
    generator = generator_of(rates)
    thin = _short_step(generator, -generator.min())
    rise, fall = slice(rising), slice(rising, None)
    from_below = _Layer(thin[rise, rise], thin[rise, fall])
    from_above = _Layer(thin[fall, fall], thin[fall, rise])
    for _ in _doublings():
        passes_down, turns_up = from_above.passes, from_above.turns
        before = from_below.turns
        from_above.double(from_below.passes, from_below.turns)
        from_below.double(passes_down, turns_up)
        if from_below.passes.max() < NEGLIGIBLE and _has_settled(before, from_below.turns):
            break
    return from_below.turns


class _Layer:
    """The chances of leaving a layer in each state, on the far side or on the near side, for one way of entering."""

    def __init__(self, passes: Array, turns: Array) -> None:
        self.passes, self.turns = passes, turns
        self._identity = np.eye(len(passes))
        self._ones, self._other_ones = np.ones((len(passes), 1)), np.ones((turns.shape[1], 1))

    def double(self, passes_back: Array, turns_again: Array) -> None:
        """Pass the first layer, bounce between the two any number of times, and leave through either."""
        between = divided(self.passes, self._identity - self.turns.dot(turns_again))
        passes = between.dot(self.passes)
        turns = self.turns + between.dot(self.turns).dot(passes_back)
        total = passes.dot(self._ones) + turns.dot(self._other_ones)
        self.passes, self.turns = passes / total, turns / total


def times_together(initial: Array, first: Array, second: Array) -> Array:
    """The mean times that two independent chains spend in each pair of states, until one of them ends.

    `first` and `second` are generators whose last state is the end. Entry [i, j, k] is the time with the first chain
    in i and the second in k, if the first starts by `initial` and the second in j. That is the integral over t of

        (initial exp(first t))[i] exp(second t)[j, k].
    """
    clock = -min(first.min(), second.min())
    first_step, second_step = _short_step(first, clock), _short_step(second, clock)
    # Half of I + step is (I - generator / clock)^-1.
    first_start = initial @ (np.eye(len(first)) + first_step)[:-1, :-1]
    second_start = (np.eye(len(second)) + second_step)[:-1, :-1]
    times = np.multiply.outer(first_start / (2 * clock), second_start)
    for _ in _doublings():
        later = second_step[:-1, :-1] @ times
        later = first_step[:-1, :-1].T.dot(later.reshape(len(initial), -1)).reshape(times.shape)
        times += later
        if (later <= NEGLIGIBLE * times).all():
            break
        first_step, second_step = _squared(first_step), _squared(second_step)
    return times


def _short_step(generator: Array, clock: float) -> Array:
    """The Cayley transform: transition probabilities that stand in for exp(2 generator / clock).

    The two equations have the same solutions in these steps as in continuous time, so nothing is approximated.
    """
    identity, scaled = np.eye(len(generator)), generator / clock
    return divided(identity + scaled, identity - scaled)


def _squared(step: Array) -> Array:
    twice = step.dot(step)
    return twice / twice.sum(axis=1, keepdims=True)


def _has_settled(before: Array, after: Array) -> bool:
    """Even the tiniest entries have their leading digits. A step doubles the digits, so the rest are right too."""
    return bool((after - before <= 1e-9 * after).all())


def _doublings() -> Iterator[int]:
    with progress("Solving") as report:
        for step in range(DOUBLINGS):
            yield step
            report(step / (step + 10))  # the number of steps is not known ahead, and is mostly 10 to 20
    raise ModelError("The rates lie too far apart to be solved in floats. Bring the fastest and the slowest closer.")
