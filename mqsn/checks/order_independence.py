"""The conditions on the total service rate of an order-independent queue."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, product
from typing import TypeAlias

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import Number
from mqsn.checks.mismatches import ListVerdict, Mismatch
from mqsn.numerics.cycles import TOLERANCE
from mqsn.numerics.series import far_values
from mqsn.tables import show

Line: TypeAlias = tuple[int, ...]

ORDER = "The total rate is {left} in state {state}, but {right} in state {other}."
SIGN = "The last customer of {state} lowers the total rate from {right} to {left}."
ALONE = "A lone customer, as in state {state}, is never served."
SHORT_LINES = 4_000  # in a sample, this many of the shortest lines are all checked
EVERY_LENGTH, LONGEST = 150, 20_000


def check_order_independence(total_rate: Callable[[Line], Number], *, classes: int, limit: int) -> ListVerdict:
    """Is this the total service rate of an order-independent queue (Definition 5a.4, lecture 5a)?

    Position l is served at the rate k(c_1, ..., c_l) - k(c_1, ..., c_{l-1}), so nobody's service depends on those
    behind. It remains to check that k ignores the order, that these rates are not negative, and that k(c) > 0.

    Parameters
    ----------
    total_rate : callable
        k, as a function of a tuple of class numbers.
    classes : int
        How many there are.
    limit : int
        All lines of up to this many customers are checked.

    Returns
    -------
    Verdict
        Its `failed_conditions` are among "order", "sign of the rates" and "lone customer".

    Examples
    --------
    >>> import mqsn
    >>> mqsn.check_order_independence(lambda line: [1, 2][line[0] - 1], classes=2, limit=2).witness
    The total rate is 2 in state (2, 1), but 1 in state (1, 2).
    """
    inputs.function(total_rate, "total_rate")
    classes, limit = inputs.whole(classes, "classes", least=1), inputs.whole(limit, "limit", least=1)
    limits.CHECKED_LENGTH.check(limit, "This check", "Lower the limit.")
    limits.CHECKED_LINES.check(classes**limit, f"The check of {classes} classes", "Lower the limit.")
    rate = {line: _checked_rate(total_rate, line) for line in _all_lines(range(1, classes + 1), limit)}

    def equations() -> Iterator[Mismatch]:
        for line, total in rate.items():
            if len(line) == 1:
                yield Mismatch("lone customer", line, int(total > 0), 1, ALONE)
            else:
                in_order = tuple(sorted(line))
                yield Mismatch("order", line, total, rate[in_order], ORDER, in_order)
                yield Mismatch("sign of the rates", line, total, max(total, rate[line[:-1]]), SIGN)

    return ListVerdict("Order independence", equations(), f"Checked up to {limit} customers.")


def can_check_all_lines(classes: int, most: int) -> bool:
    return limits.CHECKED_LENGTH.allows(most) and limits.CHECKED_LINES.allows(classes**most)


def is_order_independent(total_rate: Callable[[Line], Number], classes: Sequence[int], most: int | None) -> bool:
    """The same conditions, on all lines of up to `most` customers if there are not too many, and else on a sample."""

    def holds(line: Line) -> bool:
        total, in_order, without_last = (
            _checked_rate(total_rate, other) if other else 0 for other in (line, tuple(sorted(line)), line[:-1])
        )
        slack = TOLERANCE * total if isinstance(total, float) else 0
        return in_order - slack <= total <= in_order + slack and without_last <= total + slack

    if not classes:
        return True
    if most is not None and can_check_all_lines(len(classes), most):
        return all(map(holds, _all_lines(classes, most)))
    short = max(2, int(math.log(SHORT_LINES, max(len(classes), 1.2))))
    longest = LONGEST if most is None else most
    if not all(map(holds, _all_lines(classes, min(short, longest)))):
        return False
    lines = (line for line, _ in groupby(_random_lines(classes, short + 1, longest)))  # without repeats
    return all(far_values(holds, lines))


def _checked_rate(total_rate: Callable[[Line], Number], line: Line) -> Number:
    rate = total_rate(line)
    if type(rate) in (int, float) and 0 <= rate < math.inf:  # the name takes longer to write than the rate to check
        return rate
    return inputs.non_negative(rate, f"total_rate({show(line[:20])})")


def _all_lines(classes: Sequence[int], most: int) -> Iterator[Line]:
    for length in range(1, most + 1):
        yield from product(classes, repeat=length)


def _random_lines(classes: Sequence[int], shortest: int, longest: int) -> Iterator[Line]:
    """Of every length at first, and then of ever fewer. In some the classes mix well, and in others they do not."""
    rng = np.random.default_rng(0)
    length = shortest
    while length <= longest:
        for evenness in 0.2, 1, 5:
            line = rng.choice(classes, length, p=rng.dirichlet([evenness] * len(classes)))
            yield tuple(line.tolist())
            yield tuple(sorted(line.tolist(), reverse=True))
        yield (classes[-1], *[classes[0]] * (length - 1))
        yield (*[classes[-1]] * (length - 1), classes[0])
        further = length + 1 if length < EVERY_LENGTH else length * 3 // 2
        length = further if length == longest else min(further, longest)
