"""Where the states of a diagram go, in units of one step."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path

from mqsn import inputs
from mqsn.inputs import Array, State
from mqsn.numerics.moves import Moves

PER_ROW = 9
SIMPLEX = (0, 1, 0.5 - 0.866j)


@dataclass(frozen=True)
class Layout:
    points: Sequence[complex]
    place: Callable[[State], complex] | None = None  # on a lattice or simplex, also for absent states


def lay_out(states: Sequence[State], moves: Moves) -> Layout:
    """A lattice for pairs of counts, a simplex for triples with one total, a line where the moves form one."""
    listed = [inputs.counts(state) or () for state in states]
    if len({len(n) for n in listed}) == 1 and listed[0]:
        n = np.array(listed)
        is_closed, is_compact = np.ptp(n.sum(axis=1)) == 0, np.ptp(n, axis=0).max() < len(states)
        axes = {(2, False): (1, -1j), (3, True): SIMPLEX}.get((n.shape[1], bool(is_closed)))
        if axes and is_compact:

            def place(state: State) -> complex:
                return complex(np.dot(state, axes))

            return Layout([place(state) for state in states], place)
        is_count = n.shape[1] == 1 or (n.shape[1] == 2 and is_closed)
        rank = np.argsort(np.argsort(n[:, 0]))
        steps = np.abs(rank[moves.source] - rank[moves.target])
        if is_count and steps.max(initial=0) <= max(1, min(3, len(states) - 3)):
            return _line(rank)

    distance = shortest_path(moves.graph(), directed=False, unweighted=True)
    if distance.max() == len(states) - 1:
        return _line(distance[np.argmax(distance.max(axis=1))])
    return Layout(_spread(distance).tolist())


def _line(rank: Array) -> Layout:
    """Left to right, and a long line snakes back in the next row."""
    per_row = len(rank) if len(rank) <= PER_ROW + 1 else PER_ROW
    rows = (divmod(int(k), per_row) for k in rank)
    return Layout([complex(per_row - 1 - column if row % 2 else column, row) for row, column in rows])


def _spread(distance: Array) -> Array:
    """Points whose distances follow those in the graph, by stress majorisation from a fixed start."""
    size, finite = len(distance), np.isfinite(distance)
    distance = np.where(finite, distance, distance[finite].max() + 1)
    ring = -np.exp(2j * math.pi * np.arange(size) / size)
    if distance.max() == 1:
        return ring / abs(ring[1] - ring[0]) * (1 if size == 2 else 1.35)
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
    long_axis = (points**2).sum()
    points = points * np.exp(-0.5j * np.angle(long_axis if abs(long_axis) > 0.01 * size else points[0] ** 2))
    return np.round(-points if points[0].real > 1e-6 else points, 3)
