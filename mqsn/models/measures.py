"""The measures that queues and networks have in common."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mqsn.arithmetic import Array, as_array
from mqsn.errors import ModelError
from mqsn.models.model import Model
from mqsn.tables import Table


class Measures(NamedTuple):
    throughput: Any
    utilization: Any
    mean_number: Any
    mean_number_waiting: Any
    mean_sojourn_time: Any
    mean_waiting_time: Any


class MeasuredModel(Model):
    """Each measure is a number for one queue, and an array for a network, with queue j at [j - 1]."""

    @property
    @abstractmethod
    def _measures(self) -> Measures: ...

    @property
    def mean_number(self) -> Any:
        """L: the mean number of customers present, those in service included. For a network, queue j is at [j - 1].

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=3, service_rate=4).mean_number
        3.0
        """
        return self._measures.mean_number

    @property
    def mean_number_waiting(self) -> Any:
        """The mean number of customers who are present but not in service.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=3, service_rate=4).mean_number_waiting
        2.25
        """
        return self._measures.mean_number_waiting

    @property
    def mean_sojourn_time(self) -> Any:
        """W: waiting plus service, per visit, of admitted customers. By Little's law (Theorem 3a.10), L / throughput.

        Where nobody comes, it is one service time.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=3, service_rate=4).mean_sojourn_time
        1.0
        """
        return self._measures.mean_sojourn_time

    @property
    def mean_waiting_time(self) -> Any:
        """The mean time until service starts, per visit, of admitted customers.

        Under the blocking protocols "hold" and "stop", a customer at a server that is halted counts as neither waiting
        nor served. That time is the sojourn time less the waiting time and one service time.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=3, service_rate=4).mean_waiting_time
        0.75
        """
        return self._measures.mean_waiting_time

    @property
    def throughput(self) -> Any:
        """Services completed per unit of time.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=3, service_rate=4).throughput
        3.0
        """
        return self._measures.throughput

    @property
    def utilization(self) -> Any:
        """The mean share of the servers that is working; 0 if there are infinitely many.

        A server that is halted under the blocking protocols "hold" and "stop" is not working.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=3, service_rate=4).utilization
        0.75
        """
        return self._measures.utilization


class ClassModel(Model):
    """A model with classes, whose measures are arrays. Its times follow from its numbers by Little's law."""

    @property
    @abstractmethod
    def mean_number(self) -> Array: ...

    @property
    @abstractmethod
    def throughput(self) -> Array: ...

    @property
    @abstractmethod
    def _service_times(self) -> Array: ...

    @property
    def mean_sojourn_time(self) -> Array:
        """The mean time per visit of each class, of admitted customers. By Little's law, L / throughput.

        For a class that never comes, it is the time that a lone customer would need.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 4], discipline="PS").mean_sojourn_time
        array([2., 1.])
        """
        return times_by_little(self.mean_number, self.throughput, self._service_times)

    @property
    def mean_waiting_time(self) -> Array:
        """For each class, the mean time per visit beyond what the customer would need if alone.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 4], discipline="PS").mean_waiting_time
        array([1.5 , 0.75])
        """
        return self.mean_sojourn_time - self._service_times

    @property
    def mean_number_waiting(self) -> Array:
        """For each class, its throughput times its mean waiting time.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 4], discipline="PS").mean_number_waiting
        array([1.5 , 0.75])
        """
        return self.mean_waiting_time * self.throughput


def times_by_little(numbers: Array, throughput: Array, alone: Array) -> Array:
    """W = L / throughput for each entry. Where nobody comes, the time that a lone customer would need."""
    times = []
    for number, flow, time_alone in zip(numbers.flat, throughput.flat, alone.flat, strict=True):
        if flow:
            times.append(number / flow)
        else:
            times.append(math.inf if number else time_alone)
    return as_array(times).reshape(numbers.shape)


def single_table(model: Model, title: str, *measures: str) -> Table:
    """A row for each measure of one queue. If there are none, a note says why."""
    try:
        rows = [(name.replace("_", " "), getattr(model, name)) for name in measures]
    except ModelError as error:
        return Table(title, note=str(error))
    return Table(title, rows=rows, note=model._note)


def measures_table(model: Model, title: str, axes: Sequence[str], given: Mapping[str, Array], *more: str) -> Table:
    """A row for each entry of the model's arrays. If there are no measures, a note says why."""
    columns, names = dict(given), ("throughput", "mean_number", "mean_sojourn_time", *more)
    try:
        columns |= {name.replace("_", " "): getattr(model, name) for name in names}
        note = model._note
    except ModelError as error:
        note = str(error)
    first = next(iter(given.values()))
    places = [place for place in np.ndindex(first.shape) if first[place] or first.ndim == 1]
    rows = [(*(k + 1 for k in place), *(column[place] for column in columns.values())) for place in places]
    return Table(title, (*axes, *columns), rows, note if rows else "Nobody ever comes.")
