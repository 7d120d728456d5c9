"""The elimination of Grassmann, Taksar and Heyman.

Remove the last state k, and send each move i -> k on to where it would have gone next:

    q(i, j) += q(i, k) q(k, j) / (total rate from k to the states that remain).

What is left is the chain watched only while it is in the remaining states. No step subtracts, so a
probability of 1e-100 keeps as many correct digits as one of 0.5. The same steps work on Fractions.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.sparse.csgraph import reverse_cuthill_mckee

from mqsn.arithmetic import Array
from mqsn.numerics.moves import Moves
from mqsn.progress import with_progress

FEW = 8  # states, for which finding a good order takes longer than the elimination


class Elimination:
    """GTH for a chain that may also leak: state i is left for good at rate leak[i].

    The states are ordered so that moves join near neighbours. All the work then stays inside a band
    around the diagonal, and a long thin chain costs little.
    """

    def __init__(self, moves: Moves, leak: Array | None = None) -> None:
        self.order = np.arange(moves.size)
        if moves.size > FEW:
            graph = moves.graph()
            self.order = reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True)[::-1]
        self.moves = moves.among(self.order)
        self.leak = moves.kind.zeros(moves.size) if leak is None else leak[self.order]
        self.band = int(np.abs(self.moves.source - self.moves.target).max(initial=1))

    @property
    def work(self) -> int:
        """About how many multiplications it takes; a step's overhead counts as a band of 60."""
        overhead = 3 if self.moves.is_exact else 60
        return self.moves.size * max(self.band, overhead) ** 2

    @property
    def entries(self) -> int:
        return self.moves.size * (2 * self.band + 1)

    def _near(self, k: int) -> slice:
        return slice(max(0, k - self.band), k)

    def eliminate(self) -> "Elimination":
        size, store = self.moves.size, self.moves.kind.zeros(self.entries)
        # Indexed like a square matrix, but only the band exists: all other entries are aliases.
        q = as_strided(store, (size, size), (2 * self.band * store.itemsize, store.itemsize))
        q[self.moves.source, self.moves.target] = self.moves.rate
        self.q, self.exit = q, self.leak.copy()
        for k in with_progress(range(size - 1, 0, -1), "Solving the chain", size):
            near, leak = self._near(k), self.exit[k]
            self.exit[k] = leak + q[k, near].sum()
            if not self.exit[k]:
                raise FloatingPointError("a rate underflowed")
            q[near, near] += np.multiply.outer(q[near, k], q[k, near] / self.exit[k])
            if leak:
                self.exit[near] += q[near, k] * (leak / self.exit[k])
        return self

    def equilibrium(self) -> Array:
        weight, power = self.weights()
        weight = weight if self.moves.is_exact else np.ldexp(weight, power - power.max())
        return weight / weight.sum()

    def weights(self) -> tuple[Array, Array]:
        """Put the states back one by one: the flow out of each equals the flow into it."""
        weight = self.moves.kind.ones(self.moves.size)
        power = np.zeros(self.moves.size, dtype=np.int64)  # floats carry their exponent apart: no overflow
        for k in range(1, self.moves.size):
            near = self._near(k)
            if self.moves.is_exact:
                weight[k] = weight[near] @ self.q[near, k] / self.exit[k]
            else:
                flow, exponent = np.frexp(weight[near] * self.q[near, k])
                exponent = exponent + power[near]
                top = exponent.max(where=flow > 0, initial=-(2**30))
                weight[k], shift = math.frexp(np.ldexp(flow, exponent - top).sum() / self.exit[k])
                power[k] = top + shift
        return weight[np.argsort(self.order)], power[np.argsort(self.order)]

    def solve(self, reward: Array) -> Array:
        """The total earned before leaking, from each state, at reward[i] per unit of time in state i."""
        total = reward[self.order]
        for k in range(self.moves.size - 1, 0, -1):
            total[self._near(k)] += self.q[self._near(k), k] * (total[k] / self.exit[k])
        for k in range(self.moves.size):
            total[k] = (total[k] + self.q[k, self._near(k)] @ total[self._near(k)]) / self.exit[k]
        return total[np.argsort(self.order)]
