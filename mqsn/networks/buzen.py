"""Buzen's table of normalising constants, and the throughput curve that its last column gives.

G(m, j) is the total weight of the ways to put m customers in the first j queues. Split on how many are
in queue j: G(m, j) = sum_k w_j(k) G(m - k, j - 1). For a single server, w_j(k) = D_j^k, and this becomes

    G(m, j) = G(m, j - 1) + D_j G(m - 1, j).
"""

from collections.abc import Sequence

import numpy as np

from mqsn import limits
from mqsn.arithmetic import Array, kind_of
from mqsn.errors import TooLargeError
from mqsn.numerics.convolution import ratios_of_sums
from mqsn.numerics.scaling import LARGEST_LOG, Ratios
from mqsn.progress import with_progress
from mqsn.queues.station import Station
from mqsn.tables import MOST_ROWS, Table, Tabular


def growth(queues: Sequence[Station], population: int) -> Array:
    """G(m) / G(m - 1) for m = 1, ..., population."""
    limits.LEVELS.check(population, f"A population of {population:,}", "Use fewer.", queues[0].kind)
    return ratios_of_sums([queue.weight_ratios(population) for queue in queues], population)


def table(queues: Sequence[Station], population: int, as_logarithms: bool) -> Array:
    """Column by column: each is the one before, convolved with the weights of one more queue.

    The sum over k, and its short form for a single server, stand in numerics.convolution.convolve. A column is handed
    on as the ratios G(m) / G(m - 1), and multiplied out at the end.
    """
    kind = queues[0].kind
    limits.TABLE_ENTRIES.check(population * len(queues), "Buzen's table", "Use fewer customers.")
    column = kind.zeros(0)  # no queues hold no customers
    columns = []
    for queue in with_progress(queues, "Convolving", len(queues)):
        column = ratios_of_sums([Ratios.ending(column), queue.weight_ratios(population)], population)
        columns.append(column)
    ratios = np.vstack([kind.ones(len(queues)), np.column_stack(columns)])
    with np.errstate(divide="ignore"):
        logarithms = np.log(ratios.astype(float)).cumsum(axis=0)
    if as_logarithms:
        return logarithms
    if not kind.is_exact and np.abs(logarithms[np.isfinite(logarithms)]).max() > LARGEST_LOG:
        raise TooLargeError("The table's entries are beyond the range of floats. Use buzen_table(log=True).")
    return ratios.cumprod(axis=0)


class ThroughputCurve(Tabular):
    """The cycles per unit of time with 0, 1, ... customers. Queue j completes visits[j - 1] services per cycle.

    Attributes
    ----------
    population, throughput : ndarray
        m and X(m).
    lower_bound : ndarray
        At worst each customer finds all the others, wherever it goes.
    upper_bound : ndarray
        At best nobody waits, or the slowest queue never rests.

    Examples
    --------
    >>> import mqsn
    >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
    >>> loop.throughput_curve().upper_bound
    array([0. , 0.5, 1. ])
    """

    population: Array
    throughput: Array
    lower_bound: Array
    upper_bound: Array

    def __init__(self, queues: Sequence[Station], population: int) -> None:
        limits.TABLE_ENTRIES.check(population * len(queues), "The throughput curve", "Use fewer customers.")
        throughput = 1 / growth(queues, population)
        customers = np.arange(1, population + 1)
        # With k customers present, queue j takes v_j / mu_j(k) to do the work of one cycle.
        work = np.array([queue.ratios(population) for queue in queues if queue.arrival_rate])
        shortest_cycle = np.minimum.accumulate(work * customers, axis=1).sum(axis=0)
        longest_cycle = np.maximum.accumulate(work * customers, axis=1).sum(axis=0)
        slowest_queue = np.minimum.accumulate(work, axis=1).max(axis=0)
        zero = kind_of(throughput).zero
        self._set(
            population=np.arange(population + 1),
            throughput=np.append(zero, throughput),
            lower_bound=np.append(zero, customers / longest_cycle),
            upper_bound=np.append(zero, np.minimum(customers / shortest_cycle, 1 / slowest_queue)),
        )

    def _table(self) -> Table:
        rows = [*zip(self.population, self.lower_bound, self.throughput, self.upper_bound, strict=True)][1:]
        header = "customers", "lower bound", "throughput", "upper bound"
        note = "And so on." if len(rows) > MOST_ROWS else ""
        return Table("Throughput against population", header, rows[:MOST_ROWS], note)
