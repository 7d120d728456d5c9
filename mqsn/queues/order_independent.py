"""Order-independent queues: newcomers join the back, and nobody's service depends on those behind."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from mqsn import inputs, labels
from mqsn.arithmetic import Array, Number, arithmetic_of, as_array, kind_of
from mqsn.chains.distribution import Distribution
from mqsn.checks.order_independence import can_check_all_lines, is_order_independent
from mqsn.errors import ModelError, UnstableError
from mqsn.inputs import State, Vector
from mqsn.models.model import computed_once
from mqsn.numerics.scaling import Wide, narrow, wide_product
from mqsn.queues import msccc
from mqsn.queues.count_weights import CountWeights
from mqsn.queues.ordered import Line, OrderedQueue, Summary, stability_not_known
from mqsn.queues.station import Station
from mqsn.simulation.servers import Service
from mqsn.tables import Table, plural, show


class OrderIndependentQueue(OrderedQueue):
    """A queue in which newcomers join the back, and nobody's service depends on those behind (lecture 5a).

    Let k(c_1, ..., c_l) be the total service rate of the first l customers. If it ignores their order, then by
    Theorem 5a.5

        pi(c_1, ..., c_n) = pi() prod_l lambda(c_l) / (eta(l) k(c_1, ..., c_l)).

    That condition is checked on all lines if there are at most 200,000, and otherwise on the short ones and on random
    long ones. With unlimited room the sum reaches a load of about 0.9 with two classes, and 0.65 with three.

    Parameters
    ----------
    arrival_rates : vector
        lambda_c, for the classes 1, 2, ...
    total_rate : callable
        k, as a function of a tuple of class numbers.
    speed : callable, optional
        eta(n), which multiplies all the rates while n customers are present.
    capacity : int, optional
        The most customers present, those in service included. Further arrivals are lost.

    Examples
    --------
    >>> import mqsn
    >>> pool = mqsn.OrderIndependentQueue(arrival_rates=[1, 1], total_rate=lambda line: 2 * len(set(line)))
    >>> pool.mean_number.round(12)  # each class has a server of its own
    array([1., 1.])
    """

    total_rate: Callable[[tuple[int, ...]], Number]
    speed: Callable[[int], Number] | None

    def __init__(
        self,
        *,
        arrival_rates: Vector,
        total_rate: Callable[[tuple[int, ...]], Number],
        speed: Callable[[int], Number] | None = None,
        capacity: int | None = None,
    ) -> None:
        self._set(
            total_rate=inputs.function(total_rate, "total_rate"),
            speed=None if speed is None else inputs.function(speed, "speed", "n"),
            capacity=inputs.optional_limit(capacity, "capacity"),
        )
        arrival = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative)
        alone = [inputs.positive(total_rate((c,)), f"total_rate(({c},))") for c in range(1, len(arrival) + 1)]
        kind = arithmetic_of(arrival, alone, self._speed(min(3, self.capacity or 3)))
        self._set(arrival_rates=kind.array(arrival))

    @staticmethod
    def msccc(
        *,
        arrival_rates: Vector,
        service_rate: Number,
        servers: int,
        class_limits: float | Vector,
        capacity: int | None = None,
    ) -> "MSCCC":
        """The multi-server centre with concurrent classes of customers (lecture 5a).

        Servers take the earliest customers whose class has fewer than its limit in service, so the total rate is

            k(n) = mu min(K, sum_c min(n_c, B_c)).

        Parameters
        ----------
        arrival_rates : vector
            For the classes 1, 2, ...
        service_rate : number
            mu, of each server.
        servers : int
            K.
        class_limits : int or vector
            B_c: the most customers of a class that are in service at once.
        capacity : int, optional
            The most customers present, those in service included. Further arrivals are lost.

        Returns
        -------
        OrderIndependentQueue
            It also has a `utilization`, and its sums are exact with unlimited room too.

        Examples
        --------
        >>> import mqsn
        >>> bank = mqsn.OrderIndependentQueue.msccc(arrival_rates=[1, 1], service_rate=2, servers=2, class_limits=1)
        >>> bank.mean_number
        array([1., 1.])
        """
        return MSCCC(
            arrival_rates=arrival_rates,
            service_rate=service_rate,
            servers=servers,
            class_limits=class_limits,
            capacity=capacity,
        )

    @computed_once
    def equilibrium(self) -> Distribution:
        """The distribution of the line, by Theorem 5a.5 (order independence, lecture 5a).

            pi(c_1, ..., c_n) = pi() prod_l lambda(c_l) / (eta(l) k(c_1, ..., c_l)).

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
        >>> pool = mqsn.OrderIndependentQueue(arrival_rates=[1, 1], total_rate=lambda line: 2 * len(set(line)))
        >>> round(pool.equilibrium()[1, 2], 6)
        0.03125
        """
        if not self.has_product_form:
            return self._equilibrium_of_chain()
        self._require_stable()
        arrival_rate, eta, k = self.arrival_rates.tolist(), self._speed, self._total_rate

        def factor(line: Line) -> Number:
            """That of the last position in the line."""
            return arrival_rate[line[-1] - 1] / (eta(len(line)) * k(line))

        return self._product_over_positions(factor)

    # The rules

    def _places(self, n: int) -> Sequence[Number]:
        return [0] * (n - 1) + [1]

    def _total_rate(self, classes: Line) -> Number:
        rate = self.total_rate(classes)
        if not (type(rate) in (int, float) and 0 < rate < 1e300):  # the name takes longer to write than to check it
            rate = inputs.positive(rate, f"total_rate({show(classes[:20])})")
        return rate if isinstance(rate, float) else self._kind.number(rate)

    def _speed(self, n: int) -> Number:
        return 1 if self.speed is None else inputs.positive(self.speed(n), f"speed({n})")

    def _rates(self, classes: Line) -> Sequence[Number]:
        """Each customer is served at the rate that it adds to the total of those in front."""
        totals = [0, *(self._total_rate(classes[:k]) for k in range(1, len(classes) + 1))]
        speed, rounding = self._speed(len(classes)), kind_of(totals[-1]).slack() * max(totals)
        rates = []
        for k, (before, after) in enumerate(pairwise(totals), start=1):
            if after < before - rounding:
                raise ModelError(
                    f"total_rate falls from {show(before)} to {show(after)} with the last customer of {classes[:k]}, "
                    "who would get a negative rate. It must never fall."
                )
            rates.append((after - before) * speed if after > before + rounding else 0 * after)
        return rates

    # The theorem

    def _has_product_form(self, most: int | None) -> bool:
        return is_order_independent(self.total_rate, self._classes, most)

    def _divisor(self, classes: Line) -> Number:
        return self._total_rate(classes) * self._speed(len(classes))

    def _rate_of_counts(self, counts: State) -> Number:
        line: Line = ()
        for c, number in enumerate(counts, start=1):
            line += (c,) * number
        return self._total_rate(line)

    @cached_property
    def _weights(self) -> CountWeights:
        speed = None if self.speed is None else self._speed
        return CountWeights(self.arrival_rates.tolist(), self._rate_of_counts, speed, self.capacity, self._kind)

    def _require_stable_without_capacity(self) -> None:
        if not self.has_product_form:
            raise stability_not_known()
        self._weights.require_stable()

    @cached_property
    def _empty(self) -> Wide:
        return 1 / sum(sum(level.values()) for level in self._weights.summed_levels)

    def _by_theorem(self) -> Summary:
        levels, empty = self._weights.summed_levels, self._empty
        numbers = as_array(
            narrow(empty * sum(n[k] * weight for level in levels for n, weight in level.items()))
            for k in range(len(self.arrival_rates))
        )
        if self.capacity is None:
            return Summary(numbers, full=0.0, admitted=1.0)
        *with_room, full = (empty * sum(level.values()) for level in levels)
        return Summary(numbers, narrow(full), narrow(sum(with_room, 0 * full)))

    def _count_probability(self, counts: State) -> Number:
        return narrow(wide_product([self._empty, self._weights.level(sum(counts)).get(counts, self._kind.zero)]))

    @property
    def _title(self) -> str:
        return "order-independent"

    def _sampled(self, most: int | None) -> str:
        if most is None:
            return "That it is order independent, and stable, was judged from a sample of lines."
        if not can_check_all_lines(len(self._classes), most):
            return "That it is order independent was judged from a sample of lines."
        return ""

    def _table(self) -> Table:
        return self._listing("Order-independent queue")


class MSCCC(OrderIndependentQueue):
    """What `OrderIndependentQueue.msccc` makes: the queue with k(n) = mu min(K, sum_c min(n_c, B_c)).

    Parameters
    ----------
    arrival_rates : vector
        For the classes 1, 2, ...
    service_rate : number
        mu, of each server.
    servers : int
        K.
    class_limits : int or vector
        B_c: the most customers of a class that are in service at once.
    capacity : int, optional
        The most customers present, those in service included. Further arrivals are lost.

    Examples
    --------
    >>> import mqsn
    >>> bank = mqsn.OrderIndependentQueue.msccc(arrival_rates=[1, 1], service_rate=2, servers=2, class_limits=1)
    >>> bank.class_limits
    (1, 1)
    """

    service_rate: Number
    servers: int
    class_limits: tuple[int, ...]

    def __init__(
        self,
        *,
        arrival_rates: Vector,
        service_rate: Number,
        servers: int,
        class_limits: float | Vector,
        capacity: int | None = None,
    ) -> None:
        labels.require_agreement(arrival_rates=(arrival_rates, "class"), class_limits=(class_limits, "class"))
        arrival = inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative)
        rate = inputs.positive(service_rate, "service_rate")
        servers = inputs.whole(servers, "servers", least=1)
        per_class = inputs.one_or_each(class_limits, "class_limits", inputs.server_count, len(arrival))
        rate = arithmetic_of(arrival, rate).number(rate)
        self._set(service_rate=rate, servers=servers, class_limits=tuple(min(most, servers) for most in per_class))
        super().__init__(
            arrival_rates=arrival,
            total_rate=lambda line: self._rate_of_counts(tuple(map(line.count, range(1, len(arrival) + 1)))),
            capacity=capacity,
        )

    @property
    def utilization(self) -> Array:
        """The share of the servers that each class keeps busy.

        Examples
        --------
        >>> import mqsn
        >>> bank = mqsn.OrderIndependentQueue.msccc(arrival_rates=[1, 1], service_rate=2, servers=2, class_limits=1)
        >>> bank.utilization
        array([0.25, 0.25])
        """
        return self.throughput / (self.service_rate * self.servers)

    def _rates(self, classes: Line) -> Sequence[Number]:
        served = msccc.in_service(classes, self.servers, self.class_limits)
        return [self.service_rate if is_served else self._kind.zero for is_served in served]

    def _rate_of_counts(self, counts: State) -> Number:
        return self.service_rate * min(self.servers, sum(map(min, counts, self.class_limits)))

    def _has_product_form(self, most: int | None) -> bool:
        return True

    def _require_stable_without_capacity(self) -> None:
        """Theorem 5a.6: each class, and the total, must stay below what their servers can do."""
        rates = self.arrival_rates.tolist()
        stations = {
            f"Class {c}": Station(rate, self.service_rate, self.class_limits[c - 1])
            for c, rate in enumerate(rates, start=1)
        }
        stations["The queue"] = Station(sum(rates), self.service_rate, self.servers)
        for name, station in stations.items():
            if not station.keeps_up:
                raise UnstableError(f"{name} {station.overload} {station.remedy('service_rate')}")

    @cached_property
    def _lumped_sums(self) -> tuple[Wide, Array]:
        return msccc.lumped_sums(self.arrival_rates, self.service_rate, self.servers, self.class_limits)

    @cached_property
    def _empty(self) -> Wide:
        return self._lumped_sums[0] if self.capacity is None else super()._empty

    def _by_theorem(self) -> Summary:
        if self.capacity is not None:
            return super()._by_theorem()
        return Summary(self._lumped_sums[1], full=self._kind.zero, admitted=self._kind.one)

    def _simulated_service(self) -> Service:
        return replace(super()._simulated_service(), servers=self.servers, has_utilization=True)

    @property
    def _title(self) -> str:
        return "MSCCC"

    def _sampled(self, most: int | None) -> str:
        return ""

    def _table(self) -> Table:
        return self._listing(f"MSCCC queue with {plural(self.servers, 'server')} and class limits {self.class_limits}")
