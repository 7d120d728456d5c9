"""Mean-value analysis: from the means with one customer less to those of the whole network."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mqsn import limits
from mqsn.arithmetic import Array, frozen, kind_of
from mqsn.networks import buzen
from mqsn.numerics.convolution import ratios_of_sums
from mqsn.numerics.scaling import Ratios
from mqsn.progress import with_progress
from mqsn.queues.station import Station
from mqsn.tables import MOST_ROWS, Table, Tabular


def mean_value_step(
    customers: Any, found: Array, fixed: Array, per_customer: Array, sum_over_queues: Callable[[Array], Any]
) -> tuple[Any, Array]:
    """X(m) and L(m), given that an arriving customer finds L(m - 1). With classes, each has its own m and X."""
    times = fixed + per_customer * found  # v_j W_j(m), which at a single server is D_j (1 + L_j(m - 1))
    cycle_rate = customers / sum_over_queues(times)  # X(m), by Little's law for the whole cycle
    return cycle_rate, times * cycle_rate  # and L_j(m), by Little's law for each queue


def times_per_cycle(queues: Sequence[Station], population: int) -> tuple[Array, Array]:
    """Of the time that a cycle spends at each queue: its fixed part with m customers, and its part per customer found.

    At a single server both are the demand, and with infinitely many servers nobody is in the way. At any other queue
    the time depends on more than the mean number found, so all of it goes into the fixed part.
    """
    kind = queues[0].kind
    limits.MEAN_VALUE_STEPS.check(population, "Mean-value analysis", "Use fewer customers.", kind)
    limits.TABLE_ENTRIES.check(population * len(queues), "Mean-value analysis", "Use fewer customers.")
    demands = kind.array([queue.offered for queue in queues])
    per_customer = np.where([queue.servers == 1 and queue.speed is None for queue in queues], demands, kind.zero)
    varying = [j for j, queue in enumerate(queues) if demands[j] and (queue.speed or 1 < queue.servers < math.inf)]
    if not varying:
        return np.broadcast_to(demands, (population + 1, len(queues))), per_customer
    limits.CONVOLUTION.check(len(varying) * population**2, "Mean-value analysis", "Use fewer customers.", kind)
    fixed = np.tile(demands, (population + 1, 1))
    growth = buzen.growth(queues, max(population - 1, 0))
    for j in with_progress(varying if population else [], "Mean-value analysis", len(varying)):
        fixed[1:, j] = _times_at_varying_speed(queues, j, growth)
    return fixed, per_customer


def _times_at_varying_speed(queues: Sequence[Station], j: int, growth: Array) -> Array:
    """v_j W_j(m) = sum_k (k + 1) w_j(k + 1) G_others(m - 1 - k) / G(m - 1), for m = 1, 2, ...

    The usual recursion gets the chance of an empty queue as 1 minus the rest, which loses all accuracy. This sum is a
    normalising constant again, of a network in which queue j has the weights (k + 1) w_j(k + 1).
    """
    most, kind = len(growth), kind_of(growth)
    ratios, k = queues[j].ratios(most + 1), kind.array(np.arange(1, most + 1))
    factors = [queue.weight_ratios(most) for queue in queues]
    factors[j] = Ratios(ratios[1:] * (k + 1) / k)
    return np.append(ratios[0], ratios_of_sums(factors, most) / growth).cumprod()


class MeanValues(Tabular):
    """The table of mean-value analysis. Row m of each array is for m customers, and column j - 1 for queue j.

    Attributes
    ----------
    mean_number : ndarray
        L_j(m).

    Examples
    --------
    >>> import mqsn
    >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
    >>> loop.mean_value_analysis().mean_number[1]
    array([0.5, 0.5])
    """

    mean_number: Array
    _cycles: Array
    _queues: Sequence[Station]

    def __init__(self, queues: Sequence[Station], cycles: Array, mean_number: Array) -> None:
        self._set(mean_number=frozen(mean_number), _cycles=cycles, _queues=queues)

    @cached_property
    def throughput(self) -> Array:
        """v_j X(m).

        Examples
        --------
        >>> import mqsn
        >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
        >>> loop.mean_value_analysis().throughput[1]
        array([0.5, 0.5])
        """
        visits = kind_of(self._cycles).array([queue.arrival_rate for queue in self._queues])
        return frozen(self._cycles[:, None] * visits)

    @cached_property
    def mean_sojourn_time(self) -> Array:
        """W_j(m), per visit: L_j(m) over the throughput.

        Examples
        --------
        >>> import mqsn
        >>> loop = mqsn.ClosedNetwork(population=2, service_rates=[1, 1], routing=[[0, 1], [1, 0]])
        >>> loop.mean_value_analysis().mean_sojourn_time[1]
        array([1., 1.])
        """
        times = kind_of(self._cycles).zeros(self.mean_number.shape)
        times[1:] = [1 / queue.rate(1) for queue in self._queues]  # where nobody comes: one service time
        np.divide(self.mean_number, self.throughput, out=times, where=self.throughput > 0)
        return frozen(times)

    def _table(self) -> Table:
        queues = range(1, self.throughput.shape[1] + 1)
        header = ["customers", *(f"W{j}" for j in queues), "X", *(f"L{j}" for j in queues)]
        steps = range(1, min(len(self.throughput), MOST_ROWS + 1))
        rows = [(m, *self.mean_sojourn_time[m], self._cycles[m], *self.mean_number[m]) for m in steps]
        return Table("Mean-value analysis", header, rows, "And so on." if len(self.throughput) > MOST_ROWS + 1 else "")
