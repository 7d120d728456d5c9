"""How many circuits of each link of a loss network are in use: two exact methods.

A state n has the weight prod_r load_r^n_r / n_r!, and occupies the circuits n @ usage. Whether a call
fits depends on the state only through that occupancy.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from mqsn import inputs
from mqsn.errors import TooLargeError
from mqsn.inputs import Array
from mqsn.numerics.scaling import running_products
from mqsn.queues.station import MOST_EXACT_LEVELS

MOST_ENTRIES = 12_000_000
MOST_EXACT_ENTRIES = 100_000
MOST_CIRCUITS = 1_000_000


class Occupancy(NamedTuple):
    circuits: Array  # a row per outcome, a column per link
    probabilities: Array
    log_constant: float


def kaufman_roberts(loads: Array, sizes: Array, capacity: int) -> Occupancy:
    """One link. The weight g(k) of having k circuits in use obeys k g(k) = sum_r load_r size_r g(k - size_r)."""
    exact = loads.dtype == object
    if capacity > (most := MOST_EXACT_LEVELS if exact else MOST_CIRCUITS):
        raise TooLargeError(f"The link has {capacity:,} circuits, and {most:,} is the most for rates of this type.")
    routes = [(load * size, size) for load, size in zip(loads.tolist(), sizes.tolist(), strict=True)]
    g, log_scale, oldest = (inputs.zeros(1, like=loads) + 1).tolist(), 0.0, 0
    for k in range(1, capacity + 1):
        g.append(sum((work * g[k - size] for work, size in routes if size <= k), 0 * g[0]) / k)
        if not exact and (top := g[k]) > 1e100:
            g[oldest:], log_scale = [value / top for value in g[oldest:]], log_scale + math.log(top)
            oldest = next(i for i in range(oldest, k + 1) if g[i])  # what has underflowed needs no more scaling
    weights = np.array(g)
    return Occupancy(np.arange(capacity + 1)[:, None], weights / weights.sum(), log_scale + inputs.log(weights.sum()))


def by_summation(loads: Array, usage: Array, capacities: Array, keep_calls: bool = False) -> Occupancy:
    """Any network. Add the routes one by one, and merge the states with equal occupancy as they appear.

    With `keep_calls`, the rows also hold the number of calls on each route, so that nothing is merged.
    """
    exact, links = loads.dtype == object, len(capacities)
    times, plus = (np.multiply, np.add) if exact else (np.add, np.logaddexp)  # floats are kept as logarithms
    steps = np.hstack([usage, np.eye(len(usage), dtype=np.int64)]) if keep_calls else usage
    rows, weights = np.zeros((1, steps.shape[1]), dtype=np.int64), inputs.zeros(1, like=loads) + int(exact)
    for load, step in zip(loads, steps, strict=True):
        used = step[:links].nonzero()[0]
        choices = ((capacities[used] - rows[:, used]) // step[used]).min(axis=1) * int(load > 0) + 1
        if choices.sum(dtype=float) * len(step) > (MOST_EXACT_ENTRIES if exact else MOST_ENTRIES):
            raise TooLargeError(
                f"This network has too many states to sum{' in Fractions' * exact}. Use monte_carlo() or "
                "erlang_fixed_point() for its loss probabilities."
            )
        calls, possible = (
            np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices, choices),
            np.arange(choices.max()),
        )
        if exact:
            poisson = running_products(load / possible[1:].astype(object))
        else:
            poisson = special.xlogy(possible, load) - special.gammaln(possible + 1)
        rows = np.repeat(rows, choices, axis=0) + np.outer(calls, step)
        order = np.lexsort(rows.T[::-1])
        rows, weights = rows[order], times(np.repeat(weights, choices), poisson[calls])[order]
        first = np.append(True, (rows[1:] != rows[:-1]).any(axis=1)).nonzero()[0]
        rows, weights = rows[first], plus.reduceat(weights, first)
    top = 0 if exact else weights.max()
    weights = weights if exact else np.exp(weights - top)
    return Occupancy(rows, weights / weights.sum(), float(top + inputs.log(weights.sum())))
