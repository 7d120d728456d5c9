"""The multi-server centre with concurrent classes of customers (MSCCC): its rule of service, and its sums.

At most K customers are in service, and at most B_c of class c. The total rate mu min(K, sum_c min(n_c, B_c))
ignores the order, so this is an order-independent queue. With unlimited room its sums are still finite: the rate
depends only on the capped counts min(n_c, B_c), and the states with equal capped counts can be lumped.
"""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from mqsn import limits
from mqsn.arithmetic import Array, Number, as_array, kind_of
from mqsn.chains.lattice import moved, splits
from mqsn.inputs import State
from mqsn.numerics.scaling import Wide, narrow, wide

ALL_BUSY = None  # the lump of all the states in which no server is free


def in_service(classes: Sequence[int], servers: int, class_limits: Sequence[int]) -> list[bool]:
    """The servers scan the line from the front."""
    free, room, served = servers, list(class_limits), []
    for c in classes:
        is_served = free > 0 and room[c - 1] > 0
        served.append(is_served)
        if is_served:
            free -= 1
            room[c - 1] -= 1
    return served


def lumped_sums(
    arrival_rates: Array, service_rate: Number, servers: int, class_limits: Sequence[int]
) -> tuple[Wide, Array]:
    """The probability of the empty state, and the mean number of each class.

    A line is built from the front. Each further customer multiplies its weight by arrival rate over total rate, and
    leads to a later lump or stays in the same. Those who stay make a geometric series.
    """
    kind, classes = kind_of(arrival_rates), range(len(class_limits))
    rates, mu = [wide(rate, kind) for rate in arrival_rates.tolist()], wide(service_rate, kind)

    def after_arrival(lump: State, c: int) -> State:
        if lump is ALL_BUSY or lump[c] == class_limits[c]:
            return lump
        return ALL_BUSY if sum(lump) + 1 == servers else moved(lump, 0, c + 1)

    capped_counts = (n for busy in range(min(servers, sum(class_limits) + 1)) for n in splits(busy, class_limits))
    lumps = [*islice(capped_counts, limits.SUMMED_STATES.most // len(classes) + 1)]
    if not limits.SUMMED_STATES.allows(len(lumps) * len(classes)):
        raise limits.SUMMED_STATES.passed("The sum for so many classes and servers", "Use fewer.")
    empty, zero = lumps[0], 0 * mu
    weight = dict.fromkeys([*lumps, ALL_BUSY], zero) | {empty: zero + 1}
    weighted_counts = {lump: np.full(len(classes), zero) for lump in weight}
    for lump in weight:
        staying = [c for c in classes if after_arrival(lump, c) == lump]
        if lump != empty and weight[lump]:
            busy = servers if lump is ALL_BUSY else sum(lump)
            net_rate = mu * busy - sum(rates[c] for c in staying)
            weight[lump] /= net_rate
            for c in staying:
                weighted_counts[lump][c] += rates[c] * weight[lump]
            weighted_counts[lump] /= net_rate
        for c in classes:
            if c not in staying:
                later = after_arrival(lump, c)
                weight[later] += rates[c] * weight[lump]
                weighted_counts[later] += rates[c] * weighted_counts[lump]
                weighted_counts[later][c] += rates[c] * weight[lump]
    total = sum(weight.values())
    return 1 / total, as_array(narrow(count / total) for count in np.sum([*weighted_counts.values()], axis=0))
