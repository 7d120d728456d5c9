"""The stream of events that some of a chain's moves mark, in equilibrium.

Split the generator as Q = D0 + D1, where D1 holds the marked moves, and put M = (-D0)^-1. Then M 1 is
the mean time to the next event from each state, and M D1 leads from one event to the next. For the
gaps X0, X1, ... between events,

    rate = pi D1 1,    E[X0^2] = 2 pi M 1 / rate,    E[X0 Xk] = pi (M D1)^k M 1 / rate.
"""

from functools import cached_property

import numpy as np

from mqsn import inputs
from mqsn.chains.duration import Duration
from mqsn.errors import ModelError
from mqsn.inputs import Array, Number
from mqsn.numerics.moves import Moves, add_up
from mqsn.tables import Table, Tabular

MOST_LAG = 10_000


class Stream(Tabular):
    """The gaps between marked events. A Poisson stream has SCV 1 and no correlation at any lag."""

    _marked: Moves
    _silent: Moves
    _pi: Array
    _note: str

    def __init__(self, moves: Moves, marked: Array, pi: Array, note: str = "") -> None:
        recurrent = pi.nonzero()[0]
        self._set(
            _marked=moves.where(marked).among(recurrent),
            _silent=moves.where(~marked).among(recurrent).merged(),
            _pi=pi[recurrent],
            _note=note,
        )

    @classmethod
    def _poisson(cls, rate: Number) -> "Stream":
        """A chain of one state, which marks an event at a constant rate."""
        moves = Moves.of(1, [0], [0], [rate])
        return cls(moves, np.array([True]), moves.rate * 0 + 1)

    @cached_property
    def rate(self) -> Number:
        """Events per unit of time."""
        return inputs.plain(self._pi @ self._marked.exit_rates())

    @property
    def mean(self) -> Number:
        """The mean gap."""
        if not self.rate:
            raise ModelError("This stream has no events in equilibrium, so there are no gaps to describe.")
        return 1 / self.rate

    @cached_property
    def gap(self) -> Duration:
        """The distribution of a gap, which starts in the state that an event leaves behind."""
        marked = self._marked
        left_behind = add_up(self._pi[marked.source] * marked.rate, marked.target, marked.size) * self.mean
        return Duration(left_behind, self._silent, marked.exit_rates())

    @property
    def variance(self) -> Number:
        """The variance of a gap."""
        return self.gap.var()

    @property
    def scv(self) -> Number:
        """The squared coefficient of variation of a gap: its variance over its squared mean."""
        return self.variance * self.rate * self.rate

    def correlation(self, lag: int = 1) -> Number:
        """The correlation between a gap and the one `lag` places later."""
        lag = inputs.size(lag, "lag", most=MOST_LAG)
        variance, marked = self.variance, self._marked
        if lag == 0:
            return variance / variance
        later_gap = self.gap._solve(self.gap._ones)
        for _ in range(lag):
            later_gap = self.gap._solve(add_up(marked.rate * later_gap[marked.target], marked.source, marked.size))
        return self.mean * (inputs.plain(self._pi @ later_gap) - self.mean) / variance

    def _table(self) -> Table:
        if not self.rate:
            return Table("Event stream without events", note=self._note)
        correlation = self.correlation(1)
        row = self.rate, self.mean, self.scv, 0 if abs(float(correlation)) < 1e-9 else correlation
        return Table("Event stream", ("rate", "mean gap", "SCV", "lag-1 correlation"), [row], self._note)
