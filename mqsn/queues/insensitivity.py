"""A multi-class queue whose service times are of phase type, and the insensitivity of symmetric queues."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

from mqsn import inputs, labels
from mqsn.arithmetic import Array, Number
from mqsn.chains.distribution import Distribution
from mqsn.chains.formula import Formula
from mqsn.inputs import State, Vector
from mqsn.models.model import computed_once
from mqsn.numerics.scaling import Wide
from mqsn.phase_type.distribution import PhaseType
from mqsn.phase_type.queue import positive_time
from mqsn.queues.disciplines import Discipline
from mqsn.queues.ordered import ClassOf, Line, OrderedQueue, Summary, stability_not_known
from mqsn.queues.pollaczek_khinchine import fifo_summary
from mqsn.queues.symmetric import MulticlassQueue
from mqsn.simulation.servers import Service
from mqsn.tables import Table

NOT_STARTED = 0  # the phase of a customer whose first phase has not been drawn yet


class MulticlassPhaseTypeQueue(OrderedQueue):
    """A queue with several classes of customers, whose service times are of phase type (lecture 6a).

    A state lists (class, phase) by position; a phase that has not been drawn yet is 0. If the discipline is symmetric,
    the classes in the line are distributed as with exponential services of the same means. That is insensitivity
    (Theorem 6a.5):

        pi(c_1, ..., c_n) = pi() prod_l lambda(c_l) E[S(c_l)] / kappa(l).

    Parameters
    ----------
    arrival_rates : vector
        lambda_c, for the classes 1, 2, ...
    services : PhaseType or list of PhaseType
        The service time: one for all classes, or one each.
    discipline : str or Discipline
        Such as "FIFO", "LIFO-PR", "PS" or "INF".
    capacity : int, optional
        The most customers present, those in service included. Further arrivals are lost.

    Examples
    --------
    >>> import mqsn
    >>> service = mqsn.PhaseType.erlang(2, mean=0.5)
    >>> queue = mqsn.MulticlassPhaseTypeQueue(arrival_rates=[1], services=service, discipline="PS")
    >>> queue.mean_number.round(12)
    array([1.])
    """

    services: tuple[PhaseType, ...]
    discipline: Discipline
    _exponential: MulticlassQueue  # the same queue with exponential services of the same means

    def __init__(
        self,
        *,
        arrival_rates: Vector,
        services: PhaseType | Sequence[PhaseType],
        discipline: str | Discipline,
        capacity: int | None = None,
    ) -> None:
        labels.require_agreement(arrival_rates=(arrival_rates, "class"), services=(services, "class"))
        arrival = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative)
        times = tuple(inputs.one_or_each(services, "services", positive_time, len(arrival)))
        exponential = MulticlassQueue(
            arrival_rates=arrival,
            service_rates=[1 / time.mean() for time in times],
            discipline=discipline,
            capacity=capacity,
        )
        self._set(
            arrival_rates=exponential.arrival_rates,
            services=times,
            discipline=exponential.discipline,
            capacity=exponential.capacity,
            _exponential=exponential,
        )

    @computed_once
    def equilibrium(self) -> Distribution:
        """The distribution of the line with its phases, by Theorem 6a.5 (insensitivity, lecture 6a).

        It is that of the classes under exponential service, times a factor for each customer: the share of its mean
        service time that is spent in its phase.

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
        >>> service = mqsn.PhaseType.erlang(2, mean=0.5)
        >>> queue = mqsn.MulticlassPhaseTypeQueue(arrival_rates=[1], services=service, discipline="PS")
        >>> round(queue.equilibrium()[((1, 2),)], 6)  # one customer, in phase 2
        0.125
        """
        if not self.has_product_form:
            return self._equilibrium_of_chain()
        classes = self._exponential.equilibrium()
        shares: dict[Any, Number] = {}  # for each (class, phase), its part of that class's mean service time
        for c in range(1, len(self.services) + 1):
            shares |= self._entries(c, c)

        def probability(line: Line) -> Number | None:
            if not all(entry in shares for entry in line):
                return None
            return classes[self._customers(line)] * math.prod(shares[entry] for entry in line)

        possible = [(c, phase) for (c, phase), share in shares.items() if share and c in self._classes]
        return Formula(probability, lambda n: product(possible, repeat=n), self.capacity)._in_order_of(self.chain)

    @property
    def utilization(self) -> Array:
        """The share of the servers that each class keeps busy; 0 if there are infinitely many.

        Examples
        --------
        >>> import mqsn
        >>> service = mqsn.PhaseType.erlang(2, mean=0.5)
        >>> queue = mqsn.MulticlassPhaseTypeQueue(arrival_rates=[1], services=service, discipline="PS")
        >>> queue.utilization
        array([0.5])
        """
        return self.throughput * self._exponential._server_shares

    # The rules

    def _joins(self, line: Line, customer: Any, class_of: ClassOf = int) -> Iterator[tuple[Line, Number]]:
        for longer, chance_of_place in super()._joins(line, (customer, NOT_STARTED)):
            for other, chance_of_phases in self._begun(longer, class_of):
                yield other, chance_of_place * chance_of_phases

    def _steps(self, line: Line, class_of: ClassOf = int) -> Iterator[tuple[Line, Number, Any]]:
        for k, (customer, phase) in enumerate(line):
            speed = self.discipline._speed(len(line)) * self.discipline._row("gamma", len(line))[k]
            if not speed:
                continue
            for next_phase, rate in self.services[class_of(customer) - 1]._steps[phase - 1]:
                if next_phase:
                    changed, leaver = (*line[:k], (customer, next_phase), *line[k + 1 :]), None
                else:
                    changed, leaver = (*line[:k], *line[k + 1 :]), customer
                for other, chance in self._begun(changed, class_of):
                    yield other, speed * rate * chance, leaver

    def _begun(self, line: Line, class_of: ClassOf) -> Iterator[tuple[Line, Number]]:
        """Draw the first phase of those whose service starts, and of those who have only one to choose from."""
        choices = []
        for k, (customer, phase) in enumerate(line):
            starts = self.services[class_of(customer) - 1]._starts
            is_served = self.discipline._row("gamma", len(line))[k] > 0
            if phase == NOT_STARTED and (is_served or len(starts) == 1):
                choices.append([((customer, first), chance) for first, chance in starts])
            else:
                choices.append([((customer, phase), 1)])
        for drawn in product(*choices):
            yield tuple(entry for entry, _ in drawn), math.prod(chance for _, chance in drawn)

    def _customers(self, line: Line) -> Line:
        return tuple(customer for customer, _ in line)

    def _entries(self, customer: Any, c: int) -> dict[Any, Number]:
        return {(customer, phase): share for phase, share in enumerate(self._phase_shares[c - 1], start=1)}

    @cached_property
    def _phase_shares(self) -> list[list[Number]]:
        return [(time._times_in_phases / time.mean()).tolist() for time in self.services]

    # The theorem: all that concerns only the classes is as with exponential services.

    def _has_product_form(self, most: int | None) -> bool:
        if self._is_exponential:
            return self._exponential._has_product_form(most)
        return self.discipline._is_symmetric(most)

    @property
    def _is_exponential(self) -> bool:
        return all(len(self.services[c - 1].initial) == 1 for c in self._classes)

    def _places(self, n: int) -> Sequence[Number]:
        return self._exponential._places(n)

    def _rates(self, classes: Line) -> Sequence[Number]:
        return self._exponential._rates(classes)

    def _divisor(self, classes: Line) -> Number:
        return self._exponential._divisor(classes)

    @property
    def _empty(self) -> Wide:
        return self._exponential._empty

    def _by_theorem(self) -> Summary:
        return self._exponential._by_theorem()

    def _count_probability(self, counts: State) -> Number:
        return self._exponential._count_probability(counts)

    def _require_stable_without_capacity(self) -> None:
        if self.discipline._servers is None and not self.has_product_form:
            raise stability_not_known()
        self._exponential._require_stable()

    def _without_product_form(self) -> Summary:
        if self.capacity is not None or self.discipline._order != "FIFO":
            return super()._without_product_form()
        self._require_stable()
        return fifo_summary(self.arrival_rates.tolist(), self.services, self.discipline._servers)

    # Simulation and display

    def _simulated_service(self) -> Service:
        return self._exponential._simulated_service()

    def _work(self, c: int) -> PhaseType:
        return self.services[c - 1]

    @property
    def _title(self) -> str:
        return self.discipline._name

    def _sampled(self, most: int | None) -> str:
        if not self._is_exponential and self.discipline._symmetry_is_sampled(most):
            return "That the discipline is symmetric was judged from a sample of lines."
        return self._exponential._sampled(most)

    def _table(self) -> Table:
        return self._listing(f"Queue with phase-type service and discipline {self.discipline._name}")
