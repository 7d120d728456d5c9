"""Queue disciplines as three functions: a total speed, shares of service, and places for newcomers."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import ROUNDING, TYPED, Number
from mqsn.errors import ModelError
from mqsn.numerics.series import far_values
from mqsn.tables import Table, Tabular

ALIASES = {"FCFS": "FIFO", "LCFS-PR": "LIFO-PR", "IS": "INF"}
NAMES = ("FIFO", "LIFO-PR", "PS", "INF")
ALL_POSITIONS, ALL_LENGTHS = 40, 500  # up to these numbers of customers, a sample of the shares leaves none out
LARGEST_CHECKED = 1000  # capacity for which all the shares are compared


class Discipline(Tabular):
    """The order of service in a queue whose n customers stand in the positions 1, ..., n (Definition 4a.3, lecture 4a).

    Those behind a newcomer move back one place, and those behind a leaver move up. Wherever a discipline is needed,
    the names "FIFO", "LIFO-PR", "PS" and "INF" stand for the usual four.

    Parameters
    ----------
    kappa : callable
        kappa(n) is the total speed of service. Its largest value counts as the number of servers.
    gamma : callable
        gamma(position, n) is the share of it that a position gets.
    delta : callable
        delta(position, n) is the chance that the newcomer who makes them n takes that position.

    Examples
    --------
    >>> import mqsn
    >>> random_order = mqsn.Discipline(kappa=lambda n: 1, gamma=lambda l, n: l == 1, delta=lambda l, n: 1 / n)
    >>> random_order.is_symmetric
    False
    """

    kappa: Callable[[int], Number]
    gamma: Callable[[int, int], Number]
    delta: Callable[[int, int], Number]
    _name: str
    _order: str | None  # one of NAMES, for a named discipline
    _servers: Any  # if kappa(n) is known to be min(n, servers)
    _rows: dict[tuple[str, int], tuple[Number, ...]]

    def __init__(
        self,
        *,
        kappa: Callable[[int], Number],
        gamma: Callable[[int, int], Number],
        delta: Callable[[int, int], Number],
    ) -> None:
        inputs.tried(kappa, "kappa", "n", 1)
        inputs.tried(gamma, "gamma", "(position, n)", 1, 1)
        inputs.tried(delta, "delta", "(position, n)", 1, 1)
        self._set(kappa=kappa, gamma=gamma, delta=delta, _name="own", _order=None, _servers=None, _rows={})
        self._table()  # checks the values for the first few n

    @classmethod
    def named(cls, name: str, *, servers: float = 1) -> "Discipline":
        """One of the usual four disciplines.

        Parameters
        ----------
        name : {"FIFO", "LIFO-PR", "PS", "INF"}
            In any case. FCFS, LCFS-PR and IS work too.
        servers : int or math.inf
            FIFO and PS may have several.

        Returns
        -------
        Discipline

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Discipline.named("FIFO", servers=2).kappa(5)
        2
        """
        order = name.strip().upper().replace("_", "-").replace(" ", "-") if isinstance(name, str) else ""
        order = ALIASES.get(order, order)
        if order not in NAMES:
            raise ModelError(
                f"The discipline {name!r} is unknown. Choose from {', '.join(NAMES)}, or give a Discipline."
            )
        if order == "INF" and servers not in (1, math.inf):
            raise ModelError(f"INF has a server for everybody, but servers is {servers}. Use FIFO or PS for several.")
        servers = math.inf if order == "INF" else inputs.server_count(servers, "servers")
        if servers == math.inf:
            order = "INF"
        if order == "LIFO-PR" and servers > 1:
            raise ModelError(f"LIFO-PR has one server, but servers is {servers}. Use FIFO or PS for several.")

        gamma: Callable[[int, int], Number]
        delta: Callable[[int, int], Number]
        if order == "FIFO":
            gamma, delta = partial(_front, servers), _last
        elif order == "LIFO-PR":
            gamma, delta = _last, _last
        else:
            gamma, delta = _evenly, _evenly
        title = f"{order} with {servers} servers" if 1 < servers < math.inf else order
        discipline = cls.__new__(cls)
        discipline._set(kappa=partial(min, servers), gamma=gamma, delta=delta)
        discipline._set(_name=title, _order=order, _servers=servers, _rows={})
        return discipline

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether gamma equals delta: at all positions up to 40 customers, and at a sample of them far beyond.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Discipline.named("PS").is_symmetric, mqsn.Discipline.named("FIFO").is_symmetric
        (True, False)
        """
        return self._agree(_sampled_positions())

    def reversed(self) -> "Discipline":
        """The discipline of the time-reversed queue, where that is a queue of this kind: gamma and delta swap.

        Returns
        -------
        Discipline

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Discipline.named("FIFO").reversed().delta(1, 3) == 1  # newcomers go to the front
        True
        """
        result = Discipline(kappa=self.kappa, gamma=self.delta, delta=self.gamma)
        result._set(_name=f"reversed {self._name}", _servers=self._servers)
        return result

    def _is_symmetric(self, most: int | None) -> bool:
        """In lines of up to `most` customers."""
        if most is None:
            return self.is_symmetric
        if most > LARGEST_CHECKED:
            return self._agree((position, n) for position, n in _sampled_positions() if n <= most)
        return self._agree((position, n) for n in range(1, most + 1) for position in range(1, n + 1))

    def _symmetry_is_sampled(self, most: int | None) -> bool:
        return self.gamma is not self.delta and self._servers is None and (most is None or most > LARGEST_CHECKED)

    def _agree(self, places: Iterator[tuple[int, int]]) -> bool:
        if self.gamma is self.delta:
            return True
        pairs = far_values(lambda place: (float(self.gamma(*place)), float(self.delta(*place))), places)
        return all(math.isclose(gamma, delta, rel_tol=ROUNDING) for gamma, delta in pairs)

    def _speed(self, n: int) -> Number:
        return inputs.positive(self.kappa(n), f"kappa({n})")

    @cached_property
    def _top_speed(self) -> Any:
        """The number of servers that kappa stands for: its largest value, or infinity if it goes on rising."""
        if self._servers is not None:
            return self._servers
        speeds = list(far_values(self._speed, [*range(1, ALL_LENGTHS), *(2**k for k in range(9, 31))]))
        goes_on_rising = len(speeds) > ALL_POSITIONS and speeds[-1] > 1.001 * max(speeds[:-1])
        return math.inf if goes_on_rising else max(speeds)

    def _row(self, name: str, n: int) -> tuple[Number, ...]:
        """gamma or delta, for all the positions in a line of n."""
        if (name, n) not in self._rows:
            share = getattr(self, name)
            row = tuple(inputs.non_negative(share(k, n), f"{name}({k}, {n})") for k in range(1, n + 1))
            total = sum(row)
            if not math.isclose(total, 1, rel_tol=TYPED):
                raise ModelError(
                    f"{name}(position, {n}) adds up to {total} over the positions 1 to {n}. Make it 1."
                    + inputs.rescaling_advice(total)
                )
            if not math.isclose(total, 1, rel_tol=ROUNDING):
                row = tuple(entry / total for entry in row)
            self._rows[name, n] = row
        return self._rows[name, n]

    @property
    def _floats(self) -> list[Number]:
        """Any floats among its first values. They rule out exact results, but its fractions do not ask for them."""
        if self._order is not None:
            return []
        values = [self._speed(2), self._speed(3), *self._row("gamma", 3), *self._row("delta", 3)]
        return [value for value in values if isinstance(value, float)]

    def _table(self) -> Table:
        rows = [(n, self._speed(n), self._row("gamma", n), self._row("delta", n)) for n in (1, 2, 3)]
        return Table(f"Discipline: {self._name}", ("n", "kappa", "gamma", "delta"), rows)


def _last(position: int, n: int) -> int:
    return int(position == n)


def _evenly(position: int, n: int) -> Fraction:
    return Fraction(1, n)


def _front(servers: float, position: int, n: int) -> Fraction:
    return Fraction(position <= servers, int(min(n, servers)))


def _sampled_positions() -> Iterator[tuple[int, int]]:
    """(position, n): all of them in short lines, and in longer ones both ends and a random place."""
    rng = np.random.default_rng(0)
    for n in range(1, ALL_POSITIONS + 1):
        for position in range(1, n + 1):
            yield position, n
    for n in [*range(ALL_POSITIONS + 1, ALL_LENGTHS), *(2**k + k for k in range(9, 31))]:
        for position in 1, int(rng.integers(2, n)), n:
            yield position, n


def as_discipline(value: str | Discipline, servers: float = 1) -> Discipline:
    if not isinstance(value, Discipline):
        return Discipline.named(value, servers=servers)
    if servers != 1:
        raise ModelError(f"servers is {servers}, but a Discipline sets its own speed. Put the servers in its kappa.")
    return value
