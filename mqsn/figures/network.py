"""A network's queues and routing: queues in a row, links forward above it and links back below."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mqsn.errors import ModelError, TooLargeError
from mqsn.figures import svg
from mqsn.figures.palette import BAD, INK, MUTED, PAPER, colour
from mqsn.figures.picture import Picture
from mqsn.figures.routes import timetable
from mqsn.figures.svg import Track
from mqsn.networks.jackson import OpenNetwork
from mqsn.networks.migration import Network
from mqsn.networks.quasi_reversible import QuasiReversibleNetwork
from mqsn.networks.routing import routes
from mqsn.tables import plural, show

MOST_QUEUES = 10
MARGIN, SPAN, GAP = 50, 108, 84  # a queue spans from its entry point to its exit point
FIRST_LANE, LANE = 62, 19
MOVE_SECONDS = 0.8


def network_diagram(network: Any, *, flows: bool = False) -> Picture:
    """The queues of a network, with its routing probabilities on the links.

    With flows=True the links show the traffic on them instead, and carry dots in proportion to it.
    Fixed routes are drawn stage by stage.

    >>> from mqsn import OpenNetwork
    >>> network_diagram(OpenNetwork(arrival_rates=[1], service_rates=[4], routing=[[0.25]])).description
    'Network of 1 queue. Outside to queue 1: 1. Queue 1 to outside: 0.75. Queue 1 to queue 1: 0.25.'
    """
    has_routes = isinstance(network, QuasiReversibleNetwork) and network.routes is not None
    if not has_routes and not isinstance(network, Network):
        raise ModelError(
            "network_diagram needs an OpenNetwork, a ClosedNetwork or a network with fixed routes, "
            f"but this is of type {type(network).__name__}."
        )
    size = len(network.queues if has_routes else network.servers)
    if size > MOST_QUEUES:
        raise TooLargeError(f"A network diagram shows at most {MOST_QUEUES} queues, and this one has {size}.")
    if has_routes:
        return timetable(network)
    links, traffic = routes(network._links), [1, *network._traffic]
    if flows and network._refusing:
        raise ModelError("With blocking, the flows do not follow the routing. Use stream(source, target).rate.")
    if flows and network._most is not None:
        traffic = [1 - network.loss_probability[0] if network._links[0].any() else 0, *network.throughput]
    lanes = _lanes([(i, j) for i, j, _ in links if i and j and j != i + 1])
    top = max((traffic[i] * entry for i, _, entry in links), default=0) or 1

    arrows, dots, labels, spoken = [], [], [], []
    for i, j, entry in links:
        track, label_at = _route(i, j, size, lanes.get((i, j), 0))
        flow = traffic[i] * entry
        words, share = show(flow if flows else entry, 3), float(flow / top)
        arrows.append(track.arrow(colour(i), 1.2 + 3 * share if flows else 1.6))
        dots.append(track.dots(colour(i), share, spacing=60) if flows else "")
        labels.append(svg.badge(label_at, f"a={words}" if i == 0 and not flows else words))
        spoken.append(f"{_name(i).capitalize()} to {_name(j)}: {words}.")
    queues = [_queue(network, j, as_offered=flows) for j in range(1, size + 1)]

    up, down = _room(lanes, -1), _room(lanes, 1)
    body = svg.shifted(1j * up, *arrows, *dots, *queues, *labels)
    description = " ".join([f"Network of {plural(size, 'queue')}.", *spoken])
    return Picture(body, _entry(size).real + SPAN + MARGIN, up + down, description)


def with_customers(network: Any, start: Sequence[int], moves: Sequence[tuple[int, int]]) -> Picture:
    """The diagram, with a film: from these numbers per queue, one customer after another moves from i to j."""
    picture, size = network_diagram(network), len(start)
    lanes = _lanes([(i, j) for i, j, _ in routes(network._links) if i and j and j != i + 1])
    frames, numbers = len(moves) + 1, [list(start)]
    timing = {"dur": f"{MOVE_SECONDS * frames:g}s", "repeatCount": "indefinite"}

    def during(body: str, shown: Sequence[bool]) -> str:
        values = ";".join(str(int(own)) for own in shown)
        blinking = svg.tag("animate", attributeName="opacity", values=values, calcMode="discrete", **timing)
        return svg.tag("g", body, blinking, opacity=int(shown[0])) if any(shown) else ""

    parts = []
    for k, (i, j) in enumerate(moves):
        numbers.append([n - (queue == i) + (queue == j) for queue, n in enumerate(numbers[-1], start=1)])
        is_direct = not i or not j or j == i + 1  # any other pair without a link is a jump over a full queue
        track, _ = _route(i, j, size, lanes.get((i, j), 0 if is_direct else FIRST_LANE * (1 if j <= i else -1)))
        motion = svg.tag(
            "animateMotion",
            path="M" + "L".join(map(svg.xy, track.points)),
            keyPoints="0;0;1;1",
            keyTimes=f"0;{k / frames:.4f};{(k + 1) / frames:.4f};1",
            calcMode="linear",
            **timing,
        )
        dot = svg.tag("circle", motion, class_="dot", r=6, fill=INK, stroke=PAPER, stroke_width=1.5)
        parts.append(during(dot, [frame == k for frame in range(frames)]))
    for j in range(1, size + 1):
        # A customer on its way is at neither queue.
        present = [n[j - 1] - (i == j) for n, (i, _) in zip(numbers, [*moves, (0, 0)], strict=True)]
        left, servers = _entry(j), network._stations[j - 1].servers
        parts += [
            during(svg.text(left + 21, n, 12, bold=True), [own == n for own in present]) for n in sorted({*present})
        ]
        parts += [
            during(svg.circle(left + 59.5 - 11 * k, 4, fill=INK), [n > servers + k for n in present]) for k in range(3)
        ]
        parts.append(during(svg.circle(left + 83, 17, fill=colour(j), fill_opacity=0.3), [n > 0 for n in present]))
    return replace(picture, _body=picture._body + svg.shifted(1j * _room(lanes, -1), *parts))


def _room(lanes: dict[tuple[int, int], float], side: int) -> float:
    return max([58, *(side * y + 18 for y in lanes.values())])


def _name(queue: int) -> str:
    return f"queue {queue}" if queue else "outside"


def _entry(queue: int) -> complex:
    return complex(MARGIN + (queue - 1) * (SPAN + GAP))


def _lanes(links: list[tuple[int, int]]) -> dict[tuple[int, int], float]:
    """The height at which each link runs. Short links go innermost, and links that overlap never share."""
    lanes: dict[tuple[int, int], float] = {}
    for i, j in sorted(links, key=lambda link: abs(link[0] - link[1])):
        side = -1 if j > i else 1
        taken = {y for link, y in lanes.items() if min(link) <= max(i, j) and min(i, j) <= max(link)}
        lanes[i, j] = next(y for k in range(len(links)) if (y := side * (FIRST_LANE + k * LANE)) not in taken)
    return lanes


def _route(i: int, j: int, size: int, lane: float) -> tuple[Track, complex]:
    """The track of a link, and the place of its label."""
    start, end = _entry(i) + SPAN, _entry(j)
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


def _queue(network: Any, j: int, as_offered: bool) -> str:
    is_open = isinstance(network, OpenNetwork)
    station = (network._stations_in_overload if is_open and not as_offered else network._stations)[j - 1]
    left, hue, servers = _entry(j), colour(j), station.servers
    overloaded = is_open and network._most is None and network._blocking.is_free(j - 1) and not station.keeps_up
    remark = (
        f"load {float(station.load):.2f}" + " ✗" * overloaded if is_open else f"visits {show(station.arrival_rate, 3)}"
    )
    if (room := network._blocking.rooms[j - 1]) < math.inf:
        remark = f"room for {room}"
    elif is_open and network._refusing and not overloaded:  # the traffic equations do not give its load
        remark = "unlimited room"
    server = left + 83
    bars = [svg.line([left + x - 12j, left + x + 12j], hue) for x in (32, 43, 54)]
    return "".join(
        [
            svg.line([left, left + 10], hue, stroke_width=1.6),
            svg.line([server, left + SPAN], hue, stroke_width=1.6),
            svg.box(left + 10 - 12j, 55, 24, fill=hue, fill_opacity=0.12, stroke=hue, stroke_width=1.5),
            *bars,
            svg.circle(server, 17, fill=PAPER, stroke=hue, stroke_width=2),
            svg.text(
                server,
                "μ(n)" if station.speed else "μ" if servers == 1 else f"{show(servers)}×μ",
                12 if servers < 10 else 10,
            ),
            svg.text(left + SPAN / 2 - 43j, f"Queue {j}", 13, hue, bold=True),
            svg.text(left + SPAN / 2 - 27j, f"μ = {show(network.service_rates[j - 1], 3)}", 12, MUTED),
            svg.text(left + SPAN / 2 + 29j, remark, 12, BAD if overloaded else MUTED),
        ]
    )
