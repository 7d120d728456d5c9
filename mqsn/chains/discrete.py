"""Markov chains in discrete time: from x, the next state is y with probability p(x, y).

Such a chain has the balance equations of the continuous-time chain with rates p(x, y), so the solvers
and the checks serve both.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from mqsn import inputs
from mqsn.arithmetic import Number
from mqsn.chains.base import Chain
from mqsn.chains.distribution import Distribution
from mqsn.chains.matrices import read_probabilities
from mqsn.inputs import Matrix, State, Vector
from mqsn.numerics import uniformization
from mqsn.tables import Table


class DiscreteChain(Chain):
    """A Markov chain in discrete time: from x, the next state is y with probability p(x, y).

    Make one with `from_matrix`, or as the `jump_chain()` of a MarkovChain. Checks and diagrams accept it too.

    Examples
    --------
    >>> import mqsn
    >>> weather = mqsn.DiscreteChain.from_matrix([[0.75, 0.25], [0.5, 0.5]], states=["dry", "wet"])
    >>> round(weather.equilibrium()["dry"], 4)
    0.6667
    """

    @classmethod
    def from_matrix(cls, matrix: Matrix, states: Iterable[State] | None = None) -> "DiscreteChain":
        """The chain with a given transition matrix P.

        Parameters
        ----------
        matrix : matrix
            Dense, sparse or a data frame. Row x holds the probabilities out of state x, and sums to 1.
        states : list, optional
            The names of the states; by default 0, 1, ... A frame that is labelled with them is put in their order.

        Returns
        -------
        DiscreteChain

        Examples
        --------
        >>> import mqsn
        >>> mqsn.DiscreteChain.from_matrix([[0.75, 0.25], [0.5, 0.5]]).states
        (0, 1)
        """
        return cls._from_table(matrix, "matrix", states, read_probabilities)

    @property
    def matrix(self) -> sparse.csr_array:
        """P as a sparse array of floats, in the order of `states`.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.DiscreteChain.from_matrix([[0, 1], [1, 0]]).matrix.toarray()
        array([[0., 1.],
               [1., 0.]])
        """
        return self._moves.matrix()

    def probability(self, source: State, target: State) -> Number:
        """The entry p(source, target) of the transition matrix.

        Parameters
        ----------
        source, target : state
            The states that the step leads from and to.

        Returns
        -------
        number

        Examples
        --------
        >>> import mqsn
        >>> weather = mqsn.DiscreteChain.from_matrix([[0.75, 0.25], [0.5, 0.5]], states=["dry", "wet"])
        >>> weather.probability("dry", "wet")
        0.25
        """
        moves = self._moves
        is_chosen = (moves.source == self._number(source)) & (moves.target == self._number(target))
        return moves.kind.sum(moves.rate[is_chosen])

    def transient(self, steps: int, start: State | Vector = None) -> Distribution:
        """The distribution after n steps: p(0) P^n.

        Parameters
        ----------
        steps : int
            n.
        start : state, dict, Distribution or vector, optional
            By default the first state. A vector is in the order of `states`.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> import mqsn
        >>> weather = mqsn.DiscreteChain.from_matrix([[0.75, 0.25], [0.5, 0.5]], states=["dry", "wet"])
        >>> weather.transient(2, start="wet")["dry"]
        0.625
        """
        vector = uniformization.after_steps(self.matrix, self._initial(start), inputs.whole(steps, "steps"))
        return Distribution._over(self._index, vector)

    def _table(self) -> Table:
        moves = self._moves
        return self._listing(
            "Discrete-time chain", moves.where(np.lexsort([moves.target, moves.source])), "probability"
        )
