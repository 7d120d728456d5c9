"""One queue with several classes of customers, under any (kappa, gamma, delta) discipline."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from mqsn import inputs, labels
from mqsn.arithmetic import Array, Number, arithmetic_of, as_array, kind_of, plain
from mqsn.chains.distribution import Distribution
from mqsn.chains.laws import CountLaw
from mqsn.errors import UnstableError
from mqsn.inputs import State, Vector
from mqsn.models.model import computed_once
from mqsn.numerics.scaling import Ratios, Wide, first_weight
from mqsn.phase_type.distribution import PhaseType
from mqsn.queues.birth_death_weights import BirthDeathWeights
from mqsn.queues.disciplines import Discipline, as_discipline
from mqsn.queues.ordered import Line, OrderedQueue, Summary, stability_not_known
from mqsn.queues.pollaczek_khinchine import fifo_summary
from mqsn.queues.queue import Queue
from mqsn.queues.station import Station
from mqsn.simulation.servers import Service, Sharing
from mqsn.tables import Table, show


class MulticlassQueue(OrderedQueue):
    """One queue with several classes of customers, Poisson arrivals and exponential services (lecture 4a).

    If the discipline is symmetric, or all classes have one service rate, then by Theorem 4a.4

        pi(c_1, ..., c_n) = pi() prod_l rho(c_l) / kappa(l),        rho(c) = lambda_c / mu_c.

    FIFO with different rates has no product form, but its means follow from the formula of Pollaczek and Khinchine.
    Measures are arrays per class.

    Parameters
    ----------
    arrival_rates : vector
        lambda_c, for the classes 1, 2, ...
    service_rates : number or vector
        mu_c: one for all classes, or one each.
    discipline : str or Discipline
        Such as "FIFO", "LIFO-PR", "PS" or "INF".
    capacity : int, optional
        The most customers present, those in service included. Further arrivals are lost.

    Examples
    --------
    >>> import mqsn
    >>> mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 4], discipline="PS").mean_number
    array([2., 1.])
    """

    service_rates: Array
    discipline: Discipline

    def __init__(
        self,
        *,
        arrival_rates: Vector,
        service_rates: Number | Vector,
        discipline: str | Discipline,
        capacity: int | None = None,
    ) -> None:
        labels.require_agreement(arrival_rates=(arrival_rates, "class"), service_rates=(service_rates, "class"))
        arrival = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative)
        service = inputs.one_or_each(service_rates, "service_rates", inputs.non_negative, len(arrival))
        for k, rate in enumerate(arrival):
            if rate:
                inputs.positive(service[k], f"service_rates[{k}]")
        discipline = as_discipline(discipline)
        kind = arithmetic_of(arrival, service, discipline._floats)
        self._set(
            arrival_rates=kind.array(arrival),
            service_rates=kind.array(service),
            discipline=discipline,
            capacity=inputs.optional_limit(capacity, "capacity"),
        )

    @computed_once
    def equilibrium(self) -> Distribution:
        """The distribution of the line, by Theorem 4a.4 (multi-class queue, lecture 4a).

            pi(c_1, ..., c_n) = pi() prod_l rho(c_l) / kappa(l).

        Returns
        -------
        Distribution

        Raises
        ------
        UnstableError
            If the weights have no finite sum.
        ModelError
            If there is no product form and no capacity. With a capacity, the chain is solved instead.

        Examples
        --------
        >>> import mqsn
        >>> queue = mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 4], discipline="PS")
        >>> round(queue.equilibrium()[1, 2], 6)
        0.03125
        """
        if not self.has_product_form:
            return self._equilibrium_of_chain()
        self._require_stable()
        rho, kappa = self._loads.tolist(), self.discipline._speed

        def factor(line: Line) -> Number:
            """That of the last position in the line."""
            return rho[line[-1] - 1] / kappa(len(line))

        return self._product_over_positions(factor)

    @property
    def utilization(self) -> Array:
        """The share of the servers that each class keeps busy; 0 if there are infinitely many.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 4], discipline="PS").utilization
        array([0.5 , 0.25])
        """
        return self.throughput * self._server_shares

    @property
    def _server_shares(self) -> Array:
        """Per unit of throughput."""
        work = self._service_times * self.discipline._speed(1)
        servers = self.discipline._top_speed
        return 0 * work if servers == math.inf else work / self._kind.number(servers)

    # The rules

    def _places(self, n: int) -> Sequence[Number]:
        return self.discipline._row("delta", n)

    def _rates(self, classes: Line) -> Sequence[Number]:
        speed, shares = self.discipline._speed(len(classes)), self.discipline._row("gamma", len(classes))
        rates = self._service
        return [
            rates[c - 1] * speed * share if share else 0 * rates[0] for c, share in zip(classes, shares, strict=True)
        ]

    @cached_property
    def _service(self) -> list[Number]:
        return self.service_rates.tolist()

    # The theorem

    def _has_product_form(self, most: int | None) -> bool:
        return self._has_one_rate or self.discipline._is_symmetric(most)

    @cached_property
    def _has_one_rate(self) -> bool:
        rates = [self._service[c - 1] for c in self._classes]
        return not rates or self._kind.is_close(min(rates), max(rates))

    def _divisor(self, classes: Line) -> Number:
        return self._service[classes[-1] - 1] * self.discipline._speed(len(classes))

    @cached_property
    def _loads(self) -> Array:
        """rho of each class. Only one that never comes may have the service rate 0."""
        pairs = zip(self.arrival_rates.tolist(), self._service, strict=True)
        return self._kind.array([arrival / service if arrival else 0 for arrival, service in pairs])

    @cached_property
    def _station(self) -> Station:
        """The total number present is a birth-death process, with births at the total load and deaths at kappa."""
        servers = self.discipline._servers or self.discipline._speed
        return Station.of(self._kind.sum(self._loads), self._kind.one, servers)

    @cached_property
    def _total_weights(self) -> BirthDeathWeights:
        return BirthDeathWeights(lambda n: self._station.arrival_rate, self._station.rate, self.capacity)

    def _require_stable_without_capacity(self) -> None:
        station = self._station
        if station.speed is not None:
            if not self.has_product_form:
                raise stability_not_known()
            self._total_weights.require_stable()
        elif not station.keeps_up:
            raise UnstableError(
                f"The queue is unstable: the classes bring a load of {show(station.arrival_rate)}, which must be "
                f"below {station.servers}, its number of servers. Lower arrival_rates, or shorten the services."
            )

    @cached_property
    def _total(self) -> CountLaw:
        if self._station.speed is None:
            return Queue._of(self._station, self.capacity).equilibrium()
        return self._total_weights.normalised()

    @property
    def _empty(self) -> Wide:
        weights = self._total._weights
        return first_weight(Ratios(self._station.ratios(int(weights.listed.argmax()))), 1, weights)

    @property
    def _shares(self) -> Array:
        """The chance of each class, in any position."""
        return self._loads / (self._station.arrival_rate or 1)

    def _by_theorem(self) -> Summary:
        total = self._total
        kind, numbers = kind_of(total[0]), as_array(self._shares * total.mean())
        if self.capacity is None:
            return Summary(numbers, full=kind.zero, admitted=kind.one)
        return Summary(numbers, full=total[self.capacity], admitted=kind.sum(total._probabilities[: self.capacity]))

    def _without_product_form(self) -> Summary:
        if self.capacity is not None or self.discipline._order != "FIFO":
            return super()._without_product_form()
        self._require_stable()
        services = [PhaseType.exponential(rate or self._kind.one) for rate in self._service]
        return fifo_summary(self.arrival_rates.tolist(), services, self.discipline._servers)

    def _count_probability(self, counts: State) -> Number:
        """Corollary 4a.5: given the total, the numbers of the classes are multinomial."""
        ways = math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))
        mix = ways * math.prod(Fraction(share) ** k for share, k in zip(self._shares.tolist(), counts, strict=True))
        return plain(self._total[sum(counts)] * mix)

    # Simulation and display

    def _simulated_service(self) -> Service:
        discipline = self.discipline
        if discipline._order == "PS":
            return Service(discipline._servers, discipline.kappa, order="own", line=Sharing)
        if discipline._order == "LIFO-PR":
            return Service(1, order="LIFO-PR")
        if discipline._order is not None:
            return Service(discipline._servers)

        def speeds(classes: Line) -> list[Number]:
            speed = discipline._speed(len(classes))
            return [speed * share for share in discipline._row("gamma", len(classes))]

        servers = discipline._top_speed / discipline._speed(1)
        return Service(servers, order="own", speeds=speeds, places=self._places)

    def _work(self, c: int) -> Number:
        return self._service[c - 1]

    @property
    def _title(self) -> str:
        return self.discipline._name

    def _sampled(self, most: int | None) -> str:
        notes = []
        if not self._has_one_rate and self.discipline._symmetry_is_sampled(most):
            notes.append("That the discipline is symmetric was judged from a sample of lines.")
        if most is None and self._station.speed is not None:
            notes.append(self._total_weights.note)
        return " ".join(notes)

    def _table(self) -> Table:
        return self._listing(f"Multi-class queue with discipline {self.discipline._name}")
