"""The event loop. It only writes down what happens; all statistics are taken from that record afterwards.

The loop is one long function with the usual queue written out in it, since a call per event would halve
its speed. Random numbers are drawn in batches for the same reason.
"""

import math
import sys
import time
from array import array
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from heapq import heappop, heappush
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from mqsn.chains.duration import Duration
from mqsn.errors import TooLargeError
from mqsn.inputs import Array, Number
from mqsn.simulation.plan import Plan
from mqsn.simulation.servers import Customer, Line, Sharing, pick

MOST_EVENTS, EVENTS_PER_ROUND, MOST_PRESENT = 10_000_000, 20_000, 1_000_000
QUIET_SECONDS = 2
FAILS = -1


class Record(NamedTuple):
    visits: Array  # rows of (stop, arrived, started, left, entered); inf for what has not happened yet
    exits: Array  # rows of (entered, left)
    offers: Array  # when someone came from outside
    refusals: list[tuple[float, Any]]  # (when, the chance of being turned away per cell), where there is one
    failures: Array  # rows of (stop, when) for services that ended in vain


def run(plan: Plan, end: float, rng: np.random.Generator) -> Record:
    stops, links, uniform = plan.stops, np.array(plan.links, dtype=float), _batched(rng.random)
    total_rate = float(links[0].sum())
    work = [_times(plan.gaps or total_rate, rng), *(_times(stop.work, rng) for stop in stops)]
    queue_of, count = [0, *(stop.queue for stop in stops)], [0] * len(plan.services)
    servers = [service.servers if service.is_steady else 0 for service in plan.services]
    waiting: list[deque[tuple[int, float, float]]] = [deque() for _ in count]
    lines = [None if s.is_steady else (Sharing if s.order == "PS" else Line)(s, uniform) for s in plan.services]
    visits, exits, offers, failures = array("d"), array("d"), array("d"), array("d")
    refusals: list[tuple[float, Any]] = []

    def diverted(stop: int) -> int:
        base = count.copy()
        base[queue_of[stop]] -= bool(stop)
        assert plan.diverted
        return pick(plan.diverted(stop, tuple(base)), uniform() * (1 if stop else total_rate), FAILS)

    onwards = [partial(diverted, i) if plan.diverted else _choices(row, rng) for i, row in enumerate(links)]
    # (when, stop, arrived, started, entered). Stop 0 is the next arrival, and ~j is the plan of line j.
    heap: list[tuple[float, int, float, float, float]] = [(work[0](), 0, 0, 0, 0)]
    heappush(heap, (math.inf, 0, 0, 0, 0))
    starting = [stop for stop, customers in plan.starts.items() for _ in range(customers)][::-1]
    present = len(starting)
    may_refuse, now, events, progress = plan.most is not None or plan.turned_away, 0.0, 0, _Progress()

    while now <= end:
        logged: list[float] = []
        for _ in range(EVENTS_PER_ROUND):
            if starting:  # each gets a negative time of entry, by which it can be followed
                entered, target = -float(len(starting)), starting.pop()
            else:
                now, stop, arrived, started, entered = event = heappop(heap)
                if now > end:
                    heappush(heap, event)
                    break
                if stop > 0:
                    if (target := onwards[stop]()) < 0:  # the service is exponential, so it simply goes on
                        heappush(heap, (now + work[stop](), stop, arrived, started, entered))
                        failures.extend((stop, now))
                        continue
                    logged += (stop, arrived, started, now, entered)
                    count[j := queue_of[stop]] -= 1
                    if waiting[j]:
                        stop, arrived, since = waiting[j].popleft()
                        heappush(heap, (now + work[stop](), stop, arrived, now, since))
                elif stop == 0:
                    heappush(heap, (now + work[0](), 0, 0, 0, 0))
                    offers.append(entered := now)
                    if may_refuse:
                        if present == plan.most:
                            refusals.append((now, 1))
                            continue
                        if plan.turned_away and (chances := plan.turned_away(tuple(count))).any():
                            refusals.append((now, chances))
                    if (target := onwards[0]()) < 0:
                        continue
                    present += 1
                else:
                    line = lines[~stop]
                    if line is None or now != line.due:  # a plan that has been overtaken
                        continue
                    own = line.first
                    if (target := onwards[own.stop]()) < 0:
                        line.repeat(now, work[own.stop]())
                        failures.extend((own.stop, now))
                    else:
                        logged += (own.stop, own.arrived, line.leave(now), now, entered := own.entered)
                        count[~stop] -= 1
                    if line.due < math.inf:
                        heappush(heap, (line.due, stop, 0, 0, 0))
                    if target < 0:
                        continue
            if not target:
                exits.extend((entered, now))
                present -= 1
                continue
            j = queue_of[target]
            if count[j] < servers[j]:
                heappush(heap, (now + work[target](), target, now, now, entered))
            elif (line := lines[j]) is None:
                waiting[j].append((target, now, entered))
            else:
                line.join(now, Customer(target, stops[target - 1].kind, now, entered, work[target]()))
                heappush(heap, (line.due, ~j, 0, 0, 0))
            count[j] += 1
        visits.fromlist(logged)
        events += EVENTS_PER_ROUND
        _require_room(events, present, now, end)
        progress.show(now / end)

    inside = [(stop, arrived, started, entered) for _, stop, arrived, started, entered in heap if stop > 0]
    inside += [(stop, arrived, math.inf, entered) for line in waiting for stop, arrived, entered in line]
    inside += [(own.stop, own.arrived, math.inf, own.entered) for line in lines if line for own in line.customers]
    for stop, arrived, started, entered in inside:
        visits.extend((stop, arrived, started, math.inf, entered))
    rows = [np.frombuffer(own).reshape(-1, width) for own, width in [(visits, 5), (exits, 2), (failures, 2)]]
    return Record(rows[0], rows[1], np.frombuffer(offers), refusals, rows[2])


def _require_room(events: int, present: int, now: float, end: float) -> None:
    if present > MOST_PRESENT:
        raise TooLargeError(f"Over {MOST_PRESENT:,} customers are present at time {now:.3g}. Lower duration.")
    if now <= end and events > 10 * EVENTS_PER_ROUND + present and events * end > MOST_EVENTS * now:
        raise TooLargeError(
            f"This run needs over {MOST_EVENTS:,} events, which is the most. "
            f"Lower duration to below {0.9 * now * MOST_EVENTS / events:.2g}."
        )


class _Progress:
    """Silent for a short run."""

    def __init__(self) -> None:
        self._begun, self._percent = time.monotonic(), -1

    def show(self, share: float) -> None:
        percent = int(100 * min(share, 1))
        if time.monotonic() > self._begun + QUIET_SECONDS and percent > self._percent:
            self._percent = percent
            print(f"\rSimulating: {percent}%", end="\n" * (percent == 100), file=sys.stderr, flush=True)


def _batched(draw: Callable[[int], Array]) -> Callable[[], Any]:
    def batches() -> Iterator[list[Any]]:
        for size in chain([32, 128, 512], repeat(2048)):  # a stop that is seldom used needs few
            yield draw(size).tolist()

    return chain.from_iterable(batches()).__next__


def _times(work: Duration | Number, rng: np.random.Generator) -> Callable[[], float]:
    if isinstance(work, Duration):
        return _batched(partial(work.rvs, seed=rng))
    return _batched(lambda size: rng.exponential(1 / float(work), size)) if work else repeat(math.inf).__next__


def _choices(row: Array, rng: np.random.Generator) -> Callable[[], int]:
    targets = row.nonzero()[0]
    if len(targets) < 2:
        return repeat(int(targets.sum())).__next__
    borders = row[targets].cumsum()[:-1] / row.sum()
    return _batched(lambda size: targets[borders.searchsorted(rng.random(size))])
