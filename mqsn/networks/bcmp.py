"""The two classical networks of multi-class queues, as cases of the general one."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.errors import ModelError
from mqsn.inputs import Array, Numbers
from mqsn.networks.quasi_reversible import QuasiReversibleNetwork
from mqsn.queues.disciplines import as_discipline
from mqsn.queues.symmetric import MulticlassQueue


class _OfDisciplines(QuasiReversibleNetwork):
    service_rates: Array
    disciplines: tuple[Any, ...]

    def _make_queues(
        self, service_rates: Numbers, disciplines: Any, servers: Any, classes: int | None, others: Any
    ) -> list[MulticlassQueue]:
        rows = inputs.vector_or_rows(service_rates, "service_rates", inputs.non_negative)
        if np.ndim(rows) == 1:
            rows = [rows] * (classes or 1)
        if classes not in (None, len(rows)):
            raise ModelError(f"service_rates needs a row for each of the {classes} classes, but it has {len(rows)}.")
        size = len(rows[0])
        rules = tuple(inputs.one_or_each(disciplines, "disciplines", lambda own, _: own, size))
        staff = tuple(inputs.one_or_each(servers, "servers", lambda own, _: own, size))
        rates = inputs.array(rows, inputs.is_exact(inputs.flattened([rows, others])))
        self._set(service_rates=rates, disciplines=rules)
        return [
            MulticlassQueue(arrival_rates=0 * column, service_rates=column, discipline=as_discipline(rule, count))
            for column, rule, count in zip(rates.T, rules, staff, strict=True)
        ]


class RoutedNetwork(_OfDisciplines):
    """Each type of customer follows its own list of queues, and may come back to a queue, even at once.

    `service_rates` is type x queue, or one row for all types. Measures are [type, queue] arrays.

    >>> twice = RoutedNetwork(routes=[[1, 1]], arrival_rates=[1], service_rates=[[4]], disciplines="PS")
    >>> twice.mean_number
    array([[1.]])
    """

    def __init__(
        self,
        *,
        routes: Sequence[Sequence[int]],
        arrival_rates: Numbers,
        service_rates: Numbers,
        disciplines: Any,
        population_limit: int | None = None,
    ) -> None:
        types = len(inputs.vector(routes, "routes", lambda route, _: route))
        if any(isinstance(route, int) for route in routes):
            raise ModelError(f"routes needs a list of queues for each type. For one type, write [{routes!r}].")
        queues = self._make_queues(service_rates, disciplines, 1, types, arrival_rates)
        super().__init__(queues=queues, routes=routes, arrival_rates=arrival_rates, population_limit=population_limit)


class BCMPNetwork(_OfDisciplines):
    """Classes with Markovian routing, in which customers may switch class; closed, or open.

    Give `visits` (class x queue) or `routing`, which is {((class, queue), (class, queue)): probability}
    or a matrix per class. `arrival_rates` is per class with visits, and class x queue with routing.
    Measures are [class, queue] arrays.

    >>> pair = BCMPNetwork(populations=[1, 1], service_rates=[[1, 1], [2, 1]], visits=[[1, 1], [1, 1]],
    ...                    disciplines=["PS", "INF"])
    >>> (7 * pair.mean_number).round(9)
    array([[4., 3.],
           [3., 4.]])
    """

    visits: Any
    servers: Any

    def __init__(
        self,
        *,
        service_rates: Numbers,
        disciplines: Any,
        populations: Numbers = None,
        arrival_rates: Numbers = None,
        visits: Numbers = None,
        routing: Numbers = None,
        servers: Numbers = 1,
    ) -> None:
        if (visits is None) == (routing is None) or (arrival_rates is None) == (populations is None):
            raise ModelError("Give either visits or routing, and either arrival_rates or populations.")
        sizes = populations if arrival_rates is None else arrival_rates
        is_per_class = populations is not None or visits is not None or np.ndim(sizes) > 1
        classes = (
            len(inputs.vector(sizes, "populations" if arrival_rates is None else "arrival_rates", lambda own, _: own))
            if is_per_class
            else 1
        )
        queues = self._make_queues(service_rates, disciplines, servers, classes, [arrival_rates, visits, routing])
        given = {"visits": visits, "routing": routing, "arrival_rates": arrival_rates, "servers": servers}
        if visits is not None:
            rows = inputs.matrix(
                visits, "visits", inputs.non_negative, classes, len(queues), "a row per class, a column per queue"
            )
            routing, arrival_rates = _routing_with(
                inputs.array(rows, self.service_rates.dtype == object), arrival_rates
            )
        super().__init__(queues=queues, routing=routing, arrival_rates=arrival_rates, populations=populations)
        self._set(**{name: deepcopy(value) for name, value in given.items()})


def _routing_with(visits: Array, arrival_rates: Numbers) -> tuple[Array, Array | None]:
    """The simplest routing with these visits: each next queue is drawn in proportion to them."""
    totals = visits.sum(axis=1, keepdims=True)
    for c in (totals == 0).nonzero()[0][:1]:
        raise ModelError(f"Class {c + 1} visits no queue. Give visits[{c}] a positive entry.")
    if arrival_rates is None:
        return (visits / totals)[:, None, :] * (visits > 0)[:, :, None], None
    rates = inputs.array(inputs.vector(arrival_rates, "arrival_rates", inputs.non_negative), visits.dtype == object)
    first = visits / np.maximum(totals, 1)  # with fewer visits than one, some customers never enter
    onwards = first * (1 - 1 / np.maximum(totals, totals * 0 + 1))
    return onwards[:, None, :] * (visits > 0)[:, :, None], rates[:, None] * first
