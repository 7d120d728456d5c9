"""A multi-class queue whose service times are of phase type.

In a symmetric queue, a customer in phase k weighs arrival_rate(c) * (its mean time in phase k) / kappa.
These times add up to the mean, so the classes in the line have the distribution that they have with
exponential service. That is insensitivity.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.formula import Formula
from mqsn.chains.lattice import cut_at
from mqsn.inputs import Array, Number, Numbers, State
from mqsn.models.measures import ClassModel, measures_table
from mqsn.models.model import no_product_form
from mqsn.phase_type.distribution import PhaseType
from mqsn.phase_type.queue import positive_time
from mqsn.queues.disciplines import Discipline
from mqsn.queues.symmetric import MulticlassQueue
from mqsn.simulation.plan import Plan
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table


class MulticlassPhaseTypeQueue(ClassModel, Simulated):
    """Like MulticlassQueue, with a PhaseType per class in `services`. A state lists (class, phase) by position.

    >>> steady = MulticlassPhaseTypeQueue(arrival_rates=[1], services=PhaseType.erlang(5, mean=0.5), discipline="PS")
    >>> steady.mean_number.round(12)
    array([1.])
    """

    arrival_rates: Array
    services: tuple[PhaseType, ...]
    discipline: Discipline
    capacity: int | None
    _exponential: MulticlassQueue

    def __init__(
        self,
        *,
        arrival_rates: Numbers,
        services: PhaseType | Sequence[PhaseType],
        discipline: Any,
        capacity: int | None = None,
    ) -> None:
        size = len(inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative))
        times = tuple(inputs.one_or_each(services, "services", positive_time, size))
        plain = MulticlassQueue(
            arrival_rates=arrival_rates,
            service_rates=[1 / time.mean() for time in times],
            discipline=discipline,
            capacity=capacity,
        )
        self._set(
            arrival_rates=plain.arrival_rates,
            services=times,
            discipline=plain.discipline,
            capacity=plain.capacity,
            _exponential=plain,
        )

    def chain(self, limit: int | None = None) -> MarkovChain:
        """With the events ("arrival", c), ("departure", c) and ("loss", c). A phase that is not drawn yet is 0."""
        most = cut_at(limit, self.capacity, example=4)

        def rule(line: State) -> Iterator[tuple[State, Number, Any]]:
            for c, rate in enumerate(self.arrival_rates.tolist(), start=1):
                if len(line) == self.capacity:
                    yield line, rate, ("loss", c)
                else:
                    yield from ((longer, rate * chance, ("arrival", c)) for longer, chance in self._joins(line, c))
            yield from ((other, rate, c and ("departure", c)) for other, rate, c in self._steps(line))

        return MarkovChain.from_rule(rule, (), keep=lambda line: len(line) <= most)

    @property
    def has_product_form(self) -> bool:
        is_exponential = all(len(self.services[c - 1].initial) == 1 for c in self._exponential._classes)
        return self._exponential.has_product_form if is_exponential else self.discipline._is_symmetric(self.capacity)

    @property
    def is_stable(self) -> bool:
        return self._exponential.is_stable

    def equilibrium(self) -> Distribution:
        """By the theorem, or else from the chain."""
        return self._law

    def class_counts(self) -> Distribution:
        """The distribution of the number of customers of each class."""
        if self.has_product_form:
            return self._exponential.class_counts()
        return self._law.map(
            lambda line: tuple(sum(own == c for own, _ in line) for c in range(1, len(self.services) + 1))
        )

    @property
    def mean_number(self) -> Array:
        return inputs.numbers(self.class_counts().mean())

    @property
    def loss_probability(self) -> Array:
        if self.has_product_form:
            return self._exponential.loss_probability
        return self.arrival_rates * 0 + self._law.expect(lambda line: len(line) == self.capacity)

    @property
    def throughput(self) -> Array:
        return self.arrival_rates * (1 - self.loss_probability)

    @property
    def utilization(self) -> Array:
        return self.throughput * self._exponential._server_shares

    @property
    def _service_times(self) -> Array:
        return self._exponential._service_times

    def _begun(self, line: State, class_of: Callable[[Any], int]) -> Iterator[tuple[State, Number]]:
        """Draw the first phase of those whose service starts, and of those who have only one to choose from."""
        choices = []
        for (customer, phase), share in zip(
            line, self.discipline._row("gamma", len(line)) if line else (), strict=True
        ):
            starts = self.services[class_of(customer) - 1]._starts
            is_drawn = not phase and (share or len(starts) == 1)
            choices.append([((customer, k), chance) for k, chance in (starts if is_drawn else [(phase, 1)])])
        for drawn in product(*choices):
            yield tuple(entry for entry, _ in drawn), math.prod(chance for _, chance in drawn)

    def _joins(
        self, line: State, customer: Any, class_of: Callable[[Any], int] = int
    ) -> Iterator[tuple[State, Number]]:
        """Each line that a newcomer can make, with its probability."""
        for longer, place in self._exponential._joins(line, (customer, 0)):
            yield from ((other, place * chance) for other, chance in self._begun(longer, class_of))

    def _steps(self, line: State, class_of: Callable[[Any], int] = int) -> Iterator[tuple[State, Number, Any]]:
        """Each line that the end of a phase can lead to, with its rate and the customer who leaves, if any."""
        for k, (customer, now) in enumerate(line):
            speed = self.discipline._speed(len(line)) * self.discipline._row("gamma", len(line))[k]
            for phase, rate in self.services[class_of(customer) - 1]._steps[now - 1] if speed else ():
                staying = [(customer, phase)] if phase else []
                for other, chance in self._begun((*line[:k], *staying, *line[k + 1 :]), class_of):
                    yield other, speed * rate * chance, None if phase else customer

    @cached_property
    def _phase_shares(self) -> dict[tuple[int, int], Number]:
        """For each (class, phase), its part of that class's mean service time."""
        return {
            (c, k): time / own.mean()
            for c, own in enumerate(self.services, start=1)
            for k, time in enumerate(own._times_in_phases.tolist(), start=1)
        }

    @cached_property
    def _law(self) -> Distribution:
        if not self.has_product_form:
            if self.capacity is None:
                raise no_product_form("queue")
            return self.chain().equilibrium()
        classes, shares = self._exponential.equilibrium(), self._phase_shares

        def probability(line: State) -> Number | None:
            if not all(customer in shares for customer in line):
                return None
            return classes[tuple(c for c, _ in line)] * math.prod(shares[customer] for customer in line)

        present = [customer for customer, share in shares.items() if share and self.arrival_rates[customer[0] - 1]]
        return Formula(probability, lambda n: product(present, repeat=n), self.capacity)

    def _simulation_plan(self) -> Plan:
        plan = self._exponential._simulation_plan()
        return replace(plan, stops=[stop._replace(work=self.services[stop.cell]) for stop in plan.stops])

    def _table(self) -> Table:
        title = f"Queue with phase-type service and discipline {self.discipline._name}"
        title += f", with room for {self.capacity}" * (self.capacity is not None)
        return measures_table(self, title, ["class"], {"arrival rate": self.arrival_rates})
