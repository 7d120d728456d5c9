"""The mean wait at one server, from matrices that are only as large as the two times' own.

Let a level fall during the time between arrivals (alpha, T) and rise during a service (beta, S). The wait is
distributed like its highest point. X[i, k], the chance of getting back to the start in service phase k
from arrival phase i, is the least solution of

    T X + X S + t beta + X s alpha X = 0.

Each new record adds a service from the phases alpha X, so the wait is a geometric sum of those.
"""

import numpy as np
from scipy.linalg.lapack import dgesv

from mqsn.phase_type.distribution import PhaseType

MOST_STIFFNESS, LEAST_IDLE = 1e4, 1e-2  # beyond these the subtractions cost too many digits


def single_server_means(arrival: PhaseType, service: PhaseType) -> tuple[float, float, float] | None:
    """Of the time between arrivals, the service and the wait. None if unstable, or if it would be inaccurate."""
    size, clocks = len(service.initial), len(arrival.initial)
    same, rates = np.eye(size + clocks), np.zeros((size + clocks,) * 2)
    rates[:size, :size], rates[size:, size:] = service.generator, arrival.generator
    beta, alpha, is_inner = service.initial.astype(float), arrival.initial.astype(float), np.zeros(same.shape)
    is_inner[:size, :size] = is_inner[size:, size:] = 1
    remaining, fastest = dgesv(-rates, np.ones(len(same)))[2], -rates.min()
    serving, gap = float(beta @ remaining[:size]), float(alpha @ remaining[size:])
    if not (0 < serving < gap * (1 - LEAST_IDLE) and fastest * np.abs(remaining).max() < MOST_STIFFNESS):
        return None

    # The doubling algorithm of Guo, Lin and Xu, with its four matrices laid out in two.
    rates[:size, size:], rates[size:, :size] = service._leak[:, None] * alpha, arrival._leak[:, None] * beta
    start = dgesv(same - rates / fastest, 2 * same)[2] - same
    inner, cross = start * is_inner, start * (1 - is_inner)
    for _ in range(60):
        onward = dgesv(same - cross.dot(cross), inner)[2]
        gain = inner.dot(cross).dot(onward)
        inner, cross = inner.dot(onward), cross + gain
        if np.vdot(gain, gain) < 1e-30:
            break
    record = alpha @ cross[size:, :size]
    waits = record.sum()
    return (gap, serving, float(record @ remaining[:size] / (1 - waits))) if 1e-4 < waits < 1 - 1e-3 else None
