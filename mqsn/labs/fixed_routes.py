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
    """Two types of job on fixed routes through a workshop.

    Theorem 4b.2, lecture 4b: symmetric or equal-rate queues on fixed routes have a product form.

    Returns
    -------
    Lab
        Its controls are `rate_1`, `rate_2` and `route`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.routes()
    >>> lab.set(rate_1=1)
    >>> print(lab.sentence)
    The two types stay 96 and 90 minutes on average.
    """
    return Lab(
        _draw_routes,
        rate_1=Slider("Type 1 per hour, a₁", 2.0, 0.5, 4.0, 0.5),
        rate_2=Slider("Type 2 per hour, a₂", 1.0, 0.5, 4.0, 0.5),
        route=Choice("Route of type 1", list(ORDERS)),
    )


def _draw_routes(rate_1: float, rate_2: float, route: str) -> tuple[Picture, str]:
    plans, rates = [ORDERS[route], [2, 3, 1]], [rate_1, rate_2]
    shop = RoutedNetwork(
        routes=plans, arrival_rates=rates, service_rates=[[8.0, 10, 1], [8, 2.5, 2]], disciplines=["FIFO", "PS", "INF"]
    )
    numbers = shop.mean_number
    lines = [[name, *(f"{n:.2f}" for n in column)] for name, column in zip(MACHINES, numbers.T, strict=True)]
    table = above(heading("Mean numbers"), grid([["", "type 1", "type 2"], *lines], [70, 70, 70], height=30))
    picture = beside(timetable(shop, MACHINES), table)
    stays = " and ".join(f"{60 * total / rate:.0f}" for total, rate in zip(numbers.sum(axis=1), rates, strict=True))
    return picture, f"The two types stay {stays} minutes on average."


def route_or_dice() -> Lab:
    """A fixed number of visits, against a random number with the same mean.

    Corollary 4b.3, lecture 4b: with equal rates, the queue lengths are those of a Jackson network with the same
    traffic.

    Returns
    -------
    Lab
        Its controls are `visits` and `load`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.route_or_dice()
    >>> lab.set(visits=3)
    >>> print(lab.sentence)
    The chains have 121 and 5 states. Their queue lengths are a distance 0.000000 apart.
    """
    return Lab(_draw_route_or_dice, visits=Slider("Mean visits v", 2, 1, 3), load=Slider("Load ρ", 0.7, 0.2, 1.4, 0.1))


def _draw_route_or_dice(visits: int, load: float) -> tuple[Picture, str]:
    limit, rate = 4, visits / load
    fixed = RoutedNetwork(
        routes=[[1] * visits], arrival_rates=[1], service_rates=[rate], disciplines="FIFO", population_limit=limit
    )
    dice = OpenNetwork(arrival_rates=[1], service_rates=[rate], routing=[[1 - 1 / visits]], population_limit=limit)
    counts, times = np.arange(limit + 1), np.arange(1, 9)
    routed = fixed.chain()
    lengths = np.bincount([len(line) for (line,) in routed.states], weights=routed._pi)
    lengths_by_dice = dice.chain()._pi
    panels = [
        ("One customer", "number of visits", times, times == visits, (1 - 1 / visits) ** (times - 1) / visits),
        ("The queue, by brute force", "customers present", counts, lengths, lengths_by_dice),
    ]
    pictures = []
    for title, label, places, by_route, by_dice in panels:
        ax = plots.axes(title, label, "probability", width=400, height=260)
        plots.bars(ax, places - 0.2, by_route, BLUE, 0.38, label="fixed route")
        plots.bars(ax, places + 0.2, by_dice, RED, 0.38, alpha=0.5, label="dice")
        ax.set(xticks=places[::2] if len(places) > 5 else places, ylim=(0, 1.2), yticks=[0, 0.5, 1])
        plots.legend(ax, columns=2)
        pictures.append(plots.picture(ax))
    gap = np.abs(lengths - lengths_by_dice).sum() / 2
    sentence = f"The chains have {len(routed.states)} and {limit + 1} states."
    sentence += f" Their queue lengths are a distance {gap:.6f} apart."
    return beside(*pictures, gap=0), sentence


def web_service() -> Lab:
    """People who browse and jobs that make reports share a processor and some disks.

    The BCMP theorem (Theorem 4b.5, lecture 4b): the equilibrium is a product of the weights of multi-class queues.

    Returns
    -------
    Lab
        Its controls are `people`, `reports`, `disks` and `speed`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.web_service()
    >>> lab.set(reports=2)
    >>> print(lab.sentence)
    A click takes 375 ms, and 89 reports are finished per minute.
    """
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
    times = 1000 * service.mean_sojourn_time[0, 1:] * [1, 2]  # a click visits the disks twice
    busy = service.utilization[:, 1:]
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
        plots.paired_bars(ax, dict(series))
        ax.set_xticks([0, 1], ["processor", "disks"])
        ax.set(ylim=(0, top))
        plots.legend(ax, columns=2)
        pictures.append(plots.picture(ax))
    sentence = (
        f"A click takes {times.sum():.0f} ms, and {60 * service.throughput[1, 1]:.0f} reports are finished per minute."
    )
    return beside(*pictures, gap=0), sentence
