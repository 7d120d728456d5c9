"""What makes a model simulate: it describes itself as a plan."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from mqsn import inputs
from mqsn.errors import ModelError, TooLargeError
from mqsn.inputs import Number, Seed
from mqsn.models.model import Model
from mqsn.simulation import engine
from mqsn.simulation.estimate import confidence_level
from mqsn.simulation.plan import Plan
from mqsn.simulation.record import MOST_PRESENT
from mqsn.simulation.results import Simulation
from mqsn.simulation.servers import Ranked
from mqsn.tables import show


class Simulated(Model):
    @abstractmethod
    def _simulation_plan(self) -> Plan: ...

    def simulate(
        self,
        duration: Number,
        *,
        seed: Seed = None,
        warm_up: Number | None = None,
        confidence: float = 0.95,
        priority: Callable[[float, float], Any] | None = None,
    ) -> Simulation:
        """Follow the customers from time 0 to `duration`. The first `warm_up`, by default a tenth, is not measured.

        With a `priority`, each FIFO queue instead starts the waiting customer whose
        priority(arrival time, service time) is the lowest.

        >>> from mqsn import Queue
        >>> number = Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1).mean_number
        >>> number.low < 1 < number.high
        True
        """
        end, level = float(inputs.positive(duration, "duration")), confidence_level(confidence)
        start = end / 10 if warm_up is None else float(inputs.non_negative(warm_up, "warm_up"))
        if start >= end:
            raise ModelError(f"warm_up is {show(start)}, which leaves nothing to measure. Keep it below duration.")
        plan = self._simulation_plan() if priority is None else _ranked(self._simulation_plan(), priority)
        if sum(plan.starts.values()) > MOST_PRESENT:
            raise TooLargeError(f"A simulation holds at most {MOST_PRESENT:,} customers. Use fewer.")
        return Simulation(plan, engine.run(plan, end, inputs.random_generator(seed)), start, end, level)

    def _simulate_events(self, events: int, seed: int) -> Simulation:
        """For a lab, whose run must take a known effort, however fast the rates are."""
        record = engine.run(plan := self._simulation_plan(), 1e9, inputs.random_generator(seed), events)
        return Simulation(plan, record, record.end / 10, record.end, 0.95)


def _ranked(plan: Plan, priority: Any) -> Plan:
    line = partial(Ranked, inputs.tried(priority, "priority", "(arrival time, service time)", 1.0, 1.0))
    if plan.following or not any(own.has_waiting_line for own in plan.services):
        raise ModelError("priority reorders those who wait in a FIFO queue, and this model has none. Leave it out.")
    services = [replace(own, order="own", line=line) if own.has_waiting_line else own for own in plan.services]
    return replace(plan, services=services)
