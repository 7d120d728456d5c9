"""Fixed routes as a timetable: a row per queue, and each type's stages from left to right."""

from collections.abc import Sequence

from mqsn.figures import svg
from mqsn.figures.customers import class_colour, token
from mqsn.figures.palette import FAINT, INK, MUTED
from mqsn.figures.picture import Picture
from mqsn.limits import DIAGRAM_ROUTES, DIAGRAM_STAGES
from mqsn.networks.quasi_reversible import QuasiReversibleNetwork

LEFT, PITCH, LANE = 130, 110, 32


def timetable(network: QuasiReversibleNetwork, names: Sequence[str] = ()) -> Picture:
    """Dots run along each route of an open network, in proportion to its arrivals."""
    plan = network._plan
    types, queues = plan.shape
    routes: list[list[int]] = [[] for _ in range(types)]
    for stop in plan.stops:
        routes[stop.kind - 1].append(stop.queue)
    stages = max(map(len, routes))
    DIAGRAM_ROUTES.check(types, "This diagram", "Draw a network with fewer types.")
    DIAGRAM_STAGES.check(stages, "This diagram", "Draw a network with shorter routes.")
    height = LANE * max(types, 2)
    width = PITCH * max(stages, 2) + 16
    rows = [10 + height / 2 + (height + 20) * j for j in range(queues)]
    parts = []
    for j, (y, node) in enumerate(zip(rows, network._nodes, strict=True), start=1):
        parts += [
            svg.box(complex(LEFT, y - height / 2), width, height, rx=8, fill=FAINT, fill_opacity=0.3),
            svg.text(complex(8, y - 8), f"{j}. {names[j - 1]}" if names else f"Queue {j}", 13, INK, "start", bold=True),
            svg.text(complex(8, y + 9), svg.shorten(node.title, 19), 12, MUTED, "start"),
        ]
    first_stops = [number for number, stop in enumerate(plan.stops, start=1) if stop.label[1] == 1]
    rates = plan.links[0, first_stops].astype(float)
    shares = rates / (rates.max() or 1)
    spoken = []
    for kind, (route, share) in enumerate(zip(routes, shares, strict=True), start=1):
        lane = LANE * (kind - (types + 1) / 2)
        hue = class_colour(kind)
        stops = [complex(LEFT + PITCH * (stage + 0.55), rows[j - 1] + lane) for stage, j in enumerate(route)]
        track = svg.Track([stops[0] - 45, *stops, stops[-1] + 48])
        parts += [track.arrow(hue, 1.4 + 1.6 * share, dashed=kind % 2 == 0), track.dots(hue, 0.6 * share, 60)]
        parts += [token(at, kind, 11) for at in stops]
        noun = "the queues" if len(route) > 1 else "queue"
        spoken.append(f"Type {kind} visits {noun} {', '.join(map(str, route))}.")
    bottom = rows[-1] + height / 2 + 18
    parts.append(svg.text(complex(LEFT + width / 2, bottom), "stage of the route →   (numbers are types)", 12, MUTED))
    return Picture("".join(parts), LEFT + width + 12, bottom + 14, " ".join(spoken))
