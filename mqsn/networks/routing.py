"""Markovian routing, its traffic equations, and the move of one customer along it.

The outside is queue 0. It sends customers to queue j at rate a_j, and a customer who is done at i goes
on to j with probability p_ij. The rate lambda_j at which customers reach queue j then satisfies

    lambda_j = a_j + sum_i lambda_i p_ij.

These are the balance equations of a chain on 0, ..., J that follows a single customer.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import Array, Number, kind_of, plain
from mqsn.chains.discrete import DiscreteChain
from mqsn.chains.lattice import moved
from mqsn.errors import ModelError, ReducibleError
from mqsn.inputs import Matrix, State
from mqsn.numerics import solvers
from mqsn.numerics.moves import Moves
from mqsn.tables import show, show_some

Place: TypeAlias = tuple[int, int]  # (class, queue)
ClassRouting: TypeAlias = Mapping[tuple[Place, Place], Number] | Sequence[Matrix] | Matrix


class Link(NamedTuple):
    target: int
    share: Number  # a probability; from the outside, an arrival rate
    event: Hashable


def migrations(
    n: State, speeds: Iterable[Any], links_from: Callable[[int, State], Iterable[Link]]
) -> Iterator[tuple[State, Number, Hashable]]:
    """The moves n -> n - e_i + e_j, which every network of counts is made of.

    A customer leaves queue i at speeds[i], with the outside first. The others are the base state n - e_i, on which
    the links may depend.
    """
    for i, speed in enumerate(speeds):
        if speed:
            base = moved(n, i, 0)
            for j, share, event in links_from(i, base):
                yield moved(base, 0, j), speed * share, event


def links_by_source(links: Array) -> list[list[Link]]:
    """For each queue its links, which mark the event (from, to)."""
    listed: list[list[Link]] = [[] for _ in links]
    for i, j, share in routes(links):
        listed[i].append(Link(j, share, (i, j)))
    return listed


def routes(routing: Array) -> list[tuple[int, int, Number]]:
    """The (from, to, entry) of each link."""
    return [(int(i), int(j), plain(routing[i, j])) for i, j in zip(*routing.nonzero(), strict=True)]


def _queue_name(index: int) -> str:
    return f"queue {index + 1}"


def with_outside(arrival_rates: Array | None, routing: Array, name: Callable[[int], str] = _queue_name) -> Array:
    """Routing among the queues 0, ..., J: row 0 holds the arrival rates, and column 0 the exit probabilities.

    A closed network has no arrival rates.
    """
    kind, rescaled = kind_of(routing), inputs.adding_up_to_one(routing)
    if arrival_rates is not None:  # a tiny exit probability may be meant, so only rows above 1 are rescaled
        rescaled = np.where(routing.sum(axis=1, keepdims=True) > 1, rescaled, routing)
    exits = 1 - rescaled.sum(axis=1)
    if (exits < -kind.slack()).any():
        i = int((exits < -kind.slack()).argmax())
        remedy = _advice(routing, i, is_closed=arrival_rates is None) or " Lower them to a total of at most 1."
        raise ModelError(f"The routing probabilities out of {name(i)} add up to {show(1 - exits[i], 13)}.{remedy}")
    links = kind.zeros((len(routing) + 1,) * 2)
    links[1:, 1:] = rescaled
    links[1:, 0] = np.where(exits > kind.slack(), exits, kind.zero)
    if arrival_rates is not None:
        links[0, 1:] = arrival_rates
    return links


def _advice(routing: Array, i: int, is_closed: bool) -> str:
    """If the routing is a recognisable other thing."""
    columns = routing.sum(axis=0).astype(float)
    if (columns < 1.002).all() and not (is_closed and (columns < 0.998).any()):
        return " Its columns would do, so it may need to be transposed: a row must hold the chances out of one queue."
    if routing.max() > 2 and routing.sum(axis=1).max() <= 102:
        return " If these are percentages, divide them by 100."
    return inputs.rescaling_advice(routing[i].sum())


def reachable(links: Array, starts: Iterable[int]) -> set[int]:
    """The queues that can be reached from `starts` along the non-zero links, those included."""
    is_link, found = links != 0, np.zeros(len(links), dtype=bool)
    newest = np.array([*starts], dtype=np.intp)
    while len(newest):
        found[newest] = True
        newest = np.flatnonzero(is_link[newest].any(axis=0) & ~found)
    return set(np.flatnonzero(found).tolist())


def tour(links: Array, queues: Sequence[int]) -> Array:
    """The traffic of a customer who goes round these queues for ever, relative to that of the first."""
    shares = solvers.equilibrium(Moves.of_matrix(links).merged().among(np.array(queues)))
    return shares / shares[0]


def traffic_rates(links: Array, name: Callable[[int], str] = _queue_name) -> Array:
    """Solve the traffic equations, given routing with the outside. Queues that nobody visits get 0."""
    visited = sorted(reachable(links, [0]))
    trapped = sorted(set(visited) - reachable(links.T, [0]))
    if trapped:
        raise ModelError(
            f"Customers who reach {show_some(name(i - 1) for i in trapped)} can never leave the network. Let the "
            f"routing probabilities out of {name(trapped[-1] - 1)} add up to less than 1."
        )
    rates = kind_of(links).zeros(len(links))
    rates[visited] = tour(links, visited)
    return rates[1:]


def visit_ratios(links: Array) -> Array:
    """Solve the traffic equations of a closed network, with the first queue that keeps its customers at 1."""
    if links[1:, 0].any():
        i = int(np.flatnonzero(links[1:, 0])[0])
        remedy = _advice(links[1:, 1:], i, is_closed=True) or f" Make routing[{i}] add up to 1."
        raise ModelError(
            f"A closed network cannot leak, but the routing probabilities out of queue {i + 1} add up to "
            f"{show(1 - links[i + 1, 0], 13)}.{remedy}"
        )
    customer = DiscreteChain._named(Moves.of_matrix(links[1:, 1:]), range(1, len(links)))
    if len(customer.closed_classes) > 1:
        raise ReducibleError(
            f"Customers can never move between the groups of queues {customer._list(customer._closed_classes)}. "
            "Connect them, or model each group as a network of its own."
        )
    return customer._pi / customer._pi[np.flatnonzero(customer._pi)[0]]


def reversed_routing(links: Array, traffic: Array) -> tuple[Array, Array]:
    """The arrival rates and routing that turn every flow round. A queue that nobody visits keeps its row."""
    rates = np.append(kind_of(traffic).one, traffic)[:, None]
    turned = np.where(rates > 0, (rates * links).T / np.where(rates > 0, rates, 1), links)
    return turned[0, 1:], turned[1:, 1:]


def by_class(routing: Any, classes: int, queues: int) -> list[list[Any]]:
    """Routing between (class, queue) pairs as a matrix, in the order (1, 1), (1, 2), ..., (2, 1), ..."""
    size = classes * queues
    if isinstance(routing, Mapping):
        entries = _entries_of_dict(routing, classes, queues)
    elif np.ndim(np.array(routing, dtype=object)) == 3:
        entries = _entries_of_blocks(routing, classes, queues)
    else:
        return inputs.square_matrix(routing, "routing", inputs.non_negative, size)
    rows: list[list[Any]] = [[0] * size for _ in range(size)]
    for source, target, probability in entries:
        rows[source][target] = probability
    return rows


def _entries_of_dict(routing: Mapping[Any, Any], classes: int, queues: int) -> Iterator[tuple[int, int, Number]]:
    index = {(c + 1, j + 1): c * queues + j for c in range(classes) for j in range(queues)}
    for key, probability in routing.items():
        if not isinstance(key, tuple) or len(key) != 2 or not all(end in index for end in key):
            raise ModelError(
                f"The routing has the key {key!r}. Each must be ((class, queue), (class, queue)), with classes "
                f"from 1 to {classes} and queues from 1 to {queues}."
            )
        yield index[key[0]], index[key[1]], inputs.non_negative(probability, f"routing[{key}]")


def _entries_of_blocks(routing: Any, classes: int, queues: int) -> Iterator[tuple[int, int, Number]]:
    def block(matrix: Any, name: str) -> list[list[Any]]:
        return inputs.square_matrix(matrix, name, inputs.non_negative, queues)

    for c, rows in enumerate(inputs.vector(routing, "routing", block, classes)):
        for i, row in enumerate(rows):
            for j, probability in enumerate(row):
                yield c * queues + i, c * queues + j, probability
