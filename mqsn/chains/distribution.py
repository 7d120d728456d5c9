"""Probability distributions over states."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from numbers import Real
from operator import methodcaller
from typing import Any, Self, SupportsIndex

import numpy as np
from numpy.typing import DTypeLike

from mqsn import inputs, labels, limits
from mqsn.arithmetic import Array, Number, arithmetic_of, as_array, plain
from mqsn.errors import ModelError, TooLargeError, UnknownStateError
from mqsn.inputs import Matrix, State, Vector
from mqsn.numerics import series
from mqsn.progress import progress
from mqsn.tables import MOST_ROWS, Table, Tabular, plural, show, show_some

QUICK_CHAIN = 5_000  # states; a larger chain is not built only to put the rows of a table in its order


class Distribution(Tabular, Mapping[State, Number]):
    """A probability for each state. It reads like a dict, and for numpy it is a vector.

    `keys()`, `values()` and `np.array(pi)` are in the order of the chain's `states`, so `pi @ chain.generator` is 0
    in equilibrium. `pandas.Series(pi)` is indexed by the states. Numbers of customers that never occur have
    probability 0, and any other unknown state is an error.

    Parameters
    ----------
    weights : dict or Series
        A weight for each state, of any scale.

    Examples
    --------
    >>> import mqsn
    >>> pi = mqsn.Distribution({"idle": 3, "busy": 1})
    >>> pi["busy"], float(pi @ [0, 100])
    (0.25, 25.0)
    """

    _index: Mapping[State, int]
    _probabilities: Array
    _build_chain: Callable[[], Any] | None = None  # the chain whose order the states take, if not their own
    _note = ""

    def __init__(self, weights: Mapping[State, Number]) -> None:
        if not hasattr(weights, "items"):
            raise ModelError(f"A Distribution needs a dict of states and weights, but got {weights!r}.")
        checked = {state: inputs.non_negative(w, f"The weight of {show(state)}") for state, w in weights.items()}
        if not any(checked.values()):
            raise ModelError("A Distribution needs at least one state with a positive weight.")
        scaled = arithmetic_of(checked).array(list(checked.values())) / max(checked.values())
        self._set(_index={state: i for i, state in enumerate(checked)}, _probabilities=scaled / scaled.sum())

    @staticmethod
    def _over(index: Mapping[State, int], probabilities: Array) -> "Distribution":
        """Wrap what a solver has already checked and normalised."""
        result = Distribution.__new__(Distribution)
        result._set(_index=index, _probabilities=probabilities)
        return result

    def _in_order_of(self, build_chain: Callable[[], Any], note: str = "") -> Self:
        """For a theorem's answer: list the states as the model's chain does, which is built only then."""
        self._set(_build_chain=build_chain, _note=note)
        return self

    @property
    def is_finite(self) -> bool:
        """Whether there are finitely many states, so that they can be listed.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=1, service_rate=2).equilibrium().is_finite
        False
        """
        return True

    def __getitem__(self, state: State) -> Number:
        state = inputs.as_state(state)
        if isinstance(state, float) and state.is_integer():
            state = int(state)
        if state in self:
            return self._probability(state)
        if inputs.counts(state) and _numeric_shape(state) == _numeric_shape(self._example):
            return self._probability(self._example) * 0
        raise UnknownStateError(f"{state!r} is not a state. The states are {show_some(self._states())}.")

    def __contains__(self, state: object) -> bool:
        return inputs.as_state(state) in self._index

    def __iter__(self) -> Iterator[State]:
        self._require_listable()
        return iter(self._states_of_chain or self._states())

    def __len__(self) -> int:
        self._require_finite()
        if self._size() > sys.maxsize:
            self._require_listable()
        return self._size()

    def __bool__(self) -> bool:
        return True

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """A theorem's answer may hold the user's functions, so it is pickled as its values, or else as its model."""
        if self._build_chain is None:
            return super().__reduce_ex__(protocol)
        with suppress(TooLargeError):
            if self.is_finite and self._states_of_chain:
                index = {state: k for k, state in enumerate(self)}
                return Distribution._over, (index, as_array(self.values()))
        return methodcaller("equilibrium"), (self._build_chain.__self__,)  # type: ignore[attr-defined]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        """Floats, like all matrices. With dtype=object, Fractions stay Fractions."""
        return np.array([self[state] for state in self], dtype=dtype or float)

    def __matmul__(self, other: Matrix | Vector) -> Any:
        return self._aligned_with(other) @ other

    def __rmatmul__(self, other: Matrix | Vector) -> Any:
        return other @ self._aligned_with(other)

    def _aligned_with(self, other: Any) -> Array:
        """The vector; in the order of the labels, if `other` is a series or frame that is labelled with the states."""
        vector = np.array(self)
        rows = other.index.to_series() if hasattr(other, "axes") else None
        positions = labels.positions_of(list(self), rows, "the other factor")
        return vector if positions is None else vector[np.argsort(positions)]

    def expect(self, function: Callable[[State], Number | Vector]) -> Any:
        """The mean of a function of the state: the sum of pi(x) f(x).

        An infinite sum goes on until all but 1e-9 of the probability has been seen, and further states, at the largest
        value so far, no longer change a float. It cannot foresee a function that jumps to huge values beyond that.

        Parameters
        ----------
        function : callable
            Gives a number, or a list of numbers, for a state. The mean of a condition is its probability.

        Returns
        -------
        number or ndarray

        Raises
        ------
        TooLargeError
            If the sum needs over 2 million states, as for four queues at load 0.7.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=1, service_rate=2).equilibrium().expect(lambda n: n >= 3)
        0.125
        """
        inputs.function(function, "What expect is given")
        if self._is_summed_in_full:
            return plain(sum(p * _value(function, state) for state, p in self._items() if p))
        try:
            return plain(self._sum_by_layers(function))
        except OverflowError:
            raise ModelError("The function grows so fast that its mean is infinite or overflows.") from None

    def _sum_by_layers(self, function: Callable[[State], Any]) -> Any:
        total: Any = 0.0
        absolute_total = largest_value = probability_seen = 0.0
        states_seen = 0
        bounds = []  # on what each layer adds
        with progress("Summing") as report:
            for layer in self._layers():
                layer_probability = 0.0
                for state in layer:
                    states_seen += 1
                    if p := float(self._probability(state)):
                        value = _value(function, state) * 1.0
                        magnitude = np.abs(value).max() if isinstance(value, np.ndarray) else abs(value)
                        if magnitude > series.HUGE:
                            raise OverflowError
                        total += p * value
                        absolute_total += p * magnitude
                        layer_probability += p
                        largest_value = max(largest_value, magnitude)
                if not limits.LISTED_STATES.allows(states_seen):
                    raise too_many_terms()
                probability_seen += layer_probability
                bounds.append(layer_probability * largest_value)
                # While the function has been 0 throughout, only underflow ends the sum.
                has_settled = series.has_settled(bounds, absolute_total, for_a_mean=False) or layer_probability < 1e-300
                if probability_seen > 1 - 1e-9 and has_settled:
                    break
                report(states_seen / limits.LISTED_STATES.most)
        return total

    def mean(self) -> Any:
        """The mean state.

        Returns
        -------
        number or ndarray
            With one entry per queue, if the states are tuples.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Distribution({(0, 0): 2, (1, 0): 1, (1, 2): 1}).mean()
        array([0.5, 0.5])
        """
        states = list(self._index)
        is_table = _are_all(states, tuple) and len(set(map(len, states))) == 1
        entries = list(chain.from_iterable(states)) if is_table else states
        if not _are_all(entries, Real):
            raise ModelError(
                f"States such as {show_some(states, 3)} have no mean. Use expect(function) to give them values."
            )
        values = np.array(entries, dtype=self._probabilities.dtype)
        return plain(self._probabilities @ (values.reshape(len(states), -1) if is_table else values))

    def marginal(self, queue: int) -> "Distribution":
        """The distribution of one coordinate of the state.

        Parameters
        ----------
        queue : int
            The coordinate, counted from 1.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Distribution({(0, 0): 2, (1, 0): 1, (1, 2): 1}).marginal(2)[0]
        0.75
        """
        size = min(len(state) if isinstance(state, tuple) else 1 for state, _ in self._items())
        j = inputs.whole(queue, "queue", least=1, most=size) - 1
        return self.map(lambda state: state[j] if isinstance(state, tuple) else state)

    def map(self, function: Callable[[State], State]) -> "Distribution":
        """The distribution of a function of the state. The states must be finitely many.

        Parameters
        ----------
        function : callable
            Gives a new state for each state.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Distribution({(0, 1): 2, (1, 0): 1, (1, 2): 1}).map(sum)[1]
        0.75
        """
        inputs.function(function, "What map is given")
        weights: dict[State, Number] = {}
        for state, p in self._items():
            value = inputs.as_state(function(state))
            weights[value] = weights.get(value, 0) + p
        if inputs.counts(tuple(weights)):
            weights = dict(sorted(weights.items()))
        return Distribution(weights)

    def distance(self, other: Mapping[State, Number]) -> Number:
        """The total variation distance: the most that two distributions disagree on any set of states.

        It is the sum of |pi(x) - other(x)| / 2. One of the two must be finite.

        Parameters
        ----------
        other : Distribution or dict
            A dict holds weights of any scale.

        Returns
        -------
        number

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Distribution({0: 1, 1: 1}).distance({0: 3, 1: 1})
        0.25
        """
        if not isinstance(other, Distribution):
            other = Distribution(other)
        if {_numeric_shape(self._example), _numeric_shape(other._example)} == {(), (1,)}:
            raise ModelError(
                f"States such as {self._example!r} and {other._example!r} cannot be compared. Use marginal(1)."
            )
        if other.is_finite and not self.is_finite:
            return other.distance(self)
        return sum(max(p - other.get(state, 0), 0 * p) for state, p in self._items())

    # Distributions that are given by a formula override the next three, and need not store their states.

    def _probability(self, state: State) -> Number:
        return plain(self._probabilities[self._index[state]])

    def _size(self) -> int:
        return len(self._index)

    def _layers(self) -> Iterator[Iterator[State]]:
        """The states, in groups with ever more customers."""
        yield iter(self._index)

    def _states(self) -> Iterator[State]:
        return chain.from_iterable(self._layers())

    def _items(self) -> Iterator[tuple[State, Number]]:
        """In whatever order is quickest."""
        self._require_listable()
        return ((state, self._probability(state)) for state in self._states())

    @cached_property
    def _states_of_chain(self) -> tuple[State, ...] | None:
        if self._build_chain is not None and limits.CHAIN_STATES.allows(self._size()):
            with suppress(TooLargeError):  # without a chain there is no order to keep to
                return self._build_chain().states
        return None

    @cached_property
    def _example(self) -> State:
        return next(self._states())

    @property
    def _is_summed_in_full(self) -> bool:
        """Otherwise a sum ends once its further terms are negligible."""
        return self.is_finite

    def _require_finite(self) -> None:
        if not self.is_finite:
            raise ModelError(
                "This distribution has infinitely many states, so it is no list or vector. Look up single states, "
                "use mean(), marginal() or expect(), or take the equilibrium of chain(limit=...)."
            )

    def _require_listable(self) -> None:
        self._require_finite()

    def _table(self) -> Table:
        if not self.is_finite:
            size, states = "infinitely many states", self._states()
        else:
            size = plural(self._size(), "state")
            states = iter(self) if self._size() <= QUICK_CHAIN else self._states()
        first = list(islice(states, MOST_ROWS + 1))
        rows = [(state, self[state]) for state in first[:MOST_ROWS]]
        more = f"The first {MOST_ROWS} are shown." if len(first) > MOST_ROWS else ""
        return Table(f"Distribution on {size}", ("state", "probability"), rows, f"{more} {self._note}".strip())


def too_many_terms() -> TooLargeError:
    return limits.LISTED_STATES.passed(
        "The sum", "Use mean(), the marginal() of one queue, or the equilibrium of chain(limit=...)."
    )


def _are_all(values: list[Any], kind: type) -> bool:
    return all(issubclass(found, kind) for found in set(map(type, values)))


def _numeric_shape(state: State) -> tuple[int, ...] | None:
    """() for a number, (k,) for k numbers, and None for any other state."""
    if isinstance(state, tuple):
        return (len(state),) if all(isinstance(entry, int | Real) for entry in state) else None
    return () if isinstance(state, int | Real) else None


def _value(function: Callable[[State], Any], state: State) -> Any:
    value = function(state)
    if isinstance(value, tuple | list | np.ndarray):
        return np.asarray(value)
    if type(value) in (bool, int):
        return value
    return inputs.number(value, f"The function's value at {show(state)}")
