"""The `mqsn` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import mqsn
from mqsn.course import working_copy
from mqsn.tables import plural

DEFAULT_FOLDER = "mqsn-course"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="mqsn", description=mqsn.__doc__)
    parser.add_argument("--version", action="version", version=f"mqsn {mqsn.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser(
        "lab",
        help="open the course in JupyterLab",
        description=f"Open the start page. Outside a checkout or a working copy, ./{DEFAULT_FOLDER} is made "
        "and used. Further arguments go to JupyterLab, such as --port=9000 or --no-browser.",
        allow_abbrev=False,
    )
    init = commands.add_parser(
        "init",
        help="make a working copy of the notebooks",
        description="Copy the notebooks into a folder. A file that you have changed is never overwritten.",
    )
    init.add_argument("folder", type=Path)
    init.add_argument(
        "--solutions", action=argparse.BooleanOptionalAction, help="include the exercises' solutions (at first: yes)"
    )
    grade = commands.add_parser(
        "grade",
        help="grade exercise notebooks",
        description=(
            "Write grades.csv and a feedback page per submission. This runs the students' code with your rights."
        ),
    )
    grade.add_argument("submissions", type=Path, help="a folder or a zip file")
    grade.add_argument("--out", type=Path, required=True, metavar="FOLDER")
    grade.add_argument(
        "--jobs", type=_count, default=os.cpu_count() or 1, help="notebooks at once (default: one per core)"
    )
    grade.add_argument("--timeout", type=_count, default=30, metavar="SECONDS", help="per cell (default: 30)")
    grade.add_argument(
        "--memory",
        type=_count,
        default=3000,
        metavar="MB",
        help="address space per notebook; not on Windows (default: 3000)",
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console may lack the letters of a name
    parser = _parser()
    options, for_jupyter = parser.parse_known_args(arguments)
    if for_jupyter and options.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(for_jupyter)}")

    if options.command == "grade":
        return _grade(options)
    try:
        if options.command == "init":
            _update(options.folder.expanduser(), options.solutions)
            print("To open it, go to that folder and run: mqsn lab")
            return 0
        folder = _course_folder(Path.cwd())
    except OSError as error:
        print(f"mqsn: cannot set up the course: {error}", file=sys.stderr)
        return 1

    from jupyterlab.labapp import LabApp

    LabApp.launch_instance(_jupyter_arguments(folder, for_jupyter))
    return 0


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _grade(options: argparse.Namespace) -> int:
    if find_spec("nbgrader") is None:
        print(
            'mqsn: grading needs nbgrader. Install mqsn with its extra, as in: pip install ".[grade]"', file=sys.stderr
        )
        return 1
    from mqsn.course.grading.batch import grade_all

    out = options.out.expanduser()
    try:
        graded, table = grade_all(options.submissions.expanduser(), out, options.jobs, options.timeout, options.memory)
    except (mqsn.ModelError, OSError) as error:
        print(f"mqsn: cannot grade: {error}", file=sys.stderr)
        return 1
    flagged = sum(bool(submission.problems) for submission in graded)
    print(f"Wrote {table} and {plural(len(graded), 'feedback page')}. To look at: {flagged}.")
    return 0


def _course_folder(here: Path) -> Path:
    """The checkout or working copy that we are in, or else a working copy below."""
    for folder in here, *here.parents:
        if working_copy.is_checkout(folder):
            return folder
        if working_copy.is_working_copy(folder):
            _update(folder)
            return folder
    folder = here / DEFAULT_FOLDER
    if not working_copy.is_checkout(folder):
        _update(folder)
    return folder


def _update(folder: Path, solutions: bool | None = None) -> None:
    report = working_copy.update(folder, solutions)
    print(f"The course is in {folder}: {plural(len(report.added), 'file')} added, {len(report.updated)} updated.")
    for name in report.kept:
        print(f"Kept your version of {name}. For a fresh one, rename it and run this again.")
    sys.stdout.flush()


def _jupyter_arguments(folder: Path, given: Sequence[str]) -> list[str]:
    """Ours, except where the user gave the same setting: JupyterLab refuses one that comes twice."""
    names = {_setting_name(argument) for argument in given if argument.startswith("-")}
    ours = []
    if not names & {"root_dir", "notebook_dir"}:
        ours.append(f"--ServerApp.root_dir={folder}")
        if "default_url" not in names:
            ours.append(f"--LabApp.default_url=/lab/tree/{working_copy.START_PAGE}")
    if hasattr(os, "geteuid") and os.geteuid() == 0 and "allow_root" not in names:
        ours.append("--allow-root")
    return [*ours, *given]


def _setting_name(argument: str) -> str:
    """Both --ServerApp.root_dir=x and --root-dir give root_dir."""
    option, _, _ = argument.partition("=")
    _, _, name = option.rpartition(".")
    return name.lstrip("-").replace("-", "_")
