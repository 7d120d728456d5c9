"""What a run shows: an estimate of each measure, and the times of single customers."""

from functools import cached_property

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import Array
from mqsn.errors import ModelError
from mqsn.numerics.batch_means import Intervals, ratios
from mqsn.simulation.estimate import Estimate
from mqsn.simulation.estimate import with_margins as with_margins
from mqsn.simulation.layout import Layout
from mqsn.simulation.plan import Plan
from mqsn.simulation.record import ARRIVED, LEFT, STARTED, STOP, Record
from mqsn.simulation.tallies import Tallies
from mqsn.tables import Table, Tabular, plural

ASSUMPTIONS = "The intervals assume an equilibrium, and a run that is long enough to forget its past many times."
TOO_SHORT = (
    "This run is too short for its batches to be independent, so its intervals may be too narrow. "
    "Raise duration, unless the model is unstable."
)


class Simulation(Tabular):
    """One run of a model. Each measure is an Estimate, shaped like the model's own measure.

    After the warm-up, the time is cut into 20 batches. If each is much longer than the model's memory, they are
    nearly independent, and with s the standard deviation of their means the interval is

        value ± t s / sqrt(20),        where t is Student's quantile for 19 degrees of freedom.

    If the batches are too short for that, the table and each estimate's `note` say so. Where something was seen
    seldom or never, the interval is widened by one more occasion of a typical size, which the run may have missed.
    It has no width only for what cannot happen, such as a loss where the room is unlimited.

    Attributes
    ----------
    warm_up, duration : float
        The run was measured between these times.
    confidence : float
        The level of the intervals.

    Examples
    --------
    >>> import mqsn
    >>> queue = mqsn.Queue(arrival_rate=1, service_rate=2, capacity=20)
    >>> loss = queue.simulate(1000, seed=1).loss_probability
    >>> loss.value, loss.low < queue.loss_probability < loss.high
    (0.0, True)
    """

    warm_up: float
    duration: float
    confidence: float
    _layout: Layout
    _record: Record
    _tallies: Tallies

    def __init__(self, plan: Plan, record: Record, warm_up: float, duration: float, confidence: float) -> None:
        layout = Layout(plan)
        self._set(warm_up=warm_up, duration=duration, confidence=confidence)
        self._set(_layout=layout, _record=record, _tallies=Tallies(layout, record, warm_up, duration))

    @property
    def services(self) -> int:
        """How many services were completed, the warm-up included.

        Examples
        --------
        >>> import mqsn
        >>> run = mqsn.Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1)
        >>> round(run.services, -3)
        20000
        """
        return int(np.count_nonzero(self._record.visits.rows[:, LEFT] <= self.duration))

    @property
    def mean_number(self) -> Estimate:
        """The mean number of customers present, those in service included.

        Examples
        --------
        >>> import mqsn
        >>> run = mqsn.Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1)
        >>> round(run.mean_number, 1)
        1.0
        """
        return self._estimate(self._less_the_absent(self._number_present))

    @property
    def mean_number_waiting(self) -> Estimate:
        """The mean number of customers who wait for service.

        Examples
        --------
        >>> import mqsn
        >>> run = mqsn.Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1)
        >>> round(run.mean_number_waiting, 1)
        0.5
        """
        self._require_starts()
        waited = self._tallies.time_between(ARRIVED, STARTED)
        waiting = ratios(waited, self._tallies.batch_length, self._typical_wait, self.confidence)
        return self._estimate(self._less_the_absent(waiting))

    @property
    def throughput(self) -> Estimate:
        """The services completed per unit of time.

        Examples
        --------
        >>> import mqsn
        >>> run = mqsn.Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1)
        >>> round(run.throughput, 1)
        1.0
        """
        one_service = self._layout.can_be_visited.astype(float)
        tallies = self._tallies
        return self._estimate(ratios(tallies.completions, tallies.batch_length, one_service, self.confidence))

    @property
    def utilization(self) -> Estimate:
        """The share of the servers that is busy; in a loss network, the share of each link's circuits.

        Under a discipline of your own, it is the work done per unit of time over its highest speed. Under the
        blocking protocols "hold" and "stop", the time in which a finished customer is held counts as neither busy
        nor waiting.

        Examples
        --------
        >>> import mqsn
        >>> run = mqsn.Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1)
        >>> round(run.utilization, 1)
        0.5
        """
        layout, tallies = self._layout, self._tallies
        if not layout.has_utilization:
            raise ModelError("This model has no fixed servers, and so no utilization. Use throughput or mean_number.")
        in_service = tallies.time_between(STARTED, LEFT)
        if layout.usage is not None:
            busy = layout.usage.T @ in_service
            one_visit = (layout.usage.T * tallies.typical_stay).max(axis=1)
            shape = layout.usage.shape[1:]
        else:
            # A held customer is simulated as one who is served again and again. Only one of those services counts.
            done, in_vain = tallies.completions, tallies.failures()
            useful = np.divide(done, done + in_vain, out=np.ones(done.shape), where=in_vain > 0)
            busy = in_service * useful / layout.servers[:, np.newaxis]
            one_visit = tallies.typical_stay / layout.servers
            shape = layout.shape
        return self._estimate(ratios(busy, tallies.batch_length, one_visit, self.confidence, is_share=True), shape)

    @property
    def mean_sojourn_time(self) -> Estimate:
        """The mean time of a visit, its service included. Where no visit ended, it is 0 with no upper end.

        Examples
        --------
        >>> import mqsn
        >>> run = mqsn.Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1)
        >>> round(run.mean_sojourn_time, 1)
        1.0
        """
        tallies = self._tallies
        spent = tallies.time_of_completed_visits(until=LEFT)
        return self._estimate(ratios(spent, tallies.completions, tallies.typical_stay, self.confidence))

    @property
    def mean_waiting_time(self) -> Estimate:
        """The mean time of a visit, without its service. Where no visit ended, it is 0 with no upper end.

        Examples
        --------
        >>> import mqsn
        >>> run = mqsn.Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1)
        >>> round(run.mean_waiting_time, 1)
        0.5
        """
        self._require_starts()
        waited = self._tallies.time_of_completed_visits(until=STARTED)
        return self._estimate(ratios(waited, self._tallies.completions, self._typical_wait, self.confidence))

    @property
    def loss_probability(self) -> Estimate:
        """The chance that an arrival from outside is turned away.

        Poisson arrivals see the same states at every entrance, so each of them counts for all entrances.

        Examples
        --------
        >>> import mqsn
        >>> run = mqsn.Queue(arrival_rate=1, service_rate=1, capacity=4).simulate(20_000, seed=1)
        >>> round(run.loss_probability, 1)
        0.2
        """
        tallies = self._tallies
        offers = tallies.overall(self._record.offers.rows[:, 0])
        # Losses come in bursts. In M/M/1/c a burst has about 1 / (1 - load) of them, which is 1 + the mean number.
        burst = 1 + tallies.mean_number.sum() if self._layout.may_refuse else 0
        bursts = np.full(self._layout.cells, burst)
        return self._estimate(ratios(tallies.refusals(), offers, bursts, self.confidence, is_share=True))

    @property
    def mean_time_in_network(self) -> Estimate:
        """The mean time from entering to leaving, over all visits and all classes.

        Examples
        --------
        >>> import mqsn
        >>> tandem = mqsn.OpenNetwork(arrival_rates=[1, 0], service_rates=[2, 3], routing=[[0, 1], [0, 0]])
        >>> run = tandem.simulate(20_000, seed=1)
        >>> round(run.mean_time_in_network, 1)
        1.5
        """
        entered, left = self._record.exits.rows.T
        spent, leavers = self._tallies.overall(left, left - entered), self._tallies.overall(left)
        typical_time = max(spent.sum() / max(leavers.sum(), 1), self._tallies.typical_stay.max())
        return self._estimate(ratios(spent, leavers, np.array([typical_time]), self.confidence), shape=())

    @property
    def times_in_network(self) -> Array:
        """The time from entering to leaving, of each customer who left after the warm-up.

        Examples
        --------
        >>> import mqsn
        >>> tandem = mqsn.OpenNetwork(arrival_rates=[1, 0], service_rates=[2, 3], routing=[[0, 1], [0, 0]])
        >>> run = tandem.simulate(20_000, seed=1)
        >>> print(f"{(run.times_in_network > 3).mean():.1f}")
        0.1
        """
        entered, left = self._record.exits.rows.T
        return (left - entered)[left >= self.warm_up]

    def sojourn_times(self, queue: int = 1) -> Array:
        """How long each visit to a queue took.

        Parameters
        ----------
        queue : int, optional
            Counted from 1.

        Returns
        -------
        array
            One entry for each visit that ended after the warm-up, in the order in which they ended.

        Examples
        --------
        >>> import mqsn
        >>> tandem = mqsn.OpenNetwork(arrival_rates=[1, 0], service_rates=[2, 3], routing=[[0, 1], [0, 0]])
        >>> run = tandem.simulate(20_000, seed=1)
        >>> print(f"{run.sojourn_times(2).mean():.1f}")
        0.5
        """
        stops, arrived, _, left = self._record.visits.rows.T
        is_there = self._queues_of(stops) == self._checked_queue(queue, "queue", least=1)
        has_ended = (left >= self.warm_up) & (left <= self.duration)
        arrived, left = arrived[is_there & has_ended], left[is_there & has_ended]
        return (left - arrived)[left.argsort()]

    def departure_times(self, queue: int = 1) -> Array:
        """When customers left a queue.

        Parameters
        ----------
        queue : int, optional
            Counted from 1.

        Returns
        -------
        array
            The times after the warm-up, in order. They belong to the same visits as `sojourn_times`.

        Examples
        --------
        >>> import mqsn
        >>> run = mqsn.Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1)
        >>> import numpy as np
        >>> gaps = np.diff(run.departure_times())  # exponential with the arrival rate, by Burke's theorem
        >>> print(f"{gaps.mean():.1f} {gaps.std():.1f}")
        1.0 1.0
        """
        return self.event_times(self._checked_queue(queue, "queue", least=1), None)

    def event_times(self, source: int | None, target: int | None) -> Array:
        """When customers went from one queue to another.

        Parameters
        ----------
        source, target : int or None
            Queues, counted from 1. 0 is the outside, and None is anywhere.

        Returns
        -------
        array
            The times after the warm-up, in order.

        Examples
        --------
        >>> import mqsn
        >>> tandem = mqsn.OpenNetwork(arrival_rates=[1, 0], service_rates=[2, 3], routing=[[0, 1], [0, 0]])
        >>> run = tandem.simulate(20_000, seed=1)
        >>> round(len(run.event_times(1, 2)), -3), len(run.event_times(2, 1))
        (18000, 0)
        """
        times, sources, targets = self._moves
        is_chosen = np.ones(len(times), dtype=bool)
        if source is not None:
            is_chosen &= sources == self._checked_queue(source, "source")
        if target is not None:
            is_chosen &= targets == self._checked_queue(target, "target")
        return times[is_chosen]

    @cached_property
    def _moves(self) -> tuple[Array, Array, Array]:
        """(when, from, to). A visit that begins at the very moment that another ends is the same customer's."""
        ends, queues_left = self._measured_moments(LEFT)
        beginnings, queues_joined = self._measured_moments(ARRIVED)
        times = np.union1d(ends, beginnings)
        sources, targets = np.zeros((2, len(times)), dtype=np.intp)  # the outside, unless a visit says otherwise
        sources[times.searchsorted(ends)] = queues_left
        targets[times.searchsorted(beginnings)] = queues_joined
        return times, sources, targets

    def _measured_moments(self, moment: int) -> tuple[Array, Array]:
        """When visits passed this moment after the warm-up, and at which queues."""
        visits = self._record.visits.rows
        is_measured = (visits[:, moment] > self.warm_up) & (visits[:, moment] <= self.duration)
        return visits[is_measured, moment], self._queues_of(visits[is_measured, STOP])

    def _queues_of(self, stops: Array) -> Array:
        return self._layout.queue_of_stop[stops.astype(np.intp)]

    def _checked_queue(self, value: int, name: str, least: int = 0) -> int:
        return inputs.whole(value, name, least, self._layout.queues)

    def _require_starts(self) -> None:
        if self._layout.follows_rule:
            raise ModelError("This model does not say who is in service, nor who waits. Use mean_sojourn_time.")

    @property
    def _number_present(self) -> Intervals:
        tallies = self._tallies
        return ratios(tallies.presence, tallies.batch_length, tallies.typical_stay, self.confidence)

    def _less_the_absent(self, number: Intervals) -> Intervals:
        """In a closed network, whoever the run has missed at a rarely visited queue is absent from the others."""
        if not self._layout.is_closed:
            return number
        present = self._number_present
        missed = np.where(present.low == 0, present.high - present.value, 0)
        missed_elsewhere = missed.sum() - missed
        lowest = np.maximum(number.value - missed_elsewhere, 0)
        return number._replace(low=np.minimum(number.low, lowest))

    @property
    def _typical_wait(self) -> Array:
        """All the waiting in one spell of congestion, which is about as long as a stay."""
        return np.where(self._layout.may_wait, self._tallies.typical_stay, 0)

    def _estimate(self, intervals: Intervals, shape: tuple[int, ...] | None = None) -> Estimate:
        if shape is None:
            shape = self._layout.shape
        value, low, high = (entries.reshape(shape) if shape else entries.item() for entries in intervals)
        return Estimate(value, low, high, self.confidence, TOO_SHORT if self._tallies.is_too_short else "")

    def _table(self) -> Table:
        columns = [with_margins(estimate) for estimate in (self.throughput, self.mean_number, self.mean_sojourn_time)]
        labels = [_label(place) for place in np.ndindex(self._layout.shape)]
        return Table(
            f"Simulation of {plural(self.services, 'service')}, with {100 * self.confidence:g}% intervals",
            ("", "throughput", "mean number", "mean sojourn time"),
            list(zip(labels, *columns, strict=True)),
            TOO_SHORT if self._tallies.is_too_short else ASSUMPTIONS,
        )


def _label(place: tuple[int, ...]) -> str:
    """An entry of a measure, with its class and queue counted from 1."""
    return ", ".join(str(index + 1) for index in place)
