"""The whole time that a customer spends in an open network of first-in, first-out queues.

If nobody can overtake a customer, its sojourn times at successive queues are independent, and each is
that of a lone queue with Poisson arrivals: with Erlang's probability C a wait, exponential at rate
s mu - lambda, and then a service. With one server that adds up to an exponential at rate mu - lambda.
"""

from collections.abc import Sequence

import numpy as np

from mqsn import inputs
from mqsn.chains.duration import Duration
from mqsn.errors import ModelError
from mqsn.inputs import Array
from mqsn.networks.routing import reachable
from mqsn.numerics.moves import Moves
from mqsn.queues.erlang import erlang_c
from mqsn.queues.station import Station


def time_in_network(links: Array, stations: Sequence[Station]) -> Duration:
    """Phase j is the wait at queue j + 1, and phase J + j is the service there."""
    size = len(stations)
    routing = links[1:] * np.array([[bool(station.arrival_rate)] for station in stations])
    if any(station.servers < np.inf for station in stations):  # otherwise customers never meet
        _refuse_overtaking(routing[:, 1:], stations)
    joining, rates = inputs.zeros((size, 2 * size), like=links), inputs.zeros((2 * size, 2 * size), like=links)
    leak = inputs.zeros(2 * size, like=links)
    for j, station in enumerate(stations):
        mu, s = station.service_rate, station.servers
        waits = 0 if s > 1e6 else erlang_c(s, station.arrival_rate / mu)
        joining[j, j], joining[j, size + j] = waits, 1 - waits
        rates[j, size + j] = s * mu - station.arrival_rate if waits else mu
        leak[size + j] = mu * routing[j, 0] if station.arrival_rate else mu
    rates[size:] = np.array([[station.service_rate] for station in stations]) * routing[:, 1:] @ joining
    source, target = rates.nonzero()
    return Duration(
        links[0, 1:] @ joining / links[0].sum(), Moves(2 * size, source, target, rates[source, target]).merged(), leak
    )


def _refuse_overtaking(routing: Array, stations: Sequence[Station]) -> None:
    for j, station in enumerate(stations):
        onwards = [reachable(routing, [k]) for k in routing[j].nonzero()[0]]
        if any(j in queues for queues in onwards):
            reason = f"can return to queue {j + 1}"
        elif sum(map(len, onwards)) > len(set().union(*onwards)):
            reason = f"can part at queue {j + 1} and meet again"
        elif station.servers > 1 and onwards and routing[:, j].any():
            reason = f"can pass each other at the servers of queue {j + 1}"
        else:
            continue
        raise ModelError(
            f"Customers {reason}, so they overtake, and their times at the queues may be dependent. "
            "Only mean_time_in_network is known for such a network."
        )
