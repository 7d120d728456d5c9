"""The widget that shows a picture: it keeps the animation's clock, can pause, and reports clicks."""

import json
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from mqsn.figures import palette

HERE = Path(__file__).parent


class Viewer(anywidget.AnyWidget):
    _esm = (HERE / "viewer.js").read_text(encoding="utf-8")
    _css = (HERE / "viewer.css").read_text(encoding="utf-8") + palette.dark_style(
        '[data-jp-theme-light="false"] .mqsn-viewer'
    )

    # A slider mostly changes a few numbers in the picture, so only the tags that differ from `base` are sent.
    base = traitlets.Unicode().tag(sync=True)
    edits = traitlets.Unicode("[]").tag(sync=True)  # JSON already, or ipywidgets would search each entry for buffers
    sentence = traitlets.Unicode().tag(sync=True)
    can_pick = traitlets.Bool(False).tag(sync=True)
    picked = traitlets.Unicode().tag(sync=True)

    def show(self, markup: str, sentence: str) -> None:
        tags = markup.split("<")
        old = self.base.split("<")
        with self.hold_sync():
            if len(tags) == len(old):
                self.edits = json.dumps([(k, tag) for k, tag in enumerate(tags) if tag != old[k]])
            else:
                self.base = markup
                self.edits = "[]"
            self.sentence = sentence


def view_of(widget: Any) -> dict[str, Any]:
    """The part of an output that shows a live widget."""
    view = {"version_major": 2, "version_minor": 0, "model_id": widget.model_id}
    return {"application/vnd.jupyter.widget-view+json": view}
