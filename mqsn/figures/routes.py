"""Fixed routes as a timetable: a row per queue, and each type's stages from left to right."""

from collections.abc import Sequence

from mqsn.errors import TooLargeError
from mqsn.figures import svg
from mqsn.figures.customers import class_colour, token
from mqsn.figures.palette import FAINT, INK, MUTED
from mqsn.figures.picture import Picture
from mqsn.networks.quasi_reversible import QuasiReversibleNetwork

MOST_TYPES, MOST_STAGES = 4, 8
LEFT, PITCH, LANE = 130, 110, 32


def timetable(network: QuasiReversibleNetwork, names: Sequence[str] = ()) -> Picture:
    """Dots run along each route of an open network, in proportion to its arrivals."""
    plan = network._plan
    types, queues = plan.shape
    routes = [[stop.queue for stop in plan.stops if stop.kind == u] for u in range(1, types + 1)]
    if types > MOST_TYPES or max(map(len, routes)) > MOST_STAGES:
        raise TooLargeError(f"A diagram shows at most {MOST_TYPES} routes of {MOST_STAGES} stages.")
    height = LANE * max(types, 2)
    width = PITCH * max(*map(len, routes), 2) + 16
    rows, parts = [10 + height / 2 + (height + 20) * j for j in range(queues)], []
    for j, (y, node) in enumerate(zip(rows, network._nodes, strict=True), start=1):
        parts += [
            svg.box(complex(LEFT, y - height / 2), width, height, rx=8, fill=FAINT, fill_opacity=0.3),
            svg.text(complex(8, y - 8), f"{j}. {names[j - 1]}" if names else f"Queue {j}", 13, INK, "start", bold=True),
            svg.text(complex(8, y + 9), svg.shorten(node.title, 19), 12, MUTED, "start"),
        ]
    rates = plan.links[0, [k for k, stop in enumerate(plan.stops, start=1) if stop.label[1] == 1]].astype(float)
    for u, (route, share) in enumerate(zip(routes, rates / (rates.max() or 1), strict=True)):
        lane, hue = LANE * (u - (types - 1) / 2), class_colour(u + 1)
        stops = [complex(LEFT + PITCH * (s + 0.55), rows[j - 1] + lane) for s, j in enumerate(route)]
        track = svg.Track([stops[0] - 45, *stops, stops[-1] + 48])
        parts += [track.arrow(hue, 1.4 + 1.6 * share, dashed=u % 2 == 1), track.dots(hue, 0.6 * share, 60)]
        parts += [token(at, u + 1, 11) for at in stops]
    bottom = rows[-1] + height / 2 + 18
    parts.append(svg.text(complex(LEFT + width / 2, bottom), "stage of the route →   (numbers are types)", 12, MUTED))
    spoken = (
        f"Type {u} visits {'the queues' if route[1:] else 'queue'} {', '.join(map(str, route))}."
        for u, route in enumerate(routes, start=1)
    )
    return Picture("".join(parts), LEFT + width + 12, bottom + 14, " ".join(spoken))
