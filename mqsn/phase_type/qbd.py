"""Quasi-birth-death processes: a level that moves by one, and a phase within it.

From level 1 up, all levels look alike, so the generator is block tridiagonal. The vectors of
probabilities per level are then geometric, with a matrix for the ratio:

    pi_n = pi_1 R^(n - 1),        up + R local + R^2 down = 0.
"""

from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.chains.chain import MarkovChain
from mqsn.chains.distribution import Distribution
from mqsn.chains.lattice import cut_at
from mqsn.chains.laws import OnCounts
from mqsn.errors import ModelError, ReducibleError, UnstableError
from mqsn.inputs import ROUNDING, Array, Number, Numbers, State
from mqsn.numerics.moves import Moves
from mqsn.phase_type.rate_matrix import Convergence, passages
from mqsn.simulation.plan import Plan
from mqsn.simulation.simulated import Simulated
from mqsn.tables import Table, plural, show


class QuasiBirthDeath(Simulated):
    """`up`, `local` and `down` are the blocks of the generator from level 1 up; `local` holds the diagonal.

    Level 0 may have other phases, with the blocks `boundary_local`, `boundary_up` and `boundary_down`
    (from level 1 to 0). By default it is like the others, except that a step down stays in it.

    >>> QuasiBirthDeath(up=[[1]], local=[[-5]], down=[[4]]).rate_matrix
    array([[0.25]])
    """

    up: Array
    local: Array
    down: Array
    boundary_local: Array
    boundary_up: Array
    boundary_down: Array

    def __init__(
        self,
        *,
        up: Numbers,
        local: Numbers,
        down: Numbers,
        boundary_local: Numbers = None,
        boundary_up: Numbers = None,
        boundary_down: Numbers = None,
    ) -> None:
        local = _block(local, "local", has_diagonal=True)
        size = len(local)
        up, down = _block(up, "up", (size, size)), _block(down, "down", (size, size))
        floor = local + down if boundary_local is None else _block(boundary_local, "boundary_local", has_diagonal=True)
        rising = _block(up if boundary_up is None else boundary_up, "boundary_up", (len(floor), size))
        falling = _block(down if boundary_down is None else boundary_down, "boundary_down", (size, len(floor)))
        for level, row in ("0", [floor, rising]), ("1", [falling, local, up]), ("2", [down, local, up]):
            sums, scale = np.hstack(row).sum(axis=1), np.abs(np.hstack(row)).sum(axis=1)
            for i in (np.abs(sums) > 1e-9 * scale).nonzero()[0][:1]:
                raise ModelError(
                    f"At level {level}, the row of phase {i + 1} sums to {show(sums[i])} over its blocks. Make it 0."
                )
        blocks = {"boundary_local": inputs.frozen(floor), "boundary_up": rising, "boundary_down": falling}
        self._set(up=up, local=local, down=down, **blocks)

    def chain(self, limit: int | None = None) -> MarkovChain:
        """The states (level, phase), with phases from 1, cut at the level `limit`. Up is (0, 1), and down (1, 0)."""
        top = cut_at(limit)
        return MarkovChain.from_rule(self._rule, (0, 1), keep=lambda state: state[0] <= top)

    @cached_property
    def drift(self) -> tuple[float, float]:
        """The mean rates up and down, far from the boundary; for the worst closed class of phases."""
        phases = _chain(self.up + self.local + self.down)
        pairs = []
        for members in phases._closed_classes:
            pi = (phases if phases.is_irreducible else phases.truncated(members.tolist()))._pi
            pairs.append((float(pi @ self.up[members].sum(axis=1)), float(pi @ self.down[members].sum(axis=1))))
        if len({rising < falling for rising, falling in pairs}) > 1:
            raise ReducibleError(
                f"Far from level 0 the phases fall into {len(pairs)} closed classes, of which only some drift down. "
                "Connect them, or leave out the phases that are never reached."
            )
        return max(pairs, key=lambda pair: pair[0] - pair[1])

    @property
    def is_stable(self) -> bool:
        return self.drift[0] < self.drift[1] * (1 - ROUNDING)

    @cached_property
    def rate_matrix(self) -> Array:
        """R, by logarithmic reduction."""
        return inputs.frozen(self.up @ self._times_in_level)

    def convergence(self, method: str = "logarithmic", *, max_steps: int = 10_000) -> Convergence:
        """Compute R by "substitution", "inversion" or "logarithmic" reduction, and keep the `residuals`."""
        self._require_stable()
        return Convergence(
            self.up, self.local, self.down, method, inputs.size(max_steps, "max_steps", least=1, most=10**6)
        )

    def level_probabilities(self, level: int) -> Array:
        """The probability of each phase at a level."""
        level = inputs.whole(level, "level")
        return self._first[1] @ np.linalg.matrix_power(self.rate_matrix, level - 1) if level else self._first[0].copy()

    def tail(self, level: int) -> float:
        """The probability of this level or a higher one."""
        return float(self.level_probabilities(level) @ self._onwards) if inputs.whole(level, "level") else 1.0

    def equilibrium(self) -> Distribution:
        """The distribution of the level."""
        return MatrixGeometric(self._first[0].sum(keepdims=True), self._first[1], self.rate_matrix)

    @property
    def mean_number(self) -> Number:
        """The mean level."""
        return self.equilibrium().mean()

    def _rule(self, state: State) -> Iterator[tuple[State, float, tuple[int, int] | None]]:
        level, phase = state
        lower = self.boundary_down if level == 1 else self.down
        row = {-1: lower, 0: self.local, 1: self.up} if level else {0: self.boundary_local, 1: self.boundary_up}
        for step, block in row.items():
            for k in (block[phase - 1] > 0).nonzero()[0].tolist():
                yield (level + step, k + 1), float(block[phase - 1, k]), {1: (0, 1), -1: (1, 0)}.get(step)

    def _simulation_plan(self) -> Plan:
        return Plan.by_rule(self._rule, (0, 1), [0], ())

    def _require_stable(self) -> None:
        if not self.is_stable:
            rising, falling = map(show, self.drift)
            raise UnstableError(
                f"The process is unstable: far from 0 it rises at rate {rising} and falls at rate {falling}. Lower up."
            )

    @cached_property
    def _times_in_level(self) -> Array:
        """The mean time in each phase of a level, before the level below is entered."""
        self._require_stable()
        (passage,) = deque(islice(passages(self.up, self.local, self.down), 100), maxlen=1)
        return np.maximum(np.linalg.inv(-self.local - self.up @ passage), 0)

    @cached_property
    def _onwards(self) -> Array:
        return np.linalg.solve(np.eye(len(self.up)) - self.rate_matrix, np.ones(len(self.up)))

    @cached_property
    def _first(self) -> tuple[Array, Array]:
        """Levels 0 and 1. Watched at level 0 only, the process is a small chain."""
        floor = _chain(self.boundary_local + self.boundary_up @ (stay := self._times_in_level) @ self.boundary_down)._pi
        first = floor @ self.boundary_up @ stay
        total = 1 + first @ self._onwards
        return floor / total, first / total

    def _table(self) -> Table:
        title = (
            f"Quasi-birth-death process with {plural(len(self.up), 'phase')}, and {len(self.boundary_up)} at level 0"
        )
        rows = [("rate up", self.drift[0]), ("rate down", self.drift[1])]
        if self.is_stable:
            rows.append(("mean level", float(self.mean_number)))
        return Table(title, rows=rows, note="It is unstable." * (not self.is_stable))


class MatrixGeometric(OnCounts):
    """The listed probabilities, and after them first R^k 1 for k = 0, 1, ..."""

    _first: Array
    _ratio: Array

    def __init__(self, listed: Array, first: Array, ratio: Array) -> None:
        self._set(_probabilities=listed, _first=first, _ratio=ratio, _latest=[0, first])

    @property
    def is_finite(self) -> bool:
        return False

    def mean(self) -> Any:
        return self._mean_capped() + self._mean_above()

    @cached_property
    def _tails(self) -> tuple[Array, Array]:
        """(I - R)^-1 1 and (I - R)^-2 1."""
        gap = np.eye(len(self._ratio)) - self._ratio
        once = np.linalg.solve(gap, np.ones(len(gap)))
        return once, np.linalg.solve(gap, once)

    def _mean_capped(self) -> float:
        """The mean of the count, capped at the end of the list."""
        size = len(self._probabilities)
        return float(self._probabilities @ np.arange(size) + size * self._first @ self._tails[0])

    def _mean_above(self) -> float:
        return float(self._first @ self._ratio @ self._tails[1])

    def _probability(self, state: State) -> Number:
        if (k := int(state) - len(self._probabilities)) < 0:
            return float(self._probabilities[state])
        latest = vars(self)["_latest"]  # sums ask for one level after another
        done, vector = latest if latest[0] <= k else (0, self._first)
        latest[:] = k, vector @ np.linalg.matrix_power(self._ratio, k - done)
        return float(latest[1].sum())


def _chain(rates: Array) -> MarkovChain:
    """The chain with these rates off the diagonal."""
    source, target = (rates > 0).nonzero()
    return MarkovChain._named(Moves(len(rates), source, target, rates[source, target]), None)


def _block(values: Numbers, name: str, shape: tuple[int, int] | None = None, has_diagonal: bool = False) -> Array:
    is_ready = isinstance(values, np.ndarray) and values.dtype == float and values.ndim == 2 and values.size
    block = inputs.array(values if is_ready else inputs.vector_or_rows(values, name, inputs.number), exact=False)
    if block.shape != (shape or (len(block),) * 2):
        raise ModelError(
            f"{name} has the shape {block.shape}, but it must be {' by '.join(map(str, shape or (len(block),) * 2))}."
        )
    is_rate = ~np.eye(len(block), dtype=bool) if has_diagonal else True
    for i, k in np.argwhere(~np.isfinite(block) | (is_rate & (block < 0)))[:1]:
        raise ModelError(f"{name}[{i}][{k}] is {block[i, k]}. Rates must be finite and not negative.")
    return block
