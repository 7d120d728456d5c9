"""Making sense of a notebook that was handed in, whatever has happened to its cells and their metadata."""

import ast
import json
import re
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import nbformat

from mqsn.course import working_copy
from mqsn.course.draws import normalised
from mqsn.course.grading.intake import File
from mqsn.course.sheets import SHEETS

CHECK = "check-"
ONLY_A_CHECK = r"^(display\()?sheet\.(check|score|require)\([^()\n]*\)\)?[ \t]*$"


@dataclass
class Submission:
    file: str
    student: str = ""
    assignment: str = ""
    problems: list[str] = field(default_factory=list)
    code: list[tuple[str, str]] = field(default_factory=list)  # (task, source)
    proof: str = ""
    points: dict[str, float] = field(default_factory=dict)
    messages: dict[str, str] = field(default_factory=dict)


@cache
def notebook_of(assignment: str, folder: str = "exercises/solutions") -> Any:
    return nbformat.read(working_copy.material() / folder / f"{assignment}.ipynb", as_version=4)


def grade_id(cell: Any) -> str:
    try:
        return str(cell["metadata"]["nbgrader"]["grade_id"])
    except (KeyError, TypeError):
        return ""


def read(file: File) -> Submission:
    submission = Submission(file.name)
    if file.problem:
        submission.problems.append(file.problem)
        return submission
    try:
        cells = [
            (cell["cell_type"], grade_id(cell), _text(cell.get("source", "")))
            for cell in json.loads(file.content)["cells"]
        ]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        fault = "it is not UTF-8" if isinstance(error, UnicodeError) else "it cannot be read as a notebook"
        submission.problems.append(f"corrupt file: {fault}" if ".ipynb" in file.name.lower() else "not a notebook")
        return submission

    code = [(cell_id, source) for kind, cell_id, source in cells if kind == "code"]
    sources = [source for _, source in code]
    submission.student = _student(sources)
    submission.assignment = _assignment(sources)
    if not submission.assignment:
        submission.problems.append("not an exercise notebook")
        return submission
    if not submission.student:
        submission.problems.append("blank name")
    submission.code = _by_task(code, submission.assignment)
    handed_out = {cell.source.strip() for cell in notebook_of(submission.assignment, "exercises").cells}
    written = [source for kind, _, source in cells if kind == "markdown" and source.strip() not in handed_out]
    submission.proof = "\n\n".join(written)
    return submission


def _text(source: Any) -> str:
    text = "".join(source).replace("\r\n", "\n").replace("\r", "\n")
    return text.encode(errors="replace").decode()  # JSON can hold halves of characters, and files cannot


def _student(sources: list[str]) -> str:
    """The last name that is not blank."""
    for source in reversed(sources):
        name = _name_in(source)
        if normalised(name):
            return name.strip()
    return ""


def _name_in(source: str) -> str:
    for written in reversed(re.findall(r"^student\s*(?::\s*str\s*)?=(.*)$", source, flags=re.M)):
        try:
            name = ast.literal_eval(written.strip())
        except (ValueError, SyntaxError, RecursionError, TypeError):
            continue
        if isinstance(name, str | int):
            return _text(str(name))
    return ""


def defines(source: str, name: str) -> bool:
    return bool(re.search(rf"^(def +{name} *\(|{name} *(:[^=\n]*)?=(?!=))", source, flags=re.M))


def _assignment(sources: list[str]) -> str:
    """The one whose worksheet is opened; failing that, the one of which most answers are there."""
    for source in sources:
        for name in re.findall(r"""Worksheet\(\s*["'](\w+)""", source):
            if name in SHEETS:
                return name

    def answers(assignment: str) -> int:
        return sum(_is_defined(task.name, sources) for task in SHEETS[assignment])

    likeliest = max(SHEETS, key=answers)
    return likeliest if answers(likeliest) >= 3 else ""


def _is_defined(name: str, sources: list[str]) -> bool:
    return any(defines(source, name) for source in sources)


def _by_task(code: list[tuple[str, str]], assignment: str) -> list[tuple[str, str]]:
    """The student's own code in its own order, each cell with the task that it answers or leads up to."""
    cells = notebook_of(assignment, "exercises").cells
    names = [task.name for task in SHEETS[assignment]]
    untouched = {cell.source.strip() for cell in cells if not grade_id(cell).startswith("given-")}
    labelled = []
    task = ""
    for cell_id, source in reversed(code):
        if source.strip() not in untouched:
            answered = [name for name in names if defines(source, name)]
            if answered:
                task = answered[0]
            elif cell_id.removeprefix(CHECK) in names:
                task = cell_id.removeprefix(CHECK)
            labelled.append((task, re.sub(ONLY_A_CHECK, "", source, flags=re.M)))
    return labelled[::-1]
