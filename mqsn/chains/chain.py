"""Continuous-time Markov chains on finitely many states.

In state x the chain jumps to y at rate q(x, y). Put another way: it stays for an exponential time
whose rate q(x) is the sum of these rates, and then picks y with probability q(x, y) / q(x).
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mqsn import inputs, limits
from mqsn.arithmetic import Array, Number, arithmetic_of, plain
from mqsn.chains import paths
from mqsn.chains.base import Chain, numbered
from mqsn.chains.discrete import DiscreteChain
from mqsn.chains.matrices import read_generator
from mqsn.chains.rules import Rule, explore
from mqsn.chains.streams import Stream
from mqsn.chains.transient import Transient
from mqsn.errors import ModelError
from mqsn.inputs import Matrix, Seed, State, Vector
from mqsn.numerics import uniformization
from mqsn.numerics.moves import Events, Moves
from mqsn.numerics.uniformization import TOLERANCE
from mqsn.tables import Table, show


class MarkovChain(Chain):
    """A continuous-time Markov chain on finitely many states (Definition 1.2, lecture 1).

    In state x it stays for an exponential time of rate q(x) = sum_y q(x, y), and then jumps to y with probability
    q(x, y) / q(x). States may be anything hashable. Make one with `from_rule`, `from_rates` or `from_generator`.

    Examples
    --------
    >>> import mqsn
    >>> from fractions import Fraction
    >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): Fraction(1), ("down", "up"): 9})
    >>> machine.equilibrium()["up"]
    Fraction(9, 10)
    """

    @classmethod
    def from_rule(
        cls,
        rule: Rule,
        start: State,
        *,
        keep: Callable[[State], bool] | None = None,
        max_states: int = limits.CHAIN_STATES.most,
    ) -> "MarkovChain":
        """The chain on all the states that a rule reaches.

        Parameters
        ----------
        rule : callable
            rule(state) gives {next state: rate}, or (next state, rate) pairs, whose rates add up. A third entry, as
            in (next state, rate, "departure"), marks an event for `stream`.
        start : state
            The first state.
        keep : callable, optional
            keep(state) says which states to build, and so cuts an infinite chain. The rule is then also asked about
            the states just beyond the cut, to learn which moves come back from there.
        max_states : int
            Raising it also raises the limits on moves and memory.

        Returns
        -------
        MarkovChain

        Raises
        ------
        TooLargeError
            If the rule reaches more states than that.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MarkovChain.from_rule(lambda n: {n + 1: 1, n - 1: 2 * n}, start=0, keep=lambda n: n <= 3).states
        (0, 1, 2, 3)
        """
        start = inputs.as_state(start)
        inputs.function(rule, "rule")
        numbered([start])
        if keep is not None and not inputs.function(keep, "keep")(start):
            raise ModelError(f"keep rejects the start, {show(start)}. Start in a state that is kept.")
        return cls._of(*explore(rule, [start], keep, inputs.whole(max_states, "max_states", least=1)))

    @classmethod
    def from_rates(cls, rates: Mapping[tuple[State, State], Number]) -> "MarkovChain":
        """The chain with the given transition rates.

        Parameters
        ----------
        rates : dict
            {(state, next state): rate}.

        Returns
        -------
        MarkovChain

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 4}).states
        ('up', 'down')
        """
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
    def from_generator(cls, generator: Matrix, states: Iterable[State] | None = None) -> "MarkovChain":
        """The chain with a given generator Q.

        Parameters
        ----------
        generator : matrix
            Dense, sparse or a data frame. Row x holds the rates out of state x, and sums to 0.
        states : list, optional
            The names of the states; by default 0, 1, ... A frame that is labelled with them is put in their order.

        Returns
        -------
        MarkovChain

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MarkovChain.from_generator([[-1, 1], [4, -4]], states=["up", "down"]).rate("down", "up")
        4.0
        """
        return cls._from_table(generator, "generator", states, read_generator)

    @property
    def generator(self) -> sparse.csr_array:
        """Q as a sparse array of floats, in the order of `states`.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=1, service_rate=2, capacity=1).chain().generator.toarray()
        array([[-1.,  1.],
               [ 2., -2.]])
        """
        rates = self._jumps.matrix()
        return rates - sparse.diags_array(rates.sum(axis=1), format="csr")

    def rate(self, source: State, target: State) -> Number:
        """The entry q(source, target) of the generator.

        Parameters
        ----------
        source, target : state
            The states that the move leads from and to.

        Returns
        -------
        number
            On the diagonal, minus the exit rate.

        Examples
        --------
        >>> import mqsn
        >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 4})
        >>> machine.rate("down", "up"), machine.rate("down", "down")
        (4.0, -4.0)
        """
        i, j = self._number(source), self._number(target)
        return 0 - plain(self._exit_rates[i]) if i == j else self._jumps.rate_between(i, j)

    def mean_holding_time(self, state: State) -> Number:
        """How long a stay in a state lasts on average: 1 / q(x).

        Parameters
        ----------
        state : state
            Any of `states`.

        Returns
        -------
        number
            Infinite if the state is absorbing.

        Examples
        --------
        >>> import mqsn
        >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 4})
        >>> machine.mean_holding_time("down")
        0.25
        """
        exit_rate = -self.rate(state, state)
        return 1 / exit_rate if exit_rate else math.inf

    def jump_chain(self) -> DiscreteChain:
        """The embedded jump chain, with p(x, y) = q(x, y) / q(x). An absorbing state repeats itself.

        Returns
        -------
        DiscreteChain

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=1, service_rate=3, capacity=2).chain().jump_chain().probability(1, 0)
        0.75
        """
        jumps, exits = self._jumps, self._exit_rates
        stuck = (exits == 0).nonzero()[0]
        moving = Moves(jumps.size, jumps.source, jumps.target, jumps.rate / exits[jumps.source])
        return DiscreteChain._of(
            self._index, moving.joined(Moves(jumps.size, stuck, stuck, exits[stuck] + 1)), self.cut_states
        )

    def uniformized(self, rate: Number | None = None) -> DiscreteChain:
        """The chain at the ticks of a Poisson clock of rate C, with the matrix I + Q / C (Theorem 1.4, lecture 1).

        Parameters
        ----------
        rate : number, optional
            C; at least the largest exit rate, which is the default.

        Returns
        -------
        DiscreteChain

        Examples
        --------
        >>> import mqsn
        >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 4})
        >>> machine.uniformized().probability("up", "up")
        0.75
        """
        fastest = plain(self._exit_rates.max())
        if rate is None:
            rate = fastest or 1
        rate = inputs.positive(rate, "rate")
        if rate < fastest * (1 - self._jumps.kind.slack()):
            raise ModelError(f"rate is {show(rate)}, but a state is left at rate {show(fastest)}. Use at least that.")
        kind = arithmetic_of(fastest, rate)
        jumps = replace(self._jumps, rate=kind.array(self._jumps.rate))
        return DiscreteChain._of(self._index, uniformization.ticking(jumps, kind.number(rate)), self.cut_states)

    def transient(
        self, t: float, start: State | Vector = None, *, method: str = "uniformization", tolerance: float = TOLERANCE
    ) -> Transient:
        """The distribution at time t, which is p(0) exp(Qt), by uniformization (Theorem 1.4, lecture 1).

            exp(Qt) = sum_k exp(-Ct) (Ct)^k / k! (I + Q / C)^k.

        With stiff rates a short step is computed and doubled, so the size of the rates hardly matters.

        Parameters
        ----------
        t : float
            The time.
        start : state, dict, Distribution or vector, optional
            By default the first state. A vector is in the order of `states`; a list that is a state means that state.
        method : {"uniformization", "expm"}
            The second takes scipy's matrix exponential, and has no error bound.
        tolerance : float
            The sum stops once the `error_bound` is below this.

        Returns
        -------
        Distribution
            With the attribute `error_bound`.

        Examples
        --------
        >>> import mqsn
        >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 4})
        >>> round(machine.transient(0.1, start="down")["up"], 4), round(machine.transient(0.1, [0, 1])["up"], 4)
        (0.3148, 0.3148)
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
        """P(t) = exp(Qt), the solution of Kolmogorov's equations (Theorem 1.3, lecture 1).

        Parameters
        ----------
        t : float
            The time.

        Returns
        -------
        ndarray
            Entry (x, y) is the chance of being in y at time t, starting in x.

        Examples
        --------
        >>> import mqsn
        >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 4})
        >>> machine.transition_matrix(10).round(6)
        array([[0.8, 0.2],
               [0.8, 0.2]])
        """
        return uniformization.matrix(self._jumps, float(inputs.non_negative(t, "t")), "uniformization")[0]

    def truncated(self, keep: Callable[[State], bool] | Iterable[State], factor: Number = 0) -> "MarkovChain":
        """The chain in which the rates that leave a set of states are multiplied by a factor (Theorem 2a.5).

        Parameters
        ----------
        keep : callable or list of states
            The set.
        factor : number
            With 0 only the kept states remain. That is a real boundary, and not a cut.

        Returns
        -------
        MarkovChain

        Examples
        --------
        >>> import mqsn
        >>> mqsn.MarkovChain.from_generator([[-1, 1, 0], [2, -3, 1], [0, 2, -2]]).truncated([0, 1]).states
        (0, 1)
        """
        factor, moves = inputs.non_negative(factor, "factor"), self._moves
        kept = self._kept(keep)
        if factor:
            kind = arithmetic_of(moves.kind.one, factor)
            rates = kind.array(moves.rate)
            rates = np.where(kept[moves.source] & ~kept[moves.target], rates * kind.number(factor), rates)
            return self._of(self._index, replace(moves, rate=rates), self.cut_states)
        index = numbered(self.states[i] for i in kept.nonzero()[0])
        return self._of(index, moves.among(kept.nonzero()[0]), self.cut_states & index.keys())

    def stream(self, events: Events) -> Stream:
        """The stream of the moves that are marked with an event, in equilibrium.

        Parameters
        ----------
        events : event or callable
            One event, or a function of the event that picks several.

        Returns
        -------
        Stream
            With the `rate`, and the `scv` and `correlation` of the gaps.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.Queue(arrival_rate=1, service_rate=1, capacity=1).chain().stream("departure").scv
        0.5
        """
        note = "The chain is cut, and these are the figures of the cut chain." if self.cut_states else ""
        return Stream._of_moves(self._moves, self._moves.marking(events), self._pi, note)

    def simulate(self, duration: float, start: State | Vector = None, *, seed: Seed = None) -> paths.Path:
        """A random path, whose shares of time tend to the equilibrium (Theorem 1.9, lecture 1).

        Parameters
        ----------
        duration : float
            Its length in time.
        start : state, dict, Distribution or vector, optional
            By default the first state.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same path.

        Returns
        -------
        Path

        Examples
        --------
        >>> import mqsn
        >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 4})
        >>> round(machine.simulate(10_000, seed=1).time_fractions()["up"], 1)
        0.8
        """
        rng = inputs.random_generator(seed)
        first = int(rng.choice(len(self.states), p=self._initial(start)))
        return paths.simulate(self.states, self._moves, first, float(inputs.positive(duration, "duration")), rng)

    @cached_property
    def _exit_rates(self) -> Array:
        return self._jumps.exit_rates()

    def _table(self) -> Table:
        return self._listing("Markov chain", self._jumps, "rate")
