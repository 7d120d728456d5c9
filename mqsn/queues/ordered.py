"""Queues whose state lists the classes of the customers by position, such as (1, 2, 1).

Each kind says where a newcomer goes and how fast each position is served. Where there is a product form,
the weight of a state has one factor per position l:

    w(c_1, ..., c_n) = prod_l arrival_rate(c_l) / divisor(c_1, ..., c_l).
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple, TypeAlias

from mqsn import inputs, limits
from mqsn.arithmetic import Arithmetic, Array, Number, as_array, kind_of
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.duration import Duration
from mqsn.chains.formula import Formula
from mqsn.chains.lattice import cut_at, splits
from mqsn.errors import ModelError
from mqsn.inputs import State
from mqsn.models.measures import ClassModel, measures_table
from mqsn.models.model import BY_THE_CHAIN, no_product_form
from mqsn.numerics.scaling import Wide, narrow, wide
from mqsn.simulation.plan import Plan, Stop, in_and_out
from mqsn.simulation.servers import Service
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table

Line: TypeAlias = tuple[Any, ...]
ClassOf: TypeAlias = Callable[[Any], int]  # in a network, a customer is a label that tells more than its class


class Summary(NamedTuple):
    mean_number: Array
    full: Number  # the probability of no room
    admitted: Number  # 1 minus that, without the subtraction


class OrderedQueue(ClassModel, Simulated):
    arrival_rates: Array
    capacity: int | None

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the lines, from the rules alone. A line is the tuple of the customers' classes, from the front.

        Parameters
        ----------
        limit : int, optional
            Cut the chain at this many customers in all. It is needed if there are infinitely many states.

        Returns
        -------
        MarkovChain
            With the events ("arrival", c), ("departure", c) and ("loss", c).

        Examples
        --------
        >>> import mqsn
        >>> queue = mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 4], discipline="PS")
        >>> queue.chain(limit=1).states
        ((), (1,), (2,))
        """
        most = cut_at(limit, self.capacity, example=5)
        subject = f"With lines of up to {most:,} customers the chain"
        limits.LINE_LENGTH.check(most, subject, "Use fewer.")
        limits.CHAIN_STATES.check(len(self._classes) ** most, subject, "Use fewer.")
        arrival_rates = self.arrival_rates.tolist()

        def rule(line: Line) -> Iterator[tuple[Line, Number, Any]]:
            for c in self._classes:
                if len(line) == self.capacity:
                    yield line, arrival_rates[c - 1], ("loss", c)
                else:
                    for longer, chance in self._joins(line, c):
                        yield longer, arrival_rates[c - 1] * chance, ("arrival", c)
            for other, rate, leaver in self._steps(line):
                yield other, rate, None if leaver is None else ("departure", leaver)

        return MarkovChain.from_rule(rule, (), keep=lambda line: len(line) <= most)

    def class_counts(self) -> Distribution:
        """The distribution of the number of customers of each class: the sum of pi over their orders.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> import mqsn
        >>> queue = mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 4], discipline="PS")
        >>> round(queue.class_counts()[1, 1], 6)
        0.0625
        """
        if not self.has_product_form:
            return self.equilibrium().map(self._count_classes)
        self._require_stable()
        rooms = [math.inf if rate else 0 for rate in self.arrival_rates]

        def probability(counts: State) -> Number | None:
            if not inputs.counts(counts) or len(counts) != len(rooms):
                return None
            if min(counts) < 0 or not self._fits(sum(counts)):
                return self._kind.zero
            return self._count_probability(counts)

        return Formula(probability, lambda total: splits(total, rooms), self.capacity, lambda: self.mean_number)

    @cached_property
    def has_product_form(self) -> bool:
        """Whether the conditions of this queue's theorem hold: on all lines if they are few, and otherwise on a sample.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[3, 4], discipline="FIFO").has_product_form
        False
        """
        return self._has_product_form(self.capacity)

    @property
    def mean_number(self) -> Array:
        """The mean number of each class, with class c at [c - 1].

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 4], discipline="PS").mean_number
        array([2., 1.])
        """
        return self._summary.mean_number

    @property
    def throughput(self) -> Array:
        """Services completed per unit of time, for each class.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MulticlassQueue(arrival_rates=[1, 1], service_rates=[2, 4], discipline="PS").throughput
        array([1., 1.])
        """
        return self.arrival_rates * self._summary.admitted

    @property
    def loss_probability(self) -> Array:
        """For each class, the chance that an arrival finds no room. It is the same for all.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MulticlassQueue(arrival_rates=[1, 2], service_rates=1, discipline="PS", capacity=1).loss_probability
        array([0.75, 0.75])
        """
        return as_array([self._summary.full] * len(self.arrival_rates))

    # The rules

    @abstractmethod
    def _places(self, n: int) -> Sequence[Number]:
        """The chance of each position, for the newcomer who makes them n."""

    @abstractmethod
    def _rates(self, classes: Line) -> Sequence[Number]:
        """The rate at which the customer in each position leaves."""

    def _joins(self, line: Line, customer: Any, class_of: ClassOf = int) -> Iterator[tuple[Line, Number]]:
        """Each line that a newcomer can make, with its probability."""
        for k, chance in enumerate(self._places(len(line) + 1)):
            if chance:
                yield (*line[:k], customer, *line[k:]), chance

    def _steps(self, line: Line, class_of: ClassOf = int) -> Iterator[tuple[Line, Number, Any]]:
        """Each line that service can lead to, with its rate and the customer who leaves, if any."""
        if line:
            for k, rate in enumerate(self._rates(tuple(map(class_of, line)))):
                if rate:
                    yield (*line[:k], *line[k + 1 :]), rate, line[k]

    def _customers(self, line: Line) -> Line:
        """The line without anything else that it records, such as phases."""
        return line

    def _entries(self, customer: Any, c: int) -> dict[Any, Number]:
        """What can stand in a line for a customer of class c, and the share of each in that customer's weight."""
        return {customer: 1}

    # The theorem

    @abstractmethod
    def _has_product_form(self, most: int | None) -> bool:
        """With at most so many customers."""

    @abstractmethod
    def _divisor(self, classes: Line) -> Number: ...

    @property
    @abstractmethod
    def _empty(self) -> Wide:
        """The probability of the empty line."""

    @abstractmethod
    def _by_theorem(self) -> Summary: ...

    @abstractmethod
    def _count_probability(self, counts: State) -> Number: ...

    @abstractmethod
    def _require_stable_without_capacity(self) -> None: ...

    def _require_stable(self) -> None:
        if self.capacity is None:
            self._require_stable_without_capacity()

    def _product_over_positions(self, factor: Callable[[Line], Number]) -> Distribution:
        """pi(line) = pi() factor(line[:1]) factor(line[:2]) ... factor(line)."""
        empty = self._empty
        kind = kind_of(empty)

        def probability(line: Line) -> Number | None:
            if not all(c in range(1, len(self.arrival_rates) + 1) for c in line):
                return None
            if not self._fits(len(line)) or not set(line) <= set(self._classes):
                return kind.zero
            return narrow(empty * math.prod(wide(factor(line[:k]), kind) for k in range(1, len(line) + 1)))

        return Formula(probability, lambda n: product(self._classes, repeat=n), self.capacity)._in_order_of(self.chain)

    def _equilibrium_of_chain(self) -> Distribution:
        if self.capacity is None:
            raise no_product_form("queue")
        return self.chain().equilibrium()

    def _without_product_form(self) -> Summary:
        pi = self.equilibrium()
        full = pi.expect(lambda line: len(line) == self.capacity)
        admitted = pi.expect(lambda line: len(line) != self.capacity)
        return Summary(as_array(pi.expect(self._count_classes)), full, admitted)

    @cached_property
    def _summary(self) -> Summary:
        if not self.has_product_form:
            return self._without_product_form()
        self._require_stable()
        return self._by_theorem()

    # Helpers

    @property
    def _kind(self) -> Arithmetic:
        return kind_of(self.arrival_rates)

    @cached_property
    def _classes(self) -> list[int]:
        """Those that come."""
        return [c for c, rate in enumerate(self.arrival_rates, start=1) if rate]

    def _count_classes(self, line: Line) -> tuple[int, ...]:
        classes = self._customers(line)
        return tuple(classes.count(c) for c in range(1, len(self.arrival_rates) + 1))

    def _fits(self, customers: int) -> bool:
        return self.capacity is None or customers <= self.capacity

    @cached_property
    def _service_times(self) -> Array:
        """Of a customer who is alone; 0 for a class that the queue cannot serve."""
        rates = [self._rates((c,))[0] for c in range(1, len(self.arrival_rates) + 1)]
        return as_array(1 / rate if rate else 0 * rate for rate in rates)

    def _simulated_service(self) -> Service:
        return Service(1, has_utilization=False, order="own", speeds=lru_cache(1000)(self._rates), places=self._places)

    def _work(self, c: int) -> Duration | Number:
        """What a simulated customer of a class brings: a time, or the rate of an exponential one."""
        return 1

    def _simulation_plan(self) -> Plan:
        rates = self.arrival_rates.tolist()
        stops = [Stop(0, c - 1, self._work(c), c) for c in range(1, len(rates) + 1)]
        return Plan(stops, in_and_out(rates), [self._simulated_service()], (len(rates),), most=self.capacity)

    @property
    @abstractmethod
    def _title(self) -> str:
        """Its kind, in a word or two."""

    @abstractmethod
    def _sampled(self, most: int | None) -> str:
        """What was judged from a sample, with at most so many customers."""

    @property
    def _note(self) -> str:
        if self.has_product_form:
            return self._sampled(self.capacity)
        if self.capacity is None:
            return "It has no product form, but these means follow from the wait in an M/G/s queue."
        return BY_THE_CHAIN

    def _listing(self, title: str) -> Table:
        if self.capacity is not None:
            title += f", with room for {self.capacity}"
        return measures_table(self, title, ["class"], {"arrival rate": self.arrival_rates})


def stability_not_known() -> ModelError:
    return ModelError(
        "This queue has no product form, and whether it is stable is not known. See if the means of chain(limit=...) "
        "settle."
    )
