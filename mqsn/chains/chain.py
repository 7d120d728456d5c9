"""Continuous-time Markov chains on finitely many states.

In state x the chain jumps to y at rate q(x, y). Its equilibrium is the distribution pi under which
probability flows out of each state as fast as it flows in:

    pi(x) sum_y q(x, y) = sum_y pi(y) q(y, x).
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mqsn import inputs
from mqsn.chains import paths, solvers
from mqsn.chains.distribution import Distribution
from mqsn.chains.generator import read_generator
from mqsn.chains.moves import MOST_STATES, Events, Moves, Rule, explore
from mqsn.chains.streams import Stream
from mqsn.errors import ModelError, ReducibleError, UnknownStateError
from mqsn.inputs import Array, Number, Numbers, Seed, State
from mqsn.tables import MOST_ROWS, Table, Tabular, plural, show, show_some


class MarkovChain(Tabular):
    """A chain on any hashable states. Make one with `from_rule`, `from_rates` or `from_generator`.

    >>> from fractions import Fraction
    >>> machine = MarkovChain.from_rates({("up", "down"): Fraction(1), ("down", "up"): 9})
    >>> machine.equilibrium()["up"]
    Fraction(9, 10)
    """

    states: tuple[State, ...]
    cut_states: frozenset[State]
    """Where an infinite chain was cut: the states that lost a move to or from the part beyond."""
    _index: Mapping[State, int]
    _moves: Moves

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        raise TypeError("Make a chain with MarkovChain.from_rule, .from_rates or .from_generator.")

    @classmethod
    def _of(cls, index: Mapping[State, int], moves: Moves, cut: Iterable[State] = ()) -> "MarkovChain":
        chain = cls.__new__(cls)
        chain._set(states=tuple(index), cut_states=frozenset(cut), _index=index, _moves=moves)
        return chain

    @classmethod
    def from_rule(
        cls, rule: Rule, start: State, *, keep: Callable[[State], bool] | None = None, max_states: int = MOST_STATES
    ) -> "MarkovChain":
        """The chain on all the states that `rule` reaches from `start`.

        rule(state) gives {next state: rate}, or (next state, rate) pairs, whose rates add up. A third
        entry, as in (next state, rate, "departure"), marks an event for `stream`. To cut an infinite
        chain, let keep(state) say which states to build.

        >>> MarkovChain.from_rule(lambda n: {n + 1: 1, n - 1: 2 * n}, start=0, keep=lambda n: n <= 3).states
        (0, 1, 2, 3)
        """
        start = inputs.as_state(start)
        for name, function in [("rule", rule), ("keep", keep or rule)]:
            if not callable(function):
                raise ModelError(f"{name} must be a function of the state, but it is {function!r}.")
        _numbered([start])
        if keep is not None and not keep(start):
            raise ModelError(f"keep rejects the start, {show(start)}. Start in a state that is kept.")
        return cls._of(*explore(rule, start, keep, inputs.whole(max_states, "max_states", least=1)))

    @classmethod
    def from_rates(cls, rates: Mapping[tuple[State, State], Any]) -> "MarkovChain":
        """The chain with the given {(state, next state): rate}."""
        if not hasattr(rates, "items") or not len(rates):
            raise ModelError(f"rates must be a dict such as {{('up', 'down'): 1}}, but it is {rates!r}.")
        index: dict[State, int] = {}
        sources, targets, values = [], [], []
        for pair, rate in rates.items():
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise ModelError(f"Each key of rates must be a pair (state, next state), unlike {pair!r}.")
            sources.append(index.setdefault(pair[0], len(index)))
            targets.append(index.setdefault(pair[1], len(index)))
            values.append(inputs.non_negative(rate, f"The rate from {show(pair[0])} to {show(pair[1])}"))
        return cls._of(index, Moves.of(len(index), sources, targets, values).merged())

    @classmethod
    def from_generator(cls, generator: Numbers, states: Iterable[State] | None = None) -> "MarkovChain":
        """The chain with a dense or sparse generator matrix, on the states 0, 1, ... unless named."""
        moves = read_generator(generator)
        index = _numbered(range(moves.size) if states is None else states)
        if len(index) != moves.size:
            raise ModelError(f"The generator has {moves.size} rows, but states has length {len(index)}.")
        return cls._of(index, moves)

    @property
    def generator(self) -> Any:
        """Q as a sparse array of floats, in the order of `states`; `.toarray()` makes it dense."""
        rates = self._jumps.matrix()
        return rates - sparse.diags_array(rates.sum(axis=1), format="csr")

    def rate(self, source: State, target: State) -> Number:
        """The entry q(source, target) of the generator; on the diagonal, minus the exit rate."""
        i, j, jumps = self._number(source), self._number(target), self._jumps
        row = slice(*np.searchsorted(jumps.source, [i, i + 1]))
        terms = -jumps.rate[row] if i == j else jumps.rate[row][jumps.target[row] == j]
        return inputs.plain(terms.sum() + inputs.zeros(1, like=terms)[0])

    def equilibrium(self, *, method: str = "auto") -> Distribution:
        """The stationary distribution; states that the chain leaves for good get probability 0.

        The solver is chosen by size and shape, unless `method` is "gth", "lu" or "iterative".
        """
        return Distribution._over(self._index, self._pi if method == "auto" else self._solve(method))

    def stream(self, events: Events) -> Stream:
        """The stream of one marked event, or of all for which the function `events` is true."""
        note = "The chain is cut, and these are the figures of the cut chain." * bool(self.cut_states)
        return Stream(self._moves, self._moves.marking(events), self._pi, note)

    def simulate(self, duration: float, start: State = None, *, seed: Seed = None) -> paths.Path:
        """A random path from `start`: a state or a distribution, by default the first state."""
        rng = inputs.random_generator(seed)
        first = int(rng.choice(len(self.states), p=self._initial(start)))
        return paths.simulate(self.states, self._moves, first, float(inputs.positive(duration, "duration")), rng)

    @cached_property
    def _jumps(self) -> Moves:
        return self._moves.merged()

    @cached_property
    def _pi(self) -> Array:
        return self._solve("auto")

    def _solve(self, method: str) -> Array:
        closed = self._closed_classes
        if len(closed) > 1:
            names = [f"{{{show_some(self.states[i] for i in members)}}}" for members in closed[:6]]
            raise ReducibleError(
                f"The chain has {len(closed)} closed classes, so its long run depends on where it starts: "
                f"{show_some(names)}. Connect them, or study one class at a time."
            )
        recurrent = solvers.equilibrium(self._jumps.among(closed[0]), method)
        pi = inputs.zeros(len(self.states), like=recurrent)
        pi[closed[0]] = recurrent
        return pi

    @cached_property
    def _closed_classes(self) -> list[Array]:
        jumps = self._jumps
        count, label = connected_components(jumps.graph(), connection="strong")
        members = np.split(np.argsort(label, kind="stable"), np.bincount(label).cumsum()[:-1])
        leaky = label[jumps.source[label[jumps.source] != label[jumps.target]]]
        return sorted((members[c] for c in np.setdiff1d(np.arange(count), leaky)), key=lambda m: m[0])

    def _number(self, state: State) -> int:
        try:
            return self._index[inputs.as_state(state)]
        except (KeyError, TypeError):
            raise UnknownStateError(
                f"{state!r} is not a state of this chain, whose states are {show_some(self.states)}."
            ) from None

    def _initial(self, start: State) -> Array:
        """A state or a distribution, as a vector of probabilities."""
        if start is None:
            start = self.states[0]
        weights = Distribution(start if isinstance(start, Mapping) else {self.states[self._number(start)]: 1})
        vector = np.zeros(len(self.states))
        for state, probability in weights.items():
            vector[self._number(state)] = probability
        return vector

    def _table(self) -> Table:
        jumps = self._jumps
        first = zip(jumps.source[:MOST_ROWS], jumps.target, jumps.rate, strict=False)
        rows = [(self.states[i], self.states[j], rate) for i, j, rate in first]
        title = f"Markov chain with {plural(jumps.size, 'state')} and {plural(len(jumps.rate), 'transition')}"
        notes = [f"The first {MOST_ROWS} are shown."] * (len(jumps.rate) > MOST_ROWS)
        notes += [f"It is cut at {plural(len(self.cut_states), 'state')}."] * bool(self.cut_states)
        return Table(title, ("from", "to", "rate"), rows, " ".join(notes))


def _numbered(states: Iterable[State]) -> dict[State, int]:
    index: dict[State, int] = {}
    try:
        for state in map(inputs.as_state, states):
            if state in index:
                raise ModelError(f"The state {show(state)} is listed twice. Give each its own name.")
            index[inputs.plain(state)] = len(index)
    except TypeError:
        raise ModelError(f"States must be hashable, such as numbers, text or tuples: {states!r}.") from None
    return index
