"""States that count customers, and the one move between them: n -> n - e_i + e_j."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate

from mqsn import inputs, limits
from mqsn.chains.chain import MarkovChain
from mqsn.chains.rules import Rule
from mqsn.errors import ModelError
from mqsn.inputs import State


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
    if total == 0:
        yield (0,) * len(rooms)
    elif len(rooms) == 1:
        if total <= rooms[0]:
            yield (total,)
    else:
        most, least = int(min(total, rooms[0])), int(max(total - sum(rooms[1:]), 0))
        for first in range(most, least - 1, -1):
            for rest in splits(total - first, rooms[1:]):
                yield (first, *rest)


def count_splits(total: int, rooms: Sequence[float]) -> int:
    """How many ways those are."""
    rooms = [room for room in rooms if room]
    if total <= 0 or not rooms:
        return int(total == 0)
    if min(rooms) >= total:
        return math.comb(total + len(rooms) - 1, total)
    ways = [1] + [0] * total  # for each number of customers, over the queues so far
    for room in rooms:
        running = [0, *accumulate(ways)]
        ways = [running[m + 1] - running[int(max(m - room, 0))] for m in range(total + 1)]
    return ways[total]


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
    most = cut_at(limit, room)
    require_buildable(most, queues)
    population = sum if isinstance(empty, tuple) else int
    return MarkovChain.from_rule(rule, empty, keep=lambda state: population(state) <= most)


def require_buildable(customers: int, queues: int) -> None:
    """Refuse at once if up to so many customers at so many queues make too many states."""
    limits.CHAIN_STATES.check(
        math.comb(customers + queues, queues),
        f"With {customers:,} customers the chain",
        "Use fewer; a product form and its measures need no chain.",
    )
