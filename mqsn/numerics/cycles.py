"""Products of rates along paths and around cycles.

Detailed balance fixes w(y) / w(x) = q(x, y) / q(y, x) along each link, so a spanning tree fixes all the
weights. Each further link closes a cycle, and agrees with the tree exactly when the rates around that
cycle have the same product in both directions.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from mqsn.arithmetic import Array
from mqsn.numerics.moves import Moves

TOLERANCE = 1e-9  # by which two floats may differ, relatively, in any check


def opposite_rates(jumps: Moves) -> Array:
    """For each transition, the rate of the one in the other direction."""
    codes, opposite = jumps.source * jumps.size + jumps.target, jumps.target * jumps.size + jumps.source
    place = np.minimum(np.searchsorted(codes, opposite), len(codes) - 1)
    return np.where(codes[place] == opposite, jumps.rate[place], 0 * jumps.rate)


class Tree:
    """Shortest paths from one state of an irreducible chain, with the weights that they imply."""

    def __init__(self, jumps: Moves, root: int = 0) -> None:
        self.jumps, self.root = jumps, root
        self.order, self.parent = breadth_first_order(jumps.graph(), root)

    def path_to(self, state: int) -> list[int]:
        path = [int(state)]
        while path[-1] != self.root:
            path.append(int(self.parent[path[-1]]))
        return path[::-1]

    @cached_property
    def _steps(self) -> Array:
        """The ratio of the weights at the ends of each transition; its logarithm for floats."""
        rate, back = self.jumps.rate, opposite_rates(self.jumps)
        return rate / back if self.jumps.is_exact else np.log(rate) - np.log(back)

    @cached_property
    def levels(self) -> Array:
        """The weights; their logarithms for floats. Every transition must have an opposite."""
        jumps, exact = self.jumps, self.jumps.is_exact
        in_tree = self.parent[jumps.target] == jumps.source
        step = dict(zip(jumps.target[in_tree].tolist(), self._steps[in_tree].tolist(), strict=True))
        level = [jumps.kind.one if exact else 0.0] * jumps.size
        parent = self.parent.tolist()
        for state in self.order[1:].tolist():
            level[state] = level[parent[state]] * step[state] if exact else level[parent[state]] + step[state]
        return np.array(level)

    def equilibrium(self) -> Array:
        weights = self.levels if self.jumps.is_exact else np.exp(self.levels - self.levels.max())
        return weights / weights.sum()

    def mismatches(self) -> Array:
        """For each transition, how far the two products around the cycle that it closes differ, relatively."""
        source, target = self.levels[self.jumps.source], self.levels[self.jumps.target]
        if self.jumps.is_exact:
            ratio = source * self._steps / target
            return 1 - np.minimum(ratio, 1 / ratio)
        return -np.expm1(-np.abs(source + self._steps - target))

    def nearest_failing_cycle(self) -> list[int] | None:
        failing = (self.mismatches() > self.jumps.kind.slack(TOLERANCE)).nonzero()[0]
        if not len(failing):
            return None
        rank, source, target = np.argsort(self.order), self.jumps.source[failing], self.jumps.target[failing]
        k = np.argmin(np.maximum(rank[source], rank[target]))
        there, back = self.path_to(source[k]), self.path_to(target[k])
        shared = sum(a == b for a, b in zip(there, back, strict=False))
        return there[shared - 1 :] + back[: shared - 1 : -1]


def failing_cycle(jumps: Moves) -> list[int] | None:
    """A short cycle whose two products differ, in an irreducible chain; None if there is none."""
    one_way = (opposite_rates(jumps) == 0).nonzero()[0]
    if len(one_way):
        tried = one_way[:: math.ceil(len(one_way) / 20)]  # up to 20, spread over the chain
        return min((Tree(jumps, jumps.target[k]).path_to(jumps.source[k]) for k in tried), key=len)
    cycle = Tree(jumps).nearest_failing_cycle()
    # The flaw is at the far end of the cycle, and a tree that grows from there goes round it more tightly.
    while cycle and len(cycle) > 3:
        tighter = Tree(jumps, cycle[len(cycle) // 2]).nearest_failing_cycle()
        if tighter is None or len(tighter) >= len(cycle):
            break
        cycle = tighter
    return cycle
