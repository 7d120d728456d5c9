"""Derive the students' notebooks from exercises/solutions, with nbgrader's own steps.

python tools/release_exercises.py
"""

from pathlib import Path

import nbformat
from nbgrader import preprocessors

EXERCISES = Path(__file__).resolve().parents[1] / "exercises"


def student_version(solution: Path) -> str:
    notebook = nbformat.read(solution, as_version=4)
    steps = [
        preprocessors.LockCells(),
        # A comment in place of nbgrader's `raise`, so that an untouched notebook runs to the end.
        preprocessors.ClearSolutions(code_stub={"python": "# Your answer here."}, text_stub="Your proof here."),
        preprocessors.ClearOutput(),
        preprocessors.ClearHiddenTests(),
        preprocessors.ComputeChecksums(),
        preprocessors.CheckCellMetadata(),
    ]
    for step in steps:
        notebook, _ = step.preprocess(notebook, {})
    for cell in notebook.cells:  # the solutions lie one folder deeper
        cell.source = cell.source.replace("](../../lectures/", "](../lectures/")
    return nbformat.writes(notebook) + "\n"


if __name__ == "__main__":
    for solution in sorted(EXERCISES.glob("solutions/*.ipynb")):
        (EXERCISES / solution.name).write_text(student_version(solution), encoding="utf-8", newline="\n")
