"""Kelly-Whittle networks: service speeds, and even the routing, may depend on the whole state.

A customer leaves queue i for queue j, while the others form the base state m = n - e_i, at the rate

    psi(m) / phi(n) * mu_i * p_ij(m).

Then pi(n) is proportional to phi(n) H(n) / prod_j mu_j^n_j, where H solves the traffic equations of every
base state. With fixed routing, H(n) = prod_j lambda_j^n_j.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import chain_up_to, moved, require_uncut, splits
from mqsn.errors import ModelError, ReducibleError, TooLargeError
from mqsn.inputs import Array, Number, Numbers, State
from mqsn.models.measures import measures_table
from mqsn.models.model import times_by_little
from mqsn.networks.base_states import Census, NoSolutionError
from mqsn.networks.routing import by_class, reversed_routing, routes, traffic_rates, visit_ratios, with_outside
from mqsn.simulation.plan import Plan
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, plural, show

MOST_TRIED_STARTS, MOST_SOLVED_STATES = 200_000, 20_000


class KellyWhittleNetwork(Simulated):
    """Give `arrival_rates` for an open network, or `population` for a closed one.

    `psi` and `phi` are functions of a state, or dicts in which a missing state has the value 0. For
    state-dependent routing, `routing` and `arrival_rates` may be functions of the base state.

    With customer types, `service_rates` and `arrival_rates` are type x queue, and `routing` is a dict
    {((type, queue), (type, queue)): probability}. A state then lists type 1 at each queue, then type 2, ...

    >>> shared = lambda n: math.comb(sum(n), n[0])  # two queues share one server equally
    >>> pair = KellyWhittleNetwork(arrival_rates=[1, 1], service_rates=[4, 4], routing=[[0, 0], [0, 0]],
    ...                            psi=shared, phi=shared)
    >>> pair.mean_number.round(12)
    array([0.5, 0.5])
    """

    service_rates: Array
    routing: Any
    psi: Any
    phi: Any
    arrival_rates: Any
    population: int | None
    _links_on: Callable[[State], Array]

    def __init__(
        self,
        *,
        service_rates: Numbers,
        routing: Numbers,
        psi: Any,
        phi: Any,
        arrival_rates: Numbers = None,
        population: int | None = None,
    ) -> None:
        if (arrival_rates is None) == (population is None):
            raise ModelError("Give either arrival_rates or population, and not both.")
        for name, function in [("psi", psi), ("phi", phi)]:
            if not callable(function) and not isinstance(function, Mapping):
                raise ModelError(f"{name} must be a function of the state or a dict, but it is {function!r}.")
        service = inputs.vector_or_rows(service_rates, "service_rates", inputs.positive)
        shape, size = np.shape(service), np.size(service)

        def read(base: State) -> tuple[list[Any], list[list[Any]]]:
            arriving, going = (given(base) if callable(given) else given for given in (arrival_rates, routing))
            arriving = np.zeros(shape, dtype=int) if arriving is None else arriving
            rates = inputs.vector_or_rows(arriving, "arrival_rates", inputs.non_negative, shape)
            return np.array(rates, dtype=object).ravel().tolist(), by_class(going, size // shape[-1], shape[-1])

        population = None if population is None else inputs.whole(population, "population")
        arriving, rows = read((max((population or 0) - 1, 0),) + (0,) * (size - 1))
        exact = inputs.is_exact([*np.array(service, dtype=object).flat, *arriving, *(p for row in rows for p in row)])

        @lru_cache(maxsize=4096)
        def links_on(base: State) -> Array:
            entering, going = read(base) if base else (arriving, rows)
            links = with_outside(inputs.array(entering, exact), inputs.array(going, exact))
            if population is not None and links[:, 0].any():
                visit_ratios(links)  # raises, and names the row that leaks
            return links

        varies = callable(routing) or callable(arrival_rates)
        self._set(
            service_rates=inputs.array(service, exact),
            routing=routing if callable(routing) else inputs.array(rows, exact),
            arrival_rates=arrival_rates
            if arrival_rates is None or callable(arrival_rates)
            else inputs.array(arriving, exact).reshape(shape),
            psi=psi if callable(psi) else dict(psi),
            phi=phi if callable(phi) else dict(phi),
            population=population,
            _links_on=links_on if varies else lambda base: links_on(()),
        )
        if not varies:
            _ = self.traffic_rates

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The chain of the numbers present. A move from place i to place j of the state marks the event (i, j)."""
        if self.population is not None:
            require_uncut(limit, self.population)
        if self.population is not None or (limit is None and self._is_finite):
            return MarkovChain.from_rule(self._rule, self._start)
        return chain_up_to(self._rule, self._start, limit, None)

    def equilibrium(self) -> Distribution:
        """By the theorem. If the traffic equations have no solution, a finite chain is solved instead."""
        return self._law

    @property
    def traffic_rates(self) -> Array:
        """The solution of the traffic equations with fixed routing; for a closed network, the visit ratios."""
        if callable(self.routing) or callable(self.arrival_rates):
            raise ModelError(
                "With state-dependent routing there are no fixed traffic rates. Use traffic_weight(state)."
            )
        solve = traffic_rates if self.population is None else visit_ratios
        try:
            return solve(self._links_on(())).reshape(self.service_rates.shape)
        except ReducibleError:
            if self.service_rates.ndim == 1:
                raise
            raise ReducibleError(
                "Some (type, queue) pairs cannot reach each other, so one population does not describe this network. "
                "For a population per type, use BCMPNetwork."
            ) from None

    def traffic_weight(self, state: State) -> Number:
        """H(state), the solution of the state-dependent traffic equations; the first state of the chain has 1."""
        if isinstance(self._census, NoSolutionError):
            raise ModelError(str(self._census))
        return self._census.traffic_weight(inputs.as_state(state))

    @property
    def has_product_form(self) -> bool:
        return not isinstance(self._census, NoSolutionError)

    @property
    def mean_number(self) -> Array:
        return inputs.numbers(self._law.mean()).reshape(self.service_rates.shape)

    @cached_property
    def throughput(self) -> Array:
        speeds = self._law.expect(lambda n: [self._speed(n, i) for i in range(1, len(n) + 1)])
        return inputs.numbers(self.service_rates.ravel() * speeds).reshape(self.service_rates.shape)

    @property
    def mean_sojourn_time(self) -> Array:
        """Per visit; one service time where nobody comes."""
        return times_by_little(self.mean_number, self.throughput, 1 / self.service_rates)

    def reversed(self) -> "KellyWhittleNetwork":
        """The network that the backward film shows: the same but for the routing, which must be fixed."""
        arrival_rates, routing = reversed_routing(self._links_on(()), self.traffic_rates.ravel())
        is_open = self.population is None
        return self.replace(
            routing=routing, arrival_rates=arrival_rates.reshape(self.service_rates.shape) if is_open else None
        )

    def _value(self, name: str, state: State) -> Number:
        function = getattr(self, name)
        value = function(state) if callable(function) else function.get(state, 0)
        if type(value) in (int, float) and 0 <= value < math.inf:  # a shortcut for the usual case
            return value
        return inputs.non_negative(value, f"{name}({show(state)})")

    def _positive_phi(self, state: State) -> Number:
        if not (value := self._value("phi", state)):
            raise ModelError(
                f"The network can reach {show(state)}, where phi is 0. To keep it out, make psi 0 on every base "
                "state that has a corner outside the state space. If a float underflowed, return a Fraction."
            )
        return value

    def _speed(self, n: State, i: int) -> Number:
        above, below = self._value("psi", moved(n, i, 0)) if not i or n[i - 1] else 0, self._positive_phi(n)
        return above / (inputs.exactly(below) if self.service_rates.dtype == object else below)

    def _rule(self, n: State) -> Iterator[tuple[State, Number, tuple[int, int]]]:
        for i, rate in enumerate([self.population is None, *self.service_rates.ravel().tolist()]):
            if rate and (speed := self._speed(n, i)):
                for _, j, entry in routes(self._links_on(moved(n, i, 0))[i : i + 1]):
                    yield moved(n, i, j), speed * rate * entry, (i, j)

    @cached_property
    def _start(self) -> State:
        size = self.service_rates.size
        if self.population is None:
            return (0,) * size
        is_fixed = not callable(self.routing)
        rooms = [math.inf if v else 0 for v in self.traffic_rates.flat] if is_fixed else [math.inf] * size
        allowed = None
        for _, n in zip(range(MOST_TRIED_STARTS), splits(self.population, rooms), strict=False):
            if self._value("phi", n):
                if not self.population or any(self._speed(n, i) for i in range(1, size + 1)):
                    return n
                allowed = allowed or n
        if allowed is None:
            raise ModelError(f"No state with {self.population} customers was found in which phi is positive.")
        return allowed

    @cached_property
    def _census(self) -> Census | NoSolutionError:
        try:
            return Census(
                self._start,
                self.service_rates.ravel(),
                self._links_on,
                lambda m: self._value("psi", m),
                self._positive_phi,
                self.population is None,
            )
        except NoSolutionError as failure:
            return failure

    @property
    def _is_finite(self) -> bool:
        """Without a product form we do not know, and let the rule run until it ends or grows too large."""
        return isinstance(self._census, NoSolutionError) or self._census.is_complete

    @cached_property
    def _law(self) -> Distribution:
        if isinstance(self._census, Census):
            return self._census.law()
        try:
            return MarkovChain.from_rule(self._rule, self._start, max_states=MOST_SOLVED_STATES).equilibrium()
        except TooLargeError:
            raise ModelError(f"{self._census} The chain is too large or infinite, so solve chain(limit=...).") from None

    def _simulation_plan(self) -> Plan:
        plan = Plan.by_rule(self._rule, self._start, self._start, self.service_rates.shape)
        queues = self.service_rates.shape[-1]
        stops = [stop._replace(queue=stop.queue % queues) for stop in plan.stops]
        return replace(plan, stops=stops, services=plan.services[:queues])

    def _table(self) -> Table:
        *types, queues = self.service_rates.shape
        title = f"{'Open' if self.population is None else 'Closed'} Kelly-Whittle network of {plural(queues, 'queue')}"
        return measures_table(self, title, ["type"] * len(types) + ["queue"], {"service rate": self.service_rates})
