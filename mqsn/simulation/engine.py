"""The event loops. Each is one long function, since a call per event would halve its speed.

A loop writes to a record until the time `record.end`. After each round of events it yields the time and the number of
customers present, so that its caller can show progress, give up, or bring the end forward.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from functools import partial
from heapq import heappop, heappush, heapreplace
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from mqsn import limits
from mqsn.chains.paths import walk
from mqsn.chains.rules import Rule, moves_from
from mqsn.errors import TooLargeError
from mqsn.inputs import State
from mqsn.progress import progress
from mqsn.simulation import streams
from mqsn.simulation.plan import REFUSED, Plan
from mqsn.simulation.record import Record
from mqsn.simulation.servers import Customer, Line, pick
from mqsn.tables import show

Rounds: TypeAlias = Iterator[tuple[float, int]]

EVENTS_PER_ROUND = 2_000
EVENTS_TO_JUDGE_THE_PACE = 200_000
OUTSIDE, FAILS = 0, -1  # where a customer may go, besides the stops


def run(plan: Plan, end: float, rng: np.random.Generator) -> Record:
    """Simulate until the time `end`. A run that would be too large is refused as soon as that shows."""
    limits.SIMULATED_CUSTOMERS.check(sum(plan.starts.values()), "This run", "Use fewer customers.")
    record, events = Record(end), 0
    with progress("Simulating") as report:
        for now, present in rounds(plan, record, rng):
            events += EVENTS_PER_ROUND
            if not limits.SIMULATED_CUSTOMERS.allows(present):
                raise limits.SIMULATED_CUSTOMERS.passed(f"By time {now:.3g} this run", "Lower duration.")
            longest_duration = now * limits.SIMULATED_EVENTS.most / events
            if events > EVENTS_TO_JUDGE_THE_PACE + present and end > longest_duration:
                remedy = f"Lower duration to below {0.9 * longest_duration:.2g}."
                raise limits.SIMULATED_EVENTS.passed("This run", remedy)
            report(now / end)
    return record


def rounds(plan: Plan, record: Record, rng: np.random.Generator) -> Rounds:
    """The quickest loop that can follow this plan."""
    if plan.following:
        return _by_rule(plan, *plan.following, record, rng)
    links = np.array(plan.links, dtype=float)
    # Both lists go by stop. The time "at" the outside is the gap until the next arrival.
    draw_time = [streams.times(plan.gaps or links[OUTSIDE].sum(), rng)]
    draw_time += [streams.times(stop.work, rng) for stop in plan.stops]
    draw_target = [streams.choices(row, rng) for row in links]
    can_refuse = plan.diverted is not None or plan.turned_away is not None
    if not can_refuse and not plan.starts and all(service.is_steady for service in plan.services):
        return _booking_ahead(plan, record, draw_time, draw_target)
    return _step_by_step(plan, record, draw_time, draw_target, streams.batched(rng.random))


def _booking_ahead(
    plan: Plan, record: Record, draw_time: list[Callable[[], float]], draw_target: list[Callable[[], int]]
) -> Rounds:
    """In an open FIFO network without blocking, a customer's whole visit is known when it arrives."""
    draw_gap = draw_time[OUTSIDE]
    bookings = [[0.0] for _ in plan.services]  # per queue, a heap of the times at which its servers are free again
    at_stop = {
        number: (bookings[stop.queue], plan.services[stop.queue].servers, draw_time[number])
        for number, stop in enumerate(plan.stops, start=1)
    }
    # A heap with (when it leaves, stop, when it entered the network) for each customer, and for the next arrival.
    calendar = [(draw_gap(), OUTSIDE, 0.0)]
    visits, exits, offers = record.visits.fresh, record.exits.fresh, record.offers.fresh
    room = math.inf if plan.most is None else plan.most
    now, end = 0.0, record.end

    while now < record.end:
        for _ in range(EVENTS_PER_ROUND):
            now, stop, entered = calendar[0]
            if now > end:
                break
            if stop == OUTSIDE:
                offers.append(now)
                entered = now
                next_arrival = (now + draw_gap(), OUTSIDE, 0.0)
                if len(calendar) > room:
                    record.refusals.append((now, 1))
                    heapreplace(calendar, next_arrival)
                    continue
                heappush(calendar, next_arrival)

            target = draw_target[stop]()
            if target == OUTSIDE:
                exits += (entered, now)
                heappop(calendar)
                continue

            free_at, servers, draw_service = at_stop[target]
            started = free_at[0]
            if started < now:
                started = now
            if servers == 1:
                left = started + draw_service()
                free_at[0] = left
            elif started > now and len(free_at) < servers:  # a server that has not been needed before
                started = now
                left = now + draw_service()
                heappush(free_at, left)
            else:
                left = started + draw_service()
                heapreplace(free_at, left)
            visits += (target, now, started, left)
            heapreplace(calendar, (left, target, entered))
        record.pack()
        yield now, len(calendar) - 1


def _step_by_step(
    plan: Plan,
    record: Record,
    draw_time: list[Callable[[], float]],
    draw_target: list[Callable[[], int]],
    uniform: Callable[[], float],
) -> Rounds:
    """Take the next event, let its customer leave where it is, and let it join where it goes.

    A plain FIFO queue is followed here. Any other has a Line, which says when its next service will end.
    """
    queue_of = [0, *(stop.queue for stop in plan.stops)]
    count = [0] * len(plan.services)
    servers = [service.servers if service.is_steady else 0 for service in plan.services]
    waiting: list[deque[tuple[int, float, float]]] = [deque() for _ in plan.services]  # (stop, arrived, entered)
    lines = [None if service.is_steady else (service.line or Line)(service, uniform) for service in plan.services]
    visits, exits = record.visits.fresh, record.exits.fresh
    offers, failures = record.offers.fresh, record.failures.fresh
    arrival_rate = float(sum(plan.links[OUTSIDE]))

    def draw_diverted(diverted: Callable[[int, State], Any], stop: int) -> int:
        if stop == OUTSIDE:
            return pick(diverted(stop, tuple(count)), uniform() * arrival_rate, FAILS)
        others = count.copy()
        others[queue_of[stop]] -= 1
        return pick(diverted(stop, tuple(others)), uniform(), FAILS)

    if plan.diverted:
        draw_target = [partial(draw_diverted, plan.diverted, stop) for stop in range(len(draw_target))]

    # A heap of events (when, stop, arrived, started, entered). A positive stop ends a service at a plain FIFO queue,
    # and OUTSIDE is the next arrival. The negative number -1 - j says that the Line of queue j is due.
    calendar: list[tuple[float, int, float, float, float]] = [(draw_time[OUTSIDE](), OUTSIDE, 0, 0, 0)]
    # The stops of those who are there at time 0, last one first.
    starting = list(plan.starting_order or Counter(plan.starts).elements())[::-1]
    present = len(starting)
    room, turned_away = plan.most, plan.turned_away
    now, end = 0.0, record.end

    while now < record.end:
        for _ in range(EVENTS_PER_ROUND):
            if starting:
                entered, target = 0.0, starting.pop()
            else:
                event = heappop(calendar)
                now, stop, arrived, started, entered = event
                if now > end:
                    heappush(calendar, event)
                    break

                if stop > 0:
                    target = draw_target[stop]()
                    if target == FAILS:  # the service is exponential, so it simply goes on
                        heappush(calendar, (now + draw_time[stop](), stop, arrived, started, entered))
                        failures += (stop, now)
                        continue
                    visits += (stop, arrived, started, now)
                    queue = queue_of[stop]
                    count[queue] -= 1
                    if waiting[queue]:
                        next_stop, next_arrived, next_entered = waiting[queue].popleft()
                        heappush(calendar, (now + draw_time[next_stop](), next_stop, next_arrived, now, next_entered))

                elif stop == OUTSIDE:
                    heappush(calendar, (now + draw_time[OUTSIDE](), OUTSIDE, 0, 0, 0))
                    offers.append(now)
                    entered = now
                    if present == room:
                        record.refusals.append((now, 1))
                        continue
                    if turned_away:
                        chances = turned_away(tuple(count))
                        if chances.any():
                            record.refusals.append((now, chances))
                    target = draw_target[OUTSIDE]()
                    if target == FAILS:
                        continue
                    present += 1

                else:
                    queue = -1 - stop
                    line = lines[queue]
                    if line is None or now != line.due:  # the line has changed since this was planned
                        continue
                    customer = line.first
                    if customer is None:  # a change within the queue, in which nobody leaves
                        target = FAILS
                        line.repeat(now, 0)
                    else:
                        target = draw_target[customer.stop]()
                        if target == FAILS:
                            line.repeat(now, draw_time[customer.stop]())
                            failures += (customer.stop, now)
                        else:
                            started = line.leave(now)
                            visits += (customer.stop, customer.arrived, started, now)
                            entered = customer.entered
                            count[queue] -= 1
                    if line.due < math.inf:
                        heappush(calendar, (line.due, -1 - queue, 0, 0, 0))
                    if target == FAILS:
                        continue

            if target == OUTSIDE:
                exits += (entered, now)
                present -= 1
                continue
            queue = queue_of[target]
            if count[queue] < servers[queue]:
                heappush(calendar, (now + draw_time[target](), target, now, now, entered))
            elif (line := lines[queue]) is None:
                waiting[queue].append((target, now, entered))
            else:
                line.join(now, Customer(target, plan.stops[target - 1].kind, now, entered, draw_time[target]()))
                heappush(calendar, (line.due, -1 - queue, 0, 0, 0))
            count[queue] += 1
        record.pack()
        yield now, present

    # The visits that are not over yet.
    for _, stop, arrived, started, _ in calendar:
        if stop > 0:
            visits += (stop, arrived, started, math.inf)
    for waiting_line in waiting:
        for stop, arrived, _ in waiting_line:
            visits += (stop, arrived, math.inf, math.inf)
    for line in filter(None, lines):
        for customer in line.customers:
            visits += (customer.stop, customer.arrived, customer.started, math.inf)
    record.pack()


def _by_rule(plan: Plan, rule: Rule, start: State, record: Record, rng: np.random.Generator) -> Rounds:
    """The rule says when a queue loses a customer, and it is the one who has been there longest."""
    # For each stop, (arrived, entered) of its customers.
    lines = [deque([(0.0, 0.0)] * plan.starts.get(stop, 0)) for stop in range(len(plan.stops) + 1)]
    visits, exits, offers = record.visits.fresh, record.exits.fresh, record.offers.fresh

    def options(state: State) -> list[tuple[State, float, Any]]:
        try:
            return [(other, float(rate), mark) for other, rate, mark in moves_from(rule, state)]
        except (OverflowError, TooLargeError):
            raise TooLargeError(
                f"In state {show(state)} the rates have grown beyond what can be followed. "
                "Does it explode? Limit its size, or lower duration."
            ) from None

    moves, now = walk(options, start, rng), 0.0
    while now < record.end:
        for now, mark in islice(moves, EVENTS_PER_ROUND):
            if now > record.end:
                break
            if mark is None:
                continue
            source, target = mark
            if source == OUTSIDE:
                offers.append(now)
                entered = now
            else:
                arrived, entered = lines[source].popleft()
                visits += (source, arrived, arrived, now)
            if mark == REFUSED:
                record.refusals.append((now, 1))
            elif target == OUTSIDE:
                exits += (entered, now)
            else:
                lines[target].append((now, entered))
        record.pack()
        yield now, sum(map(len, lines))

    # The visits that are not over yet.
    for stop, line in enumerate(lines):
        for arrived, _ in line:
            visits += (stop, arrived, arrived, math.inf)
    record.pack()
