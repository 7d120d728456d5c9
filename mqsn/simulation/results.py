"""What a run shows, with batch-means intervals.

After the warm-up, the time is cut into equal batches. If a batch is much longer than the model's memory,
their means are nearly independent and normal, and Student's t gives an interval. Each measure is a ratio
of two sums, such as customer-hours over hours, whose error is judged from the batches' residuals.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from mqsn import inputs
from mqsn.chains.estimate import Estimate, confidence_level
from mqsn.chains.model import Model
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import Array, Number, Seed
from mqsn.simulation import engine
from mqsn.simulation.plan import Plan
from mqsn.simulation.record import MOST_PRESENT, Record
from mqsn.tables import Table, Tabular, plural, show

BATCHES = 20


class Simulated(Model):
    @abstractmethod
    def _simulation_plan(self) -> Plan: ...

    def simulate(
        self, duration: Number, *, seed: Seed = None, warm_up: Number | None = None, confidence: float = 0.95
    ) -> "Simulation":
        """Follow the customers from time 0 to `duration`. The first `warm_up`, by default a tenth, is not measured.

        >>> from mqsn import Queue
        >>> number = Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1).mean_number
        >>> number.low < 1 < number.high
        True
        """
        end, level = float(inputs.positive(duration, "duration")), confidence_level(confidence)
        start = end / 10 if warm_up is None else float(inputs.non_negative(warm_up, "warm_up"))
        if start >= end:
            raise ModelError(f"warm_up is {show(start)}, which leaves nothing to measure. Keep it below duration.")
        plan = self._simulation_plan()
        if sum(plan.starts.values()) > MOST_PRESENT:
            raise TooLargeError(f"A simulation holds at most {MOST_PRESENT:,} customers. Use fewer.")
        return Simulation(plan, engine.run(plan, end, inputs.random_generator(seed)), start, end, level)

    def _simulate_events(self, events: int, seed: int) -> "Simulation":
        """For a lab, whose run must take a known effort, however fast the rates are."""
        record = engine.run(plan := self._simulation_plan(), 1e9, inputs.random_generator(seed), events)
        return Simulation(plan, record, record.end / 10, record.end, 0.95)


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
        return int(np.count_nonzero(self._record.visits.rows[:, 3] <= self.duration))

    @property
    def mean_number(self) -> Estimate:
        return self._ratio(self._time_past(1) - self._time_past(3), self._length)

    @property
    def mean_number_waiting(self) -> Estimate:
        return self._ratio(self._time_past(1) - self._time_past(2), self._length)

    @property
    def throughput(self) -> Estimate:
        return self._ratio(self._completions(), self._length)

    @property
    def utilization(self) -> Estimate:
        servers = np.ones((self._size, 1))
        for stop in self._plan.stops:
            if not (own := self._plan.services[stop.queue]).has_utilization:
                raise ModelError("This model's utilization is not simulated. Use throughput or mean_number.")
            servers[stop.cell] = own.servers
        stops, times = self._record.failures.rows.T
        done, in_vain = self._completions(), self._sums(self._cell_of[stops.astype(int)], times)[:, 1:-1]
        useful = np.divide(done, done + in_vain, out=np.ones(done.shape), where=in_vain > 0)
        return self._ratio((self._time_past(2) - self._time_past(3)) * useful / servers, self._length, most=1)

    @property
    def mean_sojourn_time(self) -> Estimate:
        return self._per_visit(3)

    @property
    def mean_waiting_time(self) -> Estimate:
        return self._per_visit(2)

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
    def times_in_network(self) -> Array:
        """From entering to leaving, of each customer who left after the warm-up."""
        entered, left = self._record.exits.rows.T
        return (left - entered)[left >= self.warm_up]

    def sojourn_times(self, queue: int = 1) -> Array:
        """Of the visits to a queue that ended after the warm-up, in that order."""
        visits = self._ended_at(queue)
        return visits[:, 3] - visits[:, 1]

    def departure_times(self, queue: int = 1) -> Array:
        """When those visits ended."""
        return self._ended_at(queue)[:, 3]

    def _film(self, most: int) -> tuple[list[int], list[tuple[int, int]]]:
        """The numbers per stop when the warm-up ends, and the next moves (from, to)."""
        stops, arrived, _, left = self._record.visits.rows.T
        stops, start = stops.astype(int), self.warm_up
        numbers = np.bincount(stops[(arrived <= start) & (start < left)], minlength=len(self._plan.stops) + 1)
        later = np.unique(np.append(arrived[arrived > start], left[(left > start) & (left <= self.duration)]))[:most]
        return numbers[1:].tolist(), [(int(stops[left == t].sum()), int(stops[arrived == t].sum())) for t in later]

    def _ended_at(self, queue: int) -> Array:
        index = inputs.whole(queue, "queue", least=1, most=len(self._plan.services)) - 1
        is_there, visits = (
            np.array([False, *(stop.queue == index for stop in self._plan.stops)]),
            self._record.visits.rows,
        )
        ended = visits[
            is_there[visits[:, 0].astype(int)] & (visits[:, 3] >= self.warm_up) & (visits[:, 3] <= self.duration)
        ]
        return ended[ended[:, 3].argsort()]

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
        return self._cell_of[self._record.visits.rows[:, 0].astype(np.int32)]

    def _batch(self, times: Array) -> Array:
        """0 is the warm-up, and BATCHES + 1 is after the end."""
        return ((times - self.warm_up) / self._length + 1).clip(0, BATCHES + 1).astype(np.int32)

    def _sums(self, cells: Array, times: Array, weights: Array | None = None) -> Array:
        sums = np.bincount(cells * (BATCHES + 2) + self._batch(times), weights, self._size * (BATCHES + 2))
        return sums.reshape(self._size, -1).astype(float)

    def _completions(self, weights: Array | None = None) -> Array:
        return self._sums(self._cells, self._record.visits.rows[:, 3], weights)[:, 1:-1]

    def _time_past(self, moment: int) -> Array:
        """Per cell and batch: the integral of the number of visits that are past this column's moment."""
        times, edges = self._record.visits.rows[:, moment], self.warm_up + self._length * np.arange(BATCHES + 1)
        count, total = (self._sums(self._cells, times, own)[:, :-1].cumsum(axis=1) for own in (None, times))
        return np.diff(count * edges - total)

    def _per_visit(self, moment: int) -> Estimate:
        visits = self._record.visits.rows
        return self._ratio(self._completions(visits[:, moment] - visits[:, 1]), self._completions())

    def _ratio(self, above: Array, below: Any, most: float = math.inf) -> Estimate:
        """Where nothing was seen, the value is 0 and the interval is as wide as can be."""
        below = np.broadcast_to(below, above.shape)
        is_seen = below.any(axis=1)
        scale = np.where(is_seen, below.mean(axis=1), 1)
        value = above.mean(axis=1) / scale
        spread = (above - value[:, None] * below).std(axis=1, ddof=1) / scale / math.sqrt(BATCHES)
        margin = np.where(is_seen, special.stdtrit(BATCHES - 1, (1 + self.confidence) / 2) * spread, math.inf)
        low = np.where(value < 0, value - margin, np.maximum(value - margin, 0))
        shaped = (
            own.reshape(self._plan.shape)
            for own in (value, low, np.clip(value + margin, None, np.maximum(most, value)))
        )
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
