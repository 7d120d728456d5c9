"""A finished picture: shown in a notebook, placed beside another, or saved."""

import base64
import os
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from mqsn.checks.verdict import Verdict
from mqsn.errors import ModelError
from mqsn.figures import palette, svg
from mqsn.figures.palette import INK, PAPER
from mqsn.inputs import State

FONT = "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif"
# Only a file of its own carries a style sheet; inside a page it would leak into other cells.
FILE_STYLE = (
    f"@media(prefers-color-scheme:dark){{{palette.dark_style('svg:root')}}}"
    "@media(prefers-reduced-motion:reduce){svg:root .dot{display:none}}"
)


@dataclass(frozen=True, repr=False)
class Picture:
    """An SVG picture, as `diagram`, `network_diagram` and the labs give it. A notebook shows it, with its animation.

    Attributes
    ----------
    width, height : float
        Its size in pixels.
    description : str
        What it shows, in words, for screen readers.

    Examples
    --------
    >>> import mqsn
    >>> picture = mqsn.diagram(mqsn.Queue(arrival_rate=1, service_rate=2, capacity=3).chain())
    >>> picture.description
    'Transition diagram of 4 states.'
    """

    _body: str
    width: float
    height: float
    description: str
    _states: Mapping[str, State] = field(default_factory=dict)  # what can be clicked, by its key in the markup

    @property
    def svg(self) -> str:
        """The text of an SVG file, which follows the viewer's light or dark theme.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.diagram(mqsn.MarkovChain.from_rates({(0, 1): 1, (1, 0): 2})).svg
        '<svg xmlns=...</svg>'
        """
        return self._markup(svg.tag("style", FILE_STYLE) + svg.box(0, self.width, self.height, fill=PAPER))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .svg file. Any browser plays its animation.

        Parameters
        ----------
        path : str or path
            The file to write, or to overwrite.

        Raises
        ------
        ModelError
            If the name does not end in .svg.

        Examples
        --------
        >>> import mqsn
        >>> import tempfile
        >>> picture = mqsn.diagram(mqsn.MarkovChain.from_rates({(0, 1): 1, (1, 0): 2}))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     picture.save(f"{folder}/machine.svg")
        """
        if Path(path).suffix.lower() != ".svg":
            raise ModelError(f"Pictures are saved as SVG, so the file name must end in .svg, unlike {path}.")
        Path(path).write_text(self.svg + "\n", encoding="utf-8", newline="\n")

    def _indented(self, by: float) -> "Picture":
        return _arranged((self,), [complex(by)])

    def _markup(self, backdrop: str = "") -> str:
        size = {"width": round(self.width), "height": round(self.height)}
        return svg.tag(
            "svg",
            backdrop,
            svg.tag("g", self._body, fill=INK, stroke_linejoin="round"),
            xmlns="http://www.w3.org/2000/svg",
            viewBox=f"0 0 {size['width']} {size['height']}",
            **size,
            font_family=FONT,
            role="img",
            aria_label=self.description,
        )

    def _repr_html_(self) -> str:
        # An untrusted notebook hides inline SVG, but shows it as the source of an image.
        source = "data:image/svg+xml;base64," + base64.b64encode(self.svg.encode()).decode()
        return svg.tag("img", src=source, alt=self.description, width=round(self.width))

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """A moving picture is shown in a viewer, for its pause button."""
        if "<animate" not in self._body:
            return {}
        from mqsn.figures.lifetime import close_with_parts, when_cell_runs_again
        from mqsn.figures.viewer import Viewer, view_of

        viewer = Viewer(base=self._markup())
        when_cell_runs_again(partial(close_with_parts, viewer))
        return view_of(viewer)

    def __repr__(self) -> str:
        return f"<Picture: {self.description}>"


def beside(*pictures: Picture, gap: float = 12, top: bool = False) -> Picture:
    """Pictures from left to right, centred on one line or flush with the top."""
    height = max(picture.height for picture in pictures)
    x = 0.0
    places = []
    for picture in pictures:
        places.append(complex(x, 0 if top else (height - picture.height) / 2))
        x += picture.width + gap
    return _arranged(pictures, places)


def above(*pictures: Picture, gap: float = 4) -> Picture:
    """Pictures from top to bottom, flush left."""
    y = 0.0
    places = []
    for picture in pictures:
        places.append(complex(0, y))
        y += picture.height + gap
    return _arranged(pictures, places)


def _arranged(pictures: tuple[Picture, ...], places: list[complex]) -> Picture:
    placed = list(zip(pictures, places, strict=True))
    return Picture(
        "".join(svg.shifted(at, picture._body) for picture, at in placed),
        max(at.real + picture.width for picture, at in placed),
        max(at.imag + picture.height for picture, at in placed),
        " ".join(picture.description for picture in pictures if picture.description),
        {key: state for picture in pictures for key, state in picture._states.items()},
    )


def heading(title: str, subtitle: str = "", fill: str = INK) -> Picture:
    body = svg.text(8 + 14j, title, 16, fill, "start", bold=True)
    if subtitle:
        body += svg.text(8 + 35j, subtitle, 12, palette.MUTED, "start")
    width = 16 + max(svg.text_width(title, 17), svg.text_width(subtitle, 11))
    return Picture(body, width, 46 if subtitle else 28, f"{title}.")


def finding(holds: object, if_true: str, if_false: str, subtitle: str = "") -> Picture:
    """A heading that says whether something holds."""
    if holds:
        return heading(f"{if_true} ✓", subtitle)
    return heading(f"{if_false} ✗", subtitle, palette.BAD)


def ruling(verdict: Verdict, subtitle: str) -> Picture:
    return finding(verdict, f"{verdict.claim} holds", f"{verdict.claim} fails", subtitle)


def caption(*lines: str) -> Picture:
    """Small print that helps to read a picture."""
    body = (svg.text(complex(8, 10 + 17 * k), line, 12, palette.MUTED, "start") for k, line in enumerate(lines))
    return Picture("".join(body), 16 + max(svg.text_width(line, 11) for line in lines), 17 * len(lines) + 4, "")


def notice(message: str, width: float = 640, height: float = 120) -> Picture:
    """A message in place of a picture."""
    lines = textwrap.wrap(message, int((width - 40) / svg.text_width("m", 14))) or [""]
    height = max(height, 22 * len(lines) + 40)
    top = (height - 22 * (len(lines) - 1)) / 2
    frame = svg.box(1 + 1j, width - 2, height - 2, rx=8, fill="none", stroke=palette.BAD, stroke_dasharray="6 4")
    words = (svg.text(complex(width / 2, top + 22 * k), line, 14) for k, line in enumerate(lines))
    return Picture(frame + "".join(words), width, height, message)
