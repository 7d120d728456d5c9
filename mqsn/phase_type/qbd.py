"""Quasi-birth-death processes: a level that moves by one, and a phase within it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mqsn import inputs, limits
from mqsn.arithmetic import Array, frozen
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import cut_at
from mqsn.errors import ReducibleError, UnstableError
from mqsn.inputs import Matrix, State
from mqsn.phase_type.blocks import Blocks, read_blocks
from mqsn.phase_type.geometric import MatrixGeometric
from mqsn.phase_type.rate_matrix import Convergence, times_in_level
from mqsn.phase_type.reach import PhaseClass, Reach, chain_of, phase_classes, reach_from_level_0, ties_the_level
from mqsn.simulation.plan import Plan
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, plural, show, show_some

START = (0, 1)  # level 0, phase 1
EVENTS = {1: (0, 1), 0: None, -1: (1, 0)}  # a step up comes from outside into queue 1, and a step down leaves it


class QuasiBirthDeath(Simulated):
    """A process on (level, phase) whose level moves by one, and whose levels from 1 up all look alike.

    Its generator is block tridiagonal. The vectors of probabilities per level are then geometric, with a matrix for
    the ratio (Theorem 6b.2, lecture 6b):

        pi_n = pi_1 R^(n - 1),        up + R local + R^2 down = 0.

    It is stable if the level falls faster than it rises (Theorem 6b.3). Phases that cannot be reached from level 0
    do not count, and a level that stays bounded is stable too. Where the long run depends on the phase of the start,
    the measures raise a ReducibleError. The results are floats.

    Parameters
    ----------
    up : matrix
        The rates to the next level, from level 1 up.
    local : matrix
        The rates within a level, from level 1 up. Its diagonal makes the rows of the three blocks sum to 0.
    down : matrix
        The rates to the level below, from level 2 up.
    boundary_local : matrix, optional
        The rates within level 0, which may have other phases. By default local + down: a step down stays in level 0.
    boundary_up : matrix, optional
        The rates from level 0 to level 1; by default `up`.
    boundary_down : matrix, optional
        The rates from level 1 to level 0; by default `down`.

    Examples
    --------
    A server that breaks down, in phase 2, and is repaired:

    >>> import mqsn
    >>> process = mqsn.QuasiBirthDeath(up=[[1, 0], [0, 1]], local=[[-5, 1], [2, -3]], down=[[3, 0], [0, 0]])
    >>> round(process.mean_number, 4)
    1.3333
    """

    up: Array
    local: Array
    down: Array
    boundary_local: Array
    boundary_up: Array
    boundary_down: Array
    _blocks: Blocks

    def __init__(
        self,
        *,
        up: Matrix,
        local: Matrix,
        down: Matrix,
        boundary_local: Matrix | None = None,
        boundary_up: Matrix | None = None,
        boundary_down: Matrix | None = None,
    ) -> None:
        blocks = read_blocks(up, local, down, boundary_local, boundary_up, boundary_down)
        self._set(_blocks=blocks, **blocks._asdict())

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The Markov chain, built from the blocks alone.

        It has the states that phase 1 of level 0 leads to. If another phase of level 0 could have another long run,
        it has the states that any of them leads to.

        Parameters
        ----------
        limit : int
            The highest level: the chain is infinite, and is cut there.

        Returns
        -------
        MarkovChain
            On the states (level, phase), with phases from 1. A step up marks the event (0, 1), and a step down (1, 0).

        Examples
        --------
        >>> import mqsn
        >>> mqsn.QuasiBirthDeath(up=[[1]], local=[[-5]], down=[[4]]).chain(limit=2).states
        ((0, 1), (1, 1), (2, 1))
        """
        top = cut_at(limit)
        starts = [(0, phase) for phase in range(1, len(self.boundary_local) + 1)]
        chain = MarkovChain.from_rule(self._rule, START, keep=lambda state: state[0] <= top)
        if set(starts) <= set(chain.states) or not self._depends_on_the_start():
            return chain

        # A rule has one start. So begin in a made-up state that leads to all of them, and then leave it out.
        before = (-1, 0)

        def rule(state: State) -> Any:
            return dict.fromkeys(starts, 1.0) if state == before else self._rule(state)

        chain = MarkovChain.from_rule(rule, before, keep=lambda state: state[0] <= top)
        return chain.truncated(lambda state: state != before)

    @cached_property
    def drift(self) -> tuple[float, float]:
        """The mean rates up and down, far from level 0 (Theorem 6b.3, lecture 6b).

        They are p up 1 and p down 1, where p is the equilibrium of the phases under up + local + down. If the phases
        have several closed classes, this is the worst one that can be reached. If the level is bounded, none can be,
        and the drift does not decide `is_stable`.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.QuasiBirthDeath(up=[[1]], local=[[-5]], down=[[4]]).drift
        (1.0, 4.0)
        """
        classes = self._classes
        if len(classes) > 1:
            classes = self._reached_classes() or classes
        worst = max(classes, key=lambda phases: (phases.rising - phases.falling, phases.rising))
        return worst.rising, worst.falling

    @cached_property
    def rate_matrix(self) -> Array:
        """R, the smallest non-negative solution of up + R local + R^2 down = 0 (Theorem 6b.2, lecture 6b).

        R[i, j] is the mean time in phase j of the next level, per unit of time in phase i. It is found by logarithmic
        reduction. If the process is stable only because some phases are never reached, their rows are 0.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.QuasiBirthDeath(up=[[1]], local=[[-5]], down=[[4]]).rate_matrix
        array([[0.25]])
        """
        up, _, _ = self._repeating
        return frozen(up @ self._times_in_level)

    def convergence(self, method: str = "logarithmic", *, max_steps: int = 10_000) -> Convergence:
        """Compute R step by step, and keep the residuals.

            "substitution"   R <- (up + R^2 down) (-local)^-1
            "inversion"      R <- up (-local - R down)^-1
            "logarithmic"    watch only every second level, then every fourth, and so on

        The first two gain a fixed number of digits per step, and ever fewer as the load nears 1. The third doubles
        its digits.

        Parameters
        ----------
        method : {"logarithmic", "substitution", "inversion"}
            The algorithm.
        max_steps : int, default 10,000
            When to give up.

        Returns
        -------
        Convergence
            With `rate_matrix`, `residuals` and `has_converged`.

        Examples
        --------
        >>> import mqsn
        >>> process = mqsn.QuasiBirthDeath(up=[[9]], local=[[-19]], down=[[10]])
        >>> len(process.convergence("substitution").residuals) > 400, len(process.convergence().residuals)
        (True, 9)
        """
        max_steps = inputs.whole(max_steps, "max_steps", least=1)
        limits.RATE_MATRIX_STEPS.check(max_steps, "max_steps", "Lower it, or use logarithmic reduction.")
        return Convergence(*self._repeating, method, max_steps)

    def level_probabilities(self, level: int) -> Array:
        """The probability of each phase at a level: pi_n = pi_1 R^(n - 1) (Theorem 6b.2, lecture 6b).

        Parameters
        ----------
        level : int
            The level n, from 0.

        Returns
        -------
        array

        Examples
        --------
        >>> import mqsn
        >>> mqsn.QuasiBirthDeath(up=[[1]], local=[[-5]], down=[[4]]).level_probabilities(1)
        array([0.1875])
        """
        level = inputs.whole(level, "level")
        pi_0, pi_1 = self._boundary
        if level == 0:
            return pi_0.copy()
        return pi_1 @ np.linalg.matrix_power(self.rate_matrix, level - 1)

    def tail(self, level: int) -> float:
        """The probability of this level or a higher one: pi_n (I - R)^-1 1 (Corollary 6b.4, lecture 6b).

        Parameters
        ----------
        level : int
            The level n, from 0.

        Returns
        -------
        float

        Examples
        --------
        >>> import mqsn
        >>> round(mqsn.QuasiBirthDeath(up=[[1]], local=[[-5]], down=[[4]]).tail(2), 12)
        0.0625
        """
        if inputs.whole(level, "level") == 0:
            return 1.0
        return float(self.level_probabilities(level) @ self._geometric_sum.sum(axis=1))

    def equilibrium(self) -> Distribution:
        """The distribution of the level: P(n) = pi_1 R^(n - 1) 1, from level 1 up (Theorem 6b.2, lecture 6b).

        Returns
        -------
        Distribution
            On 0, 1, 2, ...

        Raises
        ------
        UnstableError
            If the level rises at least as fast as it falls.
        ReducibleError
            If the long run depends on the start.

        Examples
        --------
        >>> import mqsn
        >>> round(mqsn.QuasiBirthDeath(up=[[1]], local=[[-5]], down=[[4]]).equilibrium()[0], 12)
        0.75
        """
        pi_0, pi_1 = self._boundary
        R, ones = self.rate_matrix, np.ones(len(pi_1))
        return MatrixGeometric(pi_0.sum(keepdims=True), first=pi_1, ratio=R, last=ones, mean=self.mean_number)

    @property
    def mean_number(self) -> float:
        """The mean level: pi_1 (I - R)^-2 1 (Corollary 6b.4, lecture 6b).

        Examples
        --------
        >>> import mqsn
        >>> round(mqsn.QuasiBirthDeath(up=[[1]], local=[[-3]], down=[[2]]).mean_number, 12)
        1.0
        """
        _, pi_1 = self._boundary
        return float((pi_1 @ self._geometric_sum @ self._geometric_sum).sum())

    @cached_property
    def _boundary(self) -> tuple[Array, Array]:
        """pi_0 and pi_1. Watched at level 0 only, the process is a small chain."""
        to_level_1 = self.boundary_up @ self._times_in_level
        watched = chain_of(self.boundary_local + to_level_1 @ self.boundary_down)
        if len(watched._closed_classes) > 1:
            first, second, *_ = watched._closed_classes
            raise ReducibleError(
                f"At level 0, {_named(first)} and {_named(second)} never lead to each other, so the long run depends "
                "on the start. Connect them, or study one closed class at a time."
            )
        pi_0 = watched._pi
        pi_1 = pi_0 @ to_level_1
        total = pi_0.sum() + (pi_1 @ self._geometric_sum).sum()
        return pi_0 / total, pi_1 / total

    @cached_property
    def _geometric_sum(self) -> Array:
        """I + R + R^2 + ... = (I - R)^-1."""
        return np.maximum(np.linalg.inv(np.eye(len(self.up)) - self.rate_matrix), 0)

    @cached_property
    def _times_in_level(self) -> Array:
        return times_in_level(*self._repeating)

    @cached_property
    def _repeating(self) -> tuple[Array, Array, Array]:
        """up, local and down of a stable process. Unreached phases that might never come down now do so at once."""
        self._require_stable()
        if all(phases.drifts_down for phases in self._classes):
            return self.up, self.local, self.down
        is_reached = self._reach.above.any(axis=0, keepdims=True).T
        at_once = np.eye(len(self.up)) * (abs(self.local).max() or 1.0)
        up = np.where(is_reached, self.up, 0)
        return up, np.where(is_reached, self.local, -at_once), np.where(is_reached, self.down, at_once)

    def _require_stable(self) -> None:
        if all(phases.drifts_down for phases in self._classes):
            return
        not_falling = self._classes_not_falling()
        if not not_falling:
            return
        for phases in not_falling:
            if ties_the_level(self._blocks, phases):
                raise ReducibleError(
                    f"In {_named(phases.phases)} the level can be trapped: it neither grows nor returns to 0. So the "
                    "long run depends on the start. Give those phases a way down, or solve chain(limit=...)."
                )
        can_escape = np.any([self._reach.starts_into(phases) for phases in not_falling], axis=0)
        if not can_escape.all():
            raise ReducibleError(
                f"Of the phases at level 0, only some drift down: from {_named(np.flatnonzero(can_escape))} the level "
                f"can grow for ever, and from {_named(np.flatnonzero(~can_escape))} it cannot. So stability depends on "
                "the start. Connect them, or leave out the phases that are never reached."
            )
        rising, falling = self.drift
        raise UnstableError(
            f"The process is unstable: far from 0 it rises at rate {show(rising)} and falls at rate {show(falling)}. "
            "Lower up, or raise down."
        )

    @cached_property
    def _classes(self) -> list[PhaseClass]:
        return phase_classes(self._blocks)

    @cached_property
    def _reach(self) -> Reach:
        return reach_from_level_0(self._blocks)

    def _reached_classes(self) -> list[PhaseClass]:
        return [phases for phases in self._classes if self._reach.starts_into(phases).any()]

    def _classes_not_falling(self) -> list[PhaseClass]:
        return [phases for phases in self._reached_classes() if not phases.drifts_down]

    def _depends_on_the_start(self) -> bool:
        """Whether two phases of level 0 can have different long runs."""
        leads_to = self._reach.at_level_0
        if leads_to.all():
            return False
        not_falling = self._classes_not_falling()
        for phases in not_falling:
            if ties_the_level(self._blocks, phases) or not self._reach.starts_into(phases).all():
                return True
        if not_falling:  # from every start, the level grows in the same ways
            return False
        has_common_phase = leads_to.all(axis=0).any()
        return not has_common_phase

    def _rule(self, state: State) -> Iterator[tuple[State, float, tuple[int, int] | None]]:
        level, phase = state
        if level == 0:
            blocks = {0: self.boundary_local, 1: self.boundary_up}
        else:
            blocks = {-1: self.boundary_down if level == 1 else self.down, 0: self.local, 1: self.up}
        for step, block in blocks.items():
            rates = block[phase - 1]
            for target in np.flatnonzero(rates > 0).tolist():
                yield (level + step, target + 1), float(rates[target]), EVENTS[step]

    def _simulation_plan(self) -> Plan:
        if self._depends_on_the_start():
            raise ReducibleError(
                "The long run of this process depends on its phase at level 0, so a simulation would only show that "
                "of phase 1. Connect the phases, or use chain(limit=...).simulate(duration, start=(0, phase))."
            )
        return Plan.by_rule(self._rule, START, [0], ())

    def _table(self) -> Table:
        phases = plural(len(self.up), "phase")
        title = f"Quasi-birth-death process with {phases}, and {len(self.boundary_up)} at level 0"
        rising, falling = self.drift
        rows = [("rate up", rising), ("rate down", falling)]
        if not self.is_stable:
            return Table(title, rows=rows, note="It is unstable.")
        note = "Its level is bounded, so these rates do not count." if rising >= falling else ""
        return Table(title, rows=[*rows, ("mean level", self.mean_number)], note=note)


def _named(phases: Array) -> str:
    """Phases as the user counts them, from 1."""
    noun = "phase" if len(phases) == 1 else "phases"
    return f"{noun} {show_some((phases + 1).tolist())}"
