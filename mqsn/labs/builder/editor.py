"""The control that edits a design: a few settings, and a sheet with a row per queue."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import ipywidgets as widgets

from mqsn.errors import ModelError
from mqsn.labs.builder.design import MOST_QUEUES, PRESETS, Design
from mqsn.labs.controls import Control, Routing, Setter
from mqsn.networks.blocking import PROTOCOLS

OWN = "Your own"
COLUMNS = {"arrival": "Arrivals a", "service": "Service μ", "servers": "Servers", "capacity": "Room"}


@dataclass(frozen=True)
class Editor(Control):
    """Its value is the name of a preset, or a design."""

    value: Any
    group = "Network"

    def _checked(self, value: Any) -> Design:
        if not isinstance(value, Design) and value not in list(PRESETS):
            raise ModelError(f"There is no preset {value!r}. Choose from {', '.join(map(repr, PRESETS))}.")
        return value if isinstance(value, Design) else PRESETS[value]

    def _build(self, changed: Setter) -> tuple[list[Any], Setter]:
        form = _Form(self._checked(self.value), changed)
        return [form.box], form.show


class _Form:
    def __init__(self, design: Design, changed: Setter) -> None:
        self._design, self._changed = design, changed
        self._bound: list[tuple[Any, Callable[[Design], Any], Callable[[Design], bool]]] = []
        self._is_showing = False

        def preset_of(own: Design) -> str:
            return next((name for name, preset in PRESETS.items() if preset == own), OWN)

        preset = widgets.Dropdown(description="Start from", options=[*PRESETS, OWN])
        settings = {
            "kind": widgets.Dropdown(description="Kind", options=["open", "closed"]),
            "blocking": widgets.Dropdown(description="When full", options=PROTOCOLS),
            "size": widgets.IntSlider(description="Queues", min=1, max=MOST_QUEUES),
            "population": widgets.IntSlider(description="Customers", min=1, max=30),
        }
        matters = {
            "blocking": lambda own: any(row.capacity < math.inf for row in own.rows[: own.size]),
            "population": lambda own: own.kind == "closed",
        }
        self._bind(preset, preset_of, lambda own, name: own if name == OWN else PRESETS[name])
        for name, widget in settings.items():
            self._bind(
                widget,
                lambda own, name=name: getattr(own, name),
                lambda own, new, name=name: replace(own, **{name: new}),
                matters.get(name),
            )
        for widget in preset, *settings.values():
            widget.layout.width, widget.style.description_width = "250px", "72px"

        titles = ["", *COLUMNS.values(), *(f"To {j}" for j in range(1, MOST_QUEUES + 1))]
        rows = [[*map(widgets.Label, titles)], *map(self._row, range(MOST_QUEUES))]
        # A queue's row and column share a layout that can hide them, since rebuilding the sheet is slow.
        self._layouts = [widgets.Layout(width="auto", margin="0") for _ in range(MOST_QUEUES)]
        for source, row in enumerate(rows):
            for target, cell in enumerate(row, start=-len(COLUMNS)):
                cell.layout = self._layouts[max(source, target, 1) - 1]
        self._sheet = widgets.GridBox([cell for row in rows for cell in row]).add_class("mqsn-sheet")
        top = widgets.HBox([preset, *settings.values()], layout={"flex_flow": "row wrap"})
        self.box = widgets.VBox([top, self._sheet], layout={"width": "100%", "margin": "0 0 6px"})
        self.show(design)

    def _row(self, i: int) -> list[Any]:
        cells = {
            "arrival": widgets.BoundedFloatText(min=0, max=100, step=0.1),
            "service": widgets.BoundedFloatText(min=0.1, max=100, step=0.1),
            "servers": widgets.Dropdown(options=[*((str(n), n) for n in range(1, 9)), ("∞", math.inf)]),
            "capacity": widgets.Dropdown(options=[("∞", math.inf), *((str(n), n) for n in range(1, 11))]),
        }
        for name, cell in cells.items():
            cell.tooltip = f"Queue {i + 1}: {COLUMNS[name]}"
            self._bind(
                cell,
                lambda own, name=name: getattr(own.rows[i], name),
                lambda own, new, name=name: own.with_row(
                    i, **{name: round(new, 10) if isinstance(new, float) else new}
                ),
                (lambda own: own.kind == "open") if name == "arrival" else None,
            )

        def rerouted(own: Design, j: int, chance: float) -> Design:
            return own.with_row(i, routing=tuple(Routing._giving_way(own.rows[i].chances(own.size), j, chance)))

        links = [
            widgets.BoundedFloatText(min=0, max=1, step=0.05, tooltip=f"From {i + 1} to {j + 1}")
            for j in range(MOST_QUEUES)
        ]
        for j, link in enumerate(links):
            self._bind(
                link,
                lambda own, j=j: own.rows[i].chances(MOST_QUEUES)[j] if j else own.chances(i)[0],
                lambda own, new, j=j: rerouted(own, j, new),
                None if j else lambda own: own.kind == "open",
            )
        return [widgets.Label(f"Queue {i + 1}"), *cells.values(), *links]

    def _bind(
        self,
        widget: Any,
        read: Callable[..., Any],
        write: Callable[..., Design],
        matters: Callable[[Design], bool] | None = None,
    ) -> None:
        self._bound.append((widget, read, matters or (lambda _: True)))
        widget.observe(lambda change: self._is_showing or self._changed(write(self._design, change.new)), "value")

    def show(self, design: Design) -> None:
        self._design, self._is_showing = design, True
        try:
            for widget, read, matters in self._bound:
                widget.value, widget.disabled = read(design), not matters(design)
        finally:
            self._is_showing = False
        for i, layout in enumerate(self._layouts):
            layout.display = None if i < design.size else "none"
        columns = 1 + len(COLUMNS) + design.size
        self._sheet.layout.grid_template_columns = f"repeat({columns}, minmax(0, 76px))"
