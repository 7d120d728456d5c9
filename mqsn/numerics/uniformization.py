"""Where a chain is at time t: p(t) = p(0) exp(Qt).

Uniformization lets a Poisson clock tick at a rate C that no exit rate exceeds, and moves at each tick
by the probabilities U = I + Q / C:

    exp(Qt) = sum_k P(k ticks by time t) U^k.

No term is negative, and stopping after K ticks errs by at most P(more than K ticks). When Ct is huge,
as with stiff rates, a short step is computed instead and doubled: exp(2Qh) = exp(Qh)^2.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from mqsn import inputs, limits
from mqsn.arithmetic import Array
from mqsn.errors import TooLargeError
from mqsn.numerics.moves import Moves
from mqsn.progress import with_progress

TOLERANCE = 1e-30  # far below rounding, so that small probabilities are right too
LARGEST_DENSE = 2000
METHODS = ("uniformization", "expm")


def ticking(jumps: Moves, rate: Any) -> Moves:
    """The moves of U, for a clock of the given rate."""
    everyone = np.arange(jumps.size)
    moves = jumps.joined(Moves(jumps.size, everyone, everyone, rate - jumps.exit_rates()))
    moves = replace(moves, rate=moves.rate / rate)
    return moves.where(moves.rate > 0)


def evolve(jumps: Moves, initial: Array, times: Array, tolerance: float = TOLERANCE) -> tuple[Array, float]:
    """The distribution at each time, as rows, and the error bound."""
    clock, step = _uniformized(jumps)
    ticks = _mean_ticks(clock, float(times.max(initial=0)))
    by_ticks = _tick_seconds(step, len(times)) * (ticks + 12 * math.sqrt(ticks) + 30)
    by_doubling = len(times) * _doubling_seconds(jumps.size, ticks)
    if 0 < by_doubling < min(by_ticks, limits.TRANSIENT_SECONDS.most):
        results = [matrix(jumps, time, "uniformization", tolerance) for time in times.tolist()]
        return np.array([initial @ each for each, _ in results]), max(bound or 0.0 for _, bound in results)
    if not limits.TRANSIENT_SECONDS.allows(by_ticks):
        raise TooLargeError(
            f"This chain is too large and stiff for time {times.max():g}: its {jumps.size:,} states need about "
            f"{ticks:.2g} steps. Use an earlier time or a smaller chain, or equilibrium() for the long run."
        )
    most, bound = _enough_ticks(ticks, tolerance)
    forwards = step.T.tocsr() if jumps.size > 100 else step.T.toarray()
    result = sum(map(np.multiply.outer, _poisson(clock * times, most), _orbit(forwards.dot, initial)))
    return _normalised(result), bound


def matrix(jumps: Moves, time: float, method: str, tolerance: float = TOLERANCE) -> tuple[Array, float | None]:
    """exp(Qt), and its error bound if the method has one."""
    inputs.choice(method, "method", METHODS)
    clock, step = _uniformized(jumps)
    ticks = _mean_ticks(clock, time)
    if not limits.TRANSIENT_SECONDS.allows(_doubling_seconds(jumps.size, ticks)):
        raise TooLargeError(
            f"The whole matrix for {jumps.size:,} states at time {time:g} is too much work. Use transient(t, start) "
            "with the default method, an earlier time, or a smaller chain."
        )
    doublings = math.ceil(math.log2(max(ticks, 1)))
    ticks, identity = math.ldexp(ticks, -doublings), np.eye(jumps.size)
    if method == "expm":
        short, bound = np.maximum(linalg.expm(ticks * (step.toarray() - identity)), 0), None
    else:
        most, error = _enough_ticks(ticks, math.ldexp(tolerance, -doublings))
        short = sum(map(np.multiply, _poisson(np.array(ticks), most), _orbit(step.dot, identity)))
        bound = math.ldexp(error, doublings)
    return _power(_normalised(short), 2**doublings), bound


def after_steps(step: Any, initial: Array, steps: int) -> Array:
    """initial P^steps."""
    by_steps, by_doubling = _tick_seconds(step, 1) * min(steps, 1e300), _doubling_seconds(len(initial), steps)
    if not limits.TRANSIENT_SECONDS.allows(min(by_steps, by_doubling)):
        raise TooLargeError(f"Too many steps for {len(initial):,} states. Use equilibrium() for the long run.")
    if by_doubling < by_steps:
        return initial @ _power(step.toarray(), steps)
    forwards = step.T.tocsr()
    for _ in with_progress(range(steps), "Stepping", steps):
        initial = forwards @ initial
    return _normalised(initial)


def _uniformized(jumps: Moves) -> tuple[float, Any]:
    rates = jumps.matrix()
    exits = rates.sum(axis=1)
    clock = float(exits.max()) or 1.0
    return clock, (rates + sparse.diags_array(clock - exits, format="csr")) / clock


def _mean_ticks(clock: float, time: float) -> float:
    if clock * time > 1e200:
        raise TooLargeError(f"The time {time:g} is too far for floats. Use a smaller one, or the limit.")
    return clock * time


def _tick_seconds(step: Any, times: int) -> float:
    return 1e-5 + 1e-9 * step.nnz + 2e-9 * step.shape[0] * times


def _doubling_seconds(size: int, ticks: float) -> float:
    return math.inf if size > LARGEST_DENSE else 1e-3 + (8 + math.log2(ticks + 1)) * (2e-5 + 4e-11 * size**3)


def _enough_ticks(mean: float, tolerance: float) -> tuple[int, float]:
    """The first count that a Poisson number exceeds with at most this probability, and that probability."""
    counts = int(mean) + np.arange(int(40 * math.sqrt(mean)) + 200)
    beyond = special.pdtrc(counts, mean)
    first = int(np.argmax(beyond <= tolerance))
    return int(counts[first]), float(beyond[first])


def _poisson(mean: Array, most: int) -> Iterator[Array]:
    for k in with_progress(range(most + 1), "Uniformizing", most + 1):
        yield np.exp(special.xlogy(k, mean) - mean - math.lgamma(k + 1))


def _orbit(step: Callable[[Array], Array], start: Array) -> Iterator[Array]:
    while True:
        yield start
        start = step(start)


def _normalised(rows: Any) -> Array:
    return rows / rows.sum(axis=-1, keepdims=True)


def _power(probabilities: Array, exponent: int) -> Array:
    """By squaring. Rows are rescaled to 1 each time, or each squaring would double their rounding error."""
    result = probabilities if exponent else np.eye(len(probabilities))
    for bit in with_progress(bin(exponent)[3:], "Squaring the matrix", exponent.bit_length()):
        result = _normalised(result @ result)
        if bit == "1":
            result = result @ probabilities
    return result
