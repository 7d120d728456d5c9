"""The whole time that a customer spends in an open network of first-in, first-out queues.

If nobody can overtake a customer, its sojourn times at successive queues are independent, and each is
that of a lone queue with Poisson arrivals: with Erlang's probability C a wait, exponential at rate
s mu - lambda, and then a service. With one server that adds up to an exponential at rate mu - lambda.
"""

from collections.abc import Sequence

import numpy as np

from mqsn.arithmetic import Array, kind_of
from mqsn.chains.duration import Duration
from mqsn.errors import ModelError
from mqsn.networks.routing import reachable
from mqsn.numerics.moves import Moves
from mqsn.queues.erlang import erlang_c
from mqsn.queues.station import Station


def time_in_network(links: Array, stations: Sequence[Station]) -> Duration:
    """Phase j is the wait at queue j + 1, and phase J + j is the service there."""
    size, kind = len(stations), kind_of(links)
    routing = links[1:].copy()
    routing[[not station.arrival_rate for station in stations]] = kind.zero
    if any(station.servers < np.inf for station in stations):  # otherwise customers never meet
        _refuse_overtaking(routing[:, 1:], stations)
    joining = kind.zeros((size, 2 * size))  # the phase in which a customer starts at each queue
    rates, leak = kind.zeros((2 * size, 2 * size)), kind.zeros(2 * size)
    for j, station in enumerate(stations):
        mu, servers = station.service_rate, station.servers
        chance_of_waiting = 0 if servers > 1e6 else erlang_c(servers, station.offered)
        joining[j, j], joining[j, size + j] = chance_of_waiting, 1 - chance_of_waiting
        rates[j, size + j] = servers * mu - station.arrival_rate if chance_of_waiting else mu
        leak[size + j] = mu * routing[j, 0] if station.arrival_rate else mu
    rates[size:] = np.array([[station.service_rate] for station in stations]) * routing[:, 1:] @ joining
    initial = links[0, 1:] @ joining / links[0].sum()
    return Duration(initial, Moves.of_matrix(rates).merged(), leak)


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
