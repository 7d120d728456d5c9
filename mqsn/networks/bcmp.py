"""The two classical networks of multi-class queues: with fixed routes, and with random routing."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from mqsn import inputs, labels
from mqsn.arithmetic import Array, Number, arithmetic_of, kind_of
from mqsn.chains.distribution import Distribution
from mqsn.errors import ModelError
from mqsn.inputs import Matrix, State, Vector
from mqsn.models.model import computed_once
from mqsn.networks.quasi_reversible import QuasiReversibleNetwork
from mqsn.networks.routing import ClassRouting
from mqsn.numerics.scaling import Wide, wide
from mqsn.queues.disciplines import Discipline, as_discipline
from mqsn.queues.symmetric import MulticlassQueue

Disciplines: TypeAlias = str | Discipline | Sequence[str | Discipline]


class NetworkOfDisciplines(QuasiReversibleNetwork):
    queues: tuple[MulticlassQueue, ...]
    service_rates: Array
    disciplines: tuple[str | Discipline, ...]

    @computed_once
    def equilibrium(self) -> Distribution:
        """The distribution of the lines, by Theorem 4b.5 (BCMP) or, with fixed routes, Theorem 4b.2 (lecture 4b).

        Each customer adds one factor. As in Theorem 4a.4, for a customer of class c in position l of queue j,

            pi(x) = prod_j prod_l rho_cj / kappa_j(l) / G,        rho_cj = lambda_cj / mu_cj,

        where lambda solves the traffic equations. Each queue must be symmetric, or serve all classes at one rate.

        Returns
        -------
        Distribution

        Raises
        ------
        UnstableError
            If a queue of an open network cannot keep up with its traffic.
        ReducibleError
            If there is no product form, and the long run depends on the order in which the customers start.
        ModelError
            If there is no product form and the states are infinitely many. A finite chain is solved instead.

        Examples
        --------
        >>> import mqsn
        >>> pair = mqsn.BCMPNetwork(
        ...     populations=[1, 1], service_rates=[[1, 1], [2, 1]], visits=[[1, 1], [1, 1]], disciplines=["PS", "INF"]
        ... )
        >>> round(7 * pair.equilibrium()[(1,), (2,)], 9)
        2.0
        """
        self._require_stable()
        if not self.has_product_form:
            return self._solved(self._rules)
        loads = [self._loads_at(j) for j in range(len(self.queues))]
        kappas = [queue.discipline.kappa for queue in self.queues]

        def weight(state: State) -> Wide:
            product = wide(1, self._kind)  # a wide number cannot overflow
            for line, rho, kappa in zip(state, loads, kappas, strict=True):
                for position, customer in enumerate(line, start=1):
                    product *= wide(rho[customer] / kappa(position), self._kind)
            return product

        return self._normalised(weight)  # divides by G

    def _loads_at(self, j: int) -> dict[Any, Number]:
        """rho for each customer that comes to the queue at index j: a class, or with fixed routes a (type, stage)."""
        node = self._lines[j]
        return {label: node.traffic[label] / self.service_rates.item(c - 1, j) for label, c in node.kinds.items()}

    def _make_queues(
        self, service_rates: Any, disciplines: Any, servers: Any, classes: int, other_rates: Any
    ) -> list[MulticlassQueue]:
        rows = inputs.vector_or_rows(service_rates, "service_rates", inputs.non_negative)
        if np.ndim(rows) == 1:
            rows = [rows] * classes
        if len(rows) != classes:
            remedy = " Transpose it, to have a column per queue." if len(rows[0]) == classes else ""
            raise ModelError(
                f"service_rates needs a row for each of the {classes} classes, but it has {len(rows)}.{remedy}"
            )
        size = len(rows[0])
        disciplines = tuple(inputs.one_or_each(disciplines, "disciplines", lambda discipline, _: discipline, size))
        servers = inputs.one_or_each(servers, "servers", lambda count, _: count, size)
        rates = arithmetic_of(rows, other_rates).array(rows)
        self._set(service_rates=rates, disciplines=disciplines)
        return [
            MulticlassQueue(arrival_rates=0 * column, service_rates=column, discipline=as_discipline(discipline, count))
            for column, discipline, count in zip(rates.T, disciplines, servers, strict=True)
        ]


class RoutedNetwork(NetworkOfDisciplines):
    """An open network in which each type of customer follows its own list of queues (Definition 4b.1, lecture 4b).

    If each queue is symmetric, or serves all types at one rate, then by Theorem 4b.2 a customer of type u in position l
    of queue j adds the factor a_u / (mu_j(u) kappa_j(l)) to the weight of a state. A state holds each queue's line of
    (type, stage) pairs. Measures are [type, queue] arrays.

    Parameters
    ----------
    routes : list of lists
        For each type, the queues that it visits in turn. It may come back to a queue, even at once.
    arrival_rates : vector
        a_u, for each type.
    service_rates : matrix or vector
        Type x queue, or one row for all types. It may be 0 where a type never comes.
    disciplines : str, Discipline or list
        One for all queues, or one each.
    population_limit : int, optional
        While the network holds this many customers, arrivals from outside are lost.

    Examples
    --------
    >>> import mqsn
    >>> twice = mqsn.RoutedNetwork(routes=[[1, 1]], arrival_rates=[1], service_rates=[[4]], disciplines="PS")
    >>> twice.mean_number
    array([[1.]])
    """

    _alternatives = ()

    def __init__(
        self,
        *,
        routes: Sequence[Sequence[int]],
        arrival_rates: Vector,
        service_rates: Matrix | Vector,
        disciplines: Disciplines,
        population_limit: int | None = None,
    ) -> None:
        labels.require_agreement(
            routes=(routes, "type stage") if np.ndim(getattr(routes, "values", 0)) == 2 else (routes, "type"),
            arrival_rates=(arrival_rates, "type"),
            service_rates=(service_rates, "type queue"),
            disciplines=(disciplines, "queue"),
        )
        listed = inputs.vector(routes, "routes", lambda route, _: route)
        if any(isinstance(route, int) for route in listed):
            raise ModelError(f"routes needs a list of queues for each type. For one type, write [{routes!r}].")
        queues = self._make_queues(service_rates, disciplines, 1, len(listed), arrival_rates)
        super().__init__(queues=queues, routes=routes, arrival_rates=arrival_rates, population_limit=population_limit)


class BCMPNetwork(NetworkOfDisciplines):
    """A network with classes and Markovian routing, in which customers may switch class (Definition 4b.4, lecture 4b).

    If each queue is symmetric, or serves all classes at one rate, then by Theorem 4b.5 (BCMP)

        pi(x) = prod_j prod_l rho_cj / kappa_j(l) / G,        rho_cj = lambda_cj / mu_cj,

    where c is the class in position l of queue j. Measures are [class, queue] arrays.

    Parameters
    ----------
    service_rates : matrix or vector
        Class x queue, or one row for all classes. It may be 0 where a class never comes.
    disciplines : str, Discipline or list
        One for all queues, or one each: "FIFO", "LIFO-PR", "PS" or "INF".
    populations : vector, optional
        For a closed network: per class.
    arrival_rates : vector or matrix, optional
        For an open network: per class with visits, and class x queue with routing.
    visits : matrix, optional
        Class x queue. The chain then draws each next queue in proportion to them.
    routing : dict or list of matrices, optional
        In place of visits: {((class, queue), (class, queue)): probability}, or a matrix per class.
    servers : int or vector
        For the FIFO and PS queues.
    start : state, optional
        For a closed network whose customers cannot pass each other, as on stacks or a FIFO loop: only the states that
        can be reached from this one count. Without it, a product form is taken over all orders, and a network that has
        none raises a ReducibleError.

    Examples
    --------
    >>> import mqsn
    >>> pair = mqsn.BCMPNetwork(
    ...     populations=[1, 1], service_rates=[[1, 1], [2, 1]], visits=[[1, 1], [1, 1]], disciplines=["PS", "INF"]
    ... )
    >>> (7 * pair.mean_number).round(9)
    array([[4., 3.],
           [3., 4.]])
    """

    visits: Any
    servers: Any
    _alternatives = (("visits", "routing"), ("arrival_rates", "populations"))

    def __init__(
        self,
        *,
        service_rates: Matrix | Vector,
        disciplines: Disciplines,
        populations: Vector | None = None,
        arrival_rates: Vector | Matrix | None = None,
        visits: Matrix | None = None,
        routing: ClassRouting | None = None,
        servers: float | Vector = 1,
        start: Sequence[Sequence[int]] | None = None,
    ) -> None:
        if (visits is None) == (routing is None) or (arrival_rates is None) == (populations is None):
            raise ModelError("Give either visits or routing, and either arrival_rates or populations.")
        labels.require_agreement(
            service_rates=(service_rates, "class queue"),
            visits=(visits, "class queue"),
            routing=(routing, "queue queue") if isinstance(routing, list | tuple) else (None, ""),
            populations=(populations, "class"),
            arrival_rates=(arrival_rates, "class" if routing is None else "class queue"),
            disciplines=(disciplines, "queue"),
            servers=(servers, "queue"),
        )
        classes = _count_classes(populations, arrival_rates, has_routing=routing is not None)
        queues = self._make_queues(service_rates, disciplines, servers, classes, [arrival_rates, visits, routing])
        links, entering = routing, arrival_rates
        if visits is not None:
            shape = "a row per class, a column per queue"
            rows = inputs.matrix(visits, "visits", inputs.non_negative, classes, len(queues), shape)
            links, entering = _routing_with(kind_of(self.service_rates).array(rows), arrival_rates)
        super().__init__(queues=queues, routing=links, arrival_rates=entering, populations=populations, start=start)
        self._set(visits=visits, routing=routing, arrival_rates=arrival_rates, servers=servers)


def _count_classes(populations: Any, arrival_rates: Any, has_routing: bool) -> int:
    if populations is not None:
        return len(inputs.vector(populations, "populations", inputs.whole))
    rates = inputs.vector_or_rows(arrival_rates, "arrival_rates", inputs.non_negative)
    is_per_queue = has_routing and np.ndim(rates) == 1
    return 1 if is_per_queue else len(rates)


def _routing_with(visits: Array, arrival_rates: Any) -> tuple[Array, Array | None]:
    """The simplest routing with these visits, a matrix per class: each next queue is drawn in proportion to them."""
    kind, totals = kind_of(visits), visits.sum(axis=1, keepdims=True)
    for c, total in enumerate(totals.ravel()):
        if not total:
            raise ModelError(f"Class {c + 1} visits no queue. Give visits[{c}] a positive entry.")
    is_visited = (visits > 0)[:, :, None]
    if arrival_rates is None:
        return (visits / totals)[:, None, :] * is_visited, None
    rates = kind.array(inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative))
    per_entry = np.maximum(totals, kind.one)  # with fewer visits than one, some customers never enter
    first = visits / per_entry
    onwards = first * (1 - 1 / per_entry)
    return onwards[:, None, :] * is_visited, rates[:, None] * first
