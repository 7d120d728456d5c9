"""Widgets are closed when the cell that showed them is run again, and no sooner."""

import ipywidgets
import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import mqsn
from lab_controls import control


class Notebook(InteractiveShell):
    """A shell that is told the id of each cell, as a kernel is by its front end."""

    def get_parent(self):
        return {"metadata": self.metadata}

    def run(self, cell_id, source):
        self.metadata = {"cellId": cell_id} if cell_id else {}
        self.run_cell(source, cell_id=cell_id).raise_error()

    def live_widgets(self):
        return ipywidgets.widgets.widget._instances.keys() - self.earlier_widgets


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    monkeypatch.setattr("mqsn.figures.lifetime._cleanups", {})
    config = Config({"HistoryManager": {"enabled": False}})
    shell = Notebook.instance(config=config, ipython_dir=str(tmp_path), user_ns={"mqsn": mqsn})
    shell.earlier_widgets = set(ipywidgets.widgets.widget._instances)
    yield shell
    shell.cleanup()
    Notebook.clear_instance()


@pytest.mark.parametrize(
    "source",
    [
        "mqsn.labs.triangles()",
        "mqsn.labs.blocking_protocols()",
        "mqsn.labs.shared_server()",
        "mqsn.labs.playground()",
        "mqsn.diagram(mqsn.Queue(arrival_rate=1, service_rate=2).chain(limit=2))",
        "lab = mqsn.labs.ladder(); display(lab, lab, mqsn.labs.buzen())",
    ],
)
def test_running_a_cell_again_closes_all_that_it_showed(notebook, source):
    notebook.run("a", source)
    first = notebook.live_widgets()
    notebook.run("a", source)
    second = notebook.live_widgets()
    assert len(first) == len(second) > 0 and not first & second
    notebook.run("a", "pass")
    assert not notebook.live_widgets()


def test_two_labs_in_one_cell_and_labs_in_other_cells_stay_alive(notebook):
    notebook.run("a", "mqsn.labs.buzen()")
    one_lab = notebook.live_widgets()
    for _ in range(2):
        notebook.run("b", "display(mqsn.labs.buzen()); mqsn.labs.buzen()")
    assert one_lab < notebook.live_widgets() and len(notebook.live_widgets()) == 3 * len(one_lab)


def test_a_lab_that_is_not_shown_has_no_widgets(notebook):
    notebook.run("a", "lab = mqsn.labs.playground(); lab.set(view='states')")
    assert not notebook.live_widgets()


@pytest.mark.parametrize(
    ("name", "settings", "label", "value"),
    [
        ("buzen", {"cells": 9}, "Cells filled", 9),
        ("triangles", {"balance": "global"}, "Balance", "global"),
        ("triangles", {"routing": [[0, 0.7], [0.2, 0]]}, "From 1 to 2", 0.7),
        ("playground", {"design": "Tandem"}, "Start from", "Tandem"),
    ],
)
def test_a_kept_lab_is_shown_again_as_it_was_left(notebook, name, settings, label, value):
    notebook.run("a", f"lab = getattr(mqsn.labs, {name!r})()")
    lab = notebook.user_ns["lab"]
    notebook.run("b", "lab")
    widget = control(lab, label)
    at_rest = widget.value, lab.picture.svg
    lab.set(**settings)
    notebook.run("b", "lab")
    assert widget.comm is None and lab._view.viewer.base == lab.picture._markup()
    widget = control(lab, label)
    assert widget.model_id in notebook.live_widgets() and widget.value == value
    widget.value = at_rest[0]
    assert lab.picture.svg == at_rest[1]


def test_a_lab_lives_until_its_last_cell_is_run_again(notebook):
    notebook.run("a", "lab = mqsn.labs.buzen(); lab")
    notebook.run("b", "lab")
    widgets = notebook.live_widgets()
    notebook.run("a", "pass")
    notebook.run("a", "pass")
    assert notebook.live_widgets() == widgets
    notebook.run("b", "pass")
    assert not notebook.live_widgets()


def test_without_a_cell_id_nothing_is_closed(notebook):
    notebook.run(None, "lab = mqsn.labs.buzen(); lab")
    widgets = notebook.live_widgets()
    for cell_id, source in (None, "pass"), ("a", "lab"), ("a", "pass"):
        notebook.run(cell_id, source)
    assert notebook.live_widgets() == widgets != set()
