"""Three ways to the smallest non-negative solution of  up + R local + R^2 down = 0."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import FLOATS, Array
from mqsn.numerics.dense import times_in_states
from mqsn.progress import with_progress
from mqsn.tables import Table, Tabular, plural, show

TOLERANCE = 1e-14
DOUBLINGS = 100  # of logarithmic reduction, which has then looked 2^100 levels up


def substitution(up: Array, local: Array, down: Array) -> Iterator[Array]:
    stay = np.linalg.inv(-local)
    R = np.zeros(up.shape)
    while True:
        R = (up + R @ R @ down) @ stay
        yield R


def inversion(up: Array, local: Array, down: Array) -> Iterator[Array]:
    R = np.zeros(up.shape)
    while True:
        R = up @ np.linalg.inv(-local - R @ down)
        yield R


def logarithmic(up: Array, local: Array, down: Array) -> Iterator[Array]:
    for passage in _passages(up, local, down):
        yield up @ np.linalg.inv(-local - up @ passage)


METHODS = {"substitution": substitution, "inversion": inversion, "logarithmic": logarithmic}


def times_in_level(up: Array, local: Array, down: Array) -> Array:
    """The mean time in each phase of a level, before the level below is entered. R is `up` times this."""
    for passage in with_progress(_passages(up, local, down), "Solving", total=20):
        returns = up @ passage
    return times_in_states(local + returns, down.sum(axis=1))


def _passages(up: Array, local: Array, down: Array) -> Iterator[Array]:
    """Where the level below is first entered, counting the paths that rise less than 1, 3, 7, ... levels."""
    stay = times_in_states(local, (up + down).sum(axis=1))
    rise, fall = stay @ up, stay @ down
    passage, climbed = fall, rise
    for _ in range(DOUBLINGS):
        yield passage
        # Watch only every second level. Two steps lead to the next such level, or back to this one.
        two_up, two_down = rise @ rise, fall @ fall
        visits = times_in_states(rise @ fall + fall @ rise, (two_up + two_down).sum(axis=1))
        rise, fall = visits @ two_up, visits @ two_down
        passage = passage + climbed @ fall
        climbed = climbed @ rise
        if climbed.max() < 1e-17:
            break
    # A stable process does come down. Saying so removes the error that a load near 1 would magnify most.
    yield passage / passage.sum(axis=1, keepdims=True)


class Convergence(Tabular):
    """How an algorithm approached the matrix R of a quasi-birth-death process.

    Attributes
    ----------
    rate_matrix : array
        R after the last step.
    residuals : array
        After each step, the largest entry of up + R local + R^2 down, relative to the largest rate.
    has_converged : bool
        Whether the last residual is below 1e-14.

    Examples
    --------
    >>> import mqsn
    >>> run = mqsn.QuasiBirthDeath(up=[[1]], local=[[-5]], down=[[4]]).convergence("substitution", max_steps=2)
    >>> run.rate_matrix, run.has_converged
    (array([[0.232]]), False)
    """

    rate_matrix: Array
    residuals: Array
    has_converged: bool

    def __init__(self, up: Array, local: Array, down: Array, method: str, max_steps: int) -> None:
        steps = METHODS[inputs.choice(method, "method", METHODS)](up, local, down)
        largest_rate = np.abs(local).max()
        residuals = []
        for R in with_progress(islice(steps, max_steps), "Iterating", max_steps):
            residuals.append(np.abs(up + R @ (local + R @ down)).max() / largest_rate)
            if residuals[-1] < TOLERANCE and method != "logarithmic":  # which knows by itself when to stop
                break
        self._set(rate_matrix=R, residuals=FLOATS.array(residuals), has_converged=bool(residuals[-1] < TOLERANCE))

    def _table(self) -> Table:
        steps = plural(len(self.residuals), "step")
        title = f"R after {steps}"
        if not self.has_converged:
            title = f"R has not converged after {steps}: the residual is {show(self.residuals[-1], 2)}"
        return Table(title, rows=self.rate_matrix[:8, :8].tolist())
