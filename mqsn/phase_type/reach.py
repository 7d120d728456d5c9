"""Where a quasi-birth-death process can get to from level 0, whatever the size of its rates.

The drift theorem assumes an irreducible process. Otherwise the phases may have several closed classes, and the drift
of one counts only if the process can get into it at a high level. It then visits all the phases of that class above
level 0. So the classes that count are those whose phases can all be reached.
"""

from typing import NamedTuple

import numpy as np

from mqsn.arithmetic import ROUNDING, Array
from mqsn.chains.chain import MarkovChain
from mqsn.numerics.dense import moves_of
from mqsn.phase_type.blocks import Blocks
from mqsn.progress import with_progress


class PhaseClass(NamedTuple):
    """A closed class of the phases far from level 0, with its mean rates up and down."""

    phases: Array
    rising: float
    falling: float

    @property
    def drifts_down(self) -> bool:
        return self.rising < self.falling * (1 - ROUNDING)


class Reach(NamedTuple):
    """From each phase of level 0, which phases can be reached."""

    at_level_0: Array
    above: Array

    def starts_into(self, phase_class: PhaseClass) -> Array:
        """Which phases of level 0 can lead into the class, so that its drift counts."""
        return np.asarray(self.above[:, phase_class.phases].all(axis=1))


def chain_of(rates: Array) -> MarkovChain:
    """The chain with these rates off the diagonal."""
    return MarkovChain._named(moves_of(rates), None)


def phase_classes(blocks: Blocks) -> list[PhaseClass]:
    rates = blocks.up + blocks.local + blocks.down
    classes = []
    for phases in chain_of(rates)._closed_classes:
        p = chain_of(rates[np.ix_(phases, phases)])._pi
        rising, falling = p @ blocks.up[phases].sum(axis=1), p @ blocks.down[phases].sum(axis=1)
        classes.append(PhaseClass(phases, float(rising), float(falling)))
    return classes


def reach_from_level_0(blocks: Blocks) -> Reach:
    up, local, down, boundary_local, boundary_up, boundary_down = (block > 0 for block in blocks)
    # From phase to phase of one level, without going below it. Each round allows detours that are one level higher.
    within = _closure(local)
    for _ in with_progress(range(up.size), "Following the phases", total=len(up)):
        detours = _then(_then(up, within), down)
        if not (detours & ~within).any():
            break
        within = _closure(within | detours)
    at_level_0 = _closure(boundary_local | _then(_then(boundary_up, within), boundary_down))
    above = _then(_then(at_level_0, boundary_up), _closure(within | up))
    return Reach(at_level_0, above)


def ties_the_level(blocks: Blocks, phase_class: PhaseClass) -> bool:
    """Whether each way back to a phase has as many steps up as down, so that the phase fixes the level."""
    first = int(phase_class.phases[0])
    heights, waiting = {first: 0}, [first]
    while waiting:
        phase = waiting.pop()
        for step, block in (1, blocks.up), (0, blocks.local), (-1, blocks.down):
            for target in np.flatnonzero(block[phase] > 0).tolist():
                if target not in heights:
                    heights[target] = heights[phase] + step
                    waiting.append(target)
                elif heights[target] != heights[phase] + step:
                    return False
    return True


def _then(first: Array, second: Array) -> Array:
    """Where one move of each kind can lead. numpy multiplies floats much faster than truth values."""
    return first.astype(np.float32) @ second.astype(np.float32) > 0


def _closure(moves: Array) -> Array:
    """Where any number of moves can lead."""
    reached = moves | np.eye(len(moves), dtype=bool)
    while True:
        further = _then(reached, reached)
        if np.array_equal(further, reached):
            return reached
        reached = further
