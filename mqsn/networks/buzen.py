"""Buzen's table, and mean-value analysis.

G(m, j) is the total weight of the ways to put m customers in the first j queues. Split on how many are
in queue j: G(m, j) = sum_k w_j(k) G(m - k, j - 1). For a single server, w_j(k) = D_j^k, and this becomes

    G(m, j) = G(m, j - 1) + D_j G(m - 1, j).

Floats are kept as logarithms, so that nothing overflows.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from scipy.linalg.blas import dtbsv

from mqsn import inputs
from mqsn.errors import TooLargeError
from mqsn.inputs import Array
from mqsn.models.measures import Measures
from mqsn.numerics.scaling import running_products
from mqsn.queues.station import Station
from mqsn.tables import MOST_ROWS, Table, Tabular

MOST_WORK, MOST_EXACT_WORK = 3e8, 2e5
BLOCK = 64


def table(stations: Sequence[Station], population: int, exact: bool) -> Array:
    """Column j holds G(., j), from j = 0 for no queues at all; its logarithm unless exact."""
    terms = sum(population if exact or s.speed else min(s.servers, population) for s in stations)
    if terms * population > (MOST_EXACT_WORK if exact else MOST_WORK):
        remedy = "Use float rates." if exact else "Use fewer."
        raise TooLargeError(f"{population:,} customers are too many for Buzen's table of this network. {remedy}")
    ratios = [station.ratios(population) for station in stations]
    if exact:
        first = running_products(inputs.array([0] * population, exact=True))
        columns = accumulate(
            map(running_products, ratios), lambda g, w: np.convolve(g, w)[: population + 1], initial=first
        )
    else:
        columns = accumulate(ratios, _with_queue, initial=np.append(0, np.full(population, -np.inf)))
    return np.column_stack(list(columns))


def single_server_measures(visits: Array, rates: Array, population: int) -> Measures | None:
    """From P(n_j >= k) = D_j^k G(N - k) / G(N), in plain floats for speed. None if those would overflow."""
    demands = visits / rates
    ratios, constants = demands / demands.max(), np.zeros((population // BLOCK + 1) * BLOCK)
    constants[0], band = 1, np.ones((2, len(constants)), order="F")
    for j, ratio in enumerate(sorted(ratios[ratios > 0].tolist()), start=1):
        # With the lightest queues first, the terms from n on hold under 2^j ratio^(n/2) of the sum: stop at 1e-20.
        reach = int(2 * (0.7 * j + 46) / -math.log(ratio)) + 3 if ratio < 0.999 else len(constants)
        band[1, :reach] = -ratio  # the recursion is a bidiagonal system
        constants[:reach] = dtbsv(1, band[:, :reach], constants[:reach], lower=1, diag=1, overwrite_x=1)
    if not constants[population] < 1e300:
        return None
    falling = np.zeros(len(constants))  # G(N - k) / G(N), from k = 2
    falling[: population - 1] = constants[population - 2 :: -1] / constants[population]
    # The power k splits into one within a block and one of whole blocks, which saves most of the powers.
    within = ratios[:, None] ** np.arange(BLOCK) @ falling.reshape(-1, BLOCK).T
    waiting = (within * ratios[:, None] ** np.arange(2, len(falling) + 2, BLOCK)).sum(axis=1)
    busy = ratios * constants[population - 1] / constants[population]
    wait = np.divide(waiting, busy * rates, out=0 * busy, where=busy > 0)
    return Measures(*map(inputs.frozen, (busy * rates, busy, busy + waiting, waiting, wait + 1 / rates, wait)))


def _with_queue(log_g: Array, ratios: Array) -> Array:
    if not ratios.any():
        return log_g
    log_w, size = np.append(0, np.log(ratios).cumsum()), len(log_g)
    head = int(max((ratios != ratios[-1]).nonzero()[0], default=-1)) + 1
    # From `head` customers on the weights are geometric, and their share is one running sum.
    slope = math.log(ratios[-1]) * np.arange(size - head)
    result = np.append(
        np.full(head, -np.inf), log_w[head] + slope + np.logaddexp.accumulate(log_g[: size - head] - slope)
    )
    for k in range(head):
        result[k:] = np.logaddexp(result[k:], log_w[k] + log_g[: size - k])
    return result


def quotient(above: Array, below: Array) -> Array:
    """Of entries of the table."""
    return above / below if above.dtype == object else np.exp(above - below)


class MeanValues(Tabular):
    """Mean-value analysis. Row m of each array describes the network with m customers, from 0 up.

    A customer who arrives sees the network with one customer less. That gives the time per visit, and
    Little's law then gives the throughput and the mean numbers. A queue whose speed varies also needs
    its distribution. The usual way to get its chance of being empty, as 1 minus the rest, loses all
    accuracy; here it comes from Buzen's table of the other queues.
    """

    mean_sojourn_time: Array
    throughput: Array
    mean_number: Array
    _cycles: Array

    def __init__(self, stations: Sequence[Station], population: int, visits: Array) -> None:
        exact = visits.dtype == object
        varying = [j for j, s in enumerate(stations) if s.speed or 1 < s.servers < math.inf]
        if population * (len(stations) + 1000 + len(varying) * population) > (
            MOST_EXACT_WORK * 3 if exact else MOST_WORK
        ):
            raise TooLargeError(f"{population:,} customers are too many for mean-value analysis of this network.")
        whole = table(stations, population, exact)[:, -1] if varying else visits
        empty = {
            j: quotient(table([*stations[:j], *stations[j + 1 :]], population, exact)[:, -1], whole) for j in varying
        }
        rates = {j: stations[j].rates(population + 1)[1:] for j in varying}
        law = {j: empty[j][:1] for j in varying}

        service = inputs.array([1 / station.service_rate for station in stations], exact)
        shares = np.array([station.servers == 1 for station in stations])
        time, flow, number = inputs.zeros((3, population + 1, len(stations)), like=visits)
        for m in range(1, population + 1):
            time[m] = service * (1 + shares * number[m - 1])
            for j in varying:
                time[m, j] = law[j] / rates[j][:m] @ np.arange(1, m + 1)
            flow[m] = visits * m / (visits @ time[m])
            number[m] = flow[m] * time[m]
            for j in varying:
                law[j] = np.append(empty[j][m], flow[m, j] * law[j] / rates[j][:m])
        self._set(_cycles=flow.sum(axis=1) / visits.sum())
        self._set(
            mean_sojourn_time=inputs.frozen(time), throughput=inputs.frozen(flow), mean_number=inputs.frozen(number)
        )

    def _table(self) -> Table:
        queues = range(1, self.throughput.shape[1] + 1)
        header = ["customers", *(f"W{j}" for j in queues), "X", *(f"L{j}" for j in queues)]
        steps = range(1, min(len(self.throughput), MOST_ROWS + 1))
        rows = [(m, *self.mean_sojourn_time[m], self._cycles[m], *self.mean_number[m]) for m in steps]
        return Table("Mean-value analysis", header, rows, "And so on." * (len(self.throughput) > MOST_ROWS + 1))


class ThroughputCurve(Tabular):
    """Cycles per unit of time with 0, 1, ... customers; queue j completes visits[j - 1] services per cycle.

    At best nobody waits, or the slowest queue never rests. At worst each customer finds all the others
    wherever it goes.
    """

    population: Array
    throughput: Array
    lower_bound: Array
    upper_bound: Array

    def __init__(self, stations: Sequence[Station], population: int, visits: Array) -> None:
        constants, numbers = table(stations, population, visits.dtype == object)[:, -1], np.arange(1, population + 1)
        rates = np.array([station.rates(population + 1)[1:] for station in stations])[visits > 0]
        work = visits[visits > 0, None] / rates
        quickest, slowest = (pick.accumulate(work * numbers, axis=1).sum(axis=0) for pick in (np.minimum, np.maximum))
        upper = np.minimum(numbers / quickest, 1 / np.minimum.accumulate(work, axis=1).max(axis=0))
        curves = {
            "throughput": quotient(constants[:-1], constants[1:]),
            "lower_bound": numbers / slowest,
            "upper_bound": upper,
        }
        self._set(
            population=np.arange(population + 1),
            **{name: np.append(0 * visits[0], own) for name, own in curves.items()},
        )

    def _table(self) -> Table:
        rows = [*zip(self.population, self.lower_bound, self.throughput, self.upper_bound, strict=True)]
        header = "customers", "lower bound", "throughput", "upper bound"
        return Table(
            "Throughput against population", header, rows[1:][:MOST_ROWS], "And so on." * (len(rows) > MOST_ROWS + 1)
        )
