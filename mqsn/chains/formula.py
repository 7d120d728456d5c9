"""A distribution on too many states to store, whose probabilities come from a formula."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count, islice
from typing import Any

from mqsn import limits
from mqsn.arithmetic import Array, Number
from mqsn.chains.distribution import Distribution
from mqsn.errors import ModelError, UnknownStateError
from mqsn.inputs import State


class Formula(Distribution):
    """layer(n) lists the states with n customers, up to `most`; probability(state) is None for what is no state."""

    _formula: Callable[[State], Number | None]
    _layer: Callable[[int], Iterator[State]]
    _most: int | None
    _means: Callable[[], Array] | None
    _marginal: Callable[[int], Distribution] | None

    def __init__(
        self,
        probability: Callable[[State], Number | None],
        layer: Callable[[int], Iterator[State]],
        most: int | None,
        means: Callable[[], Array] | None = None,
        marginal: Callable[[int], Distribution] | None = None,
    ) -> None:
        self._set(_formula=probability, _layer=layer, _most=most, _means=means, _marginal=marginal)

    @property
    def is_finite(self) -> bool:
        return self._most is not None

    def __contains__(self, state: Any) -> bool:
        return isinstance(state, tuple) and bool(self._formula(state))

    def __getitem__(self, state: State) -> Number:
        state = as_tuples(state)
        probability = self._formula(state) if isinstance(state, tuple) else None
        if probability is None:
            example = next(self._layer(1), self._example)
            raise UnknownStateError(f"{state!r} is not a state. States look like {example}.")
        return probability

    def mean(self) -> Array:
        if self._means is None:
            raise ModelError("These states list customers in order, and have no mean. Use the model's mean_number.")
        return self._means()

    def marginal(self, queue: int) -> Distribution:
        return super().marginal(queue) if self._marginal is None else self._marginal(queue)

    def _probability(self, state: State) -> Number:
        return self._formula(state) or 0

    def _size(self) -> int:
        if not limits.ORDERED_STATES.allows(self._counted):
            raise limits.ORDERED_STATES.passed("The list", "Look up single states, or use the measures.")
        return self._counted

    @cached_property
    def _counted(self) -> int:
        return sum(1 for _ in islice(self._states(), limits.ORDERED_STATES.most + 1))

    def _require_listable(self) -> None:
        len(self)  # refuses what is too large, before a long loop starts

    def _layers(self) -> Iterator[Iterator[State]]:
        return map(self._layer, count() if self._most is None else range(self._most + 1))

    def _sum_by_layers(self, function: Callable[[State], Any]) -> Any:
        """Refuse at once if the states that may be visited leave some probability out."""
        if self._means is None:
            states_so_far = 0
            for layer in self._layers():
                states = list(islice(layer, limits.ORDERED_STATES.most + 1))
                states_so_far += len(states)
                if not limits.ORDERED_STATES.allows(states_so_far):
                    raise limits.ORDERED_STATES.passed(
                        "There are too many orders of the customers: the sum", "Use a measure, such as mean_number."
                    )
                likeliest = max(map(self._probability, states[:: len(states) // 20 + 1]), default=0)
                if not states or (states_so_far > 20 and len(states) * likeliest < 1e-18):
                    break
        return super()._sum_by_layers(function)


def as_tuples(state: Any) -> State:
    """A state whose lines are lists or arrays."""
    if hasattr(state, "tolist"):
        state = state.tolist()
    return tuple(map(as_tuples, state)) if isinstance(state, list | tuple) else state
