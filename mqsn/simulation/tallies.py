"""Sums over the record of a run. Each has a row per cell of the measures, and a column per batch of time."""

import math
from functools import cached_property

import numpy as np

from mqsn.arithmetic import Array
from mqsn.numerics.batch_means import neighbour_correlation
from mqsn.simulation.layout import Layout
from mqsn.simulation.record import ARRIVED, LEFT, STOP, Record

BATCHES, SLICES_PER_BATCH = 20, 5
FEWEST_CUSTOMERS_PER_BATCH = 5
HIGHEST_CORRELATION = 0.5  # between slices; a batch then lasts about five times as long as the model remembers


class Tallies:
    def __init__(self, layout: Layout, record: Record, warm_up: float, duration: float) -> None:
        self._layout, self._record = layout, record
        self._warm_up, self.measured_time = warm_up, duration - warm_up
        self.batch_length = self.measured_time / BATCHES

    @cached_property
    def completions(self) -> Array:
        return self._sums(self._cells_of_visits(), self._record.visits.rows[:, LEFT])

    @property
    def presence(self) -> Array:
        """The time that customers spent there."""
        return self._presence_in_slices.reshape(-1, BATCHES, SLICES_PER_BATCH).sum(axis=2)

    def time_between(self, first: int, second: int, parts: int = BATCHES) -> Array:
        """The time that customers spent between two moments of their visits, such as ARRIVED and STARTED."""
        cells = self._cells_of_visits()
        return self._time_past(cells, first, parts) - self._time_past(cells, second, parts)

    def time_of_completed_visits(self, until: int) -> Array:
        """The time from arriving until that moment, in the visits that ended in each batch."""
        visits = self._record.visits.rows
        return self._sums(self._cells_of_visits(), visits[:, LEFT], visits[:, until] - visits[:, ARRIVED])

    def failures(self) -> Array:
        stops, times = self._record.failures.rows.T
        return self._sums(self._layout.cell_of_stop[stops.astype(np.intp)], times)

    def refusals(self) -> Array:
        refused = np.zeros((self._layout.cells, BATCHES + 2))
        batches = self._part(np.array([when for when, _ in self._record.refusals]), BATCHES)
        for batch, (_, chances) in zip(batches.tolist(), self._record.refusals, strict=True):
            refused[:, batch] += chances
        return refused[:, 1:-1]

    def overall(self, times: Array, amounts: Array | None = None) -> Array:
        """A single row, for the whole network: the number of these times, or the sum of their amounts."""
        sums = np.bincount(self._part(times, BATCHES), amounts, BATCHES + 2)
        return sums[np.newaxis, 1:-1]

    @cached_property
    def mean_number(self) -> Array:
        return self.presence.sum(axis=1) / self.measured_time

    @cached_property
    def typical_stay(self) -> Array:
        """For each cell, a generous guess at the length of a visit, even if none was seen. 0 if there can be none."""
        layout = self._layout
        number_at_queue = np.bincount(layout.queue, self.mean_number)[layout.queue]
        expected = layout.time_alone * (1 + number_at_queue / layout.servers)
        # Where the plan does not tell, count one more visit that lasts a whole batch.
        extra_time = np.where(np.isnan(expected), self.batch_length, 0)
        seen = (self.presence.sum(axis=1) + extra_time) / (self.completions.sum(axis=1) + 1)
        return np.where(layout.can_be_visited, np.fmax(expected, seen), 0)

    @cached_property
    def is_too_short(self) -> bool:
        """Whether the batches are too short to be independent of each other."""
        if not self._layout.can_be_visited.any():
            return False
        arrivals = self.overall(self._record.offers.rows[:, 0])
        has_few_customers = max(arrivals.sum(), self.completions.sum()) < FEWEST_CUSTOMERS_PER_BATCH * BATCHES
        has_long_services = np.any(self._layout.time_alone > self.batch_length)
        remembers = np.any(neighbour_correlation(self._presence_in_slices) > HIGHEST_CORRELATION)
        return bool(has_few_customers or has_long_services or remembers)

    @cached_property
    def _presence_in_slices(self) -> Array:
        return self.time_between(ARRIVED, LEFT, BATCHES * SLICES_PER_BATCH)

    def _cells_of_visits(self) -> Array:
        return self._layout.cell_of_stop[self._record.visits.rows[:, STOP].astype(np.intp)]

    def _part(self, times: Array, parts: int) -> Array:
        """In which of so many equal parts each time falls. 0 is the warm-up, and parts + 1 is after the end."""
        length = self.measured_time / parts
        return ((times - self._warm_up) / length + 1).clip(0, parts + 1).astype(np.intp)

    def _sums(self, cells: Array, times: Array, amounts: Array | None = None) -> Array:
        """The number of these times in each cell and batch, or the sum of their amounts."""
        shape = self._layout.cells, BATCHES + 2
        places = cells * shape[1] + self._part(times, BATCHES)
        return np.bincount(places, amounts, math.prod(shape)).reshape(shape)[:, 1:-1].astype(float)

    def _time_past(self, cells: Array, moment: int, parts: int) -> Array:
        """Over each part of the time, the integral of the number of visits that have passed this moment.

        Up to a time t, that is the sum of t - s over the moments s before t: their number times t, less their sum.
        """
        times = self._record.visits.rows[:, moment]
        shape = self._layout.cells, parts + 2
        places = cells * shape[1] + self._part(times, parts)
        number = np.bincount(places, None, math.prod(shape)).reshape(shape)[:, :-1].cumsum(axis=1)
        total = np.bincount(places, times, math.prod(shape)).reshape(shape)[:, :-1].cumsum(axis=1)
        edges = self._warm_up + self.measured_time / parts * np.arange(parts + 1)
        return np.diff(number * edges - total)
