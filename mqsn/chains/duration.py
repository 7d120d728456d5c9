"""Random times that are the life span of a chain."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import Array, Number, kind_of, plain
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import Matrix, Seed, Vector
from mqsn.numerics import absorption, dense, uniformization
from mqsn.numerics.moves import Moves
from mqsn.tables import Table, Tabular


class Duration(Tabular):
    """The distribution of a random time, with the methods of scipy.stats.

    It is the life span of a chain that starts in a phase drawn from alpha, moves between its phases by the generator
    T, and ends at the rates t = -T 1. By Theorem 6a.2 of lecture 6a,

        P(X > x) = alpha exp(Tx) 1,        density(x) = alpha exp(Tx) t,        E[X^n] = n! alpha (-T)^-n 1.

    Examples
    --------
    >>> import mqsn
    >>> gap = mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).departures.gap
    >>> gap.mean(), gap.scv
    (2.0, 0.5)
    """

    _initial: Array
    _moves: Moves  # merged
    _leak: Array  # the rates of ending

    def __init__(self, initial: Array, moves: Moves, leak: Array) -> None:
        self._set(_initial=initial, _moves=moves, _leak=leak)

    def cdf(self, t: Number | Vector | Matrix) -> Any:
        """P(X <= t): the chance that the chain has ended.

        Parameters
        ----------
        t : number or array
            The times.

        Returns
        -------
        float or array

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.exponential(1).cdf([0, 1]).round(4)
        array([0.    , 0.6321])
        """
        return self._mean_at(t, in_phases=0, at_end=1, before_start=0)

    def sf(self, t: Number | Vector | Matrix) -> Any:
        """P(X > t) = alpha exp(Tt) 1: the chance that the chain is still in a phase (Theorem 6a.2, lecture 6a).

        Parameters
        ----------
        t : number or array
            The times.

        Returns
        -------
        float or array

        Examples
        --------
        >>> import mqsn
        >>> round(mqsn.PhaseType.exponential(1).sf(1), 4)
        0.3679
        """
        return self._mean_at(t, in_phases=1, at_end=0, before_start=1)

    def pdf(self, t: Number | Vector | Matrix) -> Any:
        """The density: alpha exp(Tt) times the rates of ending. It leaves out any mass at zero.

        Parameters
        ----------
        t : number or array
            The times.

        Returns
        -------
        float or array

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.exponential(3).pdf(0)
        3.0
        """
        return self._mean_at(t, in_phases=self._leak, at_end=0, before_start=0)

    def moment(self, order: int) -> Number:
        """E[X^n] = n! alpha (-T)^-n 1 (Theorem 6a.2, lecture 6a).

        Parameters
        ----------
        order : int
            The power n.

        Returns
        -------
        float or Fraction

        Raises
        ------
        TooLargeError
            If the moment is beyond the range of floats.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.exponential(1).moment(3)
        6.0
        """
        order = inputs.whole(order, "order")
        limits.MOMENT_ORDER.check(order, "This moment", "Ask for a lower order.")
        if order == 0:
            return kind_of(self._leak).one
        from_each_phase = self._ones
        with np.errstate(all="ignore"):  # an overflow is reported below
            for n in range(1, order + 1):
                from_each_phase = n * self._solve(from_each_phase)
            moment = plain(self._initial @ from_each_phase)
        if isinstance(moment, float) and not moment < 1e300:
            raise TooLargeError(f"Moment {order} is beyond the range of floats. Measure time in a larger unit.")
        return moment

    def mean(self) -> Number:
        """E[X] = alpha (-T)^-1 1.

        Returns
        -------
        float or Fraction

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.coxian([1, 2], onward=[0.5]).mean()
        1.25
        """
        return self._first_moment

    def var(self) -> Number:
        """The variance, E[X^2] - E[X]^2.

        Returns
        -------
        float or Fraction

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.erlang(4, mean=4).var()
        4.0
        """
        return self.moment(2) - self.mean() ** 2

    def std(self) -> float:
        """The standard deviation.

        Returns
        -------
        float

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.erlang(4, mean=4).std()
        2.0
        """
        return math.sqrt(self.var())

    @property
    def scv(self) -> Number:
        """The squared coefficient of variation: the variance over the squared mean.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.exponential(2).scv
        1.0
        """
        mean = self.mean()
        if not mean:
            raise ModelError("This time is always 0, so it has no SCV.")
        return self.var() / mean / mean

    @property
    def mass_at_zero(self) -> Number:
        """The chance of taking no time at all: what alpha lacks of 1.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType(initial=[0.75], generator=[[-1]]).mass_at_zero
        0.25
        """
        kind = kind_of(self._initial)
        mass = plain(1 - self._initial.sum())
        return kind.zero if mass < kind.slack() else mass

    def ppf(self, q: Number | Vector | Matrix) -> Any:
        """Quantiles: the first time at which cdf reaches q.

        Parameters
        ----------
        q : number or array
            The probabilities.

        Returns
        -------
        float or array

        Examples
        --------
        >>> import mqsn
        >>> round(mqsn.PhaseType.exponential(1).ppf(0.5), 4)
        0.6931
        """

        def quantile(value: object) -> float:
            level = float(inputs.probability(value, "q"))
            if level <= self.mass_at_zero:
                return 0.0
            if level == 1:
                return math.inf
            # Of cdf and sf, the smaller one has the more correct digits.
            if level < 0.5:
                return absorption.time_of_reaching(self.cdf, level, float(self.mean()), is_rising=True)
            return absorption.time_of_reaching(self.sf, 1 - level, float(self.mean()), is_rising=False)

        times = np.vectorize(quantile, otypes=[float])(np.array(q, dtype=object))
        return times if times.ndim else float(times)

    def rvs(self, size: int | Sequence[int] | None = None, *, seed: Seed = None, random_state: Seed = None) -> Any:
        """Samples, by walking through the phases.

        Parameters
        ----------
        size : int or tuple of ints, optional
            The shape of the result. By default it is one number.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same samples.
        random_state : int or numpy.random.Generator, optional
            scipy's name for `seed`.

        Returns
        -------
        float or array

        Examples
        --------
        >>> import mqsn
        >>> samples = mqsn.PhaseType.erlang(2, mean=3).rvs(100_000, seed=1)
        >>> round(float(samples.mean()), 1)
        3.0
        """
        rng = inputs.random_generator(random_state if seed is None else seed)
        shape = [] if size is None else [inputs.whole(length, "size") for length in np.ravel(size)]
        limits.SAMPLES.check(math.prod(shape), "This size", "Draw them in several calls.")
        moves = self._until_the_end.rounded().merged()
        times = absorption.sample(moves, self._initial.astype(float), math.prod(shape), rng)
        return times.reshape(shape) if shape else float(times[0])

    def transform(self, s: Number) -> Number:
        """The Laplace transform E[exp(-s X)] = mass_at_zero + alpha (sI - T)^-1 t (Theorem 6a.2, lecture 6a).

        It is the chance of ending before a clock of rate s rings.

        Parameters
        ----------
        s : number
            At least 0.

        Returns
        -------
        float or Fraction

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.exponential(3).transform(1)
        0.75
        """
        s = inputs.non_negative(s, "s")
        moves, leak = self._moves, self._leak
        if isinstance(s, float) or not kind_of(leak).is_exact:
            moves, leak, s = moves.rounded(), leak.astype(float), float(s)
        ending_first = dense.leaking(moves, leak + s)(leak)
        return self.mass_at_zero + plain(self._initial @ ending_first)

    @cached_property
    def _first_moment(self) -> Number:
        """Kept, because a queue asks for it many times."""
        return self.moment(1)

    @property
    def _ones(self) -> Array:
        return kind_of(self._leak).ones(len(self._leak))

    @cached_property
    def _solve(self) -> Callable[[Array], Array]:
        """Multiplies a vector by (-T)^-1."""
        return dense.leaking(self._moves, self._leak)

    @property
    def _until_the_end(self) -> Moves:
        """The moves, with the end as one more state."""
        end = self._moves.size
        return Moves(end + 1, np.arange(end), np.full(end, end), self._leak).joined(self._moves)

    @cached_property
    def _starts(self) -> list[tuple[int, Number]]:
        """(phase, probability), with phases from 1."""
        return [(phase, p) for phase, p in enumerate(self._initial.tolist(), start=1) if p]

    @cached_property
    def _steps(self) -> list[list[tuple[int, Number]]]:
        """For each phase its (next phase, rate), where 0 is the end."""
        steps = [[(0, rate)] if rate else [] for rate in self._leak.tolist()]
        moves = self._moves
        for source, target, rate in zip(moves.source.tolist(), moves.target.tolist(), moves.rate.tolist(), strict=True):
            steps[source].append((target + 1, rate))
        return steps

    @cached_property
    def _times_in_phases(self) -> Array:
        """The mean time spent in each phase: alpha (-T)^-1."""
        indicators = self._ones * np.eye(len(self._leak), dtype=int)
        return np.array([self._initial @ self._solve(indicator) for indicator in indicators])

    def _mean_at(self, t: object, in_phases: Array | float, at_end: float, before_start: float) -> Any:
        """At each time, the mean of a value that depends on where the chain is."""
        times = _read_times(t)
        values = np.full(len(self._leak) + 1, float(at_end))
        values[:-1] = in_phases
        initial = np.append(self._initial.astype(float), float(self.mass_at_zero))
        moves = self._until_the_end.rounded()

        is_running = (times >= 0) & (times < np.inf)
        running = times[is_running]
        where, error = uniformization.evolve(moves, initial, running)
        # Early on, the end takes many quick steps in a row, and the usual cut-off drops just such rare paths.
        is_rough = (where @ values < 1e15 * error) & (where[:, -1] < 0.5) & (running > 0)
        if is_rough.any():
            where[is_rough], _ = uniformization.evolve(moves, initial, running[is_rough], absorption.TINY)

        means = np.where(times < 0, float(before_start), float(at_end))
        means[is_running] = where @ values
        return means if means.ndim else float(means)

    def _table(self) -> Table:
        row = len(self._leak), self.mean(), self.var(), self.scv, self.mass_at_zero
        return Table("Phase-type time", ("phases", "mean", "variance", "SCV", "mass at zero"), [row])


def _read_times(t: object) -> Array:
    try:
        times = np.array(t, dtype=float)
    except (TypeError, ValueError):
        times = np.array(np.nan)
    if np.isnan(times).any():
        raise ModelError(f"t must be a number or an array of numbers, without NaN, but it is {t!r}.")
    return times
