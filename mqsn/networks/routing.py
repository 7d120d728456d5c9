"""Markovian routing and its traffic equations.

The outside is queue 0. It sends customers to queue j at rate a_j, and a customer who is done at i goes
on to j with probability p_ij. The rate lambda_j at which customers reach queue j then satisfies

    lambda_j = a_j + sum_i lambda_i p_ij.

These are the balance equations of a chain on 0, ..., J that follows a single customer.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.discrete import DiscreteChain
from mqsn.errors import ModelError, ReducibleError
from mqsn.inputs import ROUNDING, Array, Number, Numbers
from mqsn.numerics import solvers
from mqsn.numerics.moves import Moves
from mqsn.tables import show, show_some


def _queue_name(index: int) -> str:
    return f"queue {index + 1}"


def with_outside(arrival_rates: Array, routing: Array, name: Callable[[int], str] = _queue_name) -> Array:
    """Routing among the queues 0, ..., J: row 0 holds the arrival rates, column 0 the exit probabilities."""
    slack = 0 if routing.dtype == object else ROUNDING
    exits = 1 - routing.sum(axis=1)
    for i in (exits < -slack).nonzero()[0][:1]:
        raise ModelError(
            f"The routing probabilities out of {name(i)} add up to {show(1 - exits[i], 13)}. "
            f"Lower them to a total of at most 1."
        )
    full = inputs.zeros((len(routing) + 1,) * 2, like=routing)
    full[0, 1:], full[1:, 1:], full[1:, 0] = arrival_rates, routing, np.where(exits > slack, exits, 0 * exits)
    return full


def reachable(links: Array, starts: Iterable[int]) -> set[int]:
    """The queues that can be reached from `starts` along the non-zero links, those included."""
    is_link, found = links != 0, np.zeros(len(links), dtype=bool)
    newest = np.array([*starts], dtype=int)
    while len(newest):
        found[newest] = True
        newest = (is_link[newest].any(axis=0) & ~found).nonzero()[0]
    return set(found.nonzero()[0].tolist())


def traffic_rates(routing: Array, name: Callable[[int], str] = _queue_name) -> Array:
    """Solve the traffic equations, given routing with the outside. Queues that nobody visits get 0."""
    visited = np.array(sorted(reachable(routing, [0])))
    if trapped := sorted(set(visited.tolist()) - reachable(routing.T, [0])):
        raise ModelError(
            f"Customers who reach {show_some(name(i - 1) for i in trapped)} can never leave the network. Let the "
            f"routing probabilities out of {name(trapped[-1] - 1)} add up to less than 1."
        )
    one_customer = solvers.equilibrium(as_moves(routing).merged().among(visited))
    rates = inputs.zeros(len(routing), like=routing)
    rates[visited] = one_customer / one_customer[0]
    return rates[1:]


def visit_ratios(routing: Array) -> Array:
    """Solve the traffic equations of a closed network, with the first queue that keeps its customers at 1."""
    for i in routing[1:, 0].nonzero()[0][:1]:
        raise ModelError(
            f"A closed network cannot leak, but the routing probabilities out of queue {i + 1} add up to "
            f"{show(1 - routing[i + 1, 0], 13)}. Make routing[{i}] add up to 1."
        )
    tour = DiscreteChain._named(as_moves(routing[1:, 1:]), range(1, len(routing)))
    if len(tour.closed_classes) > 1:
        raise ReducibleError(
            f"Customers can never move between the groups of queues {tour._list(tour._closed_classes)}. "
            "Connect them, or model each group as a network of its own."
        )
    return tour._pi / tour._pi[tour._pi.nonzero()[0][0]]


def reversed_routing(links: Array, traffic: Array) -> tuple[Array, Array]:
    """The arrival rates and routing that turn every flow round. A queue that nobody visits keeps its row."""
    rates = np.append(traffic[:1] * 0 + 1, traffic)[:, None]
    turned = np.where(rates > 0, (rates * links).T / np.where(rates > 0, rates, 1), links)
    return turned[0, 1:], turned[1:, 1:]


def by_class(routing: Numbers, classes: int, queues: int) -> list[list[Any]]:
    """Routing between (class, queue) pairs as a matrix, in the order (1, 1), (1, 2), ..., (2, 1), ..."""
    if not isinstance(routing, Mapping) and np.ndim(np.array(routing, dtype=object)) == 3:
        blocks = inputs.vector(
            routing, "routing", lambda own, name: inputs.square_matrix(own, name, inputs.non_negative, queues), classes
        )
        return [
            [0] * (c * queues) + row + [0] * ((classes - c - 1) * queues)
            for c, block in enumerate(blocks)
            for row in block
        ]
    if not isinstance(routing, Mapping):
        return inputs.square_matrix(routing, "routing", inputs.non_negative, classes * queues)
    place = {(c + 1, j + 1): c * queues + j for c in range(classes) for j in range(queues)}
    rows: list[list[Any]] = [[0] * len(place) for _ in place]
    for key, probability in routing.items():
        if not isinstance(key, tuple) or len(key) != 2 or not all(end in place for end in key):
            raise ModelError(
                f"The routing has the key {key!r}. Each must be ((class, queue), (class, queue)), with classes "
                f"from 1 to {classes} and queues from 1 to {queues}."
            )
        rows[place[key[0]]][place[key[1]]] = inputs.non_negative(probability, f"routing[{key}]")
    return rows


def as_moves(links: Array) -> Moves:
    source, target = links.nonzero()
    return Moves(len(links), source, target, links[source, target])


def routes(routing: Array) -> list[tuple[int, int, Number]]:
    """The (from, to, entry) of each link."""
    return [(int(i), int(j), inputs.plain(routing[i, j])) for i, j in zip(*routing.nonzero(), strict=True)]
