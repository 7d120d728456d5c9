"""Finding the submissions in a folder or a zip. Nothing is unpacked to disk, so no entry can escape."""

import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from mqsn.errors import ModelError
from mqsn.limits import BATCH_BYTES, BATCH_FILES, SUBMISSION_BYTES

CLUTTER = {"__macosx", ".ipynb_checkpoints", ".ds_store", "thumbs.db", "desktop.ini", ".git", ".mqsn-course.json"}


class File(NamedTuple):
    name: str
    content: bytes
    problem: str = ""


def files(submissions: Path, skip: Path) -> Iterator[File]:
    """All that may be someone's work, except what lies in `skip`."""
    if submissions.is_dir():
        paths = sorted(path for path in submissions.rglob("*") if path.is_file() and not _is_report(path, skip))
        entries = [(path.relative_to(submissions).as_posix(), partial(path.open, "rb")) for path in paths]
        found = _read_all(entries, depth=2)
    elif not submissions.is_file():
        raise ModelError(f"There is no folder or file {submissions}.")
    elif submissions.suffix.lower() == ".ipynb":
        found = _read_all([(submissions.name, partial(submissions.open, "rb"))], depth=0)
    elif zipfile.is_zipfile(submissions):
        found = _unzipped(submissions, "", depth=1)
    else:
        raise ModelError(f"{submissions} is not a folder, a notebook or a readable zip file.")
    total = 0
    for count, file in enumerate(found, start=1):
        total += len(file.content)
        if not BATCH_FILES.allows(count):
            raise BATCH_FILES.passed(str(submissions), "Grade it in parts.")
        if not BATCH_BYTES.allows(total):
            raise BATCH_BYTES.passed(str(submissions), "Grade it in parts.")
        yield file


def _is_report(path: Path, out: Path) -> bool:
    return path.suffix in (".csv", ".html", ".bak") and path.resolve().is_relative_to(out.resolve())


def _unzipped(source: Path | IO[bytes], prefix: str, depth: int) -> Iterator[File]:
    with zipfile.ZipFile(source) as archive:
        entries = [(prefix + _name(entry), partial(archive.open, entry)) for entry in archive.infolist()]
        yield from _read_all(sorted(entries, key=lambda entry: entry[0]), depth)


def _name(entry: zipfile.ZipInfo) -> str:
    """Many tools write UTF-8 names without saying so."""
    try:
        name = entry.filename if entry.flag_bits & 0x800 else entry.filename.encode("cp437").decode()
    except UnicodeError:
        name = entry.filename
    return name.replace("\\", "/")


def _is_clutter(name: str) -> bool:
    """A folder, or a file that a system or a program has left behind."""
    parts = PurePosixPath(name.lower()).parts
    if not parts or name.endswith("/"):
        return True
    return parts[-1].startswith(("._", "~$")) or not CLUTTER.isdisjoint(parts)


def _read_all(entries: Sequence[tuple[str, Callable[[], Any]]], depth: int) -> Iterator[File]:
    for name, opened in entries:
        if _is_clutter(name):
            continue
        try:
            with opened() as stream:
                content = stream.read(SUBMISSION_BYTES.most + 1)  # whatever size a zip claims
            if not SUBMISSION_BYTES.allows(len(content)):
                yield File(name, b"", f"too large: over {SUBMISSION_BYTES.most // 10**6} MB")
            elif name.lower().endswith(".zip") and depth:
                yield from _unzipped(io.BytesIO(content), f"{name}/", depth - 1)
            else:
                yield File(name, content)
        except Exception as error:  # each kind of compression has errors of its own
            yield File(name, b"", f"corrupt or unreadable file: {type(error).__name__}")
