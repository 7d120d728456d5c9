"""SVG elements as text. A point is a complex number, with y pointing down."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from html import escape
from itertools import pairwise

from mqsn.figures.palette import INK, PAPER

NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
TOP_SPEED = 75  # pixels a second, for the dots on the largest flow
DOT_SPACING = 30
HEAD = 5.5  # of the thinnest arrow; the dots stop short of it
KEPT = 10_000  # pieces of markup; from one move of a slider to the next, most stay the same
LETTER_WIDTH = 0.6  # of the font size; generous, since the reader's font is unknown


def safe(words: object) -> str:
    return escape(NOT_XML.sub("\ufffd", str(words)))


def tag(name: str, /, *children: str, **attributes: object) -> str:
    """An element. Children are markup; attribute values are escaped, and left out when None."""
    listed = "".join(map(_attribute, attributes, attributes.values()))
    return f"<{name}{listed}>{''.join(children)}</{name}>" if children else f"<{name}{listed}/>"


@lru_cache(KEPT, typed=True)
def _attribute(key: str, value: object) -> str:
    if value is None:
        return ""
    # Adding 0 turns -0.0 into 0.0.
    written = f"{round(value, 2) + 0:g}" if isinstance(value, float) else safe(value)
    return f' {key.rstrip("_").replace("_", "-")}="{written}"'


@lru_cache(KEPT)
def xy(point: complex) -> str:
    return f"{round(point.real, 1) + 0:g},{round(point.imag, 1) + 0:g}"


def text(
    at: complex,
    words: object,
    size: float = 13,
    fill: str = INK,
    anchor: str = "middle",
    bold: bool = False,
    halo: bool = False,
) -> str:
    """Text centred vertically on `at`. A halo keeps it legible on top of lines."""
    behind = {"stroke": PAPER, "stroke_width": 4, "paint_order": "stroke"} if halo else {}
    place = {"x": float(at.real), "y": at.imag + 0.35 * size, "text_anchor": anchor}
    return tag("text", safe(words), **place, font_size=size, fill=fill, font_weight=600 if bold else None, **behind)


def badge(at: complex, words: str) -> str:
    """Small text on a patch of paper, to sit on a line."""
    width = text_width(words, 12) + 6
    return box(at - width / 2 - 7j, width, 14, fill=PAPER) + text(at, words, 12)


def text_width(words: str, size: float = 13) -> float:
    return LETTER_WIDTH * size * len(words)


def shorten(words: str, most: int) -> str:
    return words if len(words) <= most else words[: most - 1] + "…"


def circle(at: complex, radius: float, **style: object) -> str:
    return tag("circle", cx=float(at.real), cy=float(at.imag), r=radius, **style)


def box(corner: complex, width: float, height: float, **style: object) -> str:
    return tag("rect", x=float(corner.real), y=float(corner.imag), width=width, height=height, **style)


def polygon(points: Sequence[complex], **style: object) -> str:
    return tag("polygon", points=" ".join(map(xy, points)), **style)


def line(points: Sequence[complex], stroke: str = INK, **style: object) -> str:
    return tag("polyline", points=" ".join(map(xy, points)), fill="none", stroke=stroke, **style)


def handle(points: Sequence[complex], *children: str) -> str:
    """Something to drag: the viewer picks the state nearest to the pointer. A wide unseen line is easy to catch."""
    return tag("g", line(points, "transparent", stroke_width=22), *children, data_handle="yes")


def shifted(by: complex, *children: str) -> str:
    return tag("g", *children, transform=f"translate({xy(by)})")


def unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1


@dataclass(frozen=True)
class Track:
    """The way that an arrow takes, as a line through points."""

    points: Sequence[complex]

    @classmethod
    def curve(cls, start: complex, control: complex, end: complex) -> "Track":
        steps = [k / 12 for k in range(13)]
        return cls([(1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end for t in steps])

    @property
    def length(self) -> float:
        return sum(abs(b - a) for a, b in pairwise(self.points))

    def at(self, share: float) -> complex:
        left = share * self.length
        for a, b in pairwise(self.points):
            if left <= abs(b - a):
                return a + left * unit(b - a)
            left -= abs(b - a)
        return self.points[-1]

    def _shaft(self, head: float) -> list[complex]:
        """The points of the track, without the last stretch of length `head`."""
        tip = self.points[-1]
        end = self.at(max(0, 1 - head / (self.length or 1)))
        return [point for point in self.points[:-1] if abs(point - tip) > head] + [end]

    def arrow(self, stroke: str, width: float = 1.3, dashed: bool = False) -> str:
        return _arrow(tuple(self.points), stroke, width, dashed)

    def dots(self, stroke: str, share: float, spacing: float = DOT_SPACING) -> str:
        """Moving dots. The number that pass a point each second is in proportion to `share`."""
        if share < 0.002:
            return ""
        count = max(1, round(self.length / spacing))
        seconds = count * spacing / (TOP_SPEED * share)
        return _dots(tuple(self.points), stroke, count).replace('dur=""', f'dur="{seconds:.2f}s"')


@lru_cache(KEPT)
def _dots(points: tuple[complex, ...], stroke: str, count: int) -> str:
    """Each starts where it is drawn, so that a viewer without animation shows them spread over the arrow."""
    shaft = Track(Track(points)._shaft(HEAD + 8))
    dots = []
    for k in range(count):
        share = (k + 0.5) / count
        at = shaft.at(share)
        motion = tag(
            "animateMotion",
            path="M" + "L".join(xy(point - at) for point in shaft.points),
            keyPoints=f"{share:.3f};1;0;{share:.3f}",
            keyTimes=f"0;{1 - share:.3f};{1 - share:.3f};1",
            calcMode="linear",
            dur="",
            repeatCount="indefinite",
        )
        style = {"fill": PAPER, "stroke": stroke, "stroke_width": 1.6}
        dots.append(tag("circle", motion, class_="dot", cx=float(at.real), cy=float(at.imag), r=3.4, **style))
    return "".join(dots)


@lru_cache(KEPT)
def _arrow(points: tuple[complex, ...], stroke: str, width: float, dashed: bool) -> str:
    shaft = Track(points)._shaft(HEAD + 1.2 * width)
    tip = points[-1]
    wing = 1j * unit(tip - shaft[-1]) * (2.3 + 0.75 * width)
    body = line(shaft, stroke, stroke_width=width, stroke_dasharray="4 3" if dashed else None)
    return body + polygon([tip, shaft[-1] + wing, shaft[-1] - wing], fill=stroke)
