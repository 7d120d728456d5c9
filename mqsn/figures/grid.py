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
    parts, lefts = [], [8 + sum(widths[:k]) for k in range(len(widths) + 1)]
    for (r, c), hue in (marked or {}).items():
        parts.append(
            svg.box(
                complex(lefts[c] + 1, r * height + 1),
                widths[c] - 2,
                height - 2,
                rx=4,
                fill=hue,
                fill_opacity=0.15,
                stroke=hue,
            )
        )
    for r, row in enumerate(rows):
        for c, words in enumerate(row):
            x, anchor = (lefts[0] + 5, "start") if c == 0 else (lefts[c] + widths[c] / 2, "middle")
            parts.append(svg.text(complex(x, (r + 0.5) * height), words, 13 if r else 12, INK if r else MUTED, anchor))
    parts.append(svg.line([complex(8, height), complex(lefts[-1], height)], FAINT))
    spoken = "; ".join(", ".join(filter(None, row)) for row in rows)
    return Picture("".join(parts), lefts[-1] + 4, height * len(rows) + 4, f"{spoken}.")
