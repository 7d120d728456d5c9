"""Phase-type distributions: the time that a chain spends in its phases before it ends."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.duration import Duration
from mqsn.chains.matrices import entries_of, refuse_bad
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import ROUNDING, Array, Number, Numbers
from mqsn.numerics.moves import Moves
from mqsn.phase_type import fitting
from mqsn.tables import show

MOST_PHASES = 2000


class PhaseType(Duration):
    """Start in a phase drawn from `initial` and move by `generator`; what its rows lack of 0 is the rate of ending.

    What `initial` lacks of 1 is the chance of taking no time at all. `a + b` is the sum of independent times.

    >>> two_steps = PhaseType(initial=[1, 0], generator=[[-2, 2], [0, -2]])
    >>> two_steps.mean(), two_steps.scv, round(two_steps.cdf(1), 4)
    (1.0, 0.5, 0.594)
    """

    def __init__(self, *, initial: Numbers, generator: Numbers) -> None:
        entries = entries_of(generator, "generator")
        _require_few(entries.size)
        refuse_bad(entries, "generator", entries.source != entries.target, "those off the diagonal are rates")
        chances = inputs.vector(initial, "initial", inputs.non_negative, entries.size)
        exact = inputs.is_exact(
            [*chances, *inputs.flattened(entries.rate if hasattr(generator, "toarray") else generator)]
        )
        entries = Moves(entries.size, entries.source, entries.target, inputs.array(entries.rate, exact))
        slack, moves, leak = 0 if exact else ROUNDING, entries.merged(), -entries.exit_rates()
        if sum(chances) > 1 + slack:
            raise ModelError(f"initial adds up to {show(sum(chances), 13)}. Lower it to a total of at most 1.")
        for i in (leak < -slack * moves.exit_rates()).nonzero()[0][:1]:
            raise ModelError(
                f"The generator's row of phase {i + 1} sums to {show(-leak[i])}, "
                "and must not be above 0. Its diagonal entry is "
                "minus the whole rate of leaving that phase."
            )
        leak = np.where(leak > slack * moves.exit_rates(), leak, 0 * np.abs(leak))
        size, ending = entries.size, leak.nonzero()[0]
        backwards = Moves(
            size + 1,
            np.append(moves.target, np.full(len(ending), size)),
            np.append(moves.source, ending),
            np.ones(len(moves.rate) + len(ending)),
        )
        for i in np.setdiff1d(np.arange(size), breadth_first_order(backwards.graph(), size)[0])[:1]:
            raise ModelError(f"From phase {i + 1} the time never ends. Let a row that it can reach sum to less than 0.")
        super().__init__(inputs.array(chances, exact), moves, leak)

    @classmethod
    def _of(cls, initial: Array, moves: Moves, leak: Array) -> "PhaseType":
        _require_few(len(leak))
        result = cls.__new__(cls)
        if not (initial.dtype == leak.dtype == moves.rate.dtype == object):
            initial, moves, leak = initial.astype(float), moves.rounded(), leak.astype(float)
        Duration.__init__(result, inputs.frozen(initial), moves.merged(), leak)
        return result

    @classmethod
    def exponential(cls, rate: Number) -> "PhaseType":
        return cls.coxian([inputs.positive(rate, "rate")], [])

    @classmethod
    def erlang(cls, phases: int, *, mean: Number) -> "PhaseType":
        """Equal phases in a row."""
        phases = _require_few(inputs.whole(phases, "phases", least=1))
        return cls.coxian([phases / inputs.positive(mean, "mean")] * phases, [1] * (phases - 1))

    @classmethod
    def hyperexponential(cls, probabilities: Numbers, rates: Numbers) -> "PhaseType":
        """One of several phases."""
        return cls.series_parallel(probabilities, [[rate] for rate in inputs.vector(rates, "rates", inputs.positive)])

    @classmethod
    def coxian(cls, rates: Numbers, onward: Numbers) -> "PhaseType":
        """Phases in a row; after phase k the time goes on with probability onward[k - 1], and else ends."""
        rates = inputs.vector(rates, "rates", inputs.positive)
        size = len(rates)
        onward = (
            [] if size == 1 and not np.size(onward) else inputs.vector(onward, "onward", inputs.probability, size - 1)
        )
        speed, going = inputs.array([rates, [*onward, 0]], inputs.is_exact(rates + onward))
        steps = np.arange(size - 1)
        return cls._of(
            0 * speed + (np.arange(size) == 0), Moves(size, steps, steps + 1, (speed * going)[:-1]), speed * (1 - going)
        )

    @classmethod
    def series_parallel(cls, probabilities: Numbers, branches: Sequence[Numbers]) -> "PhaseType":
        """One of several branches, each a list of the rates of its phases in a row."""
        listed = inputs.vector(branches, "branches", lambda own, name: inputs.vector(own, name, inputs.positive))
        chances = inputs.vector(probabilities, "probabilities", inputs.probability, len(listed))
        exact = inputs.is_exact(inputs.flattened([chances, listed]))
        return cls.mixture(chances, [cls.coxian(inputs.array(own, exact), [1] * (len(own) - 1)) for own in listed])

    @classmethod
    def mixture(cls, probabilities: Numbers, parts: Sequence[Duration]) -> "PhaseType":
        """One of several times. What the probabilities lack of 1 is the chance of no time at all."""
        parts = inputs.vector(parts, "parts", as_duration)
        chances = inputs.vector(probabilities, "probabilities", inputs.probability, len(parts))
        if sum(chances) > 1 + ROUNDING:
            raise ModelError(f"probabilities add up to {show(sum(chances), 13)}. Lower them to a total of at most 1.")
        exact = inputs.is_exact([*chances, *(part._leak.item(0) for part in parts)])
        initial = np.concatenate([chance * part._initial for chance, part in zip(chances, parts, strict=True)])
        return cls._of(
            inputs.array(initial, exact), _side_by_side(parts), np.concatenate([part._leak for part in parts])
        )

    @classmethod
    def from_mean_and_scv(cls, mean: Number, scv: Number) -> "PhaseType":
        """With as few phases as possible: two Erlangs mixed below SCV 1, and two phases in parallel above."""
        mean, scv = float(inputs.positive(mean, "mean")), float(inputs.positive(scv, "scv"))
        if scv > 1:
            rare = 1 / ((scv + 1) * (1 + math.sqrt((scv - 1) / (scv + 1))))  # both phases add half of the mean
            return cls.hyperexponential([1 - rare, rare], [2 * (1 - rare) / mean, 2 * rare / mean])
        k = _require_few(math.ceil(min(1 / scv, 1e300) - 1e-9))
        short = max((k * scv - math.sqrt(max(k * (1 + scv - k * scv), 0))) / (1 + scv), 0) * (k > 1)
        return cls.coxian([(k - short) / mean] * k, [1] * (k - 2) + [1 - short] * (k > 1))

    @classmethod
    def approximating(cls, cdf: Callable[[float], Any], *, phases: int, horizon: Number) -> "PhaseType":
        """Round a positive time to 1, 2, ... or `phases` steps of length horizon / phases, each of them a phase.

        At most 1% of the times may lie beyond the horizon. The error falls slowly; `fit` needs fewer phases.
        """
        phases = _require_few(inputs.whole(phases, "phases", least=1))
        step = float(inputs.positive(horizon, "horizon")) / phases
        inputs.function(cdf, "cdf", "the time")
        times = [0, *(step * (np.arange(1, phases) + 0.5)), float(horizon)]
        *below, covered = [float(inputs.probability(cdf(t), f"cdf({t:g})")) for t in times]
        chances = np.diff([*below, 1])
        if chances.min() < -ROUNDING:
            raise ModelError("cdf falls somewhere. Give the distribution function, and not the density.")
        if covered < 0.99:
            raise ModelError(f"{1 - covered:.1%} of the times lie beyond the horizon. Raise it until 1% at most do.")
        row = cls.erlang(phases, mean=step * phases)
        return cls._of(np.maximum(chances[::-1], 0), row._moves, row._leak)

    @classmethod
    def fit(cls, durations: Numbers, *, phases: int) -> "PhaseType":
        """The most likely mixture of Erlang distributions with so many phases in all, found by EM.

        Durations of 0 become the mass at zero.
        """
        data = np.array(inputs.vector(durations, "durations", inputs.non_negative), dtype=float)
        if not data.any():
            raise ModelError("All durations are 0, so there is nothing to fit. Give at least one positive duration.")
        if data.max() > 1e290 * data[data > 0].min().item():
            raise ModelError("The durations span over 290 orders of magnitude. Leave out the extreme ones.")
        best = fitting.best_mixture(data[data > 0], inputs.size(phases, "phases", least=1, most=fitting.MOST_PHASES))
        branches = [[rate] * shape for rate, shape in zip(best.rates.tolist(), best.shapes.tolist(), strict=True)]
        return cls.series_parallel(np.minimum(best.weights * np.mean(data > 0), 1), branches)

    @property
    def initial(self) -> Array:
        return self._initial

    @property
    def generator(self) -> Array:
        matrix = np.diag(-self._leak - self._moves.exit_rates())
        matrix[self._moves.source, self._moves.target] = self._moves.rate
        return inputs.array(matrix, matrix.dtype == object)

    @property
    def exit_rates(self) -> Array:
        """The rate of ending from each phase."""
        return self._leak.copy()

    def chain(self) -> MarkovChain:
        """The chain of the phases, numbered from 1, and of the absorbing state "end"."""
        end = len(self._leak)
        moves = Moves(end + 1, np.arange(end), np.full(end, end), self._leak).joined(self._moves)
        return MarkovChain._named(moves.merged(), [*range(1, end + 1), "end"])

    def with_mean(self, mean: Number) -> "PhaseType":
        """The same shape, stretched in time."""
        factor, moves = self.mean() / inputs.positive(mean, "mean"), self._moves
        if not factor:
            raise ModelError("This time is always 0, so it cannot be stretched.")
        initial = self._initial.astype(float) if isinstance(factor, float) else self._initial
        return self._of(
            initial, Moves(moves.size, moves.source, moves.target, moves.rate * factor), self._leak * factor
        )

    def __radd__(self, other: Any) -> "PhaseType":
        return self if isinstance(other, int) and not other else self + other  # sum() starts from 0

    def __add__(self, other: Duration) -> "PhaseType":
        other = as_duration(other, "What is added")
        both, handover = _side_by_side([self, other]), np.outer(self._leak, other._initial)
        source, target = handover.nonzero()
        moves = both.joined(Moves(both.size, source, target + len(self._leak), handover[source, target]))
        initial = np.append(self._initial, self.mass_at_zero * other._initial)
        is_exact = self._leak.dtype == other._leak.dtype == object
        return self._of(
            initial if is_exact else initial.astype(float),
            moves,
            np.append(self._leak * other.mass_at_zero, other._leak),
        )


def as_duration(value: Any, name: str) -> Duration:
    if not isinstance(value, Duration):
        raise ModelError(f"{name} must be a PhaseType, such as PhaseType.exponential(rate), but it is {value!r}.")
    return value


def _require_few(phases: int) -> int:
    if phases > MOST_PHASES:
        raise TooLargeError(f"That takes {phases:,} phases, and {MOST_PHASES:,} is the most. Allow more variation.")
    return phases


def _side_by_side(parts: Sequence[Duration]) -> Moves:
    *firsts, size = np.cumsum([0, *(part._moves.size for part in parts)]).tolist()
    columns = [
        (part._moves.source + k, part._moves.target + k, part._moves.rate)
        for part, k in zip(parts, firsts, strict=True)
    ]
    source, target, rate = map(np.concatenate, zip(*columns, strict=True))
    return Moves(size, source, target, rate)
