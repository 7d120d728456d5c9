"""A network's diagram, with customers who move through it."""

from collections.abc import Sequence
from dataclasses import replace

from mqsn.chains.lattice import moved
from mqsn.figures import svg
from mqsn.figures.network import (
    ABOVE,
    BELOW,
    FIRST_LANE,
    entrance,
    lanes_of,
    link_track,
    needs_lane,
    network_diagram,
    room_beside,
)
from mqsn.figures.palette import INK, PAPER, colour
from mqsn.figures.picture import Picture
from mqsn.networks.migration import Network

MOVE_SECONDS = 0.8


def with_customers(network: Network, start: Sequence[int], moves: Sequence[tuple[int, int]]) -> Picture:
    """From these numbers per queue, one customer after another moves from i to j. Each move is a frame."""
    picture = network_diagram(network)
    lanes = lanes_of(network)
    frames = len(moves) + 1
    numbers = tuple(start)
    staying = []  # the numbers in each frame; a customer on its way is at neither queue
    parts = []
    for frame, (i, j) in enumerate(moves):
        staying.append(moved(numbers, i, 0))
        numbers = moved(numbers, i, j)
        lane = lanes.get((i, j), 0)
        if needs_lane(i, j) and not lane:  # a jump over a full queue, which follows no link
            lane = FIRST_LANE * (ABOVE if j > i else BELOW)
        track, _ = link_track(i, j, len(start), lane)
        parts.append(_traveller(track, frame, frames))
    staying.append(numbers)
    for j, station in enumerate(network._stations, start=1):
        parts.append(_occupants(j, station.servers, [counts[j - 1] for counts in staying]))
    return replace(picture, _body=picture._body + svg.shifted(1j * room_beside(lanes, ABOVE), *parts))


def _traveller(track: svg.Track, frame: int, frames: int) -> str:
    motion = svg.tag(
        "animateMotion",
        path="M" + "L".join(map(svg.xy, track.points)),
        keyPoints="0;0;1;1",
        keyTimes=f"0;{frame / frames:.4f};{(frame + 1) / frames:.4f};1",
        calcMode="linear",
        **_timing(frames),
    )
    dot = svg.tag("circle", motion, class_="dot", r=6, fill=INK, stroke=PAPER, stroke_width=1.5)
    return _during(dot, [other == frame for other in range(frames)])


def _occupants(queue: int, servers: float, present: list[int]) -> str:
    """The number present in each frame, dots for the first three who wait, and a tint on a busy server."""
    left = entrance(queue)
    parts = []
    for number in sorted(set(present)):
        parts.append(_during(svg.text(left + 21, number, 12, bold=True), [n == number for n in present]))
    for place in range(3):
        parts.append(_during(svg.circle(left + 59.5 - 11 * place, 4, fill=INK), [n > servers + place for n in present]))
    parts.append(_during(svg.circle(left + 83, 17, fill=colour(queue), fill_opacity=0.3), [n > 0 for n in present]))
    return "".join(parts)


def _during(body: str, shown: Sequence[bool]) -> str:
    """Visible in the frames for which `shown` is true."""
    if not any(shown):
        return ""
    values = ";".join("1" if is_shown else "0" for is_shown in shown)
    blinking = svg.tag("animate", attributeName="opacity", values=values, calcMode="discrete", **_timing(len(shown)))
    return svg.tag("g", body, blinking, opacity=int(shown[0]))


def _timing(frames: int) -> dict[str, str]:
    return {"dur": f"{MOVE_SECONDS * frames:g}s", "repeatCount": "indefinite"}
