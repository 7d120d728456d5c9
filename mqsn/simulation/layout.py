"""What the statistics need to know about a plan. Unlike the plan it holds no functions, so it can be pickled."""

import math

import numpy as np

from mqsn.arithmetic import Array
from mqsn.chains.duration import Duration
from mqsn.simulation.plan import Plan, Stop
from mqsn.simulation.servers import Service


class Layout:
    """A cell is one entry of the flattened measures: a queue, or a class at a queue."""

    def __init__(self, plan: Plan) -> None:
        self.shape, self.cells, self.queues = plan.shape, math.prod(plan.shape), len(plan.services)
        self.usage = plan.usage
        self.follows_rule = plan.following is not None
        self.has_utilization = all(plan.services[stop.queue].has_utilization for stop in plan.stops)
        self.may_refuse = self.follows_rule or plan.most is not None or plan.turned_away is not None
        self.is_closed = any(plan.starts.values())

        # By stop, where 0 is the outside. Queues are numbered from 1 here.
        self.queue_of_stop = np.array([0, *(stop.queue + 1 for stop in plan.stops)], dtype=np.intp)
        self.cell_of_stop = np.array([0, *(stop.cell for stop in plan.stops)], dtype=np.intp)

        # By cell.
        self.queue = np.zeros(self.cells, dtype=np.intp)
        self.can_be_visited = np.zeros(self.cells, dtype=bool)
        self.may_wait = np.zeros(self.cells, dtype=bool)
        self.servers = np.ones(self.cells)
        self.time_alone = np.full(self.cells, math.nan)  # the mean visit of a lone customer, if the plan tells
        for number in _reachable_stops(plan):
            stop = plan.stops[number - 1]
            service = plan.services[stop.queue]
            self.queue[stop.cell] = stop.queue + 1
            self.can_be_visited[stop.cell] = True
            self.may_wait[stop.cell] = service.has_waiting_line or not service.is_steady
            self.servers[stop.cell] = service.servers
            self.time_alone[stop.cell] = _time_alone(stop, service)


def _reachable_stops(plan: Plan) -> list[int]:
    if plan.following:
        return list(range(1, len(plan.stops) + 1))
    has_link: Array = np.array(plan.links, dtype=float) > 0
    pending = [0, *(stop for stop, customers in plan.starts.items() if customers)]
    reached = set(pending)
    while pending:
        new = set(np.flatnonzero(has_link[pending.pop()]).tolist()) - reached
        reached |= new
        pending += new
    return sorted(reached - {0})


def _time_alone(stop: Stop, service: Service) -> float:
    if not service.has_utilization and not service.speeds:  # a rule or a chain keeps its times to itself
        return math.nan
    speed = service.speed_alone(stop.kind)
    if isinstance(stop.work, Duration):
        return float(stop.work.mean()) / speed
    rate = float(stop.work) * speed
    return 1 / rate if rate else math.nan
