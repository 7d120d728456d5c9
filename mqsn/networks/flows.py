"""Streams of customers inside an open network with unlimited room.

The rate of a stream follows from the traffic equations (Proposition 3a.9). Its gaps need a chain, but only of the
queues on a loop through the stream: those from which a customer can cross it, and which can be reached after crossing
it. What flows into that part is Poisson, as the output of a Jackson network upstream, and what lies downstream has no
effect on it. If there is no such queue, the stream is Poisson.
"""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from mqsn import limits
from mqsn.arithmetic import Array, Number, kind_of
from mqsn.chains.lattice import chain_up_to
from mqsn.chains.streams import MarkedChain, Stream
from mqsn.errors import TooLargeError
from mqsn.inputs import State
from mqsn.networks.routing import Link, migrations, reachable, routes
from mqsn.numerics.convolution import convolve
from mqsn.queues.queue import Queue
from mqsn.queues.station import Station
from mqsn.tables import plural

BEYOND_THE_CUT = 1e-13


def stream(links: Array, queues: Sequence[Station], chosen: set[tuple[int, int]], limit: int | None) -> Stream:
    traffic = [1, *(queue.arrival_rate for queue in queues)]
    chosen = {(i, j) for i, j in chosen if traffic[i] and links[i, j]}
    rate = kind_of(links).sum([traffic[i] * links[i, j] for i, j in sorted(chosen)])
    inside = links.copy()
    inside[0, :] = inside[:, 0] = 0
    after, before = reachable(inside, {j for _, j in chosen}), reachable(inside.T, {i for i, _ in chosen})
    loop = sorted((after & before) - {0})
    if not loop:
        return Stream._poisson(rate)
    return Stream(rate, partial(_chain_of_loop, links, queues, loop, chosen, limit))


def _chain_of_loop(
    links: Array, queues: Sequence[Station], loop: list[int], chosen: set[tuple[int, int]], limit: int | None
) -> MarkedChain:
    """All the other queues count as the outside, which sends customers at their traffic rates."""
    traffic = [1, *(queue.arrival_rate for queue in queues)]
    place = {queue: k for k, queue in enumerate(loop, start=1)}
    links_from: list[list[Link]] = [[] for _ in range(len(loop) + 1)]
    for i, j, share in routes(links):
        if i in place:
            links_from[place[i]].append(Link(place.get(j, 0), float(share), (i, j) in chosen))
        elif j in place or (i, j) in chosen:
            links_from[0].append(Link(place.get(j, 0), float(traffic[i] * share), (i, j) in chosen))
    members = [_in_floats(queues[j - 1]) for j in loop]

    def rule(n: State) -> Iterator[tuple[State, Number, Any]]:
        return migrations(n, [1, *map(Station.rate, members, n)], lambda i, base: links_from[i])

    beyond = _beyond(members)
    if limit is None:
        if beyond[-1] > BEYOND_THE_CUT:
            raise TooLargeError(
                f"This stream lies on a loop of {plural(len(loop), 'queue')}, whose chain is too large to give its "
                f"gaps in full. You can pass limit={len(beyond) - 1} or less, but even that cuts off a "
                f"probability of {beyond[-1]:.2g}."
            )
        limit = int(np.argmax(beyond <= BEYOND_THE_CUT))
    chain = chain_up_to(rule, (0,) * len(loop), limit, None, len(loop))
    note = f"From a chain cut at {plural(limit, 'customer')}."
    lost = beyond[min(limit, len(beyond) - 1)]
    if lost > BEYOND_THE_CUT:
        note += f" That cuts off a probability of up to {lost:.2g}, so these figures are rough."
    return MarkedChain.of(chain._moves, np.array(chain._moves.event, dtype=bool), chain._pi, note)


def _in_floats(queue: Station) -> Station:
    return Station(float(queue.arrival_rate), float(queue.service_rate), queue.servers)


def _beyond(queues: Sequence[Station]) -> Array:
    """P(more than n customers at these queues), for each n that their chain can reach, until it is negligible."""
    factors = [Queue._of(queue).equilibrium()._weights for queue in queues]
    enough = sum(len(factor.listed) + (int(math.log(1e-30, factor.tail)) if factor.tail else 0) for factor in factors)
    most_states = limits.LOOP_STATES[min(len(queues), len(limits.LOOP_STATES)) - 1].most
    levels = bisect(range(enough + 1), most_states, key=lambda n: math.comb(n + len(queues), n))
    beyond = np.zeros(levels)
    for factor in factors:
        # Tails are summed from the far end, where subtraction from 1 would be blind.
        probabilities = np.append(factor.up_to(len(factor.listed) + levels), np.zeros(levels))
        rest = factor.at(len(factor.listed) + levels) * factor.tail / (1 - factor.tail)
        tails = np.cumsum(probabilities[:0:-1])[::-1][:levels] + rest
        # The total is above n if this queue alone is, or if it holds k and the others more than n - k.
        beyond = tails + convolve(beyond, factor)
    return beyond
