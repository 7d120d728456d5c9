"""The six blocks of a quasi-birth-death process, read and checked."""

from typing import Any, NamedTuple

import numpy as np

from mqsn import labels
from mqsn.arithmetic import FLOATS, ROUNDING, TYPED, Array, frozen
from mqsn.errors import ModelError
from mqsn.phase_type.reading import FEW_DIGITS, read_matrix, require_rates
from mqsn.tables import show


class Blocks(NamedTuple):
    up: Array
    local: Array
    down: Array
    boundary_local: Array
    boundary_up: Array
    boundary_down: Array

    def rows(self) -> dict[int, list[Array]]:
        """The blocks that hold the rates out of the levels 0, 1 and 2."""
        return {
            0: [self.boundary_local, self.boundary_up],
            1: [self.boundary_down, self.local, self.up],
            2: [self.down, self.local, self.up],
        }


def read_blocks(up: Any, local: Any, down: Any, boundary_local: Any, boundary_up: Any, boundary_down: Any) -> Blocks:
    """In floats. A boundary block that is None is like the others, except that a step down stays in level 0."""
    lowest = "phase" if boundary_local is None or _labels(boundary_local) == _labels(local) else "boundary-phase"
    labels.require_agreement(
        up=(up, "phase phase"),
        local=(local, "phase phase"),
        down=(down, "phase phase"),
        boundary_local=(boundary_local, f"{lowest} {lowest}"),
        boundary_up=(boundary_up, f"{lowest} phase"),
        boundary_down=(boundary_down, f"phase {lowest}"),
    )
    local = _read_block(local, "local")
    size = len(local)
    up, down = _read_block(up, "up", (size, size)), _read_block(down, "down", (size, size))
    boundary_local = _read_block(local + down if boundary_local is None else boundary_local, "boundary_local")
    lowest_size = len(boundary_local)
    boundary_up = _read_block(up if boundary_up is None else boundary_up, "boundary_up", (lowest_size, size))
    boundary_down = _read_block(down if boundary_down is None else boundary_down, "boundary_down", (size, lowest_size))
    blocks = Blocks(up, local, down, boundary_local, boundary_up, boundary_down)
    _require_rows_of_zero(blocks)
    return _balanced(blocks)


def _labels(table: Any) -> list[list[Any]]:
    return [list(axis) for axis in getattr(table, "axes", [])]


def _read_block(values: Any, name: str, shape: tuple[int, int] | None = None) -> Array:
    """A block without a given shape is square, and holds the diagonal."""
    block = FLOATS.array(read_matrix(values, name))
    rows, columns = shape or (len(block), len(block))
    if block.shape != (rows, columns):
        raise ModelError(f"{name} has the shape {block.shape}, but it must be {rows} by {columns}.")
    require_rates(block, name, has_diagonal=shape is None)
    return block


def _misses(row: list[Array], tolerance: float) -> Array:
    """What each phase's rates sum to, or 0 where that is small beside them."""
    rates = np.hstack(row)
    sums = rates.sum(axis=1)
    return np.where(abs(sums) > tolerance * abs(rates).sum(axis=1), sums, 0)


def _require_rows_of_zero(blocks: Blocks) -> None:
    for level, row in blocks.rows().items():
        misses = _misses(row, TYPED)
        if misses.any():
            phase = np.flatnonzero(misses)[0]
            raise ModelError(
                f"At level {level}, the row of phase {phase + 1} sums to {show(misses[phase])} over its blocks. "
                f"{_remedy(blocks, row)}"
            )


def _remedy(blocks: Blocks, row: list[Array]) -> str:
    repeating = blocks.rows()[2]
    if blocks.local.min() >= 0 and np.allclose(np.hstack(repeating).sum(axis=1), 1, atol=0.02):
        return (
            "These blocks hold probabilities, and must hold rates. Subtract the identity from local and from "
            "boundary_local, which keeps the equilibrium."
        )
    if not _misses(row, FEW_DIGITS).any():
        return "If the rates are rounded, give more digits, or make the diagonal minus the sum of the others."
    if _misses(repeating, TYPED).any() and not _misses([block.T for block in repeating], TYPED).any():
        return "The columns do sum to 0, so the blocks may be transposed. Transpose each: a row holds the rates out."
    return "Make it 0: the diagonal entry is minus the sum of all the other rates out of that phase."


def _balanced(blocks: Blocks) -> Blocks:
    """Mend rows that miss 0 only because their rates were typed with few digits, or are float32."""
    rows = blocks.rows()
    local = blocks.local - np.diag(_misses(rows[2], ROUNDING))
    boundary_local = blocks.boundary_local - np.diag(_misses(rows[0], ROUNDING))
    # Level 1 shares its diagonal with the levels above, so it must fall as fast as they do.
    falling, to_boundary = blocks.down.sum(axis=1), blocks.boundary_down.sum(axis=1)
    is_rounded = abs(falling - to_boundary) <= 2 * TYPED * (falling + to_boundary)
    differs = abs(falling - to_boundary) > ROUNDING * falling
    factors = np.divide(falling, to_boundary, out=np.ones(len(local)), where=is_rounded & differs)
    boundary_down = blocks.boundary_down * factors[:, None]
    return blocks._replace(
        local=frozen(local), boundary_local=frozen(boundary_local), boundary_down=frozen(boundary_down)
    )
