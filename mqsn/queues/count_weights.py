"""The weights of the class counts of an order-independent queue, and whether they can be summed.

Add up the weights of all the lines with the class counts n, by the class of the last customer:

    eta(|n|) k(n) W(n) = sum_c lambda_c W(n - e_c).

With unlimited room, the lines that hold only the classes of a set A weigh at least as much as a birth-death process
with births lambda(A) and deaths eta k. If k(A) is the total rate of very many customers of these classes and there is
no eta, the sum is finite exactly when lambda(A) < k(A) for every A.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from itertools import combinations, count
from typing import TypeAlias

from mqsn import limits
from mqsn.arithmetic import FLOATS, Arithmetic, Number
from mqsn.chains.lattice import count_splits, moved, splits
from mqsn.errors import ModelError, TooLargeError, UnstableError
from mqsn.inputs import State
from mqsn.numerics import series
from mqsn.numerics.scaling import Wide, wide
from mqsn.numerics.series import Outcome, Series
from mqsn.progress import with_progress
from mqsn.tables import show_some

Level: TypeAlias = dict[State, Wide]  # the weights of the counts with one total

LONGEST_LINE = 2**17  # that total_rate is asked about
SHORT_SCAN = 1_000  # with several classes, the sum could not go further than this anyway
ALL_SETS = 6  # classes, up to which every set of them is tried


class CountWeights:
    def __init__(
        self,
        arrival_rates: Sequence[Number],
        rate_of_counts: Callable[[State], Number],
        speed: Callable[[int], Number] | None,
        capacity: int | None,
        kind: Arithmetic,
    ) -> None:
        self._kind = FLOATS if capacity is None else kind  # an infinite sum is no fraction
        self._rates = [wide(rate, self._kind) for rate in arrival_rates]
        self._rate_of_counts, self._speed, self._capacity = rate_of_counts, speed, capacity
        self._rooms = [math.inf if rate else 0 for rate in arrival_rates]
        self._levels: list[Level] = [{(0,) * len(arrival_rates): wide(1, self._kind)}]

    def level(self, total: int) -> Level:
        while len(self._levels) <= total:
            self._levels.append(self._next_level())
        return self._levels[total]

    def _next_level(self) -> Level:
        total, below = len(self._levels), self._levels[-1]
        if not limits.SUMMED_STATES.allows(count_splits(total - 1, [*self._rooms, math.inf])):
            raise self._too_large()
        speed = 1 if self._speed is None else self._speed(total)
        level = {}
        for n in splits(total, self._rooms):
            inflow = sum(rate * below[moved(n, c, 0)] for c, rate in enumerate(self._rates, start=1) if n[c - 1])
            level[n] = inflow / wide(speed * self._rate_of_counts(n), self._kind)
        return level

    @cached_property
    def summed_levels(self) -> list[Level]:
        """All of them, or all that change a float."""
        if self._capacity is not None:
            size = count_splits(self._capacity, [*self._rooms, math.inf])
            if not (limits.SUMMED_STATES.allows(size) and limits.SUMMED_LEVELS.allows(self._capacity)):
                raise self._too_large()
            totals = range(self._capacity + 1)
            return [self.level(total) for total in with_progress(totals, "Summing the weights", len(totals))]
        self._require_guides_to_converge()
        levels = map(self.level, count())
        outcome = series.sum_by_levels(
            ((sum(level.values()), len(level)) for level in levels), [*self._guides.values()]
        )
        if outcome is Outcome.DIVERGES:
            raise UnstableError(
                f"The queue is unstable: its weights still grow at {len(self._levels):,} customers. "
                "Lower arrival_rates."
            )
        if outcome is Outcome.UNDECIDED:
            raise _undecided()
        if outcome is Outcome.TOO_LONG:
            raise self._too_large()
        return self._levels.copy()

    def require_stable(self) -> None:
        self._require_guides_to_converge()
        classes = sum(map(bool, self._rates))
        if classes > ALL_SETS or (classes > 1 and self._speed is not None):  # the guides do not settle the question
            _ = self.summed_levels
        elif not all(guide.converges for guide in self._guides.values()):
            raise _undecided()

    def _require_guides_to_converge(self) -> None:
        for classes, guide in self._guides.items():
            if guide.converges is False:
                raise UnstableError(
                    f"The queue is unstable: even in a line of {guide.reach:,}, the customers of class "
                    f"{show_some(classes)} arrive at least as fast as they are served. Lower arrival_rates."
                )

    @cached_property
    def _guides(self) -> dict[tuple[int, ...], Series]:
        coming = [c for c, rate in enumerate(self._rates, start=1) if rate]
        speed = None if self._speed is None else cache(self._speed)
        return {classes: self._guide(classes, speed) for classes in _sets_of(coming)}

    def _guide(self, classes: tuple[int, ...], speed: Callable[[int], Number] | None) -> Series:
        """The birth-death process for a set of classes. The total rate is read at doubling lengths only."""
        arrival_rate = float(sum(self._rates[c - 1] for c in classes))

        def rate_of_a_mix(length: int) -> float:
            each = max(length // len(classes), 1)
            return float(self._rate_of_counts(tuple(each * (c in classes) for c in range(1, len(self._rates) + 1))))

        rates: list[float] = []
        lengths = [len(classes) * 2**k for k in range(int(math.log2(LONGEST_LINE / len(classes))) + 2)]
        is_ample = False
        for rate in series.far_values(rate_of_a_mix, lengths):
            rates.append(rate)
            # The total rate never falls, so without a speed, a rate that is ample stays so.
            is_ample = speed is None and rate > arrival_rate * (4 if lengths[len(rates) - 1] < 4096 else 1 + 1e-9)
            if is_ample:
                break
        stays_the_same = is_ample or (len(rates) > 2 and math.isclose(rates[-1], rates[-3], rel_tol=1e-12))

        def ratio(n: int) -> float | None:
            k = min((n // len(classes)).bit_length(), len(rates))  # the first length that reaches n + 1
            if k == len(rates) and not stays_the_same:
                return None
            if k in (0, len(rates)):
                rate = rates[max(k - 1, 0)]
            else:
                rate = rates[k - 1] * (rates[k] / rates[k - 1]) ** math.log2((n + 1) / lengths[k - 1])
            return arrival_rate / rate / (1 if speed is None else float(speed(n + 1)))

        if is_ample:
            scan = max(2 * lengths[len(rates) - 1], SHORT_SCAN)
        else:
            scan = series.FIRST_SCAN if sum(map(bool, self._rates)) == 1 else SHORT_SCAN
        return Series(ratio, scan, is_guide=True)

    def _too_large(self) -> TooLargeError:
        return limits.SUMMED_STATES.passed(
            "The sum over the numbers of each class",
            "Give a small capacity, or lower arrival_rates. OrderIndependentQueue.msccc with unlimited room and "
            "MulticlassQueue have no such limit.",
        )


def _sets_of(classes: list[int]) -> Iterator[tuple[int, ...]]:
    """All the sets, if there are few classes. Otherwise the smallest and the largest ones."""
    sizes = range(1, len(classes) + 1)
    for size in sizes if len(classes) <= ALL_SETS else (1, 2, len(classes) - 1, len(classes)):
        yield from combinations(classes, size)


def _undecided() -> ModelError:
    return ModelError(
        "Whether this queue is stable cannot be decided from its rates in long lines. Give a capacity, and see how "
        "the answer depends on it."
    )
