"""Random times that are the life span of a chain.

Start in a phase drawn from `initial`, move between phases by the generator T, and end at rate
leak = -T 1. With M = (-T)^-1,

    P(X > t) = initial exp(Tt) 1,        density(t) = initial exp(Tt) leak,        E[X^k] = k! initial M^k 1.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import ROUNDING, Array, Number, Numbers, Seed
from mqsn.numerics import solvers, uniformization
from mqsn.numerics.moves import Moves
from mqsn.tables import Table, Tabular

MOST_MOMENT, MOST_SAMPLES, MOST_STEPS = 150, 20_000_000, 200_000


class Duration(Tabular):
    """The distribution of a random time, with the methods of scipy.stats. Times may be numbers or arrays."""

    _initial: Array
    _moves: Moves
    _leak: Array

    def __init__(self, initial: Array, moves: Moves, leak: Array) -> None:
        self._set(_initial=initial, _moves=moves, _leak=leak)

    def cdf(self, t: Numbers) -> Any:
        """P(X <= t)."""
        return self._at(t, np.append(np.zeros(len(self._leak)), 1), before=0, after=1)

    def sf(self, t: Numbers) -> Any:
        """P(X > t)."""
        return self._at(t, np.append(np.ones(len(self._leak)), 0), before=1, after=0)

    def pdf(self, t: Numbers) -> Any:
        """The density, which leaves out any mass at zero."""
        return self._at(t, np.append(self._leak.astype(float), 0), before=0, after=0)

    def moment(self, order: int) -> Number:
        """E[X^order]."""
        vector = self._ones
        if not inputs.size(order, "order", most=MOST_MOMENT):
            return inputs.plain(vector[0])
        with np.errstate(all="ignore"):
            for k in range(1, int(order) + 1):
                vector = k * self._solve(vector)
            moment = inputs.plain(self._initial @ vector)
        if isinstance(moment, float) and not moment < 1e300:
            raise TooLargeError(f"Moment {order} is beyond the range of floats. Measure time in a larger unit.")
        return moment

    def mean(self) -> Number:
        return self.moment(1)

    def var(self) -> Number:
        return self.moment(2) - self.mean() ** 2

    def std(self) -> float:
        return math.sqrt(self.var())

    @property
    def scv(self) -> Number:
        """The variance over the squared mean."""
        if not (mean := self.mean()):
            raise ModelError("This time is always 0, so it has no SCV.")
        return self.var() / mean / mean

    @property
    def mass_at_zero(self) -> Number:
        """The chance of taking no time at all."""
        mass = inputs.plain(1 - self._initial.sum())
        return 0.0 if isinstance(mass, float) and mass < ROUNDING else mass

    def ppf(self, q: Numbers) -> Any:
        """Quantiles: the first time at which cdf reaches q."""
        from scipy import optimize  # slow to import, and needed only here

        def quantile(level: Any) -> float:
            level = float(inputs.probability(level, "q"))
            if level <= self.mass_at_zero or level == 1:
                return 0.0 if level <= self.mass_at_zero else math.inf

            def excess(t: float) -> float:
                return self.cdf(t) - level if level < 0.5 else 1 - level - self.sf(t)

            high = float(self.mean())
            while excess(high) < 0:
                high *= 2
            return optimize.brentq(excess, 0, high, xtol=1e-300, rtol=1e-13, maxiter=2000)

        result = np.vectorize(quantile, otypes=[float])(np.array(q, dtype=object))
        return result if result.ndim else float(result)

    def rvs(self, size: Any = None, *, seed: Seed = None, random_state: Seed = None) -> Any:
        """Samples, by walking through the phases. `random_state` is scipy's name for `seed`."""
        rng = inputs.random_generator(random_state if seed is None else seed)
        shape = () if size is None else tuple(inputs.size(n, "size", most=MOST_SAMPLES) for n in np.ravel(size))
        times, end = np.zeros(inputs.size(math.prod(shape), "size", most=MOST_SAMPLES)), len(self._leak)
        moves = self._until_the_end.merged()
        exits = moves.exit_rates()
        # One table for all phases: those of phase i fill the interval from i to i + 1.
        thresholds = np.cumsum(moves.rate / exits[moves.source])
        first, last = (np.searchsorted(moves.source, np.arange(end), side=side) for side in ("left", "right"))
        phases = np.searchsorted(self._initial.astype(float).cumsum(), rng.random(len(times)), side="right")
        walking = np.arange(len(times))
        for _ in range(MOST_STEPS):
            walking, phases = walking[phases < end], phases[phases < end]
            if not len(walking):
                return times.reshape(shape) if shape else float(times[0])
            times[walking] += rng.exponential(size=len(walking)) / exits[phases]
            chosen = np.searchsorted(thresholds, phases + rng.random(len(walking)))
            phases = moves.target[np.clip(chosen, first[phases], last[phases] - 1)]
        raise TooLargeError(
            f"A sample has gone through {MOST_STEPS:,} phases without ending. Use ppf of uniform numbers."
        )

    def transform(self, s: Number) -> Number:
        """The Laplace transform E[exp(-s X)]: the chance of ending before a clock of rate s rings."""
        s = inputs.non_negative(s, "s")
        moves, leak = self._moves, self._leak
        if isinstance(s, float) or not moves.is_exact:
            moves, leak, s = moves.rounded(), leak.astype(float), float(s)
        return inputs.plain(self._initial @ solvers.leaking(moves, leak + s)(leak)) + self.mass_at_zero

    @property
    def _ones(self) -> Array:
        return inputs.zeros(len(self._leak), like=self._leak) + 1

    @property
    def _until_the_end(self) -> Moves:
        """The moves as floats, with the end as one more state."""
        end = self._moves.size
        return Moves(end + 1, np.arange(end), np.full(end, end), self._leak.astype(float)).joined(self._moves.rounded())

    @cached_property
    def _starts(self) -> list[tuple[int, Number]]:
        """(phase, probability), with phases from 1."""
        return [(k, p) for k, p in enumerate(self._initial.tolist(), start=1) if p]

    @cached_property
    def _steps(self) -> list[list[tuple[int, Number]]]:
        """For each phase its (next phase, rate), where 0 is the end."""
        steps = [[(0, rate)] if rate else [] for rate in self._leak.tolist()]
        for i, k, rate in zip(
            self._moves.source.tolist(), self._moves.target.tolist(), self._moves.rate.tolist(), strict=True
        ):
            steps[i].append((k + 1, rate))
        return steps

    @cached_property
    def _times_in_phases(self) -> Array:
        return np.array([self._initial @ self._solve(self._ones * own) for own in np.eye(len(self._leak), dtype=int)])

    @cached_property
    def _solve(self) -> Callable[[Array], Array]:
        return solvers.leaking(self._moves, self._leak)

    def _at(self, t: Numbers, value: Array, before: float, after: float) -> Any:
        """The mean of `value` over the phases and the end state, at each time."""
        try:
            times = np.array(t, dtype=float)
        except (TypeError, ValueError):
            times = np.array(np.nan)
        if np.isnan(times).any():
            raise ModelError(f"t must be a number or an array of numbers, without NaN, but it is {t!r}.")
        result, running = np.where(times < 0, float(before), float(after)), (times >= 0) & (times < np.inf)
        initial = np.append(self._initial.astype(float), float(self.mass_at_zero))
        result[running] = uniformization.evolve(self._until_the_end, initial, times[running])[0] @ value
        return result if result.ndim else float(result)

    def _table(self) -> Table:
        row = len(self._leak), self.mean(), self.var(), self.scv, self.mass_at_zero
        return Table("Phase-type time", ("phases", "mean", "variance", "SCV", "mass at zero"), [row])
