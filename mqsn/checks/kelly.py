"""Kelly's lemma: guess the reversed rates and the weights, and verify two conditions."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from mqsn.arithmetic import Number
from mqsn.chains.base import Chain
from mqsn.checks.measure import Measure, read_weights
from mqsn.checks.mismatches import ListVerdict, Mismatch
from mqsn.checks.reversed_rates import Guess, Rates, rates_of, read_reversed_rates
from mqsn.checks.verdict import CUT_MAY_BE_THE_CAUSE, NO_TRANSITIONS, cut_note, cut_too_close
from mqsn.inputs import State
from mqsn.progress import with_progress

FLOWS = "The flow from {state} to {other} is {left}, but the guess sends {right} back."
EXITS = "State {state} is left at rate {left}, but at rate {right} by the guess."
GUESS_IS_CUT = (
    "The guess is a cut chain. If it was reversed after it was cut, the cut has changed its rates and may be the cause."
)


def check_kellys_lemma(chain: Chain, reversed_rates: Guess, pi: Measure = None) -> ListVerdict:
    """Are these the rates of the reversed chain, and is `pi` the equilibrium, up to a factor?

    Theorem 4a.1 (Kelly's lemma, lecture 4a): both are so if the guessed rates r meet two conditions.

        flows        pi(x) q(x, y) = pi(y) r(y, x)     for all x != y
        exit rates   sum_y q(x, y) = sum_y r(x, y)     for all x

    Together they give global balance. The first alone proves nothing, since any weights have rates that satisfy it.

    Parameters
    ----------
    chain : MarkovChain or DiscreteChain
        The chain with the rates q. If it is cut, the exit rates of the states on the cut are left out.
    reversed_rates : rule, function of two states, dict, matrix or chain
        The guess r: a rule as for `from_rule`, a function r(x, y), a dict {(x, y): rate}, a matrix in the order of
        `chain.states`, a data frame labelled by the states, or a chain.
    pi : Distribution, dict, function of the state, list or Series, optional
        Weights of any scale; a list is in the order of `chain.states`. By default the chain's equilibrium. A cut can
        change that, so for a cut chain pass the weights of the uncut one.

    Returns
    -------
    ListVerdict
        True or false. Its `failed_conditions` are among "flows" and "exit rates".

    Raises
    ------
    ModelError
        If every state lies on the cut, so that no exit rate can be checked.
    TooLargeError
        If a function of two states would have to be asked about too many pairs.

    Examples
    --------
    >>> import mqsn
    >>> machine = mqsn.MarkovChain.from_rates({(0, 1): 1, (1, 0): 3})
    >>> bool(mqsn.check_kellys_lemma(machine, {(0, 1): 1, (1, 0): 3}, {0: 3, 1: 1}))
    True
    >>> mqsn.check_kellys_lemma(machine, {(0, 1): 3, (1, 0): 1}, {0: 1, 1: 1}).failed_conditions
    ('exit rates',)
    """
    weights = read_weights(chain, pi)
    forwards = rates_of(chain)
    backwards, precision_of_guess = read_reversed_rates(chain, reversed_rates)
    known, on_cut = _known_and_cut_states(chain, reversed_rates)
    if known <= on_cut:
        raise cut_too_close()
    weight = dict(zip(chain.states, weights.values.tolist(), strict=True))

    def equations() -> Iterator[Mismatch]:
        pairs = dict.fromkeys([*forwards, *((x, y) for y, x in backwards)])
        for x, y in with_progress(pairs, "Checking Kelly's lemma", len(pairs)):
            comes_from_beyond_cut = x not in known and y in on_cut
            if y in known and not comes_from_beyond_cut:
                flow = weight.get(x, 0) * forwards.get((x, y), 0)
                flow_back = weight[y] * backwards.get((y, x), 0)
                yield Mismatch("flows", x, flow, flow_back, FLOWS, y)
        exit_rate, guessed_exit_rate = _exit_rates(forwards), _exit_rates(backwards)
        for x in chain.states:
            if x in known and x not in on_cut:
                yield Mismatch("exit rates", x, exit_rate[x], guessed_exit_rate[x], EXITS)

    precision = max(weights.precision, precision_of_guess)
    if precision.smallest:  # if a weight is too small for its float, the flows out of its state have lost digits too
        precision = replace(precision, smallest=precision.smallest * max(forwards.values(), default=1))
    left_out = len(chain.states) - len(known - on_cut)
    verdict = ListVerdict("The guess for Kelly's lemma", equations(), cut_note(left_out), precision)
    if not forwards and not backwards:
        return verdict._with_nothing_to_check(NO_TRANSITIONS)
    if "flows" in verdict.failed_conditions:
        if weights.depend_on_cut:
            return verdict._with_note(CUT_MAY_BE_THE_CAUSE)
        if isinstance(reversed_rates, Chain) and reversed_rates.cut_states:
            return verdict._with_note(GUESS_IS_CUT)
    return verdict


def _known_and_cut_states(chain: Chain, guess: Guess) -> tuple[set[State], frozenset[State]]:
    """A guess that is a cut chain itself says nothing about the states beyond its cut."""
    if isinstance(guess, Chain) and guess.cut_states:
        return set(chain.states) & set(guess.states), chain.cut_states | guess.cut_states
    return set(chain.states), chain.cut_states


def _exit_rates(rates: Rates) -> dict[State, Number]:
    totals: dict[State, Number] = defaultdict(int)
    for (source, _), rate in rates.items():
        totals[source] += rate
    return totals
