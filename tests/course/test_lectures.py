"""What holds for every committed lecture. That they run and give their outputs is nbval's part."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from mqsn import labs

ROOT = Path(__file__).parents[2]
LECTURES = sorted(ROOT.glob("lectures/*.ipynb"))


def text_of(path, kind):
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == kind)


@pytest.mark.parametrize("path", LECTURES, ids=lambda path: path.stem)
def test_a_lecture_can_be_read_without_a_kernel(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))  # or nbval compares nothing
    assert "widgets" not in notebook.metadata
    for cell in code:
        kinds = {kind for output in cell.outputs for kind in output.get("data", {})}
        assert kinds <= {"text/plain", "text/html"}
        if "mqsn.labs." in cell.source:
            assert "<img " in cell.outputs[-1].data["text/html"]
    assert path.stat().st_size < 700_000


@pytest.mark.parametrize("path", [*LECTURES, ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda path: path.stem)
def test_links_lead_somewhere(path):
    text = text_of(path, "markdown") if path.suffix == ".ipynb" else path.read_text(encoding="utf-8")
    targets = re.findall(r"\]\((?!https?:)([\w./]+\.\w+|LICENSE)(?:#[^)]*)?\)", text)
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_every_lab_is_in_a_lecture():
    used = set(re.findall(r"mqsn\.labs\.([a-z_]+)\(", "".join(text_of(path, "code") for path in LECTURES)))
    assert used == {name for name in labs.__all__ if name.islower()}


def test_every_result_that_is_cited_is_stated_once():
    text = "\n".join(text_of(path, "markdown") for path in LECTURES)
    name = r"((?:Definition|Lemma|Theorem|Proposition|Corollary) \d[a-c]?\.\d+)"
    stated = re.findall(rf"^\*\*{name}", text, flags=re.M)
    assert len({result.split()[1] for result in stated}) == len(stated)
    assert set(re.findall(name, text)) == set(stated)


def test_the_mathematics_loads_no_plotting_or_widgets():
    script = "import sys, mqsn; print([m for m in ('matplotlib', 'ipywidgets', 'anywidget') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
