"""What chains in continuous and in discrete time share: states, classes, equilibrium and reversal.

The equilibrium is the distribution pi under which probability flows out of each state as fast as it
flows in. Run backwards in equilibrium, a chain has the same flows in the opposite direction:

    pi(x) sum_y q(x, y) = sum_y pi(y) q(y, x),        pi(y) q_reversed(y, x) = pi(x) q(x, y).
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from mqsn import inputs
from mqsn.chains.distribution import Distribution
from mqsn.errors import ModelError, ReducibleError, UnknownStateError
from mqsn.inputs import Array, State
from mqsn.numerics import solvers
from mqsn.numerics.moves import Moves
from mqsn.tables import MOST_ROWS, Table, Tabular, plural, show, show_some


class Chain(Tabular):
    states: tuple[State, ...]
    cut_states: frozenset[State]
    """Where an infinite chain was cut: the states that lost a move to or from the part beyond."""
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

    @property
    def communicating_classes(self) -> tuple[tuple[State, ...], ...]:
        """The groups of states that can all reach each other."""
        return tuple(tuple(self.states[i] for i in members) for members in self._classes)

    @property
    def closed_classes(self) -> tuple[tuple[State, ...], ...]:
        """The communicating classes that cannot be left. All other states are transient."""
        return tuple(tuple(self.states[i] for i in members) for members in self._closed_classes)

    @property
    def is_irreducible(self) -> bool:
        return not self._class_of.any()

    def equilibrium(self, *, method: str = "auto") -> Distribution:
        """The stationary distribution; states that the chain leaves for good get probability 0.

        The solver is chosen by size and shape, unless `method` is "gth", "lu", "iterative", or "paths",
        which multiplies ratios of rates along paths and needs a reversible chain.
        """
        return Distribution._over(self._index, self._pi if method == "auto" else self._solve(method))

    def reversed(self) -> Self:
        """The chain that a film of this one, in equilibrium, shows when run backwards. Moves keep their events."""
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
        pi = inputs.zeros(len(self.states), like=recurrent)
        pi[closed[0]] = recurrent
        return pi

    @cached_property
    def _class_of(self) -> Array:
        return connected_components(self._jumps.graph(), connection="strong")[1]

    @cached_property
    def _classes(self) -> list[Array]:
        members = np.split(np.argsort(self._class_of, kind="stable"), np.bincount(self._class_of).cumsum()[:-1])
        return sorted(members, key=lambda own: own[0])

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

    def _initial(self, start: State) -> Array:
        """A state or a distribution, as a vector of probabilities."""
        if not isinstance(start, Mapping):
            start = {self.states[0 if start is None else self._number(start)]: 1}
        if isinstance(start, Distribution) and not start.is_finite:
            raise ModelError("start has infinitely many states. Use this chain's own equilibrium().")
        vector = np.zeros(len(self.states))
        for state, probability in Distribution(start).items():
            vector[self._number(state)] = probability
        return vector

    def _listing(self, kind: str, moves: Moves, entry: str) -> Table:
        first = zip(moves.source[:MOST_ROWS], moves.target, moves.rate, strict=False)
        rows = [(self.states[i], self.states[j], value) for i, j, value in first]
        title = f"{kind} with {plural(moves.size, 'state')} and {plural(len(moves.rate), 'transition')}"
        notes = [f"The first {MOST_ROWS} are shown."] * (len(moves.rate) > MOST_ROWS)
        notes += [f"It is cut at {plural(len(self.cut_states), 'state')}."] * bool(self.cut_states)
        return Table(title, ("from", "to", entry), rows, " ".join(notes))


def numbered(states: Iterable[State]) -> dict[State, int]:
    index: dict[State, int] = {}
    try:
        for state in map(inputs.as_state, states):
            if state in index:
                raise ModelError(f"The state {show(state)} is listed twice. Give each its own name.")
            index[inputs.plain(state)] = len(index)
    except TypeError:
        raise ModelError(f"States must come in a list, and be hashable, such as text or tuples: {states!r}.") from None
    return index
