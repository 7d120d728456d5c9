"""Labs on networks whose customers have types."""

import numpy as np

from mqsn.figures import plots
from mqsn.figures.grid import grid
from mqsn.figures.palette import BLUE, RED
from mqsn.figures.picture import Picture, above, beside, heading
from mqsn.figures.routes import timetable
from mqsn.labs.controls import Choice, Slider
from mqsn.labs.lab import Lab
from mqsn.networks.bcmp import BCMPNetwork, RoutedNetwork
from mqsn.networks.jackson import OpenNetwork

MACHINES = ["Saw", "Lathe", "Oven"]
ORDERS = {
    "1, 2, 1, 3": [1, 2, 1, 3],
    "1, 1, 2, 3": [1, 1, 2, 3],
    "3, 1, 2, 1": [3, 1, 2, 1],
    "1, 2, 2, 3": [1, 2, 2, 3],
}


def routes() -> Lab:
    """Two types of job on fixed routes through a workshop."""
    return Lab(
        _draw_routes,
        rate_1=Slider("Type 1 per hour, a₁", 2.0, 0.5, 4.0, 0.5),
        rate_2=Slider("Type 2 per hour, a₂", 1.0, 0.5, 4.0, 0.5),
        route=Choice("Route of type 1", list(ORDERS)),
    )


def _draw_routes(rate_1: float, rate_2: float, route: str) -> tuple[Picture, str]:
    plans, rates = [ORDERS[route], [2, 3, 1]], [rate_1, rate_2]
    shop = RoutedNetwork(
        routes=plans, arrival_rates=rates, service_rates=[[8, 10, 1], [8, 2.5, 2]], disciplines=["FIFO", "PS", "INF"]
    )
    numbers = shop.mean_number
    lines = [[name, *(f"{n:.2f}" for n in column)] for name, column in zip(MACHINES, numbers.T, strict=True)]
    table = above(heading("Mean numbers"), grid([["", "type 1", "type 2"], *lines], [70, 70, 70], height=30))
    picture = beside(timetable(shop, MACHINES), table)
    stays = " and ".join(f"{60 * total / rate:.0f}" for total, rate in zip(numbers.sum(axis=1), rates, strict=True))
    return picture, f"The two types stay {stays} minutes on average."


def route_or_dice() -> Lab:
    """A fixed number of visits, against a random number with the same mean."""
    return Lab(_draw_route_or_dice, visits=Slider("Mean visits v", 2, 1, 3), load=Slider("Load ρ", 0.7, 0.2, 1.4, 0.1))


def _draw_route_or_dice(visits: int, load: float) -> tuple[Picture, str]:
    limit, rate = 4, visits / load
    fixed = RoutedNetwork(
        routes=[[1] * visits], arrival_rates=[1], service_rates=[rate], disciplines="FIFO", population_limit=limit
    )
    dice = OpenNetwork(arrival_rates=[1], service_rates=[rate], routing=[[1 - 1 / visits]], population_limit=limit)
    lines, counts, times = fixed.chain().equilibrium(), np.arange(limit + 1), np.arange(1, 9)
    lengths = np.bincount([len(state[0]) for state in lines], np.array(list(lines.values())))
    panels = [
        ("One customer", "number of visits", times, times == visits, (1 - 1 / visits) ** (times - 1) / visits),
        ("The queue, by brute force", "customers present", counts, lengths, dice.chain()._pi),
    ]
    pictures = []
    for title, label, places, by_route, by_dice in panels:
        ax = plots.axes(title, label, "probability", width=400, height=260)
        plots.bars(ax, places - 0.2, by_route, BLUE, 0.38, label="fixed route")
        plots.bars(ax, places + 0.2, by_dice, RED, 0.38, alpha=0.5, label="dice")
        ax.set(xticks=places[:: 1 + (len(places) > 5)], ylim=(0, 1.2), yticks=[0, 0.5, 1])
        plots.legend(ax, columns=2)
        pictures.append(plots.picture(ax))
    gap = np.abs(lengths - dice.chain()._pi).sum() / 2
    sentence = (
        f"The chains have {len(lines)} and {limit + 1} states. Their queue lengths are a distance {gap:.6f} apart."
    )
    return beside(*pictures, gap=0), sentence


def web_service() -> Lab:
    """People who browse and jobs that make reports share a processor and some disks."""
    return Lab(
        _draw_web_service,
        people=Slider("People browsing", 10, 2, 20, 2),
        reports=Slider("Report jobs", 0, 0, 4),
        disks=Slider("Disks", 1, 1, 3),
        speed=Slider("Processor speed", 1.0, 1.0, 3.0, 0.5),
    )


def _draw_web_service(people: int, reports: int, disks: int, speed: float) -> tuple[Picture, str]:
    service = BCMPNetwork(
        populations=[people, reports],
        visits=[[1, 1, 2], [0, 1, 10]],
        service_rates=[[0.5, 20 * speed, 25], [0, 5 * speed, 25]],
        disciplines=["INF", "PS", "FIFO"],
        servers=[1, 1, disks],
    )
    times, busy = 1000 * service.mean_sojourn_time[0, 1:] * [1, 2], service.utilization[:, 1:]
    panels = [
        (
            "Time for one click",
            "milliseconds",
            [("alone", [50 / speed, 80]), ("with the others", times)],
            max(520, 1.25 * times.max()),
        ),
        ("Who keeps them busy", "utilization", [("people", busy[0]), ("reports", busy[1])], 1.2),
    ]
    pictures = []
    for title, label, series, top in panels:
        ax = plots.axes(title, "", label, width=400, height=270)
        for (name, heights), shift, hue, alpha in zip(series, (-0.17, 0.17), (BLUE, RED), (1, 0.5), strict=True):
            plots.bars(ax, np.arange(2) + shift, heights, hue, 0.32, alpha=alpha, label=name)
        ax.set_xticks([0, 1], ["processor", "disks"])
        ax.set(ylim=(0, top))
        plots.legend(ax, columns=2)
        pictures.append(plots.picture(ax))
    sentence = (
        f"A click takes {times.sum():.0f} ms, and {60 * service.throughput[1, 1]:.0f} reports are finished per minute."
    )
    return beside(*pictures, gap=0), sentence
