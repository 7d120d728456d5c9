"""The widgets of a lab: a panel of controls above a viewer."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import ipywidgets as widgets

from mqsn.figures import svg
from mqsn.figures.lifetime import close_with_parts
from mqsn.figures.picture import Picture
from mqsn.figures.viewer import Viewer
from mqsn.labs.controls import Control, Focus, Setter


class View:
    """It starts at `values`, and reports each move of a control as changed(name=value)."""

    def __init__(
        self,
        controls: Mapping[str, Control],
        values: Mapping[str, Any],
        changed: Callable[..., None],
        reset: Callable[[], None],
    ) -> None:
        self._changed = changed
        self._is_moved_by_code = False
        self._pickable: Mapping[str, Any] = {}
        self._setters: dict[str, Setter] = {}
        self.viewer = Viewer()
        groups: dict[str, list[Any]] = {}
        for name, control in controls.items():
            members, self._setters[name] = control._build(values[name], partial(self._moved, name))
            if members:
                groups.setdefault(control.group, []).extend(members)
            if isinstance(control, Focus):
                self.viewer.can_pick = True
                self.viewer.observe(partial(self._picked, name), "picked")
        self.box = widgets.VBox([_panel(groups, reset), self.viewer]).add_class("mqsn-lab")

    def move_controls(self, values: Mapping[str, Any]) -> None:
        self._is_moved_by_code = True
        try:
            for name, value in values.items():
                self._setters[name](value)
        finally:
            self._is_moved_by_code = False

    def show(self, picture: Picture, sentence: str) -> None:
        self._pickable = picture._states
        self.viewer.show(picture._markup(), sentence)

    def close(self) -> None:
        close_with_parts(self.box)

    def _moved(self, name: str, value: Any) -> None:
        if not self._is_moved_by_code:
            self._changed(**{name: value})

    def _picked(self, name: str, change: Any) -> None:
        if change.new in self._pickable:
            self._changed(**{name: self._pickable[change.new]})
        self.viewer.picked = ""  # so that the same state can be picked again after a reset


def _panel(groups: dict[str, list[Any]], reset: Callable[[], None]) -> Any:
    """A column of controls per group, with the reset button after them."""
    button = widgets.Button(description="Reset", tooltip="Put all controls back", layout={"width": "76px"})
    button.on_click(lambda _: reset())
    columns = []
    for title, members in groups.items():
        if isinstance(members[0], widgets.Box):  # a control that does its own layout
            columns += members
        else:
            columns.append(_column(title, members))
    return widgets.HBox([*columns, button]).add_class("mqsn-controls")


def _column(title: str, members: list[Any]) -> Any:
    label_width = max(svg.text_width(member.description, 12) for member in members) + 12
    for member in members:
        is_buttons = isinstance(member, widgets.ToggleButtons)
        member.style.description_width = "initial" if is_buttons else f"{label_width:.0f}px"
        member.layout.width = "auto"
    if title:
        members = [widgets.Label(title).add_class("mqsn-heading"), *members]
    return widgets.VBox(members, layout={"flex": f"1 1 {label_width + 117:.0f}px", "max_width": "400px"})
