"""Kolmogorov's criterion: a test of reversibility that needs the rates alone."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from mqsn.arithmetic import Number, kind_of, plain
from mqsn.chains.base import Chain
from mqsn.checks.measure import require_chain
from mqsn.checks.verdict import NO_TRANSITIONS, Verdict, cut_too_close
from mqsn.errors import ReducibleError
from mqsn.inputs import State
from mqsn.numerics import cycles
from mqsn.tables import MOST_ROWS, Shown, Table, plural, show, told_apart

CLAIM = "Kolmogorov's criterion"


def check_kolmogorov(chain: Chain) -> Verdict:
    """Do the rates around every cycle have the same product in both directions?

    Theorem 2a.4 (Kolmogorov's criterion, lecture 2a): an irreducible chain satisfies detailed balance exactly when,
    for every cycle of states x_1, ..., x_k,

        q(x_1, x_2) q(x_2, x_3) ... q(x_k, x_1) = q(x_1, x_k) ... q(x_3, x_2) q(x_2, x_1).

    It is enough to take a tree of links that reaches all states, and the one cycle that each further link closes.
    A chain that is a tree itself, such as a birth-death process, satisfies the criterion whatever its rates.

    Parameters
    ----------
    chain : MarkovChain or DiscreteChain
        The chain to check.

    Returns
    -------
    Verdict
        True or false. If false, its `witness` is a short cycle that fails, and its `residual` is that cycle's.

    Raises
    ------
    ReducibleError
        If the chain is reducible and none of its cycles fails.

    Examples
    --------
    >>> import mqsn
    >>> ring = mqsn.MarkovChain.from_generator([[-3, 2, 1], [1, -3, 2], [2, 1, -3]])
    >>> cycle = mqsn.check_kolmogorov(ring).witness
    >>> cycle.states, cycle.forward_product, cycle.backward_product
    ((0, 1, 2, 0), 8.0, 1.0)
    """
    require_chain(chain)
    residual, independent_cycles = kind_of(chain._jumps.rate).zero, 0
    for members in chain._classes:
        if len(members) < 3:  # too few for a cycle
            continue
        jumps = chain._jumps.among(members)
        if failing := cycles.failing_cycle(jumps):
            cycle = _cycle_through(chain, members[failing].tolist())
            return Verdict(CLAIM, cycle._residual, cycle, f"a cycle of {len(failing)} states is lopsided")
        residual = max(residual, plain(cycles.Tree(jumps).mismatches().max()))
        links, links_in_tree = len(jumps.rate) // 2, jumps.size - 1
        independent_cycles += links - links_in_tree
    _require_irreducible(chain)

    summary = "there is no cycle to check"
    if independent_cycles:
        summary = f"{plural(independent_cycles, 'independent cycle')} checked"
    verdict = Verdict(CLAIM, residual, None, summary)
    if len(chain.states) == 1:
        if chain.cut_states:
            raise cut_too_close()
        return verdict._with_nothing_to_check(NO_TRANSITIONS)
    if chain.cut_states:
        return verdict._with_note("Left out: any cycles that pass beyond the cut.")
    return verdict


def _require_irreducible(chain: Chain) -> None:
    if chain.is_irreducible:
        return
    remedy = "Truncate it to one closed class."
    if chain.cut_states:
        remedy = "It is cut, which may be the cause. Cut it elsewhere, or truncate it to one closed class."
    classes = chain._list(chain._classes)
    raise ReducibleError(f"The criterion needs an irreducible chain, and this one has the classes {classes}. {remedy}")


def _cycle_through(chain: Chain, ring: list[int]) -> "Cycle":
    """The cycle through the states with these numbers, starting from the lowest."""
    first = ring.index(min(ring))
    ring = ring[first:] + ring[: first + 1]
    forwards = tuple(chain._jumps.rate_between(i, j) for i, j in pairwise(ring))
    backwards = tuple(chain._jumps.rate_between(j, i) for i, j in pairwise(ring))
    return Cycle(tuple(chain.states[i] for i in ring), forwards, backwards)._the_faster_way_round()


@dataclass(frozen=True, repr=False)
class Cycle(Shown):
    """States in a ring, and the rates along it and against it.

    Attributes
    ----------
    states : tuple of states
        In the direction with the larger product. The first is repeated at the end.
    forward_rates, backward_rates : tuple of float or Fraction
        The rate of each step, and that of the step back.

    Examples
    --------
    >>> import mqsn
    >>> ring = mqsn.MarkovChain.from_generator([[-3, 2, 1], [1, -3, 2], [2, 1, -3]])
    >>> mqsn.check_kolmogorov(ring).witness
    The rates multiply to 8 one way round and to 1 the other way.
    step   rate  rate back
    0 → 1  2     1
    1 → 2  2     1
    2 → 0  2     1
    """

    states: tuple[State, ...]
    forward_rates: tuple[Number, ...]
    backward_rates: tuple[Number, ...]

    @property
    def forward_product(self) -> Number:
        """The product of the rates along the cycle.

        Examples
        --------
        >>> import mqsn
        >>> ring = mqsn.MarkovChain.from_rates({(0, 1): 2, (1, 2): 3, (2, 0): 4})
        >>> mqsn.check_kolmogorov(ring).witness.forward_product
        24.0
        """
        return _product(self.forward_rates)

    @property
    def backward_product(self) -> Number:
        """The product of the rates against the cycle.

        Examples
        --------
        >>> import mqsn
        >>> ring = mqsn.MarkovChain.from_rates({(0, 1): 2, (1, 2): 3, (2, 0): 4})
        >>> mqsn.check_kolmogorov(ring).witness.backward_product
        0.0
        """
        return _product(self.backward_rates)

    @property
    def _residual(self) -> Number:
        ratio = Fraction(self.backward_product) / Fraction(self.forward_product)
        return kind_of(self.forward_rates[0]).number(1 - ratio)

    def _the_faster_way_round(self) -> "Cycle":
        if self.forward_product >= self.backward_product:
            return self
        return Cycle(self.states[::-1], self.backward_rates[::-1], self.forward_rates[::-1])

    def _table(self) -> Table:
        steps = zip(pairwise(self.states), self.forward_rates, self.backward_rates, strict=True)
        rows = [(f"{show(x)} → {show(y)}", rate, rate_back) for (x, y), rate, rate_back in steps]
        forwards, backwards = told_apart(self.forward_product, self.backward_product)
        title = f"The rates multiply to {forwards} one way round and to {backwards} the other way."
        note = f"The first {MOST_ROWS} steps are shown." if len(rows) > MOST_ROWS else ""
        return Table(title, ("step", "rate", "rate back"), rows[:MOST_ROWS], note)


def _product(rates: tuple[Number, ...]) -> Number:
    """Of the same kind as the rates, but a Fraction if a float would overflow or underflow."""
    product = math.prod([Fraction(rate) for rate in rates], start=Fraction(1))
    fits_a_float = product == 0 or 1e-300 < product < 1e300
    return kind_of(rates[0]).number(product) if fits_a_float else product
