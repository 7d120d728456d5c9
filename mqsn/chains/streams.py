"""The stream of events that some of a chain's moves mark, in equilibrium."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import Array, Number, plain
from mqsn.chains.duration import Duration
from mqsn.errors import ModelError, TooLargeError
from mqsn.numerics.moves import Moves, add_up
from mqsn.progress import with_progress
from mqsn.tables import Table, Tabular


class MarkedChain(NamedTuple):
    """The recurrent states of a chain, with its moves split into D1 and D0."""

    marked: Moves
    silent: Moves
    pi: Array
    note: str

    @classmethod
    def of(cls, moves: Moves, is_marked: Array, pi: Array, note: str = "") -> "MarkedChain":
        recurrent = pi.nonzero()[0]
        silent = moves.where(~is_marked).among(recurrent).merged()
        return cls(moves.where(is_marked).among(recurrent), silent, pi[recurrent], note)


class Stream(Tabular):
    """The events that some moves of a chain mark, in equilibrium.

    Split the generator as Q = D0 + D1, where D1 holds the marked moves, and put M = (-D0)^-1. For the gaps X0, X1, ...

        rate = pi D1 1,    E[X0^2] = 2 pi M 1 / rate,    E[X0 Xk] = pi (M D1)^k M 1 / rate.

    A Poisson stream has SCV 1 and no correlation at any lag.

    Attributes
    ----------
    rate : number
        Events per unit of time.

    Examples
    --------
    >>> import mqsn
    >>> mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).departures.rate
    0.5
    """

    rate: Number
    _build_chain: Callable[[], MarkedChain]

    def __init__(self, rate: Number, build_chain: Callable[[], MarkedChain]) -> None:
        """Where a theorem gives the rate, the chain is built only if the gaps are asked for."""
        self._set(rate=rate, _build_chain=build_chain)

    @classmethod
    def _of_moves(cls, moves: Moves, is_marked: Array, pi: Array, note: str = "") -> "Stream":
        rate = plain(pi @ moves.where(is_marked).exit_rates())
        return cls(rate, partial(MarkedChain.of, moves, is_marked, pi, note))

    @classmethod
    def _poisson(cls, rate: Number) -> "Stream":
        """A chain of one state, which marks an event at a constant rate."""
        moves = Moves.of(1, [0], [0], [rate])
        return cls._of_moves(moves, np.array([True]), moves.kind.ones(1))

    @cached_property
    def _chain(self) -> MarkedChain:
        return self._build_chain()

    @property
    def mean(self) -> Number:
        """The mean gap.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).departures.mean
        2.0
        """
        self._require_events()
        return 1 / self.rate

    @cached_property
    def gap(self) -> Duration:
        """The distribution of a gap, which starts in the state that an event leaves behind.

        Examples
        --------
        >>> import mqsn
        >>> round(mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).departures.gap.cdf(1), 4)
        0.2642
        """
        self._require_events()
        marked, silent, pi, _ = self._chain
        left_behind = add_up(pi[marked.source] * marked.rate, marked.target, marked.size)
        return Duration(left_behind / left_behind.sum(), silent, marked.exit_rates())

    @property
    def variance(self) -> Number:
        """The variance of a gap.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).departures.variance
        2.0
        """
        return self.gap.var()

    @property
    def scv(self) -> Number:
        """The squared coefficient of variation of a gap: its variance over its squared mean.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).departures.scv
        0.5
        """
        return self.gap.scv

    def correlation(self, lag: int = 1) -> Number:
        """The correlation between a gap and a later one.

        Parameters
        ----------
        lag : int
            How many places later.

        Returns
        -------
        number

        Examples
        --------
        >>> import mqsn
        >>> round(mqsn.Queue(arrival_rate=1, service_rate=1, capacity=2).departures.correlation(1), 4)
        -0.1429
        """
        lag = inputs.whole(lag, "lag")
        limits.STREAM_LAG.check(lag, "This correlation", "Use a smaller lag.")
        gap, (marked, _, pi, _) = self.gap, self._chain
        mean, variance = gap.mean(), gap.var()
        if lag == 0:
            return variance / variance
        later_gap = gap._solve(marked.kind.ones(marked.size))
        for _ in with_progress(range(lag), "Following the gaps", lag):
            later_gap = gap._solve(add_up(marked.rate * later_gap[marked.target], marked.source, marked.size))
        return mean * (plain(pi @ later_gap) - mean) / variance

    def _require_events(self) -> None:
        if not self.rate:
            raise ModelError("This stream has no events in equilibrium, so there are no gaps to describe.")

    def _table(self) -> Table:
        try:
            note = self._chain.note
        except TooLargeError as error:
            return Table("Event stream", ("rate", "mean gap"), [(self.rate, self.mean)], str(error))
        if not self.rate:
            return Table("Event stream without events", note=note)
        correlation = self.correlation(1)
        row = self.rate, self.mean, self.scv, 0 if abs(float(correlation)) < 1e-9 else correlation
        return Table("Event stream", ("rate", "mean gap", "SCV", "lag-1 correlation"), [row], note)
