"""Matplotlib plots in the course's style, turned into pictures."""

import io
import re
from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mqsn.figures import palette, svg
from mqsn.figures.palette import BLUE, FAINT, MUTED, RED
from mqsn.figures.picture import Picture
from mqsn.inputs import Vector

STYLE: dict[Any, Any] = {
    "font.size": 12,
    "axes.titlesize": 14,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.02,  # a fixed place spares matplotlib from measuring everything
    "axes.edgecolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=[palette.colour(k) for k in (1, 0, 2, 3, 4, 5)]),
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "svg.fonttype": "none",  # text stays text: quick to write, and it follows the theme
    "svg.hashsalt": "mqsn",
}
LEFT, RIGHT, BOTTOM, TOP = 64, 14, 46, 32


def axes(title: str, xlabel: str, ylabel: str, width: float = 420, height: float = 290, left: float = LEFT) -> Axes:
    """Labelled axes with fixed margins, sized in pixels."""
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(width / 72, height / 72))
        inner = (width - left - RIGHT) / width, (height - BOTTOM - TOP) / height
        result = figure.add_axes((left / width, BOTTOM / height, *inner), xlabel=xlabel, ylabel=ylabel)
        result.set_title(title, x=(8 - left) / (width - left - RIGHT))
        result.xaxis.set_label_coords(0.5, -27 / (height - BOTTOM - TOP))
        result.yaxis.set_label_coords((20 - left) / (width - left - RIGHT), 0.5)
        result.locator_params(nbins=5, steps=[1, 2, 5, 10])
    return result


def bars(ax: Axes, places: Vector, heights: Vector, colour: str, width: float = 0.8, **style: Any) -> None:
    """Bars as one shape, which is many times quicker to draw than a patch for each."""
    x = np.add.outer(np.asarray(places), np.array([-1, -1, 1, 1]) * width / 2)
    y = np.outer(np.asarray(heights, dtype=float), [0, 1, 1, 0])
    ax.fill(x.ravel(), y.ravel(), color=colour, linewidth=0, **style)


def paired_bars(ax: Axes, series: Mapping[str, Any]) -> None:
    """Two named lists of heights, side by side at 0, 1, ..."""
    (first_name, first), (second_name, second) = series.items()
    places = np.arange(len(first))
    bars(ax, places - 0.17, first, BLUE, 0.32, alpha=1, label=first_name)
    bars(ax, places + 0.17, second, RED, 0.32, alpha=0.5, label=second_name)


def legend(ax: Axes, place: Any = "upper right", columns: int = 1) -> None:
    ax.legend(loc=place, ncols=columns, fontsize=12, edgecolor="none", framealpha=0.85, borderaxespad=0.1)


def picture(plot: Axes | Figure, description: str = "", zoom: float = 1) -> Picture:
    """The plot as SVG. Without a description, it is described by its titles and labels."""
    figure: Any = plot.figure
    file = io.StringIO()
    with matplotlib.rc_context(STYLE):
        figure.savefig(file, format="svg", transparent=True, metadata={"Date": None})
    written = file.getvalue()
    # Keep the drawing, and drop the file's header and its style sheet, which would leak into the page.
    body = written[written.index("</defs>") + len("</defs>") : written.rindex("</svg>")]
    body = re.sub(r"font-family: [^;\"]*;? ?", "", re.sub(r"\n *", " ", body.replace("xlink:href", "href")))
    # A marker is a copy of a path that the dark theme cannot reach, so let it take the colours of its place of use.
    body = re.sub(r'(<path id="m\w+" d="[^"]*") style="[^"]*"', r"\1", body)
    width, height = figure.get_size_inches() * 72 * zoom
    if not description:
        description = " ".join(map(_described, figure.axes))
    return Picture(svg.tag("g", body, transform=f"scale({zoom:g})"), float(width), float(height), description)


def _described(ax: Axes) -> str:
    title = ax.get_title("left") or ax.get_title() or "Plot"
    return f"{title}: {ax.get_ylabel() or 'y'} against {ax.get_xlabel() or 'x'}."
