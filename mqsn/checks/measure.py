"""Reading the measure that a check is to try."""

from collections.abc import Callable, Collection, Mapping, Set
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mqsn import inputs, labels
from mqsn.arithmetic import FLOATS, FRACTIONS, Array, Number, kind_of
from mqsn.chains.base import Chain
from mqsn.checks.precision import EXACT, FLOAT64, Precision, float_precision
from mqsn.errors import ModelError
from mqsn.inputs import State, Vector
from mqsn.progress import with_progress
from mqsn.tables import plural, show, show_some

Measure: TypeAlias = Mapping[State, Number] | Callable[[State], Number] | Vector | None


@dataclass(frozen=True)
class Weights:
    """A weight for each state of a chain, in the order of its states."""

    values: Array
    precision: Precision
    depend_on_cut: bool  # they are the equilibrium of a cut chain, which the uncut chain need not share


def require_chain(chain: object) -> None:
    if isinstance(chain, Chain):
        return
    message = f"A MarkovChain is needed here, but this is of type {type(chain).__name__}."
    if hasattr(chain, "chain"):
        message += " Pass model.chain(), with a limit= if it is infinite."
    raise ModelError(message)


def weights(chain: Chain, pi: Measure) -> Array:
    """The weight of each state of the chain; the equilibrium if no measure is given."""
    return read_weights(chain, pi).values


def read_weights(chain: Chain, pi: Measure) -> Weights:
    require_chain(chain)
    is_exact, is_cut = kind_of(chain._jumps.rate).is_exact, bool(chain.cut_states)
    if pi is None:
        return Weights(chain._pi, EXACT if is_exact else FLOAT64, depend_on_cut=is_cut)

    given = _in_order_of_states(chain, pi)
    checked = [
        inputs.non_negative(weight, f"The weight of {show(state)}")
        for state, weight in zip(chain.states, given, strict=True)
    ]
    largest = max(checked)
    if largest == 0:
        raise ModelError("The measure is 0 in every state, which balances anything. Give a positive weight.")

    if is_exact and not any(isinstance(weight, float) for weight in checked):
        values, precision = FRACTIONS.array(checked), EXACT
    else:
        if not 1e-100 < largest < 1e100:  # the scale is free, and this one would make the flows overflow or vanish
            checked = [weight / largest for weight in checked]
        values, precision = FLOATS.array(checked), float_precision(given)
    return Weights(values, precision, depend_on_cut=is_cut and _is_equilibrium_of(chain, values))


def _is_equilibrium_of(chain: Chain, values: Array) -> bool:
    """Whether the user has passed chain.equilibrium(). If so, the chain has been solved already."""
    return "_pi" in vars(chain) and np.array_equal(values, chain._pi)


def _in_order_of_states(chain: Chain, pi: Any) -> list[Any]:
    if isinstance(pi, Mapping):  # first, since a Distribution is an array too
        return _looked_up(chain, pi)
    if callable(pi):
        return [pi(state) for state in with_progress(chain.states, "Weighing the states", len(chain.states))]
    if hasattr(pi, "axes"):
        return _from_series(chain, pi)
    if hasattr(pi, "keys"):
        return _looked_up(chain, pi)
    return _by_position(chain, pi)


def _looked_up(chain: Chain, pi: Any) -> list[Any]:
    found = []
    for state in with_progress(chain.states, "Weighing the states", len(chain.states)):
        try:
            found.append(pi[state])
        except KeyError:
            raise ModelError(f"The measure has no weight for the state {state!r}. Give every state one.") from None
    return found


def _from_series(chain: Chain, series: Any) -> list[Any]:
    """By its labels if they name the states; by position if they are only pandas' own 0, 1, 2, ..."""
    if series.ndim != 1:
        raise ModelError("pi is a data frame. Pass the one column that holds the weights.")
    values = np.asarray(series)
    by_label = dict(zip(series.index, values, strict=True))
    if len(by_label) < len(values):
        repeated = series.index[series.index.duplicated()][0]
        raise ModelError(f"pi has the label {show(repeated)} twice. Give each state one weight.")
    if all(state in by_label for state in chain.states):
        return _looked_up(chain, by_label)
    positions = labels.positions_of(chain.states, series, "pi")  # also matches the label "1" to the state 1
    if positions is not None:
        return list(values[positions])
    if list(by_label) == list(range(len(values))):
        return _by_position(chain, values)
    if not any(state in by_label for state in chain.states):
        raise ModelError(
            f"pi is labelled {show_some(by_label)}, but the states are {show_some(chain.states)}. Build the chain with "
            "those labels as its states=, or pass pi.to_numpy() to go by position."
        )
    return _looked_up(chain, by_label)


def _by_position(chain: Chain, pi: Any) -> list[Any]:
    if hasattr(pi, "__array__"):
        pi = np.atleast_1d(np.asarray(pi).squeeze())  # a solver may give a single row or column
    if not isinstance(pi, Collection) or isinstance(pi, str | bytes | Set):
        raise ModelError(
            "pi must be a Distribution, a dict, a function of the state, or a list in the order of chain.states, "
            f"but it is of type {type(pi).__name__}."
        )
    if len(pi) != len(chain.states):
        raise ModelError(
            f"pi has {plural(len(pi), 'weight')}, but the chain has {plural(len(chain.states), 'state')}. "
            "Give one for each, in the order of chain.states."
        )
    return list(pi)
