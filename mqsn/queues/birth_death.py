"""Birth-death processes: from n the count rises at rate birth(n) and falls at rate death(n)."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

from mqsn import inputs, limits
from mqsn.arithmetic import Number, kind_of
from mqsn.chains.chain import MarkovChain
from mqsn.chains.lattice import chain_up_to
from mqsn.chains.laws import CountLaw
from mqsn.errors import ModelError
from mqsn.inputs import Vector
from mqsn.models.measures import single_table
from mqsn.models.model import computed_once
from mqsn.numerics.series import Series
from mqsn.queues.birth_death_weights import BirthDeathWeights
from mqsn.simulation.plan import REFUSED, Plan
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table

FAR_OUT = 50_000  # a simulated process that explodes is not followed beyond this state


class BirthDeath(Simulated):
    """A birth-death process that starts at 0: from n the count rises at rate birth(n), and falls at rate death(n).

    By Theorem 2a.3 (lecture 2a) its equilibrium is proportional to

        w(n) = prod_{k < n} birth(k) / death(k + 1).

    Without a capacity, whether these have a finite sum is judged from the first 20,000 rates, and from samples at
    doubling distances up to n = 1e9. A change that falls between the samples is missed.

    Parameters
    ----------
    birth : callable or list
        A function of n, or the rates from the states 0, 1, ... A rate of 0, or the end of the list, ends the states.
    death : callable or list
        A function of n, or the rates from the states 1, 2, ... A list that starts with 0 starts at state 0.
    capacity : int, optional
        The highest state. Births there are lost; if a list ends just before it, they have its last rate.

    Examples
    --------
    >>> import mqsn
    >>> shy = mqsn.BirthDeath(birth=lambda n: 2 / (n + 1), death=lambda n: 1)  # long queues put customers off
    >>> round(shy.mean_number, 12), round(shy.equilibrium()[0], 4)
    (2.0, 0.1353)
    """

    birth: Callable[[int], Number]
    death: Callable[[int], Number]
    capacity: int | None

    def __init__(
        self,
        *,
        birth: Callable[[int], Number] | Vector,
        death: Callable[[int], Number] | Vector,
        capacity: int | None = None,
    ) -> None:
        capacity = inputs.optional_limit(capacity, "capacity")
        births, deaths = _function_or_list(birth, "birth"), _function_or_list(death, "death")
        if isinstance(deaths, list):
            deaths = _by_state(deaths, births)
            top = len(deaths) - 1
            if callable(births) or len(births) > top:  # births in the top state are lost
                if capacity is not None and capacity > top:
                    raise ModelError(f"capacity is {capacity}, but death lists rates only up to n = {top}.")
                capacity = top if capacity is None else capacity
        if isinstance(births, list) and capacity == len(births):
            # The list ends the states there anyway. A capacity says that births go on and are lost.
            births = [*births, births[-1]]
        self._set(birth=_as_function(births), death=_as_function(deaths), capacity=capacity)

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the count, from the rules alone.

        Parameters
        ----------
        limit : int, optional
            Cut the chain at this many customers in all. It is needed if there are infinitely many states.

        Returns
        -------
        MarkovChain
            With the events "arrival" and "departure".

        Examples
        --------
        >>> import mqsn
        >>> mqsn.BirthDeath(birth=[2, 1], death=[1, 2]).chain().states
        (0, 1, 2)
        """

        def rule(n: int) -> Iterator[tuple[int, Number, str]]:
            if n != self.capacity:
                yield n + 1, self.birth(n), "arrival"
            if n > 0:
                yield n - 1, self.death(n), "departure"

        room = self.capacity
        if limit is None and self._weights.is_finite:
            room = len(self._weights.births)
        return chain_up_to(rule, 0, limit, room)

    @computed_once
    def equilibrium(self) -> CountLaw:
        """The distribution of the count, by Theorem 2a.3 (birth-death, lecture 2a).

        The flows between n and n + 1 must match, so

            pi(n) = w(n) / sum_m w(m),        w(n) = prod_{k < n} birth(k) / death(k + 1).

        Returns
        -------
        Distribution

        Raises
        ------
        UnstableError
            If the sum is infinite, or the process explodes: the sum of 1 / (w(n) birth(n)) is finite too.
        ModelError
            If that cannot be decided.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.BirthDeath(birth=[2, 1], death=[1, 2]).equilibrium()[2]
        0.25
        """
        weights = self._weights  # BirthDeathWeights, with w(n + 1) = w(n) birth(n) / death(n + 1)
        weights.require_stable()  # their sum is finite, and the process does not explode
        return weights.normalised()

    @property
    def has_product_form(self) -> bool:
        """Always true: the weights are a product of ratios of rates.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.BirthDeath(birth=[2, 1], death=[1, 2]).has_product_form
        True
        """
        return True

    @property
    def mean_number(self) -> Number:
        """The mean count.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.BirthDeath(birth=[2, 1], death=[1, 2]).mean_number
        1.0
        """
        return self.equilibrium().mean()

    @cached_property
    def throughput(self) -> Number:
        """Deaths per unit of time: the sum of pi(n) death(n).

        Examples
        --------
        >>> import mqsn
        >>> mqsn.BirthDeath(birth=[2, 1], death=[1, 2]).throughput
        1.0
        """
        pi, deaths = self.equilibrium(), self._weights.deaths
        listed, tail = pi._weights
        kind, last = kind_of(listed), len(listed) - 1
        if tail and len(set(deaths[last:])) > 1:
            return float(pi.expect(lambda n: self.death(n) if n else 0))
        within = kind.sum(listed[1:] * kind.array(deaths[:last]))
        return within + deaths[-1] * pi[last] * tail / (1 - tail) if tail else within

    @property
    def mean_sojourn_time(self) -> Number:
        """Of those who are admitted, by Little's law: the mean count over the throughput.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.BirthDeath(birth=[2, 1], death=[1, 2]).mean_sojourn_time
        1.0
        """
        if not self.throughput:
            raise ModelError("Nobody leaves this process in equilibrium, so there is no sojourn time.")
        return self.mean_number / self.throughput

    @property
    def loss_probability(self) -> Number:
        """The share of the births that the capacity turns away; `birth(capacity)` is their rate.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.BirthDeath(birth=lambda n: 1, death=lambda n: 1, capacity=3).loss_probability
        0.25
        """
        pi = self.equilibrium()
        if self.capacity == 0:
            return pi[0]
        if self.capacity is None or not pi[self.capacity]:
            return 0 * pi[0]
        lost = pi[self.capacity] * inputs.non_negative(self.birth(self.capacity), f"birth({self.capacity})")
        return lost / (lost + self.throughput) if lost else lost

    @cached_property
    def _weights(self) -> BirthDeathWeights:
        return BirthDeathWeights(self.birth, self.death, self.capacity)

    def _require_stable(self) -> None:
        if self.capacity is None:
            self._weights.require_stable()

    @cached_property
    def _runs_away(self) -> bool:
        """Theorem 1.5: if births outweigh deaths, and their mean holding times have a finite sum, it explodes."""
        if self.capacity is not None or self._weights.series.converges is not False:
            return False
        holding_times = Series(lambda n: float(self.birth(n) / self.birth(n + 1)), is_guide=True)
        return bool(holding_times.converges)

    def _simulation_plan(self) -> Plan:
        def rule(n: int) -> Iterator[tuple[int, Number, tuple[int, int]]]:
            if n == FAR_OUT and self._runs_away:
                raise limits.SIMULATED_CUSTOMERS.passed("The process explodes, so this run", "Lower duration.")
            if n == self.capacity:
                yield n, self.birth(n), REFUSED
            else:
                yield n + 1, self.birth(n), (0, 1)
            if n > 0:
                yield n - 1, self.death(n), (1, 0)

        return Plan.by_rule(rule, 0, [0], ())

    @property
    def _note(self) -> str:
        return self._weights.note

    def _table(self) -> Table:
        if self.capacity is None:
            return single_table(self, "Birth-death process", "throughput", "mean_number")
        title = f"Birth-death process with capacity {self.capacity}"
        return single_table(self, title, "throughput", "mean_number", "loss_probability")


def _function_or_list(rates: Any, name: str) -> Any:
    if callable(rates):
        return rates
    if not hasattr(rates, "__len__"):
        raise ModelError(f"{name} must be a function of n or a list, but it is {rates!r}. Try lambda n: {rates!r}.")
    return inputs.vector(rates, name, inputs.non_negative)


def _by_state(deaths: list[Number], births: Any) -> list[Number]:
    """The death rates from state 0 on. A list that does not start with 0 starts at state 1."""
    has_state_0 = deaths[0] == 0 or (isinstance(births, list) and len(deaths) == len(births) + 1)
    by_state = deaths if has_state_0 else [0, *deaths]
    if isinstance(births, list) and len(births) not in (len(by_state) - 1, len(by_state)):
        raise ModelError(
            f"birth has length {len(births)} and death {len(deaths)}. List the births from the states 0, 1, ..., and "
            "as many deaths from the states 1, 2, ..."
        )
    return by_state


def _as_function(rates: Any) -> Callable[[int], Number]:
    if callable(rates):
        return rates
    return lambda n: rates[n] if n < len(rates) else 0
