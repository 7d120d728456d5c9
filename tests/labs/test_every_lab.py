"""Finds all the labs by itself, and drives their widgets."""

import functools
import importlib
import inspect
import pkgutil
import random
import re
from xml.etree import ElementTree

import pytest

from lab_controls import click_state, controls, positions, press_reset, view
from mqsn import labs

MODULES = [importlib.import_module(f"mqsn.labs.{m.name}") for m in pkgutil.iter_modules(labs.__path__)]
LABS = {
    name: function
    for module in MODULES
    for name, function in inspect.getmembers(module, inspect.isfunction)
    if function.__annotations__.get("return") is labs.Lab and not name.startswith("_")
}
every_lab = pytest.mark.parametrize("make", LABS.values(), ids=list(LABS))


def drawn(lab):
    """What the browser is sent, after making sure that it is a sound picture."""
    markup = lab.picture._markup()
    root = ElementTree.fromstring(markup)
    assert root.get("aria-label")
    assert view(lab).viewer.sentence
    assert not re.search(r"\b(nan|inf)\b", markup + lab.sentence)
    return markup.partition(">")[2]  # without the outer tag, which holds the description


def test_the_labs_found_are_the_labs_exported():
    assert "triangles" in LABS
    assert set(LABS) == {name for name in labs.__all__ if name.islower()} - {"playground"}  # it has its own tests


@every_lab
def test_each_control_changes_the_picture_and_reset_brings_it_back(make):
    lab = make()
    draw = lab._draw
    lab._draw = functools.cache(draw)  # or half of the time would go to drawing the start again
    at_rest = drawn(lab)
    for widget in controls(lab):
        start, every = widget.value, positions(widget)
        for value in every if hasattr(widget, "options") else (every[0], every[-1]):
            widget.value = value
            assert (drawn(lab) != at_rest) == (widget.value != start), f"{widget.description} at {value}"
            press_reset(lab)
            assert (widget.value, drawn(lab)) == (start, at_rest)
    lab._draw = draw
    press_reset(lab)
    assert drawn(lab) == at_rest


@every_lab
def test_corners_and_random_positions_all_work_and_leave_a_copy_alone(make):
    lab, copy, rng = make(), make(), random.Random(1)
    at_rest = drawn(copy), copy.values
    lab._draw = functools.cache(lab._draw)  # with few controls, the walk often returns to a corner
    seen = set()
    for turn in range(16):
        for widget in rng.sample(controls(lab), len(controls(lab))):
            every = positions(widget)
            widget.value = every[-turn] if turn < 2 else rng.choice([every[0], every[-1]] if turn < 8 else every)
            seen.add(drawn(lab))
        if view(lab).viewer.can_pick and lab.picture._states:
            click_state(lab, rng.choice(list(lab.picture._states.values())))
            seen.add(drawn(lab))
    assert len(seen) > 8
    copy.set()
    assert (drawn(copy), copy.values) == at_rest
