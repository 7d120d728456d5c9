"""States that count customers, and the one move between them: n -> n - e_i + e_j."""

import math
from collections.abc import Iterator, Sequence

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.rules import MOST_STATES, Rule
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import State
from mqsn.tables import show


def moved(state: Sequence[int], source: int, target: int) -> State:
    """The state n - e_source + e_target, in which e_0 is 0.

    >>> moved((2, 0), 1, 2), moved((2, 0), 0, 1)
    ((1, 1), (3, 0))
    """
    n = [0, *state]
    n[source] -= 1
    n[target] += 1
    return tuple(n[1:])


def splits(total: int, rooms: Sequence[float]) -> Iterator[tuple[int, ...]]:
    """All the ways to spread customers over queues with the given rooms.

    >>> list(splits(2, [math.inf, 1]))
    [(2, 0), (1, 1)]
    """
    if len(rooms) == 1 or total == 0:
        yield from [(total,) + (0,) * (len(rooms) - 1)] * (total <= rooms[0])
        return
    for first in range(int(min(total, rooms[0])), int(max(total - sum(rooms[1:]), 0)) - 1, -1):
        for rest in splits(total - first, rooms[1:]):
            yield (first, *rest)


def cut_at(limit: int | None, room: int | None = None, example: int = 20) -> int:
    """The most customers in the chain of a model that holds `room` of them."""
    bounds = [bound for bound in (inputs.optional_limit(limit, "limit"), room) if bound is not None]
    if not bounds:
        raise ModelError(f"This model has infinitely many states. Say where to cut it: chain(limit={example}).")
    return min(bounds)


def require_uncut(limit: int | None, population: int) -> None:
    if cut_at(limit, population) < population:
        raise ModelError(f"A closed network cannot be cut at {limit} of its {population} customers. Leave out limit.")


def chain_up_to(rule: Rule, empty: State, limit: int | None, room: int | None, queues: int = 1) -> MarkovChain:
    """The chain of a model that holds `room` customers, cut at `limit` customers in all."""
    require_buildable(most := cut_at(limit, room), queues)
    population = sum if isinstance(empty, tuple) else int
    return MarkovChain.from_rule(rule, empty, keep=lambda state: population(state) <= most)


def require_buildable(customers: int, queues: int) -> None:
    """Refuse at once if up to so many customers at so many queues make too many states."""
    if (size := math.comb(customers + queues, queues)) > MOST_STATES:
        raise TooLargeError(
            f"With {customers:,} customers the chain has {show(size)} states, and {MOST_STATES:,} is the most "
            "that is built. Use fewer; a product form and its measures need no chain."
        )
