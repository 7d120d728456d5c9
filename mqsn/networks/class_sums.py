"""The measures of a finite network of multi-class queues, without listing its states.

With a limit on the total, only each queue's number of customers matters, and their classes are
independent given that number. In a closed network each circuit r has its own population. A queue at which
it has the demand D_r gives the numbers (n_1, ..., n_R) the weight

    |n|! prod_r (D_r^n_r / n_r!) / (kappa(1) ... kappa(|n|)),

and the constants are convolutions of these, over all vectors of populations.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mqsn import inputs
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import Array, Number
from mqsn.networks.itinerary import Itinerary
from mqsn.networks.product_form import ProductForm, centring_scale
from mqsn.numerics.scaling import running_products
from mqsn.queues.station import Station
from mqsn.queues.symmetric import MulticlassQueue

MOST_ENTRIES, MOST_WORK, MOST_EXACT_WORK = 20_000_000, 1e10, 2e6


class PerStop(NamedTuple):
    number: Array
    throughput: Array
    full: Number


def _demands(plan: Itinerary, queues: Sequence[MulticlassQueue]) -> Array:
    rates = np.array([queues[stop.queue - 1].service_rates[stop.kind - 1] or 1 for stop in plan.stops])
    return inputs.numbers(plan.traffic / rates)


def limited(plan: Itinerary, queues: Sequence[MulticlassQueue], limit: int) -> PerStop:
    law = ProductForm._with_total([queue._station.ratios(limit) for queue in queues], limit, (), is_limit=True)
    per_load = inputs.numbers(
        own.mean() / (queue._station.arrival_rate or 1) for own, queue in zip(law._marginals, queues, strict=True)
    )
    unused = law._weights(len(queues)) / law._constant
    number = _demands(plan, queues) * per_load[[stop.queue - 1 for stop in plan.stops]]
    return PerStop(number, plan.traffic * unused[1:].sum(), inputs.plain(unused[0]))


def closed(plan: Itinerary, queues: Sequence[MulticlassQueue]) -> PerStop:
    demands = _demands(plan, queues)
    number, throughput = inputs.zeros((2, len(demands)), like=demands)
    if not plan.circuits:
        return PerStop(number, throughput, 0)
    places = [(np.array(own.stops) - 1, [plan.stops[i - 1].queue - 1 for i in own.stops]) for own in plan.circuits]
    table = inputs.zeros((len(places), len(queues)), like=demands)
    for row, (stops, at) in zip(table, places, strict=True):
        np.add.at(row, at, demands[stops])
    stations, populations = [queue._station for queue in queues], [circuit.population for circuit in plan.circuits]
    is_plain = all(station.speed is None and station.servers in (1, math.inf) for station in stations)
    cycles, means = (by_mean_values if is_plain else by_convolution)(table, stations, populations)
    for r, (stops, at) in enumerate(places):
        number[stops], throughput[stops] = means[r, at] * demands[stops] / table[r, at], cycles[r] * plan.traffic[stops]
    return PerStop(number, throughput, 0)


def _require_affordable(demands: Array, populations: Sequence[int], passes: float) -> None:
    """`passes` is how often the whole table is gone through; each pass also has an overhead per queue."""
    exact, queues = demands.dtype == object, demands.shape[1]
    entries = math.prod(n + 1 for n in populations) * queues
    work = (entries + 2000 * queues * (not exact)) * passes + 30_000 * sum(populations) * (not exact)
    if entries > MOST_ENTRIES or work > (MOST_EXACT_WORK if exact else MOST_WORK):
        raise TooLargeError(f"The populations {tuple(populations)} are too large to sum over{' in Fractions' * exact}.")


def by_mean_values(demands: Array, stations: Sequence[Station], populations: Sequence[int]) -> tuple[Array, Array]:
    """Cycles per unit of time, and mean numbers per circuit and queue. All populations with one total go at once."""
    _require_affordable(demands, populations, 3 * len(populations))
    shape = [n + 1 for n in populations]
    vectors, strides = np.indices(shape, dtype=np.int32).reshape(len(shape), -1), np.cumprod([1, *shape[:0:-1]])[::-1]
    totals, queueing = vectors.sum(axis=0), demands * [station.servers == 1 for station in stations]
    order, ends = np.argsort(totals, kind="stable"), np.bincount(totals).cumsum()
    present = inputs.zeros((len(totals), len(stations)), like=demands)
    ones = present[0] + 1
    for first, last in pairwise(ends):
        level = order[first:last]
        # A circuit without customers looks up some other row, and multiplies it by 0.
        times = demands[:, None] + queueing[:, None] * present.take(level - strides[:, None], axis=0)
        cycles = vectors[:, level] / (times @ ones)
        present[level] = np.einsum("rn,rnj->nj", cycles, times)
    return cycles[:, 0], cycles * times[:, 0]


def by_convolution(demands: Array, stations: Sequence[Station], populations: Sequence[int]) -> tuple[Array, Array]:
    """The same for any speeds. A queue's means come from the constants of the network without it."""
    total, circuits = sum(populations), len(populations)
    _require_affordable(demands, populations, 3 * total * circuits * math.log2(4 * len(stations)))
    speeds = [station.rates(total + 1)[1:] for station in stations]
    scales = np.ones(circuits, dtype=object) if demands.dtype == object else _scales(demands, speeds, populations)
    loads = demands * scales[:, None]
    weights = [running_products(load / speed) for load, speed in zip(loads.sum(axis=0), speeds, strict=True)]
    mix = loads / np.where(loads.any(axis=0), loads.sum(axis=0), 1)
    shifts = [((slice(None),) * r + (slice(1, None),), (slice(None),) * r + (slice(-1),)) for r in range(circuits)]

    def with_customers(constants: Array, j: int) -> Iterator[Array]:
        """The constants after queue j has been given 0, 1, 2, ... customers, of random circuits."""
        for _ in range(total + 1):
            yield constants
            constants, fewer = 0 * constants, constants
            for share, (above, below) in zip(mix[:, j], shifts, strict=True):
                constants[above] += share * fewer[below]

    def with_queues(constants: Array, queues: Sequence[int]) -> Array:
        for j in queues:
            constants = sum(map(np.multiply, weights[j], with_customers(constants, j)), 0 * constants)
            constants = constants / constants.max()
        return constants

    def without_each(constants: Array, queues: Sequence[int]) -> Iterator[Array]:
        if len(queues) == 1:
            yield constants
        else:
            left, right = queues[: len(queues) // 2], queues[len(queues) // 2 :]
            yield from without_each(with_queues(constants, right), left)
            yield from without_each(with_queues(constants, left), right)

    nobody, means = inputs.zeros(tuple(n + 1 for n in populations), like=demands), 0 * demands
    nobody.flat[0] += 1
    looks = tuple((np.array(populations) - np.eye(circuits + 1, circuits, -1, dtype=int)).T)  # everyone, and one less
    for j, others in enumerate(without_each(nobody, range(len(stations)))):
        seen = np.array([constants[looks] for constants in with_customers(others, j)])
        constants = weights[j] @ seen
        if not constants[0]:
            raise ModelError("The weights of this network lie too far apart for floats. Use smaller populations.")
        means[:, j] = mix[:, j] * (weights[j][1:] * np.arange(1, total + 1) @ seen[:-1, 1:]) / constants[0]
    return scales * constants[1:] / constants[0], means


def _scales(demands: Array, speeds: Sequence[Array], populations: Sequence[int]) -> Array:
    """A factor per circuit that changes no probability, and keeps the weights that matter in the range of floats."""
    scales = np.array(populations) / demands.sum(axis=1)
    for _ in range(8):
        loads = scales @ demands
        scales *= centring_scale([load / speed for load, speed in zip(loads, speeds, strict=True)], sum(populations))
        loads = scales @ demands
        means = np.array(
            [
                CountLaw(running_products(load / speed)).mean() / (load or 1)
                for load, speed in zip(loads, speeds, strict=True)
            ]
        )
        error = np.array(populations) / (scales * (demands @ means))
        if np.abs(np.log(error)).max() * sum(populations) < 50:
            break
        scales *= error**0.5
    return scales
