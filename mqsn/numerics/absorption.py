"""Samples and quantiles of the time until a chain is absorbed."""

import math
from collections.abc import Callable

import numpy as np

from mqsn import limits
from mqsn.arithmetic import Array
from mqsn.numerics.moves import Moves
from mqsn.progress import progress

TINY = 5e-324  # the smallest float


def sample(moves: Moves, initial: Array, size: int, rng: np.random.Generator) -> Array:
    """Walk all the samples at once, until each is in the last state. The moves are merged, and in floats."""
    end = moves.size - 1
    exits = moves.exit_rates()
    chances = moves.rate / exits[moves.source]
    # One table for all states: the moves of state i fill the interval from i to i + 1.
    thresholds = chances.cumsum()
    first_move = moves.source.searchsorted(np.arange(end), side="left")
    last_move = moves.source.searchsorted(np.arange(end), side="right") - 1

    # Refuse at once if hardly any sample could end in time.
    too_long = limits.PHASES_PER_SAMPLE.passed("A sample", "Use ppf of uniform numbers.")
    best_chance = chances[moves.target == end].max(initial=0)
    if size and 1 - initial.sum() + best_chance * limits.PHASES_PER_SAMPLE.most < 0.05:
        raise too_long

    times = np.zeros(size)
    walking = np.arange(size)
    states = initial.cumsum().searchsorted(rng.random(size), side="right")
    with progress("Sampling") as report:
        for _ in range(limits.PHASES_PER_SAMPLE.most):
            goes_on = states < end
            walking, states = walking[goes_on], states[goes_on]
            if not len(walking):
                return times
            times[walking] += rng.exponential(size=len(walking)) / exits[states]
            chosen = thresholds.searchsorted(states + rng.random(len(walking)))
            # Rounding in the table must not pick a move of the state before or after.
            states = moves.target[np.minimum(np.maximum(chosen, first_move[states]), last_move[states])]
            report(1 - len(walking) / size)
    raise too_long


def time_of_reaching(probability: Callable[[float], float], level: float, guess: float, *, is_rising: bool) -> float:
    """When a probability that only rises, or only falls, passes a level.

    The search is in logarithms of both, where a level of 1e-100 is as near as one of 0.1.
    """
    from scipy import optimize  # slow to import, and needed only here

    def excess(log_factor: float) -> float:
        ratio = max(probability(guess * math.exp(log_factor)), TINY) / level
        log_ratio = math.log(min(ratio, 1e300))
        return log_ratio if is_rising else -log_ratio

    low, high = -1.0, 0.0
    while excess(high) < 0:
        low, high = high, high + 1
    while excess(low) > 0:
        if not math.exp(low):  # the level is within rounding of the probability at time 0
            return 0.0
        low, high = 2 * low, low
    return guess * math.exp(optimize.brentq(excess, low, high, xtol=1e-14, maxiter=500))
