"""Continuous-time Markov chains on finitely many states.

In state x the chain jumps to y at rate q(x, y). Put another way: it stays for an exponential time
whose rate q(x) is the sum of these rates, and then picks y with probability q(x, y) / q(x).
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mqsn import inputs
from mqsn.chains import paths
from mqsn.chains.base import Chain, numbered
from mqsn.chains.discrete import DiscreteChain
from mqsn.chains.matrices import read_generator
from mqsn.chains.rules import MOST_STATES, Rule, explore
from mqsn.chains.streams import Stream
from mqsn.chains.transient import Transient
from mqsn.errors import ModelError
from mqsn.inputs import ROUNDING, Array, Number, Numbers, Seed, State
from mqsn.numerics import uniformization
from mqsn.numerics.moves import Events, Moves
from mqsn.numerics.uniformization import TOLERANCE
from mqsn.tables import Table, show


class MarkovChain(Chain):
    """A chain on any hashable states. Make one with `from_rule`, `from_rates` or `from_generator`.

    >>> from fractions import Fraction
    >>> machine = MarkovChain.from_rates({("up", "down"): Fraction(1), ("down", "up"): 9})
    >>> machine.equilibrium()["up"]
    Fraction(9, 10)
    """

    @classmethod
    def from_rule(
        cls, rule: Rule, start: State, *, keep: Callable[[State], bool] | None = None, max_states: int = MOST_STATES
    ) -> "MarkovChain":
        """The chain on all the states that `rule` reaches from `start`.

        rule(state) gives {next state: rate}, or (next state, rate) pairs, whose rates add up. A third
        entry, as in (next state, rate, "departure"), marks an event for `stream`. To cut an infinite
        chain, let keep(state) say which states to build. The rule is then also asked about the states
        just beyond the cut, to learn which moves come back from there.

        >>> MarkovChain.from_rule(lambda n: {n + 1: 1, n - 1: 2 * n}, start=0, keep=lambda n: n <= 3).states
        (0, 1, 2, 3)
        """
        start = inputs.as_state(start)
        inputs.function(rule, "rule")
        numbered([start])
        if keep is not None and not inputs.function(keep, "keep")(start):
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
        return cls._named(read_generator(generator), states)

    @property
    def generator(self) -> Any:
        """Q as a sparse array of floats, in the order of `states`; `.toarray()` makes it dense."""
        rates = self._jumps.matrix()
        return rates - sparse.diags_array(rates.sum(axis=1), format="csr")

    def rate(self, source: State, target: State) -> Number:
        """The entry q(source, target) of the generator; on the diagonal, minus the exit rate."""
        i, j = self._number(source), self._number(target)
        return 0 - inputs.plain(self._exit_rates[i]) if i == j else self._jumps.rate_between(i, j)

    def mean_holding_time(self, state: State) -> Number:
        """How long a stay in the state lasts on average; infinite if the state is absorbing."""
        exit_rate = -self.rate(state, state)
        return 1 / exit_rate if exit_rate else math.inf

    def jump_chain(self) -> DiscreteChain:
        """The states in the order of the visits, without the times. An absorbing state repeats itself."""
        jumps, exits = self._jumps, self._exit_rates
        stuck = (exits == 0).nonzero()[0]
        moving = Moves(jumps.size, jumps.source, jumps.target, jumps.rate / exits[jumps.source])
        return DiscreteChain._of(
            self._index, moving.joined(Moves(jumps.size, stuck, stuck, exits[stuck] + 1)), self.cut_states
        )

    def uniformized(self, rate: Number | None = None) -> DiscreteChain:
        """The chain at the ticks of a Poisson clock, by default one as fast as the largest exit rate."""
        fastest = inputs.plain(self._exit_rates.max())
        rate = fastest or 1 if rate is None else inputs.positive(rate, "rate")
        if rate < fastest * (1 if self._jumps.is_exact else 1 - ROUNDING):
            raise ModelError(f"rate is {show(rate)}, but a state is left at rate {show(fastest)}. Use at least that.")
        jumps = self._jumps.rounded() if isinstance(rate, float) else self._jumps
        return DiscreteChain._of(
            self._index, uniformization.ticking(jumps, rate if jumps.is_exact else float(rate)), self.cut_states
        )

    def transient(
        self, t: float, start: State = None, *, method: str = "uniformization", tolerance: float = TOLERANCE
    ) -> Transient:
        """The distribution at time t from `start`: a state or a distribution, by default the first state.

        Uniformization stops once its `error_bound` is below `tolerance`. The method "expm" takes scipy's
        matrix exponential instead, and has no bound.

        >>> machine = MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 9})
        >>> round(machine.transient(0.1, start="down")["up"], 4)
        0.5689
        """
        time, initial = float(inputs.non_negative(t, "t")), self._initial(start)
        tolerance = float(inputs.positive(tolerance, "tolerance"))
        if method == "uniformization":
            rows, bound = uniformization.evolve(self._jumps, initial, np.array([time]), tolerance)
            return Transient(self._index, rows[0], bound, self.cut_states)
        return Transient(
            self._index, initial @ uniformization.matrix(self._jumps, time, method)[0], None, self.cut_states
        )

    def transition_matrix(self, t: float) -> Array:
        """P(t) = exp(Qt) as a dense array: entry (x, y) is the chance of being in y at time t, starting in x."""
        return uniformization.matrix(self._jumps, float(inputs.non_negative(t, "t")), "uniformization")[0]

    def truncated(self, keep: Callable[[State], bool] | Iterable[State], factor: Number = 0) -> "MarkovChain":
        """The chain in which the rates that leave the kept states are multiplied by `factor`.

        With factor 0 only the kept states remain. That is a real boundary, and not a cut.

        >>> MarkovChain.from_generator([[-1, 1, 0], [2, -3, 1], [0, 2, -2]]).truncated([0, 1]).states
        (0, 1)
        """
        factor, moves = inputs.non_negative(factor, "factor"), self._moves
        kept = self._kept(keep)
        if factor:
            moves = moves.rounded() if isinstance(factor, float) else moves
            rates = np.where(kept[moves.source] & ~kept[moves.target], moves.rate * factor, moves.rate)
            return self._of(self._index, replace(moves, rate=rates.astype(moves.rate.dtype)), self.cut_states)
        index = numbered(self.states[i] for i in kept.nonzero()[0])
        return self._of(index, moves.among(kept.nonzero()[0]), self.cut_states & index.keys())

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
    def _exit_rates(self) -> Array:
        return self._jumps.exit_rates()

    def _table(self) -> Table:
        return self._listing("Markov chain", self._jumps, "rate")
