"""Reaching a lab's widgets, to move them as the browser would."""

import ipywidgets as widgets


def view(lab):
    """The widgets, as they are when the lab is shown."""
    return lab._open_view()


def controls(lab):
    def below(widget):
        yield widget
        for child in getattr(widget, "children", ()):
            yield from below(child)

    shown = (w for w in below(view(lab).box) if w.layout.display != "none")
    return [w for w in shown if hasattr(w, "min") or hasattr(w, "options")]


def control(lab, label):
    (widget,) = (w for w in controls(lab) if label in w.description)
    return widget


def positions(widget):
    if hasattr(widget, "options"):
        return [option[1] if isinstance(option, tuple) else option for option in widget.options]
    return [widget.min + k * widget.step for k in range(round((widget.max - widget.min) / widget.step) + 1)]


def press_reset(lab):
    (button,) = (w for w in view(lab).box.children[0].children if isinstance(w, widgets.Button))
    button.click()


def click_state(lab, state):
    view(lab).viewer.picked = next(key for key, other in lab.picture._states.items() if other == state)
