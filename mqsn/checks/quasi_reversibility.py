"""Quasi-reversibility: the present state says nothing about future arrivals, nor about past departures."""

from collections.abc import Hashable, Iterator
from typing import TypeAlias

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import Array, kind_of, plain
from mqsn.chains.base import Chain
from mqsn.checks import groupings
from mqsn.checks.flows import BalanceVerdict
from mqsn.checks.measure import Measure, Weights, read_weights
from mqsn.checks.mismatches import ListVerdict, Mismatch
from mqsn.checks.precision import FLOAT64
from mqsn.checks.verdict import CUT_MAY_BE_THE_CAUSE, cut_note, cut_too_close
from mqsn.errors import ModelError
from mqsn.numerics.moves import add_up
from mqsn.numerics.solvers import UNDERFLOW
from mqsn.tables import show

Role: TypeAlias = tuple[str, Hashable]  # "arrival" or "departure", and the class or None

CONDITIONS = {"arrival": "arrival rate", "departure": "reversed arrival rate"}


def check_quasi_reversibility(chain: Chain, pi: Measure = None) -> ListVerdict:
    """Do customers arrive at a constant rate, both forwards and backwards in time?

    Theorem 5a.2 (lecture 5a): a queue is quasi-reversible exactly when, for each class, two rates are the same in
    every state x.

        arrival rate            the sum of q(x, y) over the arrivals out of x
        reversed arrival rate   the sum of pi(y) q(y, x) / pi(x) over the departures into x

    Parameters
    ----------
    chain : MarkovChain
        It must mark its moves "arrival" and "departure", or ("arrival", class) and ("departure", class). A network's
        moves from and to the outside count as such, and other events are ignored. If the chain is cut, the states on
        the cut are left out.
    pi : Distribution, dict, function of the state, list or Series, optional
        Weights of any scale; a list is in the order of `chain.states`. By default the chain's equilibrium. A cut can
        change that, so for a cut chain pass the weights of the uncut one.

    Returns
    -------
    ListVerdict
        True or false. Its `failed_conditions` are among "arrival rate" and "reversed arrival rate".

    Raises
    ------
    ModelError
        If the moves are not marked, if `pi` is not in global balance, or if there are no two states to compare.

    Examples
    --------
    >>> import mqsn
    >>> queue = mqsn.Queue(arrival_rate=1, service_rate=2)
    >>> bool(mqsn.check_quasi_reversibility(queue.chain(limit=20)))
    True
    >>> mqsn.check_quasi_reversibility(queue.replace(capacity=20).chain()).witness
    The arrival rate is 0 in state 20, but 1 in state 0.
    """
    weights = read_weights(chain, pi)
    if pi is not None and not BalanceVerdict("Global balance", chain, groupings.all_together(chain), weights):
        raise ModelError("pi does not satisfy global balance, so it cannot reverse the chain. Leave it out.")
    rates_by_role = arrival_rates(chain, weights.values)
    first, *others = _states_to_compare(chain, weights)

    def equations() -> Iterator[Mismatch]:
        for (kind, label), rates in rates_by_role.items():
            condition, sentence = CONDITIONS[kind], _sentence(kind, label)
            for i in others or [first]:
                state, first_state = chain.states[i], chain.states[first]
                yield Mismatch(condition, state, plain(rates[i]), plain(rates[first]), sentence, first_state)

    precision = max(weights.precision, FLOAT64)
    verdict = ListVerdict("Quasi-reversibility", equations(), cut_note(len(chain.cut_states)), precision)
    if not others:
        return verdict._with_nothing_to_check("the chain has only one state")
    if weights.depend_on_cut and CONDITIONS["departure"] in verdict.failed_conditions:
        return verdict._with_note(CUT_MAY_BE_THE_CAUSE)
    return verdict


def arrival_rates(chain: Chain, weight: Array) -> dict[Role, Array]:
    """For each class, the rate of arrivals in every state: forwards under "arrival", backwards under "departure"."""
    moves = chain._moves
    role_of = {event: role(event) for event in dict.fromkeys(moves.event)}
    roles = [found for found in dict.fromkeys(role_of.values()) if found is not None]

    rates = {}
    for kind in CONDITIONS:
        labels = [label for found, label in roles if found == kind]
        if not labels:
            raise ModelError(
                f"No move of this chain is marked {kind!r}. Let its rule give triples such as (next state, rate, "
                f"{kind!r}), or (next state, rate, ({kind!r}, class))."
            )
        for label in labels:
            chosen = moves.where(np.array([role_of[event] == (kind, label) for event in moves.event]))
            rate = chosen.rate.astype(weight.dtype)
            if kind == "arrival":
                rates[kind, label] = add_up(rate, chosen.source, moves.size)
            else:
                flow_in = add_up(weight[chosen.source] * rate, chosen.target, moves.size)
                rates[kind, label] = flow_in / np.where(weight == 0, 1, weight)
    return rates


def role(event: Hashable) -> Role | None:
    """Whether an event is an arrival or a departure, and of which class. None for any other event."""
    parts = event if isinstance(event, tuple) and event else (event,)
    if parts[0] in CONDITIONS:
        kind, *label = parts
        if len(label) > 1:
            return kind, tuple(label)
        return kind, label[0] if label else None
    if len(parts) > 1 and inputs.counts(parts):  # a network's (from, to) or (from, to, class), where 0 is the outside
        source, target, *label = parts
        if source == 0 or target == 0:
            return "arrival" if source == 0 else "departure", label[0] if label else None
    return None


def _states_to_compare(chain: Chain, weights: Weights) -> list[int]:
    """Those away from the cut whose weight is large enough to divide by."""
    away_from_cut = [i for i, state in enumerate(chain.states) if state not in chain.cut_states]
    needed = min(len(chain.states), 2)
    if len(away_from_cut) < needed:
        raise cut_too_close()
    smallest = 0.0
    if not kind_of(weights.values).is_exact:
        # A weight just above the range of its float can still have neighbours below it.
        smallest = max(UNDERFLOW * weights.values.max(), weights.precision.smallest / weights.precision.tolerance)
    compared = [i for i in away_from_cut if weights.values[i] > smallest]
    if len(compared) < needed:
        raise ModelError(
            "Fewer than two states have a weight that can be told from 0, so there is nothing to compare. "
            "Use an irreducible chain."
        )
    return compared


def _sentence(kind: str, label: Hashable) -> str:
    subject = f"The {CONDITIONS[kind]}"
    if label is not None:
        subject += " of class " + show(label).replace("{", "{{").replace("}", "}}")
    return subject + " is {left} in state {state}, but {right} in state {other}."
