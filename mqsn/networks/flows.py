"""Streams of customers inside an open network with unlimited room.

Only the queues on a loop through the stream matter: those from which a customer can cross it, and
which can be reached after crossing it. What flows into that part is Poisson, as the output of a
Jackson network upstream, and what lies downstream has no effect on it. So the chain that is solved
has those queues alone. If there are none, it has a single state and the stream is Poisson.
"""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence

import numpy as np

from mqsn import inputs
from mqsn.chains.lattice import chain_up_to, moved
from mqsn.chains.streams import Stream
from mqsn.errors import TooLargeError
from mqsn.inputs import Array, Number, State
from mqsn.networks.routing import reachable, routes
from mqsn.queues.station import Station
from mqsn.tables import plural

BEYOND_THE_CUT = 1e-13
MOST_STATES = {1: 400_000, 2: 150_000}  # by the number of queues on the loop: what LU factorises in seconds
MOST_STATES_OTHERWISE = 50_000


def stream(links: Array, stations: Sequence[Station], chosen: set[tuple[int, int]], limit: int | None) -> Stream:
    traffic = [1, *(station.arrival_rate for station in stations)]
    chosen = {(i, j) for i, j in chosen if traffic[i] and links[i, j]}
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

    beyond = _beyond([stations[j - 1] for j in loop])
    if limit is None:
        if beyond[-1] > BEYOND_THE_CUT:
            raise TooLargeError(
                f"This stream lies on a loop of {plural(len(loop), 'queue')}, whose chain is too large to solve in "
                f"full. You can pass limit={len(beyond) - 1} or less, but even that cuts off a "
                f"probability of {beyond[-1]:.2g}."
            )
        limit = int(np.argmax(beyond <= BEYOND_THE_CUT))
    chain = chain_up_to(rule, (0,) * len(loop), limit, None, len(loop))
    note = f"From a chain cut at {plural(limit, 'customer')}."
    if (lost := beyond[min(limit, len(beyond) - 1)]) > BEYOND_THE_CUT:
        note += f" That cuts off a probability of up to {lost:.2g}, so these figures are rough."
    return Stream(chain._moves, np.array(chain._moves.event, dtype=bool), chain._pi, note)


def _beyond(stations: Sequence[Station]) -> Array:
    """P(more than n customers at these queues), for each n that their chain can reach, until it is negligible."""
    laws, queues = [station.rounded().law() for station in stations], len(stations)
    most = MOST_STATES.get(queues, MOST_STATES_OTHERWISE)
    enough = sum(law._size() + (int(math.log(1e-30, law._tail)) if law._tail else 0) for law in laws)
    levels = bisect(range(enough + 1), most, key=lambda n: math.comb(n + queues, queues))
    beyond = np.zeros(levels)
    for law in laws:
        p, r = law._probabilities, float(law._tail or 0)
        p = np.append(p, p[-1] * r ** np.arange(1, levels + 1))
        # Tails are summed from the far end, where subtraction from 1 would be blind.
        own = np.cumsum(p[:0:-1])[::-1][:levels] + p[-1] * r / (1 - r)
        beyond = own + np.convolve(p[:levels], beyond)[:levels] if beyond.any() else own
    return beyond
