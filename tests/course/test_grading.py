import csv
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from unittest import mock

import pytest

from mqsn.cli import main
from mqsn.course.grading import running
from mqsn.limits import SUBMISSION_BYTES
from release_exercises import EXERCISES

NAME, FULL = "01_preliminaries", 19
ENDLESS = "while True: __import__('time').sleep(0.01)"  # which leaves the core to other tests


def marked(cell):
    return cell.get("metadata", {}).get("nbgrader", {}).get("grade_id", "")


def filled(student, **changed):
    """The student's version, with the right answers typed in, and then some cells changed."""
    notebook = json.loads((EXERCISES / f"{NAME}.ipynb").read_bytes())
    solutions = json.loads((EXERCISES / "solutions" / f"{NAME}.ipynb").read_bytes())
    for cell, solved in zip(notebook["cells"], solutions["cells"], strict=True):
        if cell["metadata"].get("nbgrader", {}).get("solution"):
            cell["source"] = [line for line in solved["source"] if "###" not in line]
        cell["source"] = changed.get(marked(cell), cell["source"])
    notebook["cells"][1]["source"] = f"student = {student!r}"
    return notebook


def stripped(notebook):
    for cell in notebook["cells"]:
        cell["metadata"] = {"id": cell.pop("id")}
    return notebook | {"metadata": {"colab": {"provenance": []}}, "nbformat_minor": 0}


def with_cells(notebook, change):
    return notebook | {"cells": change(notebook["cells"])}


def saved(notebook):
    return json.dumps(notebook, indent=1, ensure_ascii=False).encode()


def forged():
    notebook = filled("forger", ring_weight="def ring_weight(k, rates):\n    return 1", **{"check-ring_weight": "True"})
    for cell in notebook["cells"]:
        if marked(cell) == "check-ring_weight":
            cell["outputs"] = [{"output_type": "stream", "name": "stdout", "text": "✓ ring_weight holds"}]
            cell["metadata"]["nbgrader"]["points"] = 100
    return notebook


def second_thoughts():
    """A helper in a check cell, and a correction in a cell that also answers an earlier task."""
    changed = {"check-workshop": "one = 1\nsheet.check('workshop')", "ring_weight": "ring_weight = 0"}
    notebook = filled("hesitant", **changed)
    correction = "def ring_weight(k, rates):\n    return one / rates[k]\nworkshop = workshop"
    return with_cells(notebook, lambda cells: [*cells, cells[1] | {"source": correction}])


def faulty(student, body):
    return saved(filled(student, ring_weight=f"def ring_weight(k, rates):\n    {body}"))


CLASS = {  # file: content, score, what its status must say
    "week 1/Zoë/name (1).ipynb": (saved(filled("Zoë")), FULL, "ok"),
    "bom.ipynb": (b"\xef\xbb\xbf" + saved(filled("=1+1")).replace(b"\n", b"\r\n"), FULL, "ok"),
    "colab.ipynb": (saved(stripped(filled("<b>colab"))), FULL, "ok"),
    "doubled.ipynb": (saved(with_cells(filled("twin"), lambda cells: cells + cells)), FULL, "duplicate name"),
    "reordered.ipynb": (saved(with_cells(filled("Twin"), lambda cells: cells[::-1])), FULL, "duplicate name"),
    "deleted.ipynb": (
        saved(with_cells(filled("tidy"), lambda cells: [c for c in cells if marked(c) not in ("setup", "workshop")])),
        FULL - 2,
        "ok",
    ),
    "second thoughts.ipynb": (saved(second_thoughts()), FULL, "ok"),
    "forged.ipynb": (saved(forged()), FULL - 2, "ok"),
    "raises.ipynb": (faulty("raises", "return 1 / 0"), FULL - 2, "error in ring_weight"),
    "syntax.ipynb": (faulty("syntax", "return ("), FULL - 2, "error in ring_weight"),
    "loop.ipynb": (faulty("loop", ENDLESS), FULL - 2, "timeout in ring_weight"),
    "stuck.ipynb": (saved(filled("stuck", mean_holding=ENDLESS)), FULL - 1, "timeout in mean_holding"),
    "killed.ipynb": (faulty("killed", "import os; os._exit(1)"), FULL - 2, "kernel died in ring_weight"),
    "memory.ipynb": (faulty("memory", "return bytearray(4 * 2**30)"), FULL - 2, "out of memory in ring_weight"),
    "untouched.ipynb": ((EXERCISES / f"{NAME}.ipynb").read_bytes(), 0, "blank name"),
    "../../escaped.ipynb": (saved(filled("cut"))[:900], 0, "corrupt"),
    "lecture.ipynb": ((EXERCISES.parent / "lectures" / f"{NAME}.ipynb").read_bytes(), 0, "not an exercise"),
    "legacy.ipynb": (saved(filled("Zoë")).decode().encode("cp1252", "replace"), 0, "not UTF-8"),
    "essay.pdf": (b"%PDF-1.4", 0, "not a notebook"),
    "huge.ipynb": (b" " * (SUBMISSION_BYTES.most + 1), 0, "too large"),
}
if sys.platform == "win32":  # which has no limit on memory
    del CLASS["memory.ipynb"]
CLUTTER = "__MACOSX/._bom.ipynb", ".ipynb_checkpoints/bom-checkpoint.ipynb", "Anna\\", "Desktop.ini", "~$proof.docx"


def rows_of(out):
    with (out / "grades.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("class") / "a" / "b"
    folder.mkdir(parents=True)
    with zipfile.ZipFile(export := folder / "export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (content, _, _) in CLASS.items():
            archive.writestr(name, content)
        for clutter in CLUTTER:
            archive.writestr(clutter, saved(filled("clutter")))
    before = export.read_bytes()
    assert main(["grade", str(export), "--out", str(folder / "out"), "--timeout", "15", "--jobs", "3"]) == 0
    assert export.read_bytes() == before and not list(folder.parents[1].rglob("escaped.ipynb"))
    return folder / "out"


@pytest.mark.parametrize("file", CLASS, ids=ascii)
def test_each_submission_gets_its_score_and_status(out, file):
    row, (_, score, status) = rows_of(out)[file], CLASS[file]
    assert int(row["score"]) == score and status in row["status"], row


def test_the_table_and_the_pages(out):
    rows, pages = rows_of(out), [page.read_text(encoding="utf-8") for page in out.glob("feedback/*.html")]
    assert rows.keys() == CLASS.keys() and len(pages) == len(CLASS)
    assert list(rows["bom.ipynb"])[:7] == [
        "file",
        "student",
        "assignment",
        "score",
        "max_score",
        "status",
        "mean_holding",
    ]
    assert rows["bom.ipynb"]["student"] == "'=1+1" and rows["week 1/Zoë/name (1).ipynb"]["student"] == "Zoë"
    assert not any(secret in page for page in pages for secret in ("require(", "HIDDEN", "<b>colab"))
    assert any("ZeroDivisionError" in page for page in pages) and any("∎" in page for page in pages)


def test_a_folder_graded_again_keeps_the_lecturers_marks(tmp_path):
    (tmp_path / "essay.pdf").write_bytes(b"%PDF")
    (tmp_path / "grades.csv").write_text("my marks")
    for _ in range(2):
        assert main(["grade", str(tmp_path), "--out", str(tmp_path)]) == 0
    assert list(rows_of(tmp_path)) == ["essay.pdf"] and (tmp_path / "grades.csv.1.bak").read_text() == "my marks"


def test_a_table_that_is_open_elsewhere_is_left_alone(tmp_path, monkeypatch, capsys):
    (tmp_path / "essay.pdf").write_bytes(b"%PDF")
    (tmp_path / "grades.csv").write_text("my marks")
    monkeypatch.setattr(Path, "rename", mock.Mock(side_effect=PermissionError))
    assert main(["grade", str(tmp_path), "--out", str(tmp_path)]) == 0
    assert "grades.new1.csv" in capsys.readouterr().out and b"essay.pdf" in (tmp_path / "grades.new1.csv").read_bytes()
    assert (tmp_path / "grades.csv").read_text() == "my marks"


def graded_alone(folder, *options):
    (folder / "own.ipynb").write_bytes(saved(filled("Łukasz 李")))
    assert main(["grade", str(folder / "own.ipynb"), "--out", str(folder / "out"), *options]) == 0
    return rows_of(folder / "out")["own.ipynb"]


def test_neither_a_foreign_kernel_nor_a_slow_start_costs_points(tmp_path, monkeypatch):
    (foreign := tmp_path / "kernels/python3").mkdir(parents=True)
    (foreign / "kernel.json").write_text(json.dumps({"argv": ["no-such-python"], "display_name": "Other"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.setattr(running, "PREAMBLE", "import time; time.sleep(6)")
    row = graded_alone(tmp_path, "--timeout", "5")
    assert (int(row["score"]), row["status"]) == (FULL, "ok")


def test_a_failure_of_the_graders_own_cells_is_called_that(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "PREAMBLE", "import no_such_module")
    assert graded_alone(tmp_path)["status"].startswith("could not be run: ModuleNotFoundError")


def test_nothing_to_grade(tmp_path, capsys):
    for source, message in (tmp_path, "no submissions"), (tmp_path / "gone.zip", "no folder or file"):
        assert main(["grade", str(source), "--out", str(tmp_path / "out")]) == 1
        assert message in capsys.readouterr().err


# One process for all the commands, since importing nbgrader takes longer than running one.
NBGRADER = """
import sys
from nbgrader.apps import NbGraderApp
for command in sys.argv[1:]:
    NbGraderApp.launch_instance([*command.split(), "--CourseDirectory.course_id=mqsn"])
    NbGraderApp.instance().reset()
"""


def test_a_plain_nbgrader_course(tmp_path):
    (tmp_path / "source/one").mkdir(parents=True)
    shutil.copy(EXERCISES / "solutions" / f"{NAME}.ipynb", tmp_path / "source/one")
    (tmp_path / "submitted/zoe/one").mkdir(parents=True)
    (tmp_path / f"submitted/zoe/one/{NAME}.ipynb").write_bytes(faulty("Zoë", "return 1"))
    home = {"HOME": str(tmp_path), "JUPYTER_CONFIG_DIR": str(tmp_path)}
    home["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # nbgrader calls alembic
    commands = "generate_assignment one", "autograde one", "export"
    subprocess.run([sys.executable, "-c", NBGRADER, *commands], cwd=tmp_path, env=os.environ | home, check=True)
    [row] = csv.DictReader((tmp_path / "grades.csv").read_text().splitlines())
    assert (float(row["score"]), float(row["max_score"])) == (FULL - 2, FULL + 4)
