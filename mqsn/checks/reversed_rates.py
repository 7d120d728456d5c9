"""Reading a guess at the reversed rates, in any of its forms."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from mqsn import inputs, labels, limits
from mqsn.arithmetic import Number
from mqsn.chains.base import Chain
from mqsn.chains.discrete import DiscreteChain
from mqsn.chains.matrices import entries_of
from mqsn.chains.rules import Rule, moves_from
from mqsn.checks.precision import FLOAT64, Precision, float_precision
from mqsn.errors import ModelError
from mqsn.inputs import Matrix, State
from mqsn.numerics.moves import Moves
from mqsn.progress import with_progress
from mqsn.tables import show

Rates: TypeAlias = dict[tuple[State, State], Number]
Guess: TypeAlias = Rule | Callable[[State, State], Number] | Mapping[tuple[State, State], Number] | Matrix | Chain

TASK = "Reading the reversed rates"


def rates_of(chain: Chain) -> Rates:
    return _by_pair(chain.states, chain._jumps)


def read_reversed_rates(chain: Chain, guess: Guess) -> tuple[Rates, Precision]:
    """The positive rates between different states, and the precision of any floats among them."""
    if isinstance(guess, Chain):
        return rates_of(guess), FLOAT64
    if isinstance(guess, Mapping):
        rates, precision = _from_dict(guess)
    elif not callable(guess):
        rates, precision = _from_matrix(chain, guess)
    elif _takes_one_argument(guess):
        rates, precision = _from_rule(chain, guess)
    else:
        rates, precision = _from_function(chain, guess)
    return {(x, y): rate for (x, y), rate in rates.items() if rate and x != y}, precision


def _from_dict(guess: Mapping[Any, Any]) -> tuple[Rates, Precision]:
    rates = {}
    for pair, rate in guess.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise ModelError(f"Each key of reversed_rates must be a pair (state, next state), unlike {pair!r}.")
        rates[pair] = inputs.non_negative(rate, f"The reversed rate for {show(pair)}")
    return rates, float_precision(guess.values())


def _from_rule(chain: Chain, rule: Callable[..., Any]) -> tuple[Rates, Precision]:
    rates: Rates = {}
    as_given: list[Any] = []
    for x in with_progress(chain.states, TASK, len(chain.states)):
        for y, rate, _ in moves_from(rule, x):
            rates[x, y] = rates.get((x, y), 0) + rate
        # The checked rates are plain floats. Only the rule's own answer shows whether they were float32.
        answer = rule(x)
        moves = answer.items() if hasattr(answer, "items") else answer
        as_given += [rate for _, rate, *_ in moves]
    return rates, float_precision(as_given)


def _from_function(chain: Chain, function: Callable[..., Any]) -> tuple[Rates, Precision]:
    limits.PAIRS_OF_STATES.check(len(chain.states) ** 2, "A function of two states", "Give the rates as a rule.")
    as_given = {}
    for x in with_progress(chain.states, TASK, len(chain.states)):
        for y in chain.states:
            if x != y and (rate := function(x, y)) != 0:
                as_given[x, y] = rate
    return _from_dict(as_given)


def _from_matrix(chain: Chain, matrix: Any) -> tuple[Rates, Precision]:
    positions = labels.positions_of(chain.states, matrix, "reversed_rates")
    entries = entries_of(matrix, "reversed_rates")
    if entries.size != len(chain.states):
        raise ModelError(f"reversed_rates has {entries.size} rows, but the chain has {len(chain.states)} states.")
    precision = _precision_of_matrix(matrix)
    if isinstance(chain, DiscreteChain):
        for row, total in enumerate(entries.exit_rates()):
            if abs(total - 1) > precision.tolerance:
                raise ModelError(
                    f"Row {row} of reversed_rates adds up to {show(total, 12)}. In discrete time each must add up to 1."
                )
    state_of_row = chain.states if positions is None else [chain.states[i] for i in np.argsort(positions)]
    rates, _ = _from_dict(_by_pair(state_of_row, entries.where(entries.source != entries.target)))
    return rates, precision


def _precision_of_matrix(matrix: Any) -> Precision:
    if hasattr(matrix, "dtype"):
        return float_precision([matrix])
    if hasattr(matrix, "__array__"):
        return float_precision([np.asarray(matrix)])
    return float_precision(entry for row in matrix for entry in row)


def _by_pair(states: Sequence[State], moves: Moves) -> Rates:
    rows = zip(moves.source.tolist(), moves.target.tolist(), moves.rate.tolist(), strict=True)
    return {(states[i], states[j]): rate for i, j, rate in rows}


def _takes_one_argument(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return False
    return True
