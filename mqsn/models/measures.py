"""The measures that queues and networks have in common."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mqsn.errors import ModelError
from mqsn.inputs import Array
from mqsn.models.model import Model, times_by_little
from mqsn.tables import Table


class Measures(NamedTuple):
    throughput: Any
    utilization: Any
    mean_number: Any
    mean_number_waiting: Any
    mean_sojourn_time: Any
    mean_waiting_time: Any


MEASURE_NAMES = [name.replace("_", " ") for name in Measures._fields]


class MeasuredModel(Model):
    """Each measure is a number for one queue, and an array for a network, with queue j at [j - 1]."""

    @property
    @abstractmethod
    def _measures(self) -> Measures: ...

    @property
    def mean_number(self) -> Any:
        """Customers present, those in service included."""
        return self._measures.mean_number

    @property
    def mean_number_waiting(self) -> Any:
        """Customers present but not in service."""
        return self._measures.mean_number_waiting

    @property
    def mean_sojourn_time(self) -> Any:
        """Waiting plus service, per visit, of admitted customers."""
        return self._measures.mean_sojourn_time

    @property
    def mean_waiting_time(self) -> Any:
        """Time until service starts, per visit, of admitted customers."""
        return self._measures.mean_waiting_time

    @property
    def throughput(self) -> Any:
        """Services completed per unit of time."""
        return self._measures.throughput

    @property
    def utilization(self) -> Any:
        """The mean share of the servers that is busy; 0 if there are infinitely many."""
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
        """Per visit, of admitted customers."""
        return times_by_little(self.mean_number, self.throughput, self._service_times)

    @property
    def mean_waiting_time(self) -> Array:
        """Per visit: the time beyond what the customer would need if alone."""
        return self.mean_sojourn_time - self._service_times

    @property
    def mean_number_waiting(self) -> Array:
        return self.mean_waiting_time * self.throughput


def single_table(model: Model, title: str, *measures: str) -> Table:
    """A row for each measure of one queue. If there are none, a note says why."""
    try:
        return Table(title, rows=[(name.replace("_", " "), getattr(model, name)) for name in measures])
    except ModelError as error:
        return Table(title, note=str(error))


def measures_table(model: Any, title: str, axes: Sequence[str], given: Mapping[str, Array], *more: str) -> Table:
    """A row for each entry of the model's arrays. If there are no measures, a note says why."""
    columns, names = dict(given), ("throughput", "mean_number", "mean_sojourn_time", *more)
    try:
        columns |= {name.replace("_", " "): getattr(model, name) for name in names}
        note = "It has no product form, and was solved through its chain." * (not model.has_product_form)
    except ModelError as error:
        note = str(error)
    first = next(iter(given.values()))
    places = [place for place in np.ndindex(first.shape) if first[place] or first.ndim == 1]
    rows = [(*(k + 1 for k in place), *(own[place] for own in columns.values())) for place in places]
    return Table(title, (*axes, *columns), rows, note if rows else "Nobody ever comes.")
