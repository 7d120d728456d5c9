"""Customers as tokens. A class has a colour, a shape and its number."""

from collections.abc import Sequence

from mqsn.figures import svg
from mqsn.figures.palette import BLUE, GREEN, PAPER, PURPLE, RED

CLASS_COLOURS = BLUE, RED, GREEN, PURPLE


def class_colour(kind: int) -> str:
    return CLASS_COLOURS[(kind - 1) % len(CLASS_COLOURS)]


def token(at: complex, kind: int, radius: float = 13) -> str:
    hue = class_colour(kind)
    shape = svg.box(at - radius * (1 + 1j), 2 * radius, 2 * radius, rx=radius if kind % 2 else 3, fill=hue)
    return shape + svg.text(at, kind, radius + 1, PAPER, bold=True)


def travelling(body: str, places: Sequence[complex], visible: Sequence[bool], seconds: float) -> str:
    """Shown at one place per frame, for ever. It rests for most of a frame, and then glides to the next."""
    times = [(k + share) / len(places) for k in range(len(places)) for share in (0, 0.55)]
    timing = {
        "keyTimes": ";".join(f"{t:.4f}" for t in [*times, 1]),
        "dur": f"{seconds * len(places):g}s",
        "repeatCount": "indefinite",
    }

    def held(values: Sequence[str]) -> str:
        """Each value twice, for the start and the end of its rest."""
        return ";".join([value for value in values for _ in range(2)] + [values[-1]])

    motion = svg.tag(
        "animateTransform", attributeName="transform", type="translate", values=held([*map(svg.xy, places)]), **timing
    )
    opacities = ["1" if is_visible else "0" for is_visible in visible]
    fading = svg.tag("animate", attributeName="opacity", values=held(opacities), **timing)
    return svg.tag(
        "g", body, motion, fading, class_="dot", transform=f"translate({svg.xy(places[0])})", opacity=int(visible[0])
    )
