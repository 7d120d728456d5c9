"""Gauss-Seidel sweeps over the flows through the states, colour by colour.

Colour the states by their distance from the first, modulo the period of the jump chain. Most networks have one,
since a customer's moves come in a cycle. Each colour then feeds only the next. So a sweep makes a whole cycle of
moves for the price of one, and the last colour is all that the next sweep needs. Without a period the same sweeps
work, and more states are carried over.
"""

from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import shortest_path

from mqsn.arithmetic import Array
from mqsn.numerics.moves import Moves

MOST_COLOURS, USUAL_COLOURS = 50, 4


class Sweep:
    """Takes the flows through the `carried` states, and gives them one sweep later."""

    def __init__(self, moves: Moves) -> None:
        depth = shortest_path(moves.graph(), method="D", unweighted=True, indices=0).astype(np.int64)
        period = int(np.gcd.reduce(depth[moves.source] + 1 - depth[moves.target]))
        colours = period if 1 < period <= MOST_COLOURS else USUAL_COLOURS
        colour, self.sweeps_to_cross = depth % colours, int(depth.max()) // colours
        order = np.argsort(colour, kind="stable")
        self._place, self._exits, self._is_periodic = np.argsort(order), moves.exit_rates(), colours == period
        source, target = self._place[moves.source], self._place[moves.target]
        inflow = Moves(moves.size, target, source, moves.rate / self._exits[moves.source]).matrix()
        edges = np.searchsorted(colour[order], range(colours + 1))
        self._blocks = [(slice(first, last), inflow[first:last]) for first, last in pairwise(edges)]
        self._flows = np.zeros(moves.size)
        self.carried = order[source[colour[moves.source] >= colour[moves.target]].min() :]

    def __call__(self, flow: Array) -> Array:
        self._flows[-len(flow) :] = flow
        for states, inflow in self._blocks:
            self._flows[states] = inflow @ self._flows
        return self._flows[-len(flow) :].copy()

    def equilibrium(self, flow: Array, floor: float = 0) -> Array:
        """Of all the states, from the balanced flows through the carried ones. Those up to `floor` count as 0."""
        self(flow)
        weights = np.where(self._flows > floor, self._flows, 0)[self._place] / self._exits
        return weights / weights.sum()

    def censored(self) -> Moves | None:
        """The jump chain watched only in the carried states, if it has a period and that adds few moves."""
        if not self._is_periodic:
            return None
        ways = np.ones(len(self._flows))
        for states, inflow in self._blocks:
            ways[states] = (inflow > 0) @ ways
        moves_now = sum(inflow.nnz for _, inflow in self._blocks)
        if len(self.carried) == 1 or ways[-len(self.carried) :].sum() > 3 * moves_now:
            return None
        steps = (inflow[:, self._blocks[k - 1][0]] for k, (_, inflow) in enumerate(self._blocks))
        cycle = reduce(lambda so_far, step: step @ so_far, steps).tocoo()
        return Moves(cycle.shape[0], cycle.col, cycle.row, cycle.data).merged()
