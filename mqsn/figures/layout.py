"""Where the states of a diagram go, in units of one step."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path

from mqsn import inputs
from mqsn.arithmetic import Array
from mqsn.inputs import State
from mqsn.numerics.moves import Moves

PER_ROW = 9
# The step in the picture for one more customer at each queue.
LATTICE = (1, -1j)
SIMPLEX = (0, 1, 0.5 - 0.866j)


@dataclass(frozen=True)
class Layout:
    points: Sequence[complex]
    place: Callable[[State], complex] | None = None  # on a lattice or simplex, also for absent states


def lay_out(states: Sequence[State], moves: Moves) -> Layout:
    """A lattice for pairs of counts, a simplex for triples with one total, a line where the moves form one."""
    listed = [inputs.counts(state) or () for state in states]
    if len({len(n) for n in listed}) == 1 and listed[0]:
        counts = np.array(listed)
        queues = counts.shape[1]
        is_closed = np.ptp(counts.sum(axis=1)) == 0
        is_compact = np.ptp(counts, axis=0).max() < len(states)
        if is_compact and queues == 2 and not is_closed:
            return _along(LATTICE, states)
        if is_compact and queues == 3 and is_closed:
            return _along(SIMPLEX, states)
        if queues == 1 or (queues == 2 and is_closed):  # the first count tells the state
            rank = np.argsort(np.argsort(counts[:, 0]))
            longest_jump = np.abs(rank[moves.source] - rank[moves.target]).max(initial=0)
            if longest_jump <= max(1, min(3, len(states) - 3)):
                return _line(rank)

    distance = shortest_path(moves.graph(), directed=False, unweighted=True)
    if distance.max() == len(states) - 1:
        return _line(distance[np.argmax(distance.max(axis=1))])
    return Layout(_spread(distance).tolist())


def _along(axes: Sequence[complex], states: Sequence[State]) -> Layout:
    def place(state: State) -> complex:
        return complex(np.dot(state, axes))

    return Layout([place(state) for state in states], place)


def _line(rank: Array) -> Layout:
    """Left to right, and a long line snakes back in the next row."""
    per_row = len(rank) if len(rank) <= PER_ROW + 1 else PER_ROW
    points = []
    for position in rank:
        row, column = divmod(int(position), per_row)
        if row % 2 == 1:
            column = per_row - 1 - column
        points.append(complex(column, row))
    return Layout(points)


def _spread(distance: Array) -> Array:
    """Points whose distances follow those in the graph, by stress majorisation from a fixed start."""
    size = len(distance)
    finite = np.isfinite(distance)
    distance = np.where(finite, distance, distance[finite].max() + 1)
    ring = -np.exp(2j * math.pi * np.arange(size) / size)
    if distance.max() == 1:
        return ring / abs(ring[1] - ring[0]) * (1 if size == 2 else 1.35)
    # Start from the distances to four states that lie far apart.
    far = [int(np.argmax(distance[0]))]
    for _ in range(3):
        far.append(int(np.argmax(distance[far].min(axis=0))))
    points = distance[far[1]] - distance[far[0]] + 1j * (distance[far[2]] - distance[far[3]]) + 0.1 * ring
    weight = 1 / (distance + np.eye(size)) ** 2 - np.eye(size)
    spring = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight + 1)

    def directions() -> tuple[Array, Array]:
        apart = points[:, None] - points
        length = np.abs(apart) + np.eye(size)
        return apart / np.maximum(length, 1e-9), length

    for _ in range(150):
        points = spring @ (weight * distance * directions()[0]).sum(axis=1)
    for _ in range(150):  # make room between crowded states
        direction, length = directions()
        points = points + 0.3 * (direction * np.maximum(0.9 - length, 0)).sum(axis=1)
    # Turn the long axis level, with the first state on the left.
    long_axis = (points**2).sum()
    points = points * np.exp(-0.5j * np.angle(long_axis if abs(long_axis) > 0.01 * size else points[0] ** 2))
    return np.round(-points if points[0].real > 1e-6 else points, 3)
