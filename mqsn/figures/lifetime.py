"""Closing widgets that can no longer be seen.

Running a cell again clears its output, but the widgets of that output stay in the kernel and in the browser until
they are closed. The front end tells the kernel which cell it runs, so each cell can keep a list of what to close.
"""

from collections.abc import Callable
from typing import Any

from IPython import get_ipython

_cleanups: dict[str, list[Callable[[], None]]] = {}  # by the id of the cell


def when_cell_runs_again(cleanup: Callable[[], None]) -> None:
    """Call `cleanup` once, before the current cell next runs. Where cells have no id, it is never called."""
    shell = get_ipython()
    if not hasattr(shell, "get_parent"):  # a script or a terminal
        return
    cell_id = shell.get_parent().get("metadata", {}).get("cellId")
    if not cell_id:
        return
    if _before_cell not in shell.events.callbacks["pre_run_cell"]:
        shell.events.register("pre_run_cell", _before_cell)
    _cleanups.setdefault(cell_id, []).append(cleanup)


def _before_cell(cell: Any) -> None:
    for cleanup in _cleanups.pop(getattr(cell, "cell_id", ""), []):
        cleanup()


def close_with_parts(widget: Any) -> None:
    """A widget's children, layout and style are widgets too, and its own `close` leaves them open."""
    widget.close()
    for child in getattr(widget, "children", ()):
        close_with_parts(child)
    for name in "layout", "style":
        if widget.has_trait(name):
            getattr(widget, name).close()
