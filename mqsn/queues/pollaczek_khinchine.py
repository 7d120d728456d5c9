"""The mean wait in a FIFO queue with Poisson arrivals, whose classes need different service times.

There is no product form then. But all classes wait alike, and together they make an M/G/s queue. With one server the
formula of Pollaczek and Khinchine (Theorem 6b.6) gives its mean wait:

    W_q = sum_c lambda_c E[S_c^2] / (2 (1 - rho)),        rho = sum_c lambda_c E[S_c].
"""

from collections.abc import Sequence

from mqsn.arithmetic import Number, as_array, kind_of
from mqsn.phase_type.distribution import PhaseType
from mqsn.phase_type.queue import PhaseTypeQueue
from mqsn.queues.ordered import Summary


def fifo_summary(arrival_rates: Sequence[Number], services: Sequence[PhaseType], servers: int) -> Summary:
    """The queue must be stable. By Little's law, L_c = lambda_c (W_q + E[S_c])."""
    wait = _mean_wait([pair for pair in zip(arrival_rates, services, strict=True) if pair[0]], servers)
    numbers = as_array(rate * (wait + time.mean()) for rate, time in zip(arrival_rates, services, strict=True))
    return Summary(numbers, full=kind_of(numbers).zero, admitted=kind_of(numbers).one)


def _mean_wait(classes: list[tuple[Number, PhaseType]], servers: int) -> Number:
    if servers == 1:
        load = sum(rate * time.mean() for rate, time in classes)
        return sum(rate * time.moment(2) for rate, time in classes) / (2 * (1 - load))
    # With more servers there is no formula, and the matrix-geometric method takes over.
    total_rate = sum(rate for rate, _ in classes)
    service = PhaseType.mixture([rate / total_rate for rate, _ in classes], [time for _, time in classes])
    return PhaseTypeQueue(arrival=PhaseType.exponential(total_rate), service=service, servers=servers).mean_waiting_time
