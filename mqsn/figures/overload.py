"""What reaches each queue of an open network in which some cannot keep up."""

from dataclasses import replace

import numpy as np

from mqsn.networks.jackson import OpenNetwork
from mqsn.queues.station import Station

ROUNDS = 200


def stations_in_overload(network: OpenNetwork) -> list[Station]:
    """The traffic equations are too high behind an overloaded queue, which passes on only what it can serve."""
    stations = network._stations
    turns_some_away = network._most is not None or bool(network._refusing)
    if turns_some_away or all(station.keeps_up for station in stations):
        return stations
    full_speed = network.service_rates * np.array(network.servers)
    reaching = network.traffic_rates.astype(float)
    for _ in range(ROUNDS):
        served = np.minimum(reaching, full_speed)
        reaching = (network.arrival_rates + served @ network.routing).astype(float)
    return [replace(station, arrival_rate=rate) for station, rate in zip(stations, reaching.tolist(), strict=True)]


def overload(network: OpenNetwork) -> str:
    """Which queues are unstable, in words for someone who has sliders and no code."""
    sentences = []
    for index, station in enumerate(stations_in_overload(network)):
        if not station.keeps_up and network._blocking.is_free(index):
            sentences.append(f"Queue {index + 1} {station.overload}")
    return " ".join(sentences)
