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
from typing import Any, NamedTuple

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.formula import Formula
from mqsn.chains.lattice import cut_at, splits
from mqsn.chains.rules import MOST_STATES
from mqsn.errors import TooLargeError
from mqsn.inputs import Array, Number, State
from mqsn.models.measures import ClassModel, measures_table
from mqsn.models.model import no_product_form
from mqsn.simulation.plan import Plan, Stop, in_and_out
from mqsn.simulation.servers import Service
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table


class Summary(NamedTuple):
    mean_number: Array
    full: Number  # the probability of no room
    admitted: Number  # 1 minus that, without the subtraction
    log_empty: float
    empty: Number


class OrderedQueue(ClassModel, Simulated):
    arrival_rates: Array
    capacity: int | None

    @property
    @abstractmethod
    def _title(self) -> str:
        """Its kind, in a word or two."""

    @abstractmethod
    def _places(self, n: int) -> Sequence[Number]:
        """The chance of each position, for the newcomer who makes them n."""

    @abstractmethod
    def _rates(self, classes: State) -> Sequence[Number]:
        """The rate at which the customer in each position leaves."""

    @abstractmethod
    def _divisor(self, classes: State) -> Number: ...

    @abstractmethod
    def _by_theorem(self) -> Summary: ...

    @abstractmethod
    def _count_probability(self, counts: State) -> Number: ...

    @abstractmethod
    def _require_stable(self) -> None: ...

    @property
    @abstractmethod
    def has_product_form(self) -> bool: ...

    def _joins(self, line: State, customer: Any) -> Iterator[tuple[State, Number]]:
        """Each line that a newcomer can make, with its probability."""
        for k, chance in enumerate(self._places(len(line) + 1)):
            if chance:
                yield (*line[:k], customer, *line[k:]), chance

    def _leaves(self, line: State, class_of: Callable[[Any], int] = int) -> Iterator[tuple[State, Number, Any]]:
        """Each line that a departure can leave behind, with its rate and the customer."""
        for k, rate in enumerate(self._rates(tuple(map(class_of, line))) if line else ()):
            if rate:
                yield (*line[:k], *line[k + 1 :]), rate, line[k]

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the ordered states, with the events ("arrival", c), ("departure", c) and ("loss", c)."""
        most = cut_at(limit, self.capacity, example=5)
        arriving = [(c, self.arrival_rates.tolist()[c - 1]) for c in self._classes]
        if most * math.log(max(len(arriving), 1)) > math.log(MOST_STATES) or most > 2000:
            raise TooLargeError(f"The lines of up to {most:,} customers are too many or too long. Use fewer.")

        def rule(line: State) -> Iterator[tuple[State, Number, tuple[str, int]]]:
            for c, rate in arriving:
                if len(line) == self.capacity:
                    yield line, rate, ("loss", c)
                else:
                    yield from ((longer, rate * chance, ("arrival", c)) for longer, chance in self._joins(line, c))
            yield from ((shorter, rate, ("departure", c)) for shorter, rate, c in self._leaves(line))

        return MarkovChain.from_rule(rule, (), keep=lambda line: len(line) <= most)

    def equilibrium(self) -> Distribution:
        """The distribution of the ordered states: by the theorem, or else from the chain."""
        return self._law

    def class_counts(self) -> Distribution:
        """The distribution of the number of customers of each class."""
        size = len(self.arrival_rates)
        if not self.has_product_form:
            return self._law.map(lambda line: tuple(map(line.count, range(1, size + 1))))

        def probability(n: State) -> Number | None:
            if not inputs.counts(n) or len(n) != size:
                return None
            return self._count_probability(n) if min(n) >= 0 and self._fits(sum(n)) else 0 * self._summary.empty

        rooms = [math.inf if rate else 0 for rate in self.arrival_rates]
        return Formula(probability, lambda total: splits(total, rooms), self.capacity, lambda: self.mean_number)

    @property
    def is_stable(self) -> bool:
        return self.capacity is not None or super().is_stable

    @property
    def mean_number(self) -> Array:
        return self._summary.mean_number

    @property
    def throughput(self) -> Array:
        return self.arrival_rates * self._summary.admitted

    @property
    def loss_probability(self) -> Array:
        return self.mean_number * 0 + self._summary.full

    @property
    def _service_times(self) -> Array:
        rates = (self._rates((c,))[0] for c in range(1, len(self.arrival_rates) + 1))
        return inputs.numbers(1 / rate if rate else 0 * rate for rate in rates)

    @cached_property
    def _classes(self) -> list[int]:
        """Those that come."""
        return [c for c, rate in enumerate(self.arrival_rates, start=1) if rate]

    def _fits(self, customers: int) -> bool:
        return self.capacity is None or customers <= self.capacity

    def _factors(self, classes: State) -> Iterator[Number]:
        rates = self.arrival_rates.tolist()
        return (rates[c - 1] and rates[c - 1] / self._divisor(classes[:k]) for k, c in enumerate(classes, start=1))

    def _line_probability(self, line: State) -> Number | None:
        if not all(c in range(1, len(self.arrival_rates) + 1) for c in line):
            return None
        summary, factors = self._summary, [*self._factors(line)] if self._fits(len(line)) else [0]
        if not isinstance(summary.empty, float) or not all(factors):
            return summary.empty * math.prod(factors)
        return math.exp(summary.log_empty + math.fsum(map(math.log, factors)))

    @cached_property
    def _law(self) -> Distribution:
        if self.has_product_form:
            _ = self._summary
            return Formula(self._line_probability, lambda n: product(self._classes, repeat=n), self.capacity)
        if self.capacity is None:
            raise no_product_form("queue")
        return self.chain().equilibrium()

    @cached_property
    def _summary(self) -> Summary:
        if self.has_product_form:
            if self.capacity is None:
                self._require_stable()
            return self._by_theorem()
        law, classes = self._law, range(1, len(self.arrival_rates) + 1)
        means = inputs.numbers(law.expect(lambda line: [line.count(c) for c in classes]))
        full, admitted = (
            law.expect(lambda line: len(line) == self.capacity),
            law.expect(lambda line: len(line) != self.capacity),
        )
        return Summary(means, full, admitted, 0.0, law[()])

    def _simulated_service(self) -> Service:
        return Service(1, has_utilization=False, order="own", speeds=lru_cache(1000)(self._rates), places=self._places)

    def _work(self, kind: int) -> Number:
        return 1

    def _simulation_plan(self) -> Plan:
        rates = self.arrival_rates.tolist()
        stops = [Stop(0, k, self._work(k + 1), k + 1) for k in range(len(rates))]
        return Plan(stops, in_and_out(rates), [self._simulated_service()], (len(rates),), most=self.capacity)

    def _listing(self, title: str) -> Table:
        title += f", with room for {self.capacity}" * (self.capacity is not None)
        return measures_table(self, title, ["class"], {"arrival rate": self.arrival_rates})
