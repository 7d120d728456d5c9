"""Markov chains in discrete time: from x, the next state is y with probability p(x, y).

Such a chain has the balance equations of the continuous-time chain with rates p(x, y), so the solvers
and the checks serve both.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.base import Chain
from mqsn.chains.distribution import Distribution
from mqsn.chains.matrices import read_probabilities
from mqsn.inputs import Number, Numbers, State
from mqsn.numerics import uniformization
from mqsn.numerics.moves import total
from mqsn.tables import Table


class DiscreteChain(Chain):
    """A chain that moves in steps. Make one with `from_matrix`, or as the `jump_chain()` of a MarkovChain.

    >>> weather = DiscreteChain.from_matrix([[0.75, 0.25], [0.5, 0.5]], states=["dry", "wet"])
    >>> weather.transient(2, start="wet")["dry"]
    0.625
    """

    @classmethod
    def from_matrix(cls, matrix: Numbers, states: Iterable[State] | None = None) -> "DiscreteChain":
        """The chain with a dense or sparse matrix whose rows sum to 1, on the states 0, 1, ... unless named."""
        return cls._named(read_probabilities(matrix), states)

    @property
    def matrix(self) -> Any:
        """P as a sparse array of floats, in the order of `states`; `.toarray()` makes it dense."""
        return self._moves.matrix()

    def probability(self, source: State, target: State) -> Number:
        moves = self._moves
        return total(moves.rate[(moves.source == self._number(source)) & (moves.target == self._number(target))])

    def transient(self, steps: int, start: State = None) -> Distribution:
        """The distribution after some steps from `start`: a state or a distribution, by default the first state."""
        vector = uniformization.after_steps(self.matrix, self._initial(start), inputs.whole(steps, "steps"))
        return Distribution._over(self._index, vector)

    def _table(self) -> Table:
        moves = self._moves
        return self._listing(
            "Discrete-time chain", moves.where(np.lexsort([moves.target, moves.source])), "probability"
        )
