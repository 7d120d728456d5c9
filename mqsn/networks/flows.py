"""Streams of customers inside an open network with unlimited room.

Only the queues on a loop through the stream matter: those from which a customer can cross it, and
which can be reached after crossing it. What flows into that part is Poisson, as the output of a
Jackson network upstream, and what lies downstream has no effect on it. So the chain that is solved
has those queues alone. If there are none, it has a single state and the stream is Poisson.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mqsn import inputs
from mqsn.chains.model import chain_up_to
from mqsn.chains.streams import Stream
from mqsn.errors import TooLargeError
from mqsn.inputs import Array, Number, State
from mqsn.networks.routing import moved, reachable, routes
from mqsn.queues.station import Station
from mqsn.tables import plural

BEYOND_THE_CUT = 1e-13
MOST_STATES = {1: 400_000, 2: 150_000}  # by the number of queues on the loop: what LU factorises in seconds
MOST_STATES_OTHERWISE = 50_000


def stream(links: Array, stations: Sequence[Station], chosen: set[tuple[int, int]], limit: int | None) -> Stream:
    traffic = [1, *(station.arrival_rate for station in stations)]
    chosen = {(i, j) for i, j in chosen if traffic[i]}
    inside = links.copy()
    inside[0, :] = inside[:, 0] = 0
    after, before = reachable(inside, {j for _, j in chosen}), reachable(inside.T, {i for i, _ in chosen})
    loop = sorted((after & before) - {0})
    if not loop:
        return Stream._poisson(inputs.plain(sum((traffic[i] * links[i, j] for i, j in chosen), links[0, 0])))

    place = {queue: k for k, queue in enumerate(loop, start=1)}
    relevant = [(i, j, float(p)) for i, j, p in routes(links) if i in place or j in place or (i, j) in chosen]

    def rule(n: State) -> Iterator[tuple[State, Number, bool]]:
        for i, j, link in relevant:
            if i in place:
                speed = stations[i - 1].service_rate * min(n[place[i] - 1], stations[i - 1].servers)
            else:
                speed = traffic[i]
            yield moved(n, place.get(i, 0), place.get(j, 0)), speed * link, (i, j) in chosen

    if limit is None:
        limit = _deep_enough([stations[j - 1] for j in loop])
    chain = chain_up_to(rule, (0,) * len(loop), limit, None, len(loop))
    note = f"From a chain cut at {plural(limit, 'customer')}."
    return Stream(chain._moves, np.array(chain._moves.event, dtype=bool), chain._pi, note)


def _deep_enough(stations: Sequence[Station]) -> int:
    """The total population that these queues exceed with negligible probability."""
    most, size = MOST_STATES.get(len(stations), MOST_STATES_OTHERWISE), 1
    deepest = 0
    while size <= most:
        deepest += 1
        size = size * (deepest + len(stations)) // deepest
    total: Array = np.ones(1)
    for station in stations:
        law = Station(float(station.arrival_rate), float(station.service_rate), station.servers).law()
        total = np.convolve(total, [float(law[n]) for n in range(deepest)])[:deepest]
    beyond = np.cumsum(total[::-1])[::-1]  # summed from the far end, where subtraction from 1 is blind
    if total.sum() < 0.5 or beyond[-1] > BEYOND_THE_CUT / 10 * (1 - max(s.load for s in stations)):
        raise TooLargeError(
            f"This stream lies on a loop of {plural(len(stations), 'queue')}, whose chain is too large to "
            f"solve to full accuracy. Pass limit={deepest // 2} or so for an approximation."
        )
    return int(np.argmax(beyond < BEYOND_THE_CUT))
