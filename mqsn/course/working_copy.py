"""A folder of notebooks that belongs to the student.

A record in the folder holds the checksum of each file as it was handed out. A file that still has that
checksum is brought up to date; any other is the student's work, and is never touched.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

START_PAGE = "lectures/00_start_here.ipynb"
RECORD = ".mqsn-course.json"
SOLUTIONS = "exercises/solutions/"
FORMAT = 1


@dataclass
class Report:
    added: list[str] = field(default_factory=list)
    updated: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)


def material() -> Path:
    """The folder that holds `lectures`: inside the installed package, or else the checkout."""
    packaged = Path(__file__).parent / "material"
    for folder in (packaged, Path(__file__).parents[2]):
        if (folder / START_PAGE).is_file():
            return folder
    raise FileNotFoundError(f"The notebooks are missing from {packaged}. Install mqsn again.")


def is_checkout(folder: Path) -> bool:
    return (folder / START_PAGE).is_file() and (folder / "mqsn" / "cli.py").is_file()


def is_working_copy(folder: Path) -> bool:
    return (folder / RECORD).is_file()


def update(folder: Path, solutions: bool | None = None) -> Report:
    """Make or complete a working copy. It remembers whether it is to have the solutions."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Name a folder for the course.")
    folder.mkdir(parents=True, exist_ok=True)
    record = _read_record(folder)
    handed_out = dict(record["files"])
    if solutions is None:
        solutions = record["solutions"]
    report = Report()
    for name, content in _course_files():
        if name.startswith(SOLUTIONS) and not solutions:
            continue
        target = folder / name
        is_plain_file = target.is_file() and not target.is_symlink()
        current = _checksum(target.read_bytes()) if is_plain_file else None
        if not os.path.lexists(target):
            _write(target, content)
            report.added.append(name)
        elif current != _checksum(content):
            if current is None or current != handed_out.get(name):
                report.kept.append(name)
                continue
            _write(target, content)
            report.updated.append(name)
        handed_out[name] = _checksum(content)
    current_record = {"format": FORMAT, "solutions": solutions, "files": handed_out}
    if current_record != record or not is_working_copy(folder):
        _write(folder / RECORD, json.dumps(current_record, indent=1).encode())
    return report


def _course_files() -> Iterator[tuple[str, bytes]]:
    root = material()
    paths = [*root.glob("lectures/*.ipynb"), *root.glob("exercises/*.ipynb"), *root.glob(f"{SOLUTIONS}*.ipynb")]
    for path in sorted(paths):
        yield path.relative_to(root).as_posix(), path.read_bytes()


def _checksum(content: bytes) -> str:
    """Git on Windows may change the line ends, which is nobody's work."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _read_record(folder: Path) -> dict[str, Any]:
    """Without a readable record no file counts as untouched, which is the safe side."""
    try:
        stored = json.loads((folder / RECORD).read_bytes())
        return {"format": FORMAT, "files": dict(stored["files"]), "solutions": bool(stored.get("solutions", True))}
    except (OSError, ValueError, KeyError, TypeError):
        return {"format": FORMAT, "files": {}, "solutions": True}


def _write(path: Path, content: bytes) -> None:
    """All or nothing: half a notebook would later pass for the student's own work."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
