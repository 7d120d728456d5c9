"""What a run shows, with batch-means intervals.

After the warm-up, the time is cut into equal batches. If a batch is much longer than the model's memory,
their means are nearly independent and normal, and Student's t gives an interval. Each measure is a ratio
of two sums, such as customer-hours over hours, whose error is judged from the batches' residuals.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from mqsn import inputs
from mqsn.errors import ModelError
from mqsn.inputs import Array
from mqsn.simulation.estimate import Estimate
from mqsn.simulation.plan import Plan
from mqsn.simulation.record import Record
from mqsn.tables import Table, Tabular, plural, show

BATCHES = 20
STOP, ARRIVED, STARTED, LEFT = range(4)  # the columns of the visits


class Simulation(Tabular):
    """Each measure has a `value`, `low` and `high`, shaped like the model's own measure."""

    warm_up: float
    duration: float
    confidence: float
    _plan: Plan
    _record: Record

    def __init__(self, plan: Plan, record: Record, warm_up: float, duration: float, confidence: float) -> None:
        self._set(_plan=plan, _record=record, warm_up=warm_up, duration=duration, confidence=confidence)

    @property
    def services(self) -> int:
        """How many were completed, the warm-up included."""
        return int(np.count_nonzero(self._record.visits.rows[:, LEFT] <= self.duration))

    @property
    def mean_number(self) -> Estimate:
        return self._ratio(self._time_past(ARRIVED) - self._time_past(LEFT), self._length)

    @property
    def mean_number_waiting(self) -> Estimate:
        return self._ratio(self._time_past(ARRIVED) - self._time_past(self._start_of_service), self._length)

    @property
    def throughput(self) -> Estimate:
        return self._ratio(self._completions(), self._length)

    @property
    def utilization(self) -> Estimate:
        busy, servers = self._time_past(STARTED) - self._time_past(LEFT), np.ones((self._size, 1))
        if (usage := self._plan.usage) is not None:
            return self._ratio(usage.T @ busy, self._length, most=1, shape=usage.shape[1:])
        for stop in self._plan.stops:
            if not (own := self._plan.services[stop.queue]).has_utilization:
                raise ModelError(
                    "This model has no fixed servers, and so no utilization. Use throughput or mean_number."
                )
            servers[stop.cell] = own.servers
        stops, times = self._record.failures.rows.T
        done, in_vain = self._completions(), self._sums(self._cell_of[stops.astype(int)], times)[:, 1:-1]
        useful = np.divide(done, done + in_vain, out=np.ones(done.shape), where=in_vain > 0)
        return self._ratio(busy * useful / servers, self._length, most=1)

    @property
    def mean_sojourn_time(self) -> Estimate:
        return self._per_visit(LEFT)

    @property
    def mean_waiting_time(self) -> Estimate:
        return self._per_visit(self._start_of_service)

    @property
    def loss_probability(self) -> Estimate:
        """Poisson arrivals see the same states at every entrance, so each of them counts for all."""
        refused, refusals = np.zeros((self._size, BATCHES + 2)), self._record.refusals
        batches = self._batch(np.array([when for when, _ in refusals])).tolist()
        for batch, (_, chances) in zip(batches, refusals, strict=True):
            refused[:, batch] += chances
        offers = np.bincount(self._batch(self._record.offers.rows[:, 0]), minlength=BATCHES + 2)
        return self._ratio(refused[:, 1:-1], offers[1:-1], most=1)

    @property
    def mean_time_in_network(self) -> Estimate:
        """From entering to leaving, over all visits and all classes."""
        entered, left = self._record.exits.rows.T
        spent, leavers = (
            np.bincount(self._batch(left), own, BATCHES + 2)[None, 1:-1] for own in (left - entered, None)
        )
        return self._ratio(spent, leavers, shape=())

    @property
    def times_in_network(self) -> Array:
        """From entering to leaving, of each customer who left after the warm-up."""
        entered, left = self._record.exits.rows.T
        return (left - entered)[left >= self.warm_up]

    def sojourn_times(self, queue: int = 1) -> Array:
        """Of the visits to a queue that ended after the warm-up, in that order."""
        stops, arrived, _, left = self._record.visits.rows.T
        is_there = self._queue_of[stops.astype(int)] == self._queue(queue, "queue", least=1)
        ended = (is_there & (left >= self.warm_up) & (left <= self.duration)).nonzero()[0]
        return (left - arrived)[ended[left[ended].argsort()]]

    def departure_times(self, queue: int = 1) -> Array:
        """When those visits ended."""
        return self.event_times(self._queue(queue, "queue", least=1), None)

    def event_times(self, source: int | None, target: int | None) -> Array:
        """When customers went from one queue to another, after the warm-up. 0 is the outside, and None is anywhere."""
        times, sources, targets = self._moves
        chosen = np.ones(len(times), dtype=bool)
        for name, queue, queues in ("source", source, sources), ("target", target, targets):
            chosen &= queue is None or queues == self._queue(queue, name)
        return times[chosen]

    def _film(self, most: int) -> tuple[list[int], list[tuple[int, int]]]:
        """The numbers per queue when the warm-up ends, and the next moves (from, to)."""
        stops, arrived, _, left = self._record.visits.rows.T
        present = self._queue_of[stops[(arrived <= self.warm_up) & (self.warm_up < left)].astype(int)]
        sources, targets = (own[:most].tolist() for own in self._moves[1:])
        numbers = np.bincount(present, minlength=len(self._plan.services) + 1)[1:].tolist()
        return numbers, [*zip(sources, targets, strict=True)]

    @cached_property
    def _moves(self) -> tuple[Array, Array, Array]:
        """(when, from, to). A visit that begins at the very moment that another ends is the same customer's."""
        visits = self._record.visits.rows
        ends = [
            visits[(visits[:, k] > self.warm_up) & (visits[:, k] <= self.duration)][:, [k, STOP]]
            for k in (LEFT, ARRIVED)
        ]
        times = np.union1d(ends[0][:, 0], ends[1][:, 0])
        queues = np.zeros((2, len(times)), dtype=int)
        for row, own in zip(queues, ends, strict=True):
            row[times.searchsorted(own[:, 0])] = self._queue_of[own[:, 1].astype(int)]
        return times, queues[0], queues[1]

    def _queue(self, value: Any, name: str, least: int = 0) -> int:
        return inputs.whole(value, name, least, len(self._plan.services))

    @cached_property
    def _queue_of(self) -> Array:
        return np.array([0, *(stop.queue + 1 for stop in self._plan.stops)])

    @property
    def _start_of_service(self) -> int:
        if self._plan.following:
            raise ModelError("This model does not say who is in service, nor who waits. Use mean_sojourn_time.")
        return STARTED

    @property
    def _size(self) -> int:
        return math.prod(self._plan.shape)

    @property
    def _length(self) -> float:
        return (self.duration - self.warm_up) / BATCHES

    @cached_property
    def _cell_of(self) -> Array:
        return np.array([0, *(stop.cell for stop in self._plan.stops)], dtype=np.int32)

    @cached_property
    def _cells(self) -> Array:
        return self._cell_of[self._record.visits.rows[:, STOP].astype(np.int32)]

    def _batch(self, times: Array) -> Array:
        """0 is the warm-up, and BATCHES + 1 is after the end."""
        return ((times - self.warm_up) / self._length + 1).clip(0, BATCHES + 1).astype(np.int32)

    def _sums(self, cells: Array, times: Array, weights: Array | None = None) -> Array:
        sums = np.bincount(cells * (BATCHES + 2) + self._batch(times), weights, self._size * (BATCHES + 2))
        return sums.reshape(self._size, -1).astype(float)

    def _completions(self, weights: Array | None = None) -> Array:
        return self._sums(self._cells, self._record.visits.rows[:, LEFT], weights)[:, 1:-1]

    def _time_past(self, moment: int) -> Array:
        """Per cell and batch: the integral of the number of visits that are past this column's moment."""
        times, edges = self._record.visits.rows[:, moment], self.warm_up + self._length * np.arange(BATCHES + 1)
        count, total = (self._sums(self._cells, times, own)[:, :-1].cumsum(axis=1) for own in (None, times))
        return np.diff(count * edges - total)

    def _per_visit(self, moment: int) -> Estimate:
        visits = self._record.visits.rows
        return self._ratio(self._completions(visits[:, moment] - visits[:, ARRIVED]), self._completions())

    def _ratio(
        self, above: Array, below: Any, most: float = math.inf, shape: tuple[int, ...] | None = None
    ) -> Estimate:
        """Where nothing was seen, the value is 0 and the interval is as wide as can be."""
        below = np.broadcast_to(below, above.shape)
        is_seen = below.any(axis=1)
        scale = np.where(is_seen, below.mean(axis=1), 1)
        value = above.mean(axis=1) / scale
        spread = (above - value[:, None] * below).std(axis=1, ddof=1) / scale / math.sqrt(BATCHES)
        margin = np.where(is_seen, special.stdtrit(BATCHES - 1, (1 + self.confidence) / 2) * spread, math.inf)
        low = np.where(value < 0, value - margin, np.maximum(value - margin, 0))
        high = np.minimum(value + margin, np.maximum(most, value))
        shaped = (own.reshape(self._plan.shape if shape is None else shape) for own in (value, low, high))
        value, low, high = (own if own.ndim else own.item() for own in shaped)
        return Estimate(value, low, high, self.confidence)

    def _table(self) -> Table:
        names = "throughput", "mean_number", "mean_sojourn_time"
        columns = [np.ravel(with_margins(getattr(self, name))) for name in names]
        labels = [", ".join(str(k + 1) for k in place) for place in np.ndindex(self._plan.shape)]
        return Table(
            f"Simulation of {plural(self.services, 'service')}, with {100 * self.confidence:g}% intervals",
            ("", *(name.replace("_", " ") for name in names)),
            [*zip(labels, *columns, strict=True)],
            "The intervals assume an equilibrium, and a run that is long enough to forget its past many times.",
        )


def with_margins(estimate: Estimate) -> list[str]:
    rows = zip(np.ravel(estimate.value), np.ravel(estimate.low), np.ravel(estimate.high), strict=True)
    return [
        f"{show(value, 3)} ± {show(round(max(high - value, value - low) / (value or 1), 9) * (value or 1), 2)}"
        if high < math.inf
        else "none seen"
        for value, low, high in rows
    ]
