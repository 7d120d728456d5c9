"""The measures that queues and networks have in common."""

from abc import abstractmethod
from typing import Any, NamedTuple

from mqsn.chains.model import Model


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
