"""The phases of several busy servers together.

The servers are alike, so a state only counts how many of them are in each phase of service.
"""

from typing import NamedTuple

import numpy as np

from mqsn.arithmetic import Array
from mqsn.phase_type.distribution import PhaseType


class BusyServers(NamedTuple):
    """The moves of k busy servers. They are found by setting one server aside; the others are a state of k - 1."""

    service: PhaseType
    size: int  # the number of states
    joined: Array  # [others, phase]: the state in which the one set aside is in that phase
    alike: Array  # [others, phase]: how many servers are then in that phase

    def changes(self) -> Array:
        """The rates at which one of the servers changes its phase."""
        moves = self.service._moves
        rates = np.zeros((self.size, self.size))
        source, target = self.joined[:, moves.source], self.joined[:, moves.target]
        rates[source, target] = self.alike[:, moves.source] * moves.rate
        return rates

    def endings(self) -> Array:
        """The rates at which a service ends, and leaves k - 1 servers busy."""
        rates = np.zeros((self.size, len(self.joined)))
        rates[self.joined, self._others()] = self.alike * self.service._leak
        return rates

    def starts(self) -> Array:
        """The probabilities with which a new service leads from k - 1 busy servers to k."""
        probabilities = np.zeros((len(self.joined), self.size))
        probabilities[self._others(), self.joined] = self.service.initial
        return probabilities

    def _others(self) -> Array:
        return np.arange(len(self.joined))[:, None]


def busy_servers(service: PhaseType, servers: int) -> dict[int, BusyServers]:
    """For each number of busy servers, from 1 up."""
    phases = len(service.initial)
    groups = {}
    fewer = [(0,) * phases]
    for busy in range(1, servers + 1):
        numbers: dict[tuple[int, ...], int] = {}
        joined = np.empty((len(fewer), phases), dtype=np.intp)
        for i, others in enumerate(fewer):
            for phase in range(phases):
                state = (*others[:phase], others[phase] + 1, *others[phase + 1 :])
                joined[i, phase] = numbers.setdefault(state, len(numbers))
        groups[busy] = BusyServers(service, len(numbers), joined, np.array(fewer) + 1)
        fewer = list(numbers)
    return groups
