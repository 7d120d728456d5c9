"""Random times that are the life span of a chain.

Start in a phase drawn from `initial`, move between phases by the generator T, and end at rate
leak = -T 1. With M = (-T)^-1,

    P(X > t) = initial exp(Tt) 1,        density(t) = initial exp(Tt) leak,        E[X^k] = k! initial M^k 1.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains import solvers, transient
from mqsn.chains.moves import Moves
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import Array, Number, Numbers
from mqsn.tables import Table, Tabular

MOST_MOMENT = 150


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
        return self._at(t, np.append(self._leak.astype(float), 0), before=0, after=0)

    def moment(self, order: int) -> Number:
        """E[X^order]."""
        vector = self._ones
        with np.errstate(all="ignore"):
            for k in range(1, inputs.whole(order, "order", most=MOST_MOMENT) + 1):
                vector = k * self._solve(vector)
            moment = inputs.plain(self._initial @ vector)
        if isinstance(moment, float) and not moment < 1e300:
            raise TooLargeError(f"Moment {order} is beyond the range of floats. Measure time in a larger unit.")
        return moment

    def mean(self) -> Number:
        return self.moment(1)

    def var(self) -> Number:
        return self.moment(2) - self.mean() ** 2

    def transform(self, s: Number) -> Number:
        """The Laplace transform E[exp(-s X)]: the chance of ending before a clock of rate s rings."""
        s = inputs.non_negative(s, "s")
        moves, leak = self._moves, self._leak
        if isinstance(s, float) or not moves.is_exact:
            moves, leak, s = moves.rounded(), leak.astype(float), float(s)
        return inputs.plain(self._initial @ solvers.leaking(moves, leak + s)(leak))

    @property
    def _ones(self) -> Array:
        return inputs.zeros(len(self._leak), like=self._leak) + 1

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
        moves, end = self._moves.rounded(), self._moves.size
        ending = Moves(end + 1, np.arange(end), np.full(end, end), self._leak.astype(float))
        result, running = np.where(times < 0, float(before), float(after)), (times >= 0) & (times < np.inf)
        initial = np.append(self._initial.astype(float), 0)
        result[running] = transient.evolve(ending.joined(moves), initial, times[running])[0] @ value
        return result if result.ndim else float(result)

    def _table(self) -> Table:
        mean, variance = self.mean(), self.var()
        return Table("Random time", ("mean", "variance", "SCV"), [(mean, variance, variance / mean**2)])
