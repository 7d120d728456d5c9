"""Kolmogorov's criterion: a test of reversibility that needs the rates alone.

An irreducible chain satisfies detailed balance exactly when, for every cycle of states, the product of
the rates one way round equals the product the other way round.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

from mqsn import inputs
from mqsn.chains.base import Chain
from mqsn.checks.measure import require_chain
from mqsn.checks.verdict import Verdict
from mqsn.errors import ReducibleError
from mqsn.inputs import Number, State
from mqsn.numerics import cycles
from mqsn.tables import MOST_ROWS, Shown, Table, plural, show, told_apart

CLAIM = "Kolmogorov's criterion"


@dataclass(frozen=True, repr=False)
class Cycle(Shown):
    """States in a ring, with the first repeated at the end, and the rates along it and against it."""

    states: tuple[State, ...]
    forward_rates: tuple[Number, ...]
    backward_rates: tuple[Number, ...]

    @property
    def forward_product(self) -> Number:
        return _product(self.forward_rates)

    @property
    def backward_product(self) -> Number:
        return _product(self.backward_rates)

    def _table(self) -> Table:
        steps = zip(self.states, self.states[1:], self.forward_rates, self.backward_rates, strict=False)
        rows = [(f"{show(x)} → {show(y)}", there, back) for x, y, there, back in steps]
        forwards, backwards = told_apart(self.forward_product, self.backward_product)
        title = f"The rates multiply to {forwards} one way round and to {backwards} the other way."
        note = f"The first {MOST_ROWS} steps are shown." * (len(rows) > MOST_ROWS)
        return Table(title, ("step", "rate", "rate back"), rows[:MOST_ROWS], note)


def _product(rates: tuple[Number, ...]) -> Number:
    """A Fraction also if a float would overflow or underflow."""
    exact = math.prod((Fraction(rate) for rate in rates), start=Fraction(1))
    return float(exact) if isinstance(rates[0], float) and (not exact or 1e-300 < exact < 1e300) else exact


def check_kolmogorov(chain: Chain) -> Verdict:
    """Do the rates around every cycle have the same product in both directions?

    If not, the witness is a short cycle that fails, and the residual is that cycle's.

    >>> from mqsn import MarkovChain
    >>> cycle = check_kolmogorov(MarkovChain.from_generator([[-3, 2, 1], [1, -3, 2], [2, 1, -3]])).witness
    >>> cycle.states, cycle.forward_product, cycle.backward_product
    ((0, 1, 2, 0), 8.0, 1.0)
    """
    require_chain(chain)
    residual, independent = inputs.plain(inputs.zeros(1, like=chain._jumps.rate)[0]), 0
    for members in (members for members in chain._classes if len(members) > 2):
        jumps = chain._jumps.among(members)
        if found := cycles.failing_cycle(jumps):
            cycle = _described(chain, members[found].tolist())
            ratio = Fraction(cycle.backward_product) / Fraction(cycle.forward_product)
            residual = 1 - ratio if jumps.is_exact else float(1 - ratio)
            return Verdict(CLAIM, residual, cycle, f"a cycle of {len(found)} states is lopsided")
        residual = max(residual, inputs.plain(cycles.Tree(jumps).mismatches().max()))
        independent += len(jumps.rate) // 2 - jumps.size + 1
    if not chain.is_irreducible:
        raise ReducibleError(
            f"The criterion needs an irreducible chain, and this one has the classes {chain._list(chain._classes)}. "
            "Truncate it to one closed class."
        )
    summary = f"{plural(independent, 'independent cycle')} checked" if independent else "there is no cycle to check"
    return Verdict(CLAIM, residual, None, summary)


def _described(chain: Chain, ring: list[int]) -> Cycle:
    """From its first state, in the direction with the larger product."""
    first = ring.index(min(ring))
    ring = ring[first:] + ring[: first + 1]
    there = tuple(map(chain._jumps.rate_between, ring, ring[1:]))
    back = tuple(map(chain._jumps.rate_between, ring[1:], ring))
    if _product(there) < _product(back):
        ring, there, back = ring[::-1], back[::-1], there[::-1]
    return Cycle(tuple(chain.states[i] for i in ring), there, back)
