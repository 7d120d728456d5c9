"""What chains in continuous and in discrete time share: states, classes, equilibrium and reversal.

The equilibrium is the distribution pi under which probability flows out of each state as fast as it
flows in. Run backwards in equilibrium, a chain has the same flows in the opposite direction:

    pi(x) sum_y q(x, y) = sum_y pi(y) q(y, x),        pi(y) q_reversed(y, x) = pi(x) q(x, y).
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from mqsn import inputs, labels
from mqsn.arithmetic import TYPED, Array, kind_of, plain
from mqsn.chains.distribution import Distribution
from mqsn.chains.matrices import entries_of
from mqsn.errors import ModelError, ReducibleError, UnknownStateError
from mqsn.inputs import Matrix, State, Vector
from mqsn.numerics import solvers
from mqsn.numerics.moves import Moves
from mqsn.tables import MOST_ROWS, Table, Tabular, plural, show, show_some


class Chain(Tabular):
    """A chain on finitely many states.

    Attributes
    ----------
    states : tuple
        In the order of the rows of its matrices, and of the entries of its distributions.
    cut_states : frozenset
        Where an infinite chain was cut: the states that lost a move to or from the part beyond.
    """

    states: tuple[State, ...]
    cut_states: frozenset[State]
    _index: Mapping[State, int]
    _moves: Moves

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        makers = ", ".join(f"{type(self).__name__}.{name}" for name in dir(type(self)) if name.startswith("from_"))
        raise TypeError(f"Make a chain with {makers}.")

    @classmethod
    def _of(cls, index: Mapping[State, int], moves: Moves, cut: Iterable[State] = ()) -> Self:
        chain = cls.__new__(cls)
        chain._set(states=tuple(index), cut_states=frozenset(cut), _index=index, _moves=moves)
        return chain

    @classmethod
    def _named(cls, moves: Moves, states: Iterable[State] | None) -> Self:
        index = numbered(range(moves.size) if states is None else states)
        if len(index) != moves.size:
            raise ModelError(f"The matrix has {moves.size} rows, but states has length {len(index)}.")
        return cls._of(index, moves)

    @classmethod
    def _from_table(
        cls, table: Matrix, name: str, states: Iterable[State] | None, read: Callable[[Moves, Sequence[State]], Moves]
    ) -> Self:
        """A data frame that is labelled with the given states is put in their order."""
        labels.require_agreement(**{name: (table, "state state")})
        entries = entries_of(table, name)
        index = cls._named(entries, states)._index
        if states is None:
            labels.warn_if_renumbered(table, name)
        elif (positions := labels.positions_of(list(index), table, name)) is not None:
            entries = entries.among(np.array(positions))
        return cls._of(index, read(entries, list(index)))

    @property
    def communicating_classes(self) -> tuple[tuple[State, ...], ...]:
        """The groups of states that can all reach each other (Definition 1.6).

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MarkovChain.from_rates({(1, 2): 1, (2, 1): 1, (2, 3): 1}).communicating_classes
        ((1, 2), (3,))
        """
        return tuple(tuple(self.states[i] for i in members) for members in self._classes)

    @property
    def closed_classes(self) -> tuple[tuple[State, ...], ...]:
        """The communicating classes that cannot be left. All other states are transient.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MarkovChain.from_rates({(1, 2): 1, (2, 1): 1, (2, 3): 1}).closed_classes
        ((3,),)
        """
        return tuple(tuple(self.states[i] for i in members) for members in self._closed_classes)

    @property
    def is_irreducible(self) -> bool:
        """Whether every state can reach every other.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MarkovChain.from_rates({(1, 2): 1, (2, 1): 1}).is_irreducible
        True
        """
        return not self._class_of.any()

    def equilibrium(self, *, method: str = "auto") -> Distribution:
        """The stationary distribution, as the solution of the global balance equations (Theorem 1.8, lecture 1).

            pi(x) sum_y q(x, y) = sum_y pi(y) q(y, x),        sum_x pi(x) = 1.

        States that the chain leaves for good get probability 0. An answer in floats is returned only if each state
        balances to a relative 1e-11.

        Parameters
        ----------
        method : {"auto", "gth", "lu", "iterative", "paths"}
            By default small or thin chains go to GTH elimination, flat ones to sparse LU, and bulky ones to
            Gauss-Seidel and BiCGSTAB. The sparse methods give floats, and refuse a chain that nearly falls into
            pieces; "auto" then turns to GTH. "paths" multiplies ratios of rates, and needs a reversible chain.

        Returns
        -------
        Distribution

        Raises
        ------
        ReducibleError
            If there are several closed classes.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 3}).equilibrium()["up"]
        0.75
        """
        return Distribution._over(self._index, self._pi if method == "auto" else self._solve(method))

    def reversed(self) -> Self:
        """The chain in equilibrium, run backwards in time (Theorem 2b.4, lecture 2b).

            pi(y) q_reversed(y, x) = pi(x) q(x, y).

        Returns
        -------
        MarkovChain or DiscreteChain
            Each of its moves keeps the event that it had.

        Raises
        ------
        ReducibleError
            If the chain is not irreducible.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MarkovChain.from_rates({(0, 1): 1, (1, 2): 1, (2, 0): 1}).reversed().rate(1, 0)
        1.0
        """
        if not self.is_irreducible:
            raise ReducibleError(
                f"Only an irreducible chain can be reversed, and this one has the classes {self._list(self._classes)}. "
                "Truncate it to one closed class."
            )
        moves = self._moves
        rates = moves.rate * solvers.probability_ratios(self._jumps, self._pi, moves.source, moves.target)
        return self._of(self._index, Moves(moves.size, moves.target, moves.source, rates, moves.event), self.cut_states)

    @cached_property
    def _jumps(self) -> Moves:
        return self._moves.merged()

    @cached_property
    def _pi(self) -> Array:
        return self._solve("auto")

    def _solve(self, method: str) -> Array:
        closed = self._closed_classes
        if len(closed) > 1:
            raise ReducibleError(
                f"The chain has {len(closed)} closed classes, so its long run depends on the start or on luck: "
                f"{self._list(closed)}. Connect them, or study one class at a time."
            )
        recurrent = solvers.equilibrium(self._jumps.among(closed[0]), method)
        pi = kind_of(recurrent).zeros(len(self.states))
        pi[closed[0]] = recurrent
        return pi

    @cached_property
    def _class_of(self) -> Array:
        return connected_components(self._jumps.graph(), connection="strong")[1]

    @cached_property
    def _classes(self) -> list[Array]:
        classes = np.split(np.argsort(self._class_of, kind="stable"), np.bincount(self._class_of).cumsum()[:-1])
        return sorted(classes, key=lambda members: members[0])

    @cached_property
    def _closed_classes(self) -> list[Array]:
        source, target = self._class_of[self._jumps.source], self._class_of[self._jumps.target]
        leaky = set(source[source != target].tolist())
        return [members for members in self._classes if self._class_of[members[0]] not in leaky]

    def _list(self, classes: list[Array]) -> str:
        return show_some(f"{{{show_some(self.states[i] for i in members)}}}" for members in classes)

    def _number(self, state: State) -> int:
        try:
            return self._index[inputs.as_state(state)]
        except (KeyError, TypeError):
            raise UnknownStateError(
                f"{state!r} is not a state of this chain, whose states are {show_some(self.states)}."
            ) from None

    def _kept(self, keep: Any) -> Array:
        """A set of states, given by a function or a list, as a mask."""
        if not callable(keep) and (isinstance(keep, str) or not isinstance(keep, Iterable)):
            raise ModelError(f"keep must be a function of the state or a list of states, but it is {keep!r}.")
        kept = np.zeros(len(self.states), dtype=bool)
        kept[[self._number(state) for state in (filter(keep, self.states) if callable(keep) else keep)]] = True
        if not kept.any():
            raise ModelError("keep contains no state of this chain. Let it accept at least one.")
        return kept

    def _initial(self, start: State | Mapping[State, float] | Vector) -> Array:
        """A state or a distribution, as a vector of probabilities."""
        if isinstance(start, Distribution) and not start.is_finite:
            raise ModelError("start has infinitely many states. Use this chain's own equilibrium().")
        if isinstance(start, Mapping):
            weights = start
        elif self._is_vector(start):
            weights = self._by_state(start)
        else:
            weights = {self.states[0 if start is None else self._number(start)]: 1}
        vector = np.zeros(len(self.states))
        for state, probability in Distribution(weights).items():
            vector[self._number(state)] = probability
        return vector

    def _is_vector(self, start: Any) -> bool:
        """A list that is a state, as [1, 0] is for two queues, stands for that state."""
        if hasattr(start, "axes"):
            return True
        if not isinstance(start, list | tuple | np.ndarray):
            return False
        entries = np.array(start, dtype=object).ravel().tolist()
        is_numeric = len(entries) == len(self.states) and all(hasattr(entry, "__float__") for entry in entries)
        return is_numeric and tuple(entries) not in self._index

    def _by_state(self, start: Any) -> Mapping[State, Any]:
        if labels.has_labels(start) and np.ndim(start) == 1:
            if not any(label in self._index for label in start.index):
                raise ModelError(
                    f"start is labelled {show_some(start.index)}, but the states are {show_some(self.states)}. Build "
                    "the chain with those labels as its states=, or pass start.to_numpy() to go by position."
                )
            return dict(start.items())
        probabilities = inputs.vector(np.ravel(start), "start", inputs.non_negative, len(self.states))
        total = sum(probabilities)
        if abs(float(total) - 1) > TYPED:
            raise ModelError(
                f"start is no state of this chain, and as a distribution it adds up to {show(total, 12)}, not to 1."
                + inputs.rescaling_advice(total)
            )
        return dict(zip(self.states, probabilities, strict=True))

    def _listing(self, kind: str, moves: Moves, entry: str) -> Table:
        first = zip(moves.source[:MOST_ROWS], moves.target, moves.rate, strict=False)
        rows = [(self.states[i], self.states[j], value) for i, j, value in first]
        title = f"{kind} with {plural(moves.size, 'state')} and {plural(len(moves.rate), 'transition')}"
        notes = []
        if len(moves.rate) > MOST_ROWS:
            notes.append(f"The first {MOST_ROWS} are shown.")
        if self.cut_states:
            notes.append(f"It is cut at {plural(len(self.cut_states), 'state')}.")
        return Table(title, ("from", "to", entry), rows, " ".join(notes))


def numbered(states: Iterable[State]) -> dict[State, int]:
    index: dict[State, int] = {}
    try:
        for state in map(inputs.as_state, states):
            if state in index:
                raise ModelError(f"The state {show(state)} is listed twice. Give each its own name.")
            index[plain(state)] = len(index)
    except TypeError:
        raise ModelError(f"States must come in a list, and be hashable, such as text or tuples: {states!r}.") from None
    return index
