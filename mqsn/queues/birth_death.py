"""Birth-death processes: from n the count rises at rate birth(n) and falls at rate death(n).

The flows across the cut between n and n + 1 must match, so the equilibrium is proportional to

    w(n) = prod_{k < n} birth(k) / death(k + 1).

On infinitely many states that needs two things. The sum of w(n) must be finite. And the sum of
1 / (w(n) birth(n)) must be infinite, or the process escapes to infinity in a finite time.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import chain_up_to
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError
from mqsn.inputs import Number
from mqsn.models.measures import single_table
from mqsn.queues.rate_scan import RateScan
from mqsn.simulation.plan import REFUSED, Plan
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table


class BirthDeath(Simulated):
    """Any birth-death process that starts at 0. `death(0)` is ignored, and a birth rate of 0 ends the states.

    Without a capacity, convergence is judged from the first 20,000 rates and from samples far beyond.

    >>> shy = BirthDeath(birth=lambda n: 2 / (n + 1), death=lambda n: 1)  # long queues put customers off
    >>> round(shy.mean_number, 12), round(shy.equilibrium()[0], 4)
    (2.0, 0.1353)
    """

    birth: Callable[[int], Number]
    death: Callable[[int], Number]
    capacity: int | None

    def __init__(
        self, *, birth: Callable[[int], Number], death: Callable[[int], Number], capacity: int | None = None
    ) -> None:
        for name, function in [("birth", birth), ("death", death)]:
            if not callable(function):
                raise ModelError(f"{name} must be a function of n, but it is {function!r}. Try lambda n: {function!r}.")
        self._set(birth=birth, death=death, capacity=inputs.optional_limit(capacity, "capacity"))

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the count, with the events "arrival" and "departure"."""

        def rule(n: int) -> Iterator[tuple[int, Number, str]]:
            if n != self.capacity:
                yield n + 1, self.birth(n), "arrival"
            if n:
                yield n - 1, self.death(n), "departure"

        room = self.capacity
        if room is None and limit is None and self._scan.is_finite:
            room = len(self._scan.births)
        return chain_up_to(rule, 0, limit, room)

    def equilibrium(self) -> Distribution:
        return self._law

    @property
    def has_product_form(self) -> bool:
        return True

    @property
    def mean_number(self) -> Number:
        return self._law.mean()

    @cached_property
    def throughput(self) -> Number:
        """Deaths per unit of time."""
        law, deaths = self._law, self._scan.deaths
        last = law._size() - 1
        listed = law._probabilities[1:] @ np.array(deaths[:last], dtype=law._probabilities.dtype)
        if not law._tail:
            return inputs.plain(listed + law[0] * 0)
        if len(set(deaths[last:])) > 1:
            return law.expect(lambda n: self.death(n) if n else 0)
        return inputs.plain(listed + deaths[-1] * law[last] * law._tail / (1 - law._tail))

    @property
    def mean_sojourn_time(self) -> Number:
        """By Little's law, of those who are admitted."""
        if not self.throughput:
            raise ModelError("Nobody leaves this process in equilibrium, so there is no sojourn time.")
        return self.mean_number / self.throughput

    @property
    def loss_probability(self) -> Number:
        """The share of the births that the capacity turns away; `birth(capacity)` is their rate."""
        full = self._law[self.capacity] if self.capacity is not None else self._law[0] * 0
        lost = full and full * inputs.non_negative(self.birth(self.capacity or 0), f"birth({self.capacity})")
        return lost and lost / (lost + self.throughput)

    def _require_stable(self) -> None:
        self._scan.require_stable()

    def _simulation_plan(self) -> Plan:
        def rule(n: int) -> Iterator[tuple[int, Number, tuple[int, int]]]:
            yield (n, self.birth(n), REFUSED) if n == self.capacity else (n + 1, self.birth(n), (0, 1))
            yield n - 1, n and self.death(n), (1, 0)

        return Plan.by_rule(rule, 0, [0], ())

    @cached_property
    def _scan(self) -> RateScan:
        return RateScan(self.birth, self.death, self.capacity)

    @cached_property
    def _law(self) -> CountLaw:
        return self._scan.law()

    def _table(self) -> Table:
        title = "Birth-death process" + f" with capacity {self.capacity}" * (self.capacity is not None)
        return single_table(
            self, title, "throughput", "mean_number", *["loss_probability"] * (self.capacity is not None)
        )
