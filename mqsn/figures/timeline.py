"""Events as ticks along a time axis."""

from collections.abc import Sequence

from mqsn.figures import svg
from mqsn.figures.palette import FAINT, INK, MUTED
from mqsn.figures.picture import Picture
from mqsn.inputs import Array
from mqsn.tables import show

LEFT, LENGTH, ROW = 185, 600, 42


def ticks(rows: Sequence[tuple[str, str, str, Array]], duration: float) -> Picture:
    """A row per stream, from its (name, remark, colour, event times)."""
    parts = []
    for k, (name, remark, hue, times) in enumerate(rows):
        y = 22 + ROW * k
        marks = "".join(f"M{LEFT + LENGTH * time / duration:.1f},{y - 12}v24" for time in times)
        parts += [
            svg.text(complex(8, y - 8), name, 13, INK, "start", bold=True),
            svg.text(complex(8, y + 9), remark, 12, MUTED, "start"),
            svg.line([complex(LEFT, y), complex(LEFT + LENGTH, y)], FAINT),
            svg.tag("path", d=marks, stroke=hue, stroke_width=1.2),
        ]
    axis = complex(LEFT, ROW * len(rows) + 4)
    parts.append(svg.line([axis, axis + LENGTH], MUTED))
    for share in (0, 1 / 3, 2 / 3, 1):
        at = axis + share * LENGTH
        parts += [svg.line([at, at + 4j], MUTED), svg.text(at + 14j, show(float(share * duration), 3), 12, MUTED)]
    parts.append(svg.text(axis + LENGTH / 2 + 20j, "time", 12))
    spoken = " ".join(f"{name}: {remark}." for name, remark, _, _ in rows)
    return Picture("".join(parts), LEFT + LENGTH + 16, axis.imag + 32, f"Events over time. {spoken}")
