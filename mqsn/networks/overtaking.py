"""Can a closed network reach all its states? If not, its long run depends on the start.

The product form is positive and invariant, so no state is transient. It is enough, then, that every state
can lead to one standard state: each customer is sent to a home queue, and sorted there.
"""

from collections.abc import Sequence
from itertools import combinations

from mqsn.networks.itinerary import Itinerary


def reaches_all_states(plan: Itinerary, disciplines: Sequence[str | None]) -> bool:
    """True only with a proof. Two stacks, or a loop of FIFO queues, keep their customers in order.

    Each queue has the name of its discipline, or None if it has none.
    """
    circuits = [list(circuit.stops) for circuit in plan.circuits if any(circuit.starts.values())]
    queue = {i: plan.stops[i - 1].queue for stops in circuits for i in stops}
    if len(set(queue.values())) == len(queue) != 1:  # the customers in a line are all alike
        return True
    if None in disciplines:
        return False
    if all(any(disciplines[queue[i] - 1] in ("PS", "INF") for i in stops) for stops in circuits):
        return True  # such a queue serves anyone, and takes newcomers at any position

    def has_tour(home: int, avoided: int) -> bool:
        reached, frontier = set[int](), [home]
        while frontier:
            onwards = {k for k in plan.links[frontier.pop()].nonzero()[0].tolist() if queue[k] != avoided} - reached
            reached, frontier = reached | onwards, [*frontier, *onwards]
        return home in reached

    def can_pass(hub: int, fast: list[int], slow: list[int]) -> bool:
        home = next(i for i in fast if queue[i] == hub)
        return any(has_tour(home, queue[i]) for i in slow if queue[i] != hub)

    # One FIFO queue is home to all. It can rotate its line, and swap two customers if one can pass the other.
    return any(
        all(can_pass(hub, one, other) or can_pass(hub, other, one) for one, other in combinations(circuits, 2))
        for hub, name in enumerate(disciplines, start=1)
        if name == "FIFO" and all(sum(queue[i] == hub for i in stops) == 1 for stops in circuits)
    )
