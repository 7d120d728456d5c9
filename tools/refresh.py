"""Run lectures and store their outputs, the same on every run.

python tools/refresh.py                 all lectures and solutions, and the picture in the README
python tools/refresh.py NOTEBOOK ...    only these
"""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import mqsn
from mqsn.course.grading.running import OwnKernel

ROOT = Path(__file__).resolve().parents[1]
WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
METADATA = {
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, kernel_name="python3", kernel_manager_class=OwnKernel, coalesce_streams=True)
    client.execute(cwd=path.parent)
    notebook.metadata = nbformat.from_dict(METADATA)
    notebook.nbformat_minor = 5
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = nbformat.from_dict({key: value for key, value in cell.metadata.items() if key == "nbgrader"})
        for output in cell.get("outputs", []):
            # A saved widget has no kernel behind it; the picture beside it takes its place.
            output.get("data", {}).pop(WIDGET_VIEW, None)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")
    print(f"{path.name}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        for name in sys.argv[1:]:
            refresh(Path(name))
    else:
        for path in sorted([*ROOT.glob("lectures/*.ipynb"), *ROOT.glob("exercises/solutions/*.ipynb")]):
            refresh(path)
        mqsn.labs.triangles().picture.save(ROOT / "docs" / "triangles.svg")
