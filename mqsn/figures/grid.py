"""Small tables inside a picture."""

from collections.abc import Mapping, Sequence

from mqsn.figures import svg
from mqsn.figures.palette import FAINT, INK, MUTED
from mqsn.figures.picture import Picture


def grid(
    rows: Sequence[Sequence[str]],
    widths: Sequence[float],
    marked: Mapping[tuple[int, int], str] | None = None,
    height: float = 24,
) -> Picture:
    """The first row is the header. A marked (row, column) is framed and tinted in its colour."""
    lefts = [8 + sum(widths[:column]) for column in range(len(widths) + 1)]
    parts = []
    for (row, column), hue in (marked or {}).items():
        corner = complex(lefts[column] + 1, row * height + 1)
        parts.append(svg.box(corner, widths[column] - 2, height - 2, rx=4, fill=hue, fill_opacity=0.15, stroke=hue))
    for row, cells in enumerate(rows):
        y = (row + 0.5) * height
        size, ink = (12, MUTED) if row == 0 else (13, INK)
        for column, words in enumerate(cells):
            if column == 0:
                parts.append(svg.text(complex(lefts[0] + 5, y), words, size, ink, "start"))
            else:
                parts.append(svg.text(complex(lefts[column] + widths[column] / 2, y), words, size, ink))
    parts.append(svg.line([complex(8, height), complex(lefts[-1], height)], FAINT))
    spoken = "; ".join(", ".join(filter(None, row)) for row in rows)
    return Picture("".join(parts), lefts[-1] + 4, height * len(rows) + 4, f"{spoken}.")
