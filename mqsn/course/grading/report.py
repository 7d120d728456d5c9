"""The table of grades, and a page of feedback per submission."""

import csv
import io
import os
import re
import sys
from collections.abc import Sequence
from html import escape
from pathlib import Path

from mqsn.course.grading.submission import Submission
from mqsn.course.sheets import SHEETS

COLUMNS = ["file", "student", "assignment", "score", "max_score", "status"]
HIDDEN_TESTS = r"(?ms)^[ \t]*### BEGIN HIDDEN TESTS.*?### END HIDDEN TESTS"
STYLE = (
    ":root{color-scheme:light dark}"
    "body{font:16px/1.5 system-ui,sans-serif;max-width:50em;margin:2em auto;padding:0 1em}"
    "pre{white-space:pre-wrap;overflow-wrap:anywhere;border-left:3px solid #888;padding-left:1em}"
)


def status(submission: Submission) -> str:
    return "; ".join(submission.problems) or "ok"


def scores(submission: Submission) -> tuple[int, int]:
    """The points earned, and the most there are."""
    tasks = SHEETS.get(submission.assignment, ())
    return round(sum(submission.points.values())), sum(task.points for task in tasks)


def write(submissions: Sequence[Submission], out: Path) -> Path:
    """Gives the file of the table."""
    assignments = {submission.assignment for submission in submissions}
    tasks = [task.name for name in SHEETS if name in assignments for task in SHEETS[name]]
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(COLUMNS + tasks)
    for submission in submissions:
        names = [_as_text(name) for name in (submission.file, submission.student, submission.assignment)]
        points = [round(submission.points[task]) if task in submission.points else "" for task in tasks]
        writer.writerow([*names, *scores(submission), status(submission), *points])
    # The byte order mark tells Excel that it is UTF-8.
    saved = _save(out / "grades.csv", table.getvalue().encode("utf-8-sig", errors="replace"))
    for number, submission in enumerate(submissions, start=1):
        page = _page(submission).encode(errors="replace")
        _save(out / "feedback" / f"{number:03}_{_file_name(submission)}.html", page)
    return saved


def _file_name(submission: Submission) -> str:
    """The student's name, in letters that this system allows in the name of a file."""
    name = submission.student or Path(submission.file).stem
    name = os.fsdecode(name.encode(sys.getfilesystemencoding(), "ignore"))
    return re.sub(r"\W+", "_", name).strip("_")[:40]


def _as_text(cell: str) -> str:
    """A spreadsheet would run these as formulas."""
    return f"'{cell}" if cell.lstrip()[:1] in ("=", "+", "-", "@") or cell[:1] in ("\t", "\r") else cell


def _save(path: Path, content: bytes) -> Path:
    """An earlier file may hold the lecturer's own marks, so it is set aside."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and path.read_bytes() == content:
        return path
    try:
        if path.exists():
            path.rename(_unused(path, f"{path.name}.{{}}.bak"))
    except PermissionError:  # on Windows, while another program has it open
        path = _unused(path, f"{path.stem}.new{{}}{path.suffix}")
    path.write_bytes(content)
    return path


def _unused(path: Path, pattern: str) -> Path:
    number = 1
    while path.with_name(pattern.format(number)).exists():
        number += 1
    return path.with_name(pattern.format(number))


def _page(submission: Submission) -> str:
    title = escape(f"{submission.assignment or 'Submission'}: {submission.student or 'no name'}")
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f"<style>{STYLE}</style><h1>{title}</h1>",
        "<p><b>Score: {} of {}</b></p>".format(*scores(submission)),
        f"<p>File: {escape(submission.file)}<br>Status: {escape(status(submission))}</p>",
    ]
    for task in SHEETS.get(submission.assignment, ()):
        points = round(submission.points.get(task.name, 0))
        parts.append(f"<h2>{'✓' if points else '✗'} {task.name}: {points} of {task.points}</h2>")
        if task.name in submission.messages:
            parts.append(f"<pre>{escape(submission.messages[task.name])}</pre>")
        code = "\n\n".join(source for name, source in submission.code if name == task.name)
        code = re.sub(HIDDEN_TESTS, "", code)  # a submitted copy of the solutions would otherwise show them
        if code:
            parts.append(f"<details><summary>Your code</summary><pre>{escape(code[:20_000])}</pre></details>")
    if submission.assignment:
        parts.append(
            f"<h2>Written proof, marked by hand</h2><pre>{escape(submission.proof[:50_000] or 'Not answered.')}</pre>"
        )
    return "\n".join(parts) + "\n</html>\n"
