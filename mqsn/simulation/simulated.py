"""What makes a model simulate: it describes itself as a plan."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from mqsn import inputs
from mqsn.arithmetic import Number
from mqsn.errors import ModelError
from mqsn.inputs import Seed
from mqsn.models.model import Model
from mqsn.simulation import engine
from mqsn.simulation.estimate import confidence_level
from mqsn.simulation.plan import Plan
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
        priority: Callable[[float, float], Number] | None = None,
    ) -> Simulation:
        """Follow the customers from time 0 to `duration`, and estimate the measures.

        This needs no states, so the model may be huge, unstable, or without a product form. An open model starts
        empty. Averages over a long run tend to the equilibrium's means (Theorem 1.9, lecture 1).

        Parameters
        ----------
        duration : float
            The time at which the run ends.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same run.
        warm_up : float, optional
            The time before which nothing is measured; by default a tenth of the duration.
        confidence : float, optional
            The level of the intervals.
        priority : function of (arrival time, service time), optional
            Each FIFO queue then starts the waiting customer for whom this is lowest, and interrupts nobody.

        Returns
        -------
        Simulation
            An estimate of each measure, and the times of single customers.

        Raises
        ------
        TooLargeError
            If the run needs too many events, or holds too many customers at once.

        Examples
        --------
        >>> import mqsn
        >>> number = mqsn.Queue(arrival_rate=1, service_rate=2).simulate(20_000, seed=1).mean_number
        >>> number.low < 1 < number.high
        True
        """
        end = float(inputs.positive(duration, "duration"))
        level = confidence_level(confidence)
        start = end / 10 if warm_up is None else float(inputs.non_negative(warm_up, "warm_up"))
        if start >= end:
            raise ModelError(f"warm_up is {show(start)}, which leaves nothing to measure. Keep it below duration.")
        plan = self._simulation_plan()
        followed = plan if priority is None else _with_priority(plan, priority)
        record = engine.run(followed, end, inputs.random_generator(seed))
        return Simulation(plan, record, start, end, level)


def _with_priority(plan: Plan, priority: Callable[[float, float], Number]) -> Plan:
    inputs.tried(priority, "priority", "(arrival time, service time)", 1.0, 1.0)
    if plan.following or not any(service.has_waiting_line for service in plan.services):
        raise ModelError("priority reorders those who wait in a FIFO queue, and this model has none. Leave it out.")
    services = [
        replace(service, order="own", line=partial(Ranked, priority)) if service.has_waiting_line else service
        for service in plan.services
    ]
    return replace(plan, services=services)
