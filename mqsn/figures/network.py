"""A network's queues and routing: queues in a row, links forward above it and links back below."""

import math

from mqsn.arithmetic import Number
from mqsn.errors import ModelError
from mqsn.figures import svg
from mqsn.figures.overload import stations_in_overload
from mqsn.figures.palette import BAD, MUTED, PAPER, colour
from mqsn.figures.picture import Picture
from mqsn.figures.routes import timetable
from mqsn.figures.svg import Track
from mqsn.limits import DIAGRAM_QUEUES
from mqsn.networks.jackson import OpenNetwork
from mqsn.networks.migration import Network
from mqsn.networks.quasi_reversible import QuasiReversibleNetwork
from mqsn.networks.routing import routes
from mqsn.queues.station import Station
from mqsn.tables import plural, show

MARGIN, SPAN, GAP = 50, 108, 84  # a queue spans from its entry point to its exit point
FIRST_LANE, LANE = 62, 19
ABOVE, BELOW = -1, 1  # y points down


def network_diagram(network: Network | QuasiReversibleNetwork, *, flows: bool = False) -> Picture:
    """Draw the queues of a network, with its routing probabilities on the links.

    Parameters
    ----------
    network : OpenNetwork, ClosedNetwork, or a network with fixed routes
        Fixed routes are drawn stage by stage.
    flows : bool, optional
        Show the traffic on each link instead, with dots in proportion to it. From queue i to queue j it is
        lambda_i p_ij (Proposition 3a.9, lecture 3a).

    Returns
    -------
    Picture
        A notebook shows it, and its `save` writes an SVG file.

    Raises
    ------
    TooLargeError
        If there are over 10 queues, 4 routes, or 8 stages on a route.

    Examples
    --------
    >>> import mqsn
    >>> feedback = mqsn.OpenNetwork(arrival_rates=[1], service_rates=[4], routing=[[0.25]])
    >>> mqsn.network_diagram(feedback).description
    'Network of 1 queue. Outside to queue 1: 1. Queue 1 to outside: 0.75. Queue 1 to queue 1: 0.25.'
    """
    remedy = "Draw a part of the network."
    if isinstance(network, QuasiReversibleNetwork) and network.routes is not None:
        DIAGRAM_QUEUES.check(len(network.queues), "This diagram", remedy)
        return timetable(network)
    if not isinstance(network, Network):
        raise ModelError(
            "network_diagram needs an OpenNetwork, a ClosedNetwork or a network with fixed routes, "
            f"but this is of type {type(network).__name__}."
        )
    size = len(network.servers)
    DIAGRAM_QUEUES.check(size, "This diagram", remedy)
    links = routes(network._links)
    traffic = _real_traffic(network) if flows else [1, *network._traffic]
    lanes = lanes_of(network)
    top = max((traffic[i] * entry for i, _, entry in links), default=0) or 1

    arrows, dots, labels, spoken = [], [], [], []
    for i, j, entry in links:
        track, label_at = link_track(i, j, size, lanes.get((i, j), 0))
        flow = traffic[i] * entry
        words = show(flow if flows else entry, 3)
        if flows:
            share = float(flow / top)
            arrows.append(track.arrow(colour(i), 1.2 + 3 * share))
            dots.append(track.dots(colour(i), share, spacing=60))
        else:
            arrows.append(track.arrow(colour(i), 1.6))
        labels.append(svg.badge(label_at, f"a={words}" if i == 0 and not flows else words))
        spoken.append(f"{queue_name(i).capitalize()} to {queue_name(j)}: {words}.")

    stations = network._stations
    if isinstance(network, OpenNetwork) and not flows:
        stations = stations_in_overload(network)
    queues = [_queue(network, j, station) for j, station in enumerate(stations, start=1)]

    up, down = room_beside(lanes, ABOVE), room_beside(lanes, BELOW)
    body = svg.shifted(1j * up, *arrows, *dots, *queues, *labels)
    description = " ".join([f"Network of {plural(size, 'queue')}.", *spoken])
    return Picture(body, entrance(size).real + SPAN + MARGIN, up + down, description)


def _real_traffic(network: Network) -> list[Number]:
    """The share of the arrivals that gets in, and then the rate at which customers leave each queue."""
    if network._refusing:
        raise ModelError("With blocking, the flows do not follow the routing. Use stream(source, target).rate.")
    if network._most is None:
        return [1, *network._traffic]
    admitted = 0
    if isinstance(network, OpenNetwork) and network.arrival_rates.any():
        admitted = 1 - network.loss_probability[0]
    return [admitted, *network.throughput]


def queue_name(queue: int) -> str:
    return f"queue {queue}" if queue else "outside"


def entrance(queue: int) -> complex:
    return complex(MARGIN + (queue - 1) * (SPAN + GAP))


def needs_lane(i: int, j: int) -> bool:
    """Links from and to the outside, and to the next queue, are straight arrows."""
    return i != 0 and j != 0 and j != i + 1


def lanes_of(network: Network) -> dict[tuple[int, int], float]:
    """The height at which each link runs. Short links go innermost, and links that overlap never share."""
    links = [(i, j) for i, j, _ in routes(network._links) if needs_lane(i, j)]
    lanes: dict[tuple[int, int], float] = {}
    for i, j in sorted(links, key=lambda link: abs(link[0] - link[1])):
        side = ABOVE if j > i else BELOW
        taken = {y for link, y in lanes.items() if min(link) <= max(i, j) and min(i, j) <= max(link)}
        y = side * FIRST_LANE
        while y in taken:
            y += side * LANE
        lanes[i, j] = y
    return lanes


def room_beside(lanes: dict[tuple[int, int], float], side: int) -> float:
    return max([58, *(side * y + 18 for y in lanes.values())])


def link_track(i: int, j: int, size: int, lane: float) -> tuple[Track, complex]:
    """The track of a link, and the place of its label."""
    start, end = entrance(i) + SPAN, entrance(j)
    if i == 0:
        tail = end + (-46 if j == 1 else -30 - 34j)
        return Track([tail, end]), tail + (22 - 15j if j == 1 else -10j)
    if j == 0:
        tip = start + (46 if i == size else 30 + 30j)
        return Track([start, tip]), tip + (-20 - 15j if i == size else 12 + 10j)
    if not lane:
        return Track([start, end]), start + 28 - 15j
    over = (start + end) / 2 if j > i else end + SPAN / 2
    return Track([start, start + 1j * lane, end + 1j * lane, end + (3j if lane > 0 else -3j)]), over + 1j * lane


def _queue(network: Network, j: int, station: Station) -> str:
    left = entrance(j)
    server = left + 83
    hue = colour(j)
    is_unlimited = isinstance(network, OpenNetwork) and network._most is None and network._blocking.is_free(j - 1)
    is_overloaded = is_unlimited and not station.keeps_up
    remark = _remark(network, j, station, is_overloaded)
    bars = [svg.line([left + x - 12j, left + x + 12j], hue) for x in (32, 43, 54)]
    return "".join(
        [
            svg.line([left, left + 10], hue, stroke_width=1.6),
            svg.line([server, left + SPAN], hue, stroke_width=1.6),
            svg.box(left + 10 - 12j, 55, 24, fill=hue, fill_opacity=0.12, stroke=hue, stroke_width=1.5),
            *bars,
            svg.circle(server, 17, fill=PAPER, stroke=hue, stroke_width=2),
            svg.text(server, _server_label(station), 12 if station.servers < 10 else 10),
            svg.text(left + SPAN / 2 - 43j, f"Queue {j}", 13, hue, bold=True),
            svg.text(left + SPAN / 2 - 27j, f"μ = {show(network.service_rates[j - 1], 3)}", 12, MUTED),
            svg.text(left + SPAN / 2 + 29j, remark, 12, BAD if is_overloaded else MUTED),
        ]
    )


def _server_label(station: Station) -> str:
    if station.speed:
        return "μ(n)"
    return "μ" if station.servers == 1 else f"{show(station.servers)}×μ"


def _remark(network: Network, j: int, station: Station, is_overloaded: bool) -> str:
    room = network._blocking.rooms[j - 1]
    if room < math.inf:
        return f"room for {room}"
    if not isinstance(network, OpenNetwork):
        return f"visits {show(station.arrival_rate, 3)}"
    if is_overloaded:
        return f"load {float(station.load):.2f} ✗"
    if network._refusing:  # the traffic equations do not give its load
        return "unlimited room"
    return f"load {float(station.load):.2f}"
