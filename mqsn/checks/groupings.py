"""The ways to split each state's neighbours into groups, one balance equation per group."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import Array
from mqsn.chains.base import Chain
from mqsn.errors import ModelError
from mqsn.inputs import State
from mqsn.progress import with_progress
from mqsn.tables import show


@dataclass(frozen=True)
class Grouping:
    """For each transition, the number of its group as seen from its source and from its target."""

    leaving: Array
    entering: Array
    labels: Sequence[Hashable]  # of the groups, by number
    name: Callable[[Hashable], str]  # a label in words
    always: Sequence[int] = ()  # groups that a ledger lists even when they read 0 = 0
    is_pairwise: bool = False  # each neighbour is a group, whose number is that of the state
    unchecked: int | None = None  # a group whose equations are not part of the claim


def all_together(chain: Chain) -> Grouping:
    group = np.zeros_like(chain._jumps.source)
    return Grouping(group, group, [None], lambda _: "all transitions", always=[0])


def by_neighbour(chain: Chain) -> Grouping:
    jumps = chain._jumps
    return Grouping(jumps.target, jumps.source, chain.states, lambda other: f"with {show(other)}", is_pairwise=True)


def by_queue(chain: Chain) -> Grouping:
    """Group i of state n holds the states n - e_i + e_j. Moves of several customers form one more group."""
    counts, jumps = _customers_per_queue(chain), chain._jumps
    queues = counts.shape[1]
    # For each transition: the queue that is left and the one that is joined, and by how many customers.
    origin, destination, leavers, joiners = np.zeros((4, len(jumps.rate)), dtype=np.int64)
    for queue, count in enumerate(counts.T, start=1):
        change = count[jumps.target] - count[jumps.source]
        origin[change < 0] = queue
        destination[change > 0] = queue
        leavers += np.maximum(-change, 0)
        joiners += np.maximum(change, 0)
    is_batch = (leavers > 1) | (joiners > 1)
    origin[is_batch] = destination[is_batch] = queues + 1
    is_closed = (leavers == joiners).all()
    first_queue = 1 if is_closed else 0
    labels = [*range(queues + 1), "other moves"]
    return Grouping(origin, destination, labels, _queue_name, always=range(first_queue, queues + 1))


def by_destination(chain: Chain) -> Grouping:
    """Group j of state n holds the states n - e_i + e_j."""
    grouping = by_queue(chain)
    return replace(grouping, leaving=grouping.entering, entering=grouping.leaving)


def across(chain: Chain, kept: Array) -> Grouping:
    """Group 0 of a kept state holds its neighbours that are not kept. Everything else is group 1."""
    from_inside, to_inside = kept[chain._jumps.source], kept[chain._jumps.target]
    leaving = np.where(from_inside & ~to_inside, 0, 1)
    entering = np.where(to_inside & ~from_inside, 0, 1)
    return Grouping(leaving, entering, ["across the boundary", "elsewhere"], str, unchecked=1)


def by_function(chain: Chain, groups: Callable[[State, State], Hashable]) -> Grouping:
    inputs.function(groups, "groups", "a state and its neighbour")
    number_of: dict[Hashable, int] = {}

    def group_numbers(states: Array, neighbours: Array) -> Array:
        numbers = []
        for i, j in with_progress(zip(states, neighbours, strict=True), "Grouping the transitions", len(states)):
            label = inputs.as_state(groups(chain.states[i], chain.states[j]))
            numbers.append(number_of.setdefault(label, len(number_of)))
        return np.array(numbers, dtype=np.int64)

    jumps = chain._jumps
    leaving = group_numbers(jumps.source, jumps.target)
    entering = group_numbers(jumps.target, jumps.source)
    return Grouping(leaving, entering, list(number_of), lambda label: f"group {show(label)}")


def _customers_per_queue(chain: Chain) -> Array:
    """A row for each state."""
    rows: list[tuple[int, ...]] = []
    for state in chain.states:
        counts = inputs.counts(state)
        if counts is None or (rows and len(counts) != len(rows[0])):
            raise ModelError(
                f"Partial balance needs states that count the customers in each queue, such as (2, 0), but "
                f"one state is {state!r}. For other states, use check_partial_balance with groups=."
            )
        rows.append(counts)
    return np.array(rows, dtype=np.int64)


def _queue_name(queue: Hashable) -> str:
    if isinstance(queue, str):
        return queue
    return "queue 0 (outside)" if queue == 0 else f"queue {queue}"
