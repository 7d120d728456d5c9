"""The measures of a finite network of multi-class queues, without listing its states.

With a limit on the total, only each queue's number of customers matters, and their classes are
independent given that number. In a closed network each circuit r has its own population. A queue at which
it has the demand D_r gives the numbers (n_1, ..., n_R) the weight

    |n|! prod_r (D_r^n_r / n_r!) / (kappa(1) ... kappa(|n|)),

and the constants are convolutions of these, over all vectors of populations. For single and infinite servers,
mean-value analysis is quicker.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mqsn import limits
from mqsn.arithmetic import FLOATS, Array, Number, as_array, kind_of
from mqsn.networks.itinerary import Itinerary
from mqsn.networks.mean_values import mean_value_step
from mqsn.networks.product_form import SharedPopulation
from mqsn.numerics.class_convolution import ClassSums, by_convolution
from mqsn.numerics.scaling import Wide, wide
from mqsn.progress import with_progress
from mqsn.queues.symmetric import MulticlassQueue


class PerStop(NamedTuple):
    number: Array
    throughput: Array
    full: Number  # the probability that arrivals are turned away
    inverse_constant: Wide = None  # 1 / G


def _demands(plan: Itinerary, queues: Sequence[MulticlassQueue]) -> Array:
    rates = [queues[stop.queue - 1].service_rates[stop.kind - 1] for stop in plan.stops]
    return as_array(traffic / rate if traffic else traffic for traffic, rate in zip(plan.traffic, rates, strict=True))


def limited(plan: Itinerary, queues: Sequence[MulticlassQueue], limit: int) -> PerStop:
    lengths = SharedPopulation([queue._station.weight_ratios(limit) for queue in queues], limit, is_limit=True)
    per_load = as_array(
        mean / (queue._station.arrival_rate or 1) for mean, queue in zip(lengths.mean(), queues, strict=True)
    )
    number = _demands(plan, queues) * per_load[[stop.queue - 1 for stop in plan.stops]]
    unused, kind = lengths._unused_places, kind_of(number)
    admitted = kind.sum(unused._probabilities[1:])
    return PerStop(number, plan.traffic * admitted, unused[0], lengths._inverse_constant)


def closed(plan: Itinerary, queues: Sequence[MulticlassQueue]) -> PerStop:
    demands = _demands(plan, queues)
    kind = kind_of(demands)
    number, throughput = kind.zeros(len(demands)), kind.zeros(len(demands))
    if not plan.circuits:
        return PerStop(number, throughput, kind.zero, wide(1, kind))
    table = _by_circuit_and_queue(plan, demands)
    stations, populations = [queue._station for queue in queues], [circuit.population for circuit in plan.circuits]
    if len(populations) == 1:  # the customers are all alike, as in a Gordon-Newell network
        lengths = SharedPopulation([station.weight_ratios(populations[0]) for station in stations], populations[0])
        sums = ClassSums(np.array([lengths._cycle_rate]), lengths.mean()[None, :], lengths._inverse_constant)
    elif all(station.speed is None and station.servers in (1, math.inf) for station in stations):
        sums = by_mean_values(table, [station.servers == 1 for station in stations], populations)
    else:
        speeds = [station.rates(sum(populations) + 1)[1:] for station in stations]
        sums = by_convolution(table, speeds, populations)
    for r, circuit in enumerate(plan.circuits):
        for i in circuit.stops:
            j = plan.stops[i - 1].queue - 1
            number[i - 1] = sums.means[r, j] * demands[i - 1] / table[r, j]
            throughput[i - 1] = sums.cycle_rates[r] * plan.traffic[i - 1]
    return PerStop(number, throughput, kind.zero, sums.inverse_constant)


def _by_circuit_and_queue(plan: Itinerary, per_stop: Array) -> Array:
    table = kind_of(per_stop).zeros((len(plan.circuits), plan.shape[1]))
    for r, circuit in enumerate(plan.circuits):
        for i in circuit.stops:
            table[r, plan.stops[i - 1].queue - 1] += per_stop[i - 1]
    return table


def by_mean_values(demands: Array, is_single_server: Sequence[bool], populations: Sequence[int]) -> ClassSums:
    """Mean-value analysis over the vectors of populations. All those with one total take their step together."""
    kind, shape = kind_of(demands), [population + 1 for population in populations]
    subject, entries = f"The sum over the populations {tuple(populations)}", math.prod(shape) * demands.shape[1]
    limits.TABLE_ENTRIES.check(entries, f"{subject} is too large: it", "Use fewer customers.")
    limits.CLASS_CONVOLUTION.check(3 * entries * len(shape), f"{subject} is too large: it", "Use fewer.", kind)
    limits.MEAN_VALUE_STEPS.check(sum(populations), f"{subject} is too large: it", "Use fewer customers.")

    # The vectors are sorted by their total. fewer[r, k] is the place of vector k less one customer of circuit r.
    vectors = np.indices(shape, dtype=np.int32).reshape(len(shape), -1)
    totals = vectors.sum(axis=0)
    order = np.argsort(totals, kind="stable")
    place = np.empty(len(order), dtype=np.intp)
    place[order] = np.arange(len(order))
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]
    fewer = place[order - strides[:, None]]  # some other vector if the circuit is empty; that is multiplied by 0
    vectors = vectors[:, order]

    fixed = demands.T[:, :, None]  # the axes are queue, circuit and vector
    per_customer = np.where(np.array(is_single_server)[:, None, None], fixed, kind.zero)
    sum_over_queues = partial(np.add.reduce, axis=0)
    present = kind.zeros((demands.shape[1], len(order)))
    inverse_constant, previous = wide(1, kind), vectors[:, 0]
    for first, last in with_progress(pairwise(np.bincount(totals).cumsum()), "Mean-value analysis", sum(populations)):
        found = present.take(fewer[:, first:last], axis=1)
        cycle_rates, means = mean_value_step(vectors[:, first:last], found, fixed, per_customer, sum_over_queues)
        present[:, first:last] = means.sum(axis=1)
        # X = G(N - e_r) / G(N), and the last vector of each total has one customer more than that of the one before.
        r = (vectors[:, last - 1] - previous).argmax()
        inverse_constant *= wide(cycle_rates[r, -1], kind)
        previous = vectors[:, last - 1]
    return ClassSums(cycle_rates[:, 0], means[:, :, 0].T, inverse_constant)


def count_lines(plan: Itinerary, nodes: Sequence[Any], most: int) -> float:
    """At least so many states has a finite network. It is G, if every customer in every position weighs 1.

    A node that is None does not tell its customers' orders apart. It counts as infinite servers, which gives less.
    """
    is_line = [node is not None for node in nodes]
    stops = FLOATS.array(plan.traffic > 0)
    if plan.populations is None:
        ways = [1] + [0] * min(most, limits.LINE_LENGTH.most)
        for labels in plan.by_class_and_queue(stops).sum(axis=0)[is_line].tolist():
            for n in range(1, len(ways)):
                ways[n] += int(labels) * ways[n - 1]
        return sum(ways)
    populations = [circuit.population for circuit in plan.circuits]
    if not populations or max(map(len, (circuit.stops for circuit in plan.circuits))) == 1:
        return 1
    if not limits.TABLE_ENTRIES.allows(10 * math.prod(n + 1 for n in populations) * len(nodes)):
        return math.inf
    inverse = by_mean_values(_by_circuit_and_queue(plan, stops), is_line, populations).inverse_constant
    return math.inf if inverse < 1e-100 else float(1 / inverse) * (1 - 1e-9)
