"""The Gibbs sampler for a closed network, which needs no normalising constant."""

from collections.abc import Sequence

import numpy as np

from mqsn.arithmetic import Array
from mqsn.progress import with_progress
from mqsn.queues.station import Station


def sample(queues: Sequence[Station], start: Sequence[int], sweeps: int, rng: np.random.Generator) -> Array:
    """In a sweep each queue pools its customers with a random partner, and they are divided anew by weight."""
    state = list(start)
    visited = [j for j, queue in enumerate(queues) if queue.arrival_rate]
    if len(visited) == 1:
        return np.tile(state, (sweeps, 1))
    log_weights = {j: np.append(0, np.log(queues[j].ratios(sum(start)).astype(float)).cumsum()) for j in visited}
    samples = np.empty((sweeps, len(state)), dtype=np.int64)
    for sweep in with_progress(range(sweeps), "Sampling", sweeps):
        for k, (partner_draw, division_draw) in enumerate(rng.random((len(visited), 2)).tolist()):
            places_on = 1 + int(partner_draw * (len(visited) - 1))
            i, j = visited[k], visited[(k + places_on) % len(visited)]
            pooled = state[i] + state[j]
            logs = log_weights[i][: pooled + 1] + log_weights[j][pooled::-1]
            cumulative = np.exp(logs - logs.max()).cumsum()
            state[i] = int(cumulative.searchsorted(division_draw * cumulative[-1]))
            state[j] = pooled - state[i]
        samples[sweep] = state
    return samples
