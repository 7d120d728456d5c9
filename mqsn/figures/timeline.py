"""What happens along a time axis: events as ticks, and paths as staircases."""

from collections.abc import Sequence

from mqsn.arithmetic import Array
from mqsn.chains.paths import Path
from mqsn.figures import svg
from mqsn.figures.palette import FAINT, INK, MUTED
from mqsn.figures.picture import Picture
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


def steps(path: Path, title: str, top: int, hue: str = INK, width: float = 380, height: float = 130) -> Picture:
    """A path of counts from 0 to `top`, as a staircase."""
    origin = complex(46, height - 22)
    across, up = width - 60, height - 52
    levels = [origin.imag - up * min(n, top) / top for n in path.states]
    turns = "".join(
        f"H{origin.real + across * t / path.duration:.1f}V{y:.1f}" for t, y in zip(path.times, levels, strict=True)
    )
    parts = [
        svg.text(8 + 12j, title, 13, INK, "start", bold=True),
        svg.line([origin - 1j * up - 4, origin + 4j - 4, origin + 4j + across], MUTED),
        svg.tag(
            "path",
            d=f"M{origin.real},{levels[0]:.1f}{turns}H{origin.real + across}",
            fill="none",
            stroke=hue,
            stroke_width=1.5,
        ),
        *(svg.text(origin - 9 - 1j * up * n / top, n, 12, MUTED, "end") for n in (0, top)),
        svg.text(origin - 24 - 0.5j * up, "n", 12),
        svg.text(origin + 15j, 0, 12, MUTED),
        svg.text(origin + 15j + across / 2, "time", 12),
        svg.text(origin + 15j + across, show(path.duration), 12, MUTED),
    ]
    return Picture("".join(parts), width, height, f"{title}: a path of the count over time.")
