"""The control that edits a design: a few settings, and a sheet with a row per queue."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import ipywidgets as widgets

from mqsn.errors import ModelError
from mqsn.labs.builder.design import PRESETS, Design
from mqsn.labs.controls import Control, Setter, giving_way
from mqsn.limits import PLAYGROUND_QUEUES
from mqsn.networks.blocking import PROTOCOLS

NO_PRESET = "Your own"
COLUMNS = {"arrival": "Arrivals a", "service": "Service μ", "servers": "Servers", "capacity": "Room"}
QUEUES = range(PLAYGROUND_QUEUES.most)
SERVERS = [(str(n), n) for n in range(1, 9)] + [("∞", math.inf)]
ROOMS = [("∞", math.inf)] + [(str(n), n) for n in range(1, 11)]


@dataclass(frozen=True)
class Editor(Control):
    """Its value is the name of a preset, or a design."""

    value: Any
    group = "Network"

    def _checked(self, value: Any) -> Design:
        if isinstance(value, Design):
            return value
        if not isinstance(value, str) or value not in PRESETS:
            raise ModelError(f"There is no preset {value!r}. Choose from {', '.join(map(repr, PRESETS))}.")
        return PRESETS[value]

    def _build(self, value: Any, changed: Setter) -> tuple[list[Any], Setter]:
        form = _Form(value, changed)
        return [form.box], form.show


def _always(design: Design) -> bool:
    return True


def _is_open(design: Design) -> bool:
    return design.kind == "open"


def _is_closed(design: Design) -> bool:
    return design.kind == "closed"


def _can_fill(design: Design) -> bool:
    return any(row.capacity < math.inf for row in design.rows[: design.size])


def _preset_name(design: Design) -> str:
    for name, preset in PRESETS.items():
        if preset == design:
            return name
    return NO_PRESET


@dataclass(frozen=True)
class _Field:
    """A widget, and the part of a design that it edits."""

    widget: Any
    read: Callable[[Design], Any]
    write: Callable[[Design, Any], Design]
    matters: Callable[[Design], bool] = _always


def _settings() -> list[_Field]:
    def labelled(description: str) -> dict[str, Any]:
        return {"description": description, "layout": {"width": "250px"}, "style": {"description_width": "72px"}}

    def setting(name: str, widget: Any, matters: Callable[[Design], bool] = _always) -> _Field:
        def write(design: Design, value: Any) -> Design:
            return replace(design, **{name: value})

        return _Field(widget, lambda design: getattr(design, name), write, matters)

    preset = widgets.Dropdown(options=[*PRESETS, NO_PRESET], **labelled("Start from"))
    return [
        _Field(preset, _preset_name, lambda design, name: PRESETS.get(name, design)),
        setting("kind", widgets.Dropdown(options=["open", "closed"], **labelled("Kind"))),
        setting("blocking", widgets.Dropdown(options=PROTOCOLS, **labelled("When full")), _can_fill),
        setting("size", widgets.IntSlider(min=1, max=len(QUEUES), **labelled("Queues"))),
        setting("population", widgets.IntSlider(min=1, max=30, **labelled("Customers")), _is_closed),
    ]


def _queue_fields(index: int, layout: Any) -> list[_Field]:
    def column(name: str, widget: Any, matters: Callable[[Design], bool] = _always) -> _Field:
        def write(design: Design, value: float) -> Design:
            return design.with_row(index, **{name: round(value, 10)})

        widget.tooltip = f"Queue {index + 1}: {COLUMNS[name]}"
        return _Field(widget, lambda design: getattr(design.rows[index], name), write, matters)

    return [
        column("arrival", widgets.BoundedFloatText(min=0, max=100, step=0.1, layout=layout), _is_open),
        column("service", widgets.BoundedFloatText(min=0.1, max=100, step=0.1, layout=layout)),
        column("servers", widgets.Dropdown(options=SERVERS, layout=layout)),
        column("capacity", widgets.Dropdown(options=ROOMS, layout=layout)),
    ]


def _link_field(source: int, target: int, layout: Any) -> _Field:
    def write(design: Design, chance: float) -> Design:
        chances = design.rows[source].chances(design.size)
        return design.with_row(source, routing=tuple(giving_way(chances, target, chance)))

    tooltip = f"From {source + 1} to {target + 1}"
    widget = widgets.BoundedFloatText(min=0, max=1, step=0.05, tooltip=tooltip, layout=layout)
    if target == 0:  # in a closed network this is the rest of the row, and cannot be edited
        return _Field(widget, lambda design: design.chances(source)[0], write, _is_open)
    return _Field(widget, lambda design: design.rows[source].chances(len(QUEUES))[target], write)


class _Form:
    def __init__(self, design: Design, changed: Setter) -> None:
        self._design = design
        self._changed = changed
        self._is_moved_by_code = False
        self._fields = _settings()
        top = widgets.HBox([field.widget for field in self._fields], layout={"flex_flow": "row wrap"})

        # A queue's row and column share a layout that can hide them, since rebuilding the sheet is slow.
        self._layouts = [widgets.Layout(width="auto", margin="0") for _ in QUEUES]
        cells = [widgets.Label(title, layout=self._layouts[0]) for title in ["", *COLUMNS.values()]]
        cells += [widgets.Label(f"To {target + 1}", layout=self._layouts[target]) for target in QUEUES]
        for source in QUEUES:
            row = _queue_fields(source, self._layouts[source])
            row += [_link_field(source, target, self._layouts[max(source, target)]) for target in QUEUES]
            self._fields += row
            cells.append(widgets.Label(f"Queue {source + 1}", layout=self._layouts[source]))
            cells += [field.widget for field in row]
        self._sheet = widgets.GridBox(cells).add_class("mqsn-sheet")
        self.box = widgets.VBox([top, self._sheet], layout={"width": "100%", "margin": "0 0 6px"})

        self.show(design)
        for field in self._fields:
            field.widget.observe(partial(self._edited, field), "value")

    def _edited(self, field: _Field, change: Any) -> None:
        if not self._is_moved_by_code:
            self._changed(field.write(self._design, change.new))

    def show(self, design: Design) -> None:
        self._design = design
        self._is_moved_by_code = True
        try:
            for field in self._fields:
                field.widget.value = field.read(design)
                field.widget.disabled = not field.matters(design)
        finally:
            self._is_moved_by_code = False
        for index, layout in enumerate(self._layouts):
            layout.display = None if index < design.size else "none"
        columns = 1 + len(COLUMNS) + design.size
        self._sheet.layout.grid_template_columns = f"repeat({columns}, minmax(0, 76px))"
