"""Sums of products of weights, over all counts with a given total.

One step does all the work. If G(m) is the sum for some factors and the total m, then with one more factor w it is

    sum_k w(k) G(m - k).

Nothing is subtracted, so small sums are as accurate as large ones.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from itertools import accumulate
from typing import TypeVar

import numpy as np
from scipy.linalg.blas import dtbsv

from mqsn import limits
from mqsn.arithmetic import Array, Number, kind_of, plain
from mqsn.errors import ModelError
from mqsn.numerics.scaling import TINY, Ratios, Weights, centred

Factor = TypeVar("Factor")
Sums = TypeVar("Sums")

RELIABLE = 1e-250  # a scaled sum above this has lost nothing to underflow
AT_ONCE = 50  # geometric factors whose product is still within the range of floats
TAIL_WORK = 33  # a geometric tail costs as much as this many listed weights


def convolve(sums: Array, weights: Weights, shift: Callable[[Array], Array] | None = None) -> Array:
    """sum_k w(k) G(m - k) for each m that `sums` has.

    If G has several axes, shift(G) says what it means to count one more, and gives G(m - 1).
    """
    if shift is not None:
        result = weights.listed[-1] * sums
        for weight in weights.listed[-2::-1]:  # Horner's rule
            result = weight * sums + shift(result)
        return result
    if not weights.tail:
        return _with_listed(sums, weights.listed)
    *head, last = weights.listed
    result = _with_listed(sums, weights.listed[:-1])
    if len(head) < len(sums):
        result[len(head) :] += last * _with_geometric(sums[: len(sums) - len(head)], weights.tail)
    return result


def _with_listed(sums: Array, weights: Array) -> Array:
    kind = kind_of(sums)
    result = kind.zeros(len(sums))
    # Underflow leaves long runs of zeros at both ends, which need no work.
    first, second = (np.flatnonzero(terms > kind.slack(TINY)) for terms in (sums, weights))
    if len(first) and len(second):
        place = result[first[0] + second[0] :]
        terms = np.convolve(sums[first[0] : first[-1] + 1], weights[second[0] : second[-1] + 1])[: len(place)]
        place[: len(terms)] = terms
    return result


def _with_geometric(sums: Array, ratio: Number) -> Array:
    """For w(k) = ratio^k the sum is a recursion: new(m) = G(m) + ratio new(m - 1)."""
    if kind_of(sums).is_exact:
        return np.array([*accumulate(sums, lambda previous, term: term + ratio * previous)])
    # It is also a bidiagonal system, which BLAS solves.
    return dtbsv(1, np.full((2, len(sums)), -ratio, order="F"), sums, lower=1, diag=1)


def _product_of_geometric(factors: Sequence[Weights], size: int) -> Array:
    """That recursion for several factors at once.

    A matrix leads from its terms for m - 1 to those for m. Its powers come from squaring, so that no loop runs over m.
    """
    step = np.tril(np.tile([factor.tail for factor in factors], (len(factors), 1)))
    columns, rows = np.ones((len(factors), 1)), np.eye(len(factors))[-1:]
    while columns.shape[1] ** 2 < size:
        columns, step = np.hstack([columns, step @ columns]), step @ step
    while len(rows) * columns.shape[1] < size:
        rows, step = np.vstack([rows, rows @ step]), step @ step
    return (rows @ columns).ravel()[:size] * math.prod(factor.listed[0] for factor in factors)


def all_but_one(sums: Sums, factors: Sequence[Factor], add: Callable[[Sums, Factor], Sums]) -> Iterator[Sums]:
    """For each factor in turn, the sums with all the others added. Each half is added once for the other half."""
    if len(factors) == 1:
        yield sums
    elif factors:
        left, right = factors[: len(factors) // 2], factors[len(factors) // 2 :]
        yield from all_but_one(reduce(add, right, sums), left, add)
        yield from all_but_one(reduce(add, left, sums), right, add)


def power_series(coefficients: Array, points: Array) -> Array:
    """sum_k coefficients[k] x^k at each point. Powers within a block and of whole blocks are taken apart, for speed."""
    block = math.isqrt(len(coefficients)) + 1
    padded = kind_of(coefficients).zeros(block * block)
    padded[: len(coefficients)] = coefficients
    exponents = np.arange(block).astype(points.dtype)
    within = points[:, None] ** exponents @ padded.reshape(block, block).T
    return (within * points[:, None] ** (exponents * block)).sum(axis=1)


class FixedTotal:
    """Sums of the product of the factors, over all counts that add up to `total`.

    Of the `exclusive` factors, at most one may be at its last count. Sums then have two rows: for none, and for one.
    """

    def __init__(self, factors: Sequence[Weights], total: int, exclusive: Sequence[int] = ()) -> None:
        self.factors, self.total, self.kind = factors, total, kind_of(factors[0].listed)
        self.geometric = [j for j, factor in enumerate(factors) if factor.is_geometric]
        self._general = [j for j, factor in enumerate(factors) if not factor.is_geometric]
        self._exclusive = exclusive
        limits.LEVELS.check(total, f"A total of {total:,}", "Use fewer.", self.kind)
        widths = [*map(self._width, factors)]
        # A lone long factor is cheapest as the first: the geometric ones are then a recursion each.
        self._starts_long = len(self._general) == 1 and widths[self._general[0]] > 0.8 * sum(widths)
        work = total * (sum(widths) - max(widths) if self._starts_long else sum(widths))
        limits.CONVOLUTION.check(work, f"The sum over a total of {total:,}", "Use fewer.", self.kind)

    def _width(self, factor: Weights) -> int:
        if self.kind.is_exact:  # the fractions get longer with the total
            return self.total
        listed = 1 if factor.is_geometric else int(np.count_nonzero(factor.listed))
        return min(self.total, max(listed, TAIL_WORK))

    @cached_property
    def sums(self) -> Array:
        """G(0), ..., G(total)."""
        if self._starts_long:
            rows = reduce(self._add, self._general + self.geometric, self._product([]))
        elif self._general:
            rows = self._add(self._without_general[self._general[0]], self._general[0])
        else:
            rows = self._product(self.geometric)
        return rows.sum(axis=0)

    @property
    def constant(self) -> Number:
        return plain(self.sums[-1])

    def others(self, j: int) -> Array:
        """The sums over all the other factors, when count j is 0, 1, ..., total."""
        if self.factors[j].is_geometric:
            rows = reduce(self._add, self._general, self._product([k for k in self.geometric if k != j]))
        else:
            rows = self._without_general[j]
        return rows[:, ::-1]

    @cached_property
    def _without_general(self) -> dict[int, Array]:
        others = all_but_one(self._product(self.geometric), self._general, self._add)
        return dict(zip(self._general, others, strict=True))

    def _add(self, rows: Array, j: int) -> Array:
        if j not in self._exclusive:
            return np.array([convolve(row, self.factors[j]) for row in rows])
        before_last, at_last = self.factors[j].split_at_last()
        none, one = rows
        return np.array([convolve(none, before_last), convolve(one, before_last) + convolve(none, at_last)])

    def _product(self, geometric: list[int]) -> Array:
        rows = self.kind.zeros((2 if self._exclusive else 1, self.total + 1))
        rows[0, 0] = self.kind.one
        together = [] if self.kind.is_exact else geometric[:AT_ONCE]
        if together:
            rows[0] = _product_of_geometric([self.factors[j] for j in together], self.total + 1)
        return reduce(self._add, geometric[len(together) :], rows)


def ratios_of_sums(factors: Sequence[Ratios], total: int) -> Array:
    """G(m) / G(m - 1) for m = 1, ..., total, of factors that never end before the total or else are only w(0).

    One scale serves only the totals near the one that it is centred on, so this works downwards, stretch by stretch.
    """
    kind = kind_of(factors[0].listed)
    ratios = kind.zeros(total)
    if not any(factor.tail or len(factor.listed) for factor in factors):
        return ratios
    top = total
    while top:
        shortened = [factor if len(factor.listed) <= top else Ratios(factor.listed[:top]) for factor in factors]
        weights, scale = centred(shortened, top)
        sums = FixedTotal(weights, top).sums
        unreliable = np.flatnonzero(sums <= kind.slack(RELIABLE))
        bottom = int(unreliable.max(initial=-1)) + 1
        if bottom >= top:
            raise too_far_apart()
        ratios[bottom:top] = sums[bottom + 1 :] / sums[bottom:-1] / scale
        top = bottom
    return ratios


def too_far_apart() -> ModelError:
    return ModelError("The weights of this model lie too far apart for floats. Use Fraction rates, or a smaller one.")
