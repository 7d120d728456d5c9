"""The playground's simulation: a run that takes a known effort, and a film of its first moves."""

import numpy as np

from mqsn.simulation import engine
from mqsn.simulation.record import Record
from mqsn.simulation.results import Simulation
from mqsn.simulation.simulated import Simulated

LONGEST_DURATION = 1e9  # for a network in which nothing happens


def simulate_events(model: Simulated, events: int, seed: int) -> Simulation:
    """A run that ends after so many events, however fast the rates are."""
    plan, record = model._simulation_plan(), Record(LONGEST_DURATION)
    for done, (now, _) in enumerate(engine.rounds(plan, record, np.random.default_rng(seed)), start=1):
        if done * engine.EVENTS_PER_ROUND >= events:
            record.end = min(now, record.end)
    return Simulation(plan, record, warm_up=record.end / 10, duration=record.end, confidence=0.95)


def film_of(run: Simulation, moves: int) -> tuple[list[int], list[tuple[int, int]]]:
    """The numbers per queue when the warm-up ends, and the next moves (from, to)."""
    stops, arrived, _, left = run._record.visits.rows.T
    is_present = (arrived <= run.warm_up) & (run.warm_up < left)
    numbers = np.bincount(run._queues_of(stops[is_present]), minlength=run._layout.queues + 1)
    _, sources, targets = run._moves
    return numbers[1:].tolist(), list(zip(sources[:moves].tolist(), targets[:moves].tolist(), strict=True))
