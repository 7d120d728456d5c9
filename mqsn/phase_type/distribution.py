"""Phase-type distributions: the time that a chain spends in its phases before it ends."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mqsn import inputs, labels, limits
from mqsn.arithmetic import FLOATS, ROUNDING, Array, Number, arithmetic_of, frozen, kind_of
from mqsn.chains.chain import MarkovChain
from mqsn.chains.duration import Duration
from mqsn.errors import ModelError
from mqsn.inputs import Matrix, Vector
from mqsn.numerics.moves import Moves
from mqsn.phase_type import fitting, reading


class PhaseType(Duration):
    """The time until a chain on finitely many phases ends (Definition 6a.1, lecture 6a).

    Start in a phase drawn from alpha = `initial`, and move by T = `generator`. What the rows of T lack of 0 are the
    rates of ending, t = -T 1. By Theorem 6a.2,

        P(X > x) = alpha exp(Tx) 1,        density(x) = alpha exp(Tx) t,        E[X^n] = n! alpha (-T)^-n 1.

    `a + b` is the sum of independent times (Proposition 6a.3). If some number is a Fraction and all others are whole,
    then the moments and the transform are exact.

    Parameters
    ----------
    initial : vector
        The probability of starting in each phase; a matrix with one row or one column will do. What it lacks of 1 is
        the chance of taking no time at all. Rounded entries such as 0.33333333 are rescaled to add up to 1.
    generator : matrix
        The rates between the phases, without the absorbing state. A diagonal entry is minus the whole rate of leaving
        that phase.

    Raises
    ------
    ModelError
        If a row sums to more than 0, or if from some phase the time never ends.

    Examples
    --------
    >>> import mqsn
    >>> two_steps = mqsn.PhaseType(initial=[1, 0], generator=[[-2, 2], [0, -2]])
    >>> two_steps.mean(), two_steps.scv, round(two_steps.cdf(1), 4)
    (1.0, 0.5, 0.594)
    """

    def __init__(self, *, initial: Vector | Matrix, generator: Matrix) -> None:
        super().__init__(*reading.read_phases(initial, generator))

    @classmethod
    def _of(cls, initial: Array, moves: Moves, leak: Array) -> "PhaseType":
        """From parts that need no check. It is exact if all of them are."""
        _require_few(len(leak))
        if not all(kind_of(part).is_exact for part in (initial, moves.rate, leak)):
            initial, moves, leak = initial.astype(float), moves.rounded(), leak.astype(float)
        time = cls.__new__(cls)
        Duration.__init__(time, initial, moves.merged(), leak)
        return time

    @classmethod
    def exponential(cls, rate: Number) -> "PhaseType":
        """One phase.

        Parameters
        ----------
        rate : number
            One over the mean.

        Returns
        -------
        PhaseType

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.exponential(4).mean()
        0.25
        """
        return cls.coxian([inputs.positive(rate, "rate")], [])

    @classmethod
    def erlang(cls, phases: int, *, mean: Number) -> "PhaseType":
        """Equal phases in a row. The SCV is 1 / phases, the least that so many phases allow.

        Parameters
        ----------
        phases : int
            The number of phases.
        mean : number
            The mean of the whole time.

        Returns
        -------
        PhaseType

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.erlang(4, mean=2).scv
        0.25
        """
        phases = inputs.whole(phases, "phases", least=1)
        _require_few(phases)
        rate = phases / inputs.positive(mean, "mean")
        return cls.coxian([rate] * phases, [1] * (phases - 1))

    @classmethod
    def hyperexponential(cls, probabilities: Vector, rates: Vector) -> "PhaseType":
        """One of several phases. The SCV is at least 1.

        Parameters
        ----------
        probabilities : vector
            The chance of each phase. What they lack of 1 is the chance of no time at all.
        rates : vector
            The rate of each phase.

        Returns
        -------
        PhaseType

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.hyperexponential([0.5, 0.5], [1, 4]).mean()
        0.625
        """
        labels.require_agreement(probabilities=(probabilities, "phase"), rates=(rates, "phase"))
        branches = [[rate] for rate in inputs.vector(rates, "rates", inputs.positive)]
        return cls.series_parallel(probabilities, branches)

    @classmethod
    def coxian(cls, rates: Vector, onward: Vector) -> "PhaseType":
        """Phases in a row, after each of which the time may end.

        Parameters
        ----------
        rates : vector
            The rate of each phase.
        onward : vector
            For each phase but the last, the probability of going on to the next.

        Returns
        -------
        PhaseType

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.coxian([1, 2], onward=[0.25]).generator
        array([[-1.  ,  0.25],
               [ 0.  , -2.  ]])
        """
        reading.require_coxian_labels(rates, onward)
        listed = inputs.vector(rates, "rates", inputs.positive)
        size = len(listed)
        chances = []
        if size > 1 or np.asarray(onward).size:
            chances = inputs.vector(onward, "onward", inputs.probability, size - 1)
        kind = arithmetic_of(listed, chances)
        leaving, going_on = kind.array(listed), kind.array([*chances, 0])
        initial = kind.zeros(size)
        initial[0] = kind.one
        steps = np.arange(size - 1)
        moves = Moves(size, steps, steps + 1, (leaving * going_on)[:-1])
        return cls._of(initial, moves, leaving * (1 - going_on))

    @classmethod
    def series_parallel(cls, probabilities: Vector, branches: Matrix) -> "PhaseType":
        """One of several branches, each of which is a row of phases.

        Parameters
        ----------
        probabilities : vector
            The chance of each branch. What they lack of 1 is the chance of no time at all.
        branches : list of vectors
            For each branch, the rates of its phases.

        Returns
        -------
        PhaseType

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.series_parallel([0.5, 0.5], [[1, 2], [4]]).mean()
        0.875
        """
        if hasattr(branches, "axes"):
            axes = "branch phase" if len(branches.axes) == 2 else "branch"
            labels.require_agreement(probabilities=(probabilities, "branch"), branches=(branches, axes))
        rows = inputs.vector(branches, "branches", lambda rates, name: inputs.vector(rates, name, inputs.positive))
        chances = inputs.vector(probabilities, "probabilities", inputs.non_negative, len(rows))
        kind = arithmetic_of(chances, rows)
        return cls.mixture(chances, [cls.coxian(kind.array(rates), [1] * (len(rates) - 1)) for rates in rows])

    @classmethod
    def mixture(cls, probabilities: Vector, parts: Sequence[Duration]) -> "PhaseType":
        """A random choice between times, which is of phase type again (Proposition 6a.3, lecture 6a).

        Put their phases side by side, and start in those of one or another.

        Parameters
        ----------
        probabilities : vector
            The chance of each part. What they lack of 1 is the chance of no time at all.
        parts : list of PhaseType
            The times to choose from.

        Returns
        -------
        PhaseType

        Examples
        --------
        >>> import mqsn
        >>> short, long = mqsn.PhaseType.exponential(1), mqsn.PhaseType.erlang(2, mean=4)
        >>> mqsn.PhaseType.mixture([0.75, 0.25], [short, long]).mean()
        1.75
        """
        labels.require_agreement(probabilities=(probabilities, "part"), parts=(parts, "part"))
        parts = inputs.vector(parts, "parts", as_duration)
        listed = inputs.vector(probabilities, "probabilities", inputs.non_negative, len(parts))
        leak = np.concatenate([part._leak for part in parts])
        chances = reading.at_most_one(arithmetic_of(listed, leak).array(listed), "probabilities")
        initial = np.concatenate([chance * part._initial for chance, part in zip(chances, parts, strict=True)])
        return cls._of(arithmetic_of(chances).array(initial), _side_by_side(parts), leak)

    @classmethod
    def from_mean_and_scv(cls, mean: Number, scv: Number) -> "PhaseType":
        """A time with this mean and SCV, and as few phases as possible.

        Below SCV 1 it mixes Erlang times of k - 1 and k phases, where k is 1 / scv rounded up. Above, it has two
        phases in parallel, each of which adds half of the mean.

        Parameters
        ----------
        mean : number
            The mean.
        scv : number
            The variance over the squared mean.

        Returns
        -------
        PhaseType
            In floats.

        Examples
        --------
        >>> import mqsn
        >>> time = mqsn.PhaseType.from_mean_and_scv(12, scv=0.3)
        >>> len(time.initial), round(time.mean(), 9), round(time.scv, 9)
        (4, 12.0, 0.3)
        """
        mean, scv = float(inputs.positive(mean, "mean")), float(inputs.positive(scv, "scv"))
        if scv > 1:
            rare = 1 / ((scv + 1) * (1 + math.sqrt((scv - 1) / (scv + 1))))
            return cls.hyperexponential([1 - rare, rare], [2 * (1 - rare) / mean, 2 * rare / mean])
        k = math.ceil(min(1 / scv, 1e300) - 1e-9)  # an SCV of 1/3 needs three phases, however it was rounded
        limits.PHASES.check(k, f"An SCV of {scv:g}", "Allow more variation.")
        if k == 1:
            return cls.exponential(1 / mean)
        root = math.sqrt(max(k * (1 + scv - k * scv), 0))
        skip_last = max((k * scv - root) / (1 + scv), 0)
        return cls.coxian([(k - skip_last) / mean] * k, [1] * (k - 2) + [1 - skip_last])

    @classmethod
    def approximating(cls, cdf: Callable[[float], Number], *, phases: int, horizon: Number) -> "PhaseType":
        """A mixture of Erlang times that imitates any distribution (Theorem 6a.4, lecture 6a).

        Round a positive time to 1, 2, ... or `phases` steps of length horizon / phases, and make each step a phase.
        The error falls slowly; `fit` needs fewer phases.

        Parameters
        ----------
        cdf : function
            The distribution function, P(X <= t).
        phases : int
            The number of phases.
        horizon : number
            A time beyond which at most 1% of the times lie.

        Returns
        -------
        PhaseType
            In floats.

        Examples
        --------
        >>> import mqsn
        >>> uniform = mqsn.PhaseType.approximating(lambda t: min(t, 1), phases=100, horizon=1)
        >>> round(uniform.cdf(0.3), 2)
        0.3
        """
        phases = inputs.whole(phases, "phases", least=1)
        _require_few(phases)
        end = float(inputs.positive(horizon, "horizon"))
        inputs.function(cdf, "cdf", "the time")
        step = end / phases
        midpoints = step * (np.arange(1, phases) + 0.5)
        *below, covered = [float(inputs.probability(cdf(t), f"cdf({t:g})")) for t in [0, *midpoints, end]]
        chances = np.diff([*below, 1])  # of 1, 2, ... steps
        if chances.min() < -ROUNDING:
            raise ModelError("cdf falls somewhere. Give the distribution function, and not the density.")
        if covered < 0.99:
            raise ModelError(f"{1 - covered:.1%} of the times lie beyond the horizon. Raise it until 1% at most do.")
        # A time of k steps starts k phases before the end of the row.
        row = cls.erlang(phases, mean=step * phases)
        return cls._of(np.maximum(chances[::-1], 0), row._moves, row._leak)

    @classmethod
    def fit(cls, durations: Vector, *, phases: int) -> "PhaseType":
        """The most likely mixture of Erlang times that the EM algorithm finds.

        Parameters
        ----------
        durations : vector
            The observed times. Those of 0 become the mass at zero.
        phases : int
            The number of phases in all the branches together.

        Returns
        -------
        PhaseType
            With the mean of the data.

        Examples
        --------
        >>> import mqsn
        >>> round(mqsn.PhaseType.fit([1.5, 2, 2.5, 6], phases=3).mean(), 9)
        3.0
        """
        data = FLOATS.array(inputs.vector(durations, "durations", inputs.non_negative))
        phases = inputs.whole(phases, "phases", least=1)
        limits.FITTED_PHASES.check(phases, "This fit", "Use fewer.")
        positive = data[data > 0]
        if not len(positive):
            raise ModelError("All durations are 0, so there is nothing to fit. Give at least one positive duration.")
        if positive.max() > 1e290 * float(positive.min()):
            raise ModelError("The durations span over 290 orders of magnitude. Leave out the extreme ones.")
        best = fitting.best_mixture(positive, phases)
        branches = [[rate] * shape for rate, shape in zip(best.rates.tolist(), best.shapes.tolist(), strict=True)]
        return cls.series_parallel(best.weights * np.mean(data > 0), branches)

    @property
    def initial(self) -> Array:
        """The probability of starting in each phase: alpha.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.erlang(2, mean=1).initial
        array([1., 0.])
        """
        return frozen(self._initial)

    @property
    def generator(self) -> Array:
        """The rates between the phases, with minus the whole rate of leaving on the diagonal: T.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.erlang(2, mean=1).generator
        array([[-2.,  2.],
               [ 0., -2.]])
        """
        moves = self._moves
        matrix = kind_of(self._leak).zeros((moves.size, moves.size))
        matrix[moves.source, moves.target] = moves.rate
        np.fill_diagonal(matrix, -self._leak - moves.exit_rates())
        return frozen(matrix)

    @property
    def exit_rates(self) -> Array:
        """The rate of ending from each phase: t = -T 1.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.erlang(2, mean=1).exit_rates
        array([0., 2.])
        """
        return self._leak.copy()

    def chain(self) -> MarkovChain:
        """The chain of the phases and of the end. It does not know `initial`.

        Returns
        -------
        MarkovChain
            On the phases, numbered from 1, and the absorbing state "end".

        Examples
        --------
        >>> import mqsn
        >>> mqsn.PhaseType.erlang(2, mean=1).chain().states
        (1, 2, 'end')
        """
        phases = range(1, len(self._leak) + 1)
        return MarkovChain._named(self._until_the_end.merged(), [*phases, "end"])

    def with_mean(self, mean: Number) -> "PhaseType":
        """The same shape, stretched in time.

        Parameters
        ----------
        mean : number
            The new mean.

        Returns
        -------
        PhaseType

        Examples
        --------
        >>> import mqsn
        >>> slow = mqsn.PhaseType.erlang(2, mean=1).with_mean(4)
        >>> slow.mean(), slow.scv
        (4.0, 0.5)
        """
        speed = self.mean() / inputs.positive(mean, "mean")
        if not speed:
            raise ModelError("This time is always 0, so it cannot be stretched.")
        time = self if kind_of(speed).is_exact else self._rounded()
        moves = Moves(time._moves.size, time._moves.source, time._moves.target, time._moves.rate * speed)
        return self._of(time._initial, moves, time._leak * speed)

    def __add__(self, other: Duration) -> "PhaseType":
        """Put the phases side by side, and let the end of the first time start the second."""
        other = as_duration(other, "What is added")
        both = _side_by_side([self, other])
        handover = np.outer(self._leak, other._initial)
        source, target = handover.nonzero()
        moves = both.joined(Moves(both.size, source, target + len(self._leak), handover[source, target]))
        initial = np.append(self._initial, self.mass_at_zero * other._initial)
        leak = np.append(self._leak * other.mass_at_zero, other._leak)
        return self._of(arithmetic_of(self._leak, other._leak).array(initial), moves, leak)

    def __radd__(self, other: Any) -> "PhaseType":
        if isinstance(other, int) and other == 0:  # sum() starts from 0
            return self
        return self + other

    def _rounded(self) -> "PhaseType":
        """The same time in floats."""
        if not kind_of(self._leak).is_exact:
            return self
        return self._of(self._initial.astype(float), self._moves, self._leak)


def as_duration(value: object, name: str) -> Duration:
    if not isinstance(value, Duration):
        raise ModelError(f"{name} must be a PhaseType, such as PhaseType.exponential(rate), but it is {value!r}.")
    return value


def _require_few(phases: int) -> None:
    limits.PHASES.check(phases, "This time", "Use fewer phases, which allows more variation.")


def _side_by_side(parts: Sequence[Duration]) -> Moves:
    """The moves of all the parts, whose phases are numbered one part after another."""
    sources, targets, rates, size = [], [], [], 0
    for part in parts:
        sources.append(part._moves.source + size)
        targets.append(part._moves.target + size)
        rates.append(part._moves.rate)
        size += part._moves.size
    return Moves(size, np.concatenate(sources), np.concatenate(targets), np.concatenate(rates))
