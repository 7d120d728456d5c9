"""Quasi-reversibility: the present state says nothing about future arrivals, nor about past departures.

For each class, two rates must be the same in every state x:

    arrival rate            the sum of q(x, y) over the arrivals out of x
    reversed arrival rate   the sum of pi(y) q(y, x) / pi(x) over the departures into x
"""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.base import Chain
from mqsn.checks.balance import check_global_balance
from mqsn.checks.measure import Measure, weights
from mqsn.checks.mismatches import ListVerdict, Mismatch, cut_note
from mqsn.errors import ModelError
from mqsn.inputs import Array
from mqsn.numerics.moves import add_up
from mqsn.numerics.solvers import UNDERFLOW
from mqsn.tables import show

KINDS = {"arrival": "arrival rate", "departure": "reversed arrival rate"}


def check_quasi_reversibility(chain: Chain, pi: Measure = None) -> ListVerdict:
    """The chain must mark its moves "arrival" and "departure", or ("arrival", class) and ("departure", class).

    A network's moves from and to the outside count as such. Other events are ignored. The verdict's
    `failed_conditions` are among "arrival rate" and "reversed arrival rate".

    >>> from mqsn import Queue
    >>> queue = Queue(arrival_rate=1, service_rate=2)
    >>> bool(check_quasi_reversibility(queue.chain(limit=20)))
    True
    >>> check_quasi_reversibility(queue.replace(capacity=20).chain()).witness
    The arrival rate is 0 in state 20, but 1 in state 0.
    """
    weight = weights(chain, pi)
    if pi is not None and not check_global_balance(chain, pi):
        raise ModelError("pi does not satisfy global balance, so it cannot reverse the chain. Leave it out.")
    floor = 0 if weight.dtype == object else UNDERFLOW * weight.max()
    judged = [i for i, state in enumerate(chain.states) if state not in chain.cut_states and weight[i] > floor]

    def equations() -> Iterator[Mismatch]:
        for (kind, label), rates in arrival_rates(chain, weight).items():
            whose = "" if label is None else " of class " + show(label).replace("{", "{{").replace("}", "}}")
            sentence = f"The {KINDS[kind]}{whose} is {{left}} in state {{state}}, but {{right}} in state {{other}}."
            for i in judged[chain._jumps.size > 1 :]:
                pair = inputs.plain(rates[i]), inputs.plain(rates[judged[0]])
                yield Mismatch(KINDS[kind], chain.states[i], *pair, sentence, chain.states[judged[0]])

    return ListVerdict("Quasi-reversibility", equations(), cut_note(len(chain.cut_states)))


def arrival_rates(chain: Chain, weight: Array) -> dict[tuple[str, Hashable], Array]:
    """For each kind of event and each class, the rate of arrivals in every state, forwards or backwards."""
    moves = chain._moves
    roles = {event: role(event) for event in dict.fromkeys(moves.event)}
    found = sorted(dict.fromkeys(filter(None, roles.values())), key=lambda own: own[0])
    for kind in KINDS.keys() - {kind for kind, _ in found}:
        raise ModelError(
            f"No move of this chain is marked {kind!r}. Let its rule give triples such as (next state, rate, "
            f"{kind!r}), or (next state, rate, ({kind!r}, class))."
        )
    rates = {}
    for own in found:
        chosen = moves.where(np.array([roles[event] == own for event in moves.event]))
        rate = chosen.rate.astype(weight.dtype)
        if own[0] == "arrival":
            rates[own] = add_up(rate, chosen.source, moves.size)
        else:
            inflow = add_up(weight[chosen.source] * rate, chosen.target, moves.size)
            rates[own] = inflow / np.where(weight == 0, 1, weight)
    return rates


def role(event: Any) -> tuple[str, Hashable] | None:
    """("arrival" or "departure", class), or None for any other event."""
    parts = event if isinstance(event, tuple) and event else (event,)
    if parts[0] in KINDS:
        return parts[0], (None, parts[-1], parts[1:])[min(len(parts) - 1, 2)]
    if len(parts) > 1 and inputs.counts(parts) and 0 in parts[:2]:
        return "arrival" if parts[0] == 0 else "departure", parts[2] if len(parts) > 2 else None
    return None
