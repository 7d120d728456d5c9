"""Kelly's lemma: guess the reversed rates r and the weights w, and verify two conditions.

    flows        w(x) q(x, y) = w(y) r(y, x)    for all x != y
    exit rates   r leaves each state as fast as q does

Together they give global balance. The first alone proves nothing, since any w has rates that satisfy it.
"""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

from mqsn import inputs
from mqsn.chains.base import Chain
from mqsn.chains.discrete import DiscreteChain
from mqsn.chains.matrices import entries_of
from mqsn.chains.rules import moves_from
from mqsn.checks.measure import Measure, weights
from mqsn.checks.mismatches import ListVerdict, Mismatch, cut_note
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import Number, State
from mqsn.numerics.moves import Moves
from mqsn.tables import show

Rates = dict[tuple[State, State], Number]
MOST_PAIRS = 4_000_000
FLOWS = "The flow from {state} to {other} is {left}, but the guess sends {right} back."
EXITS = "State {state} is left at rate {left}, but at rate {right} by the guess."


def check_kellys_lemma(chain: Chain, reversed_rates: Any, pi: Measure = None) -> ListVerdict:
    """Are these the rates of the reversed chain, and is `pi` the equilibrium, up to a factor?

    `reversed_rates` is a rule as for `from_rule`, a function of two states, a dict {(x, y): rate}, a
    matrix, or a chain. The verdict's `failed_conditions` are among "flows" and "exit rates".

    >>> from mqsn import MarkovChain
    >>> machine = MarkovChain.from_rates({(0, 1): 1, (1, 0): 3})
    >>> check_kellys_lemma(machine, {(1, 0): 1, (0, 1): 3}, {0: 1, 1: 1}).failed_conditions
    ('exit rates',)
    """
    weight = dict(zip(getattr(chain, "states", ()), weights(chain, pi).tolist(), strict=True))
    forwards = _listed(chain.states, chain._jumps)
    backwards = {pair: rate for pair, rate in _read(chain, reversed_rates).items() if rate and pair[0] != pair[1]}

    def equations() -> Iterator[Mismatch]:
        for x, y in forwards | dict.fromkeys((x, y) for y, x in backwards):
            if y in weight and (x in weight or y not in chain.cut_states):
                there, back = weight.get(x, 0) * forwards.get((x, y), 0), weight[y] * backwards.get((y, x), 0)
                yield Mismatch("flows", x, there, back, FLOWS, y)
        own, guessed = _exit_rates(forwards), _exit_rates(backwards)
        for x in chain.states:
            if x not in chain.cut_states:
                yield Mismatch("exit rates", x, own.get(x, 0), guessed.get(x, 0), EXITS)

    return ListVerdict("The guess for Kelly's lemma", equations(), cut_note(len(chain.cut_states)))


def _listed(states: tuple[State, ...], moves: Moves) -> Rates:
    columns = moves.source.tolist(), moves.target.tolist(), moves.rate.tolist()
    return {(states[i], states[j]): rate for i, j, rate in zip(*columns, strict=True)}


def _exit_rates(rates: Rates) -> dict[State, Number]:
    totals: dict[State, Number] = {}
    for (x, _), rate in rates.items():
        totals[x] = totals.get(x, 0) + rate
    return totals


def _read(chain: Chain, guess: Any) -> Rates:
    if isinstance(guess, Chain):
        return _listed(guess.states, guess._jumps)
    if callable(guess) and not _takes_two(guess):
        rates: Rates = {}
        for x in chain.states:
            for y, rate, _ in moves_from(guess, x):
                rates[x, y] = rates.get((x, y), 0) + rate
        return rates
    if callable(guess):
        if len(chain.states) ** 2 > MOST_PAIRS:
            raise TooLargeError("This chain has too many pairs of states. Give the reversed rates as a rule.")
        guess = {(x, y): rate for x in chain.states for y in chain.states if x != y and (rate := guess(x, y)) != 0}
    if not isinstance(guess, Mapping):
        entries = entries_of(guess, "reversed_rates")
        if entries.size != len(chain.states):
            raise ModelError(f"reversed_rates has {entries.size} rows, but the chain has {len(chain.states)} states.")
        for i in (abs(entries.exit_rates() - 1) > 1e-9).nonzero()[0][:1] if isinstance(chain, DiscreteChain) else ():
            raise ModelError(f"In discrete time each row of reversed_rates must add up to 1, and row {i} does not.")
        guess = _listed(chain.states, entries.where(entries.source != entries.target))
    for pair in (pair for pair in guess if not isinstance(pair, tuple) or len(pair) != 2):
        raise ModelError(f"Each key of reversed_rates must be a pair (state, next state), unlike {pair!r}.")
    return {pair: inputs.non_negative(rate, f"The reversed rate for {show(pair)}") for pair, rate in guess.items()}


def _takes_two(function: Any) -> bool:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return True
    return False
