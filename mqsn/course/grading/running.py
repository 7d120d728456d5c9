"""Running one submission with nbgrader, in a kernel of its own.

The notebook that runs is rebuilt: the student's code from top to bottom, and then the check cells
of the solutions, with their hidden tests. A cell that hangs or kills the kernel is taken out, and the rest
is run again, so that the other tasks still count.
"""

import logging
import os
import subprocess
import tempfile
from copy import deepcopy
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellTimeoutError
from nbgrader.preprocessors import Execute
from nbgrader.utils import determine_grade

from mqsn.course.grading.submission import CHECK, Submission, defines, grade_id, notebook_of
from mqsn.course.sheets import SHEETS
from mqsn.course.worksheet import NOT_ANSWERED

TRIES_TO_RUN, TRIES_TO_START = 12, 3
SETUP_CELLS, SETUP_SECONDS = 2, 600  # the first cells are ours, and a slow start is not the student's fault
PREAMBLE = """
get_ipython().ask_exit = lambda: None  # exit() would end the kernel only later, during an innocent cell
try:
    import resource as _resource
    _resource.setrlimit(_resource.RLIMIT_AS, ({memory}, {memory}))
except (ImportError, ValueError):
    pass  # this system has no such limit
"""
ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1") | {"MPLBACKEND": "agg"}
SIGNS = {"did not finish in": "timeout", "out of memory": "out of memory", "stopped with an error": "error"}


class OwnKernel(AsyncKernelManager):
    """Starts this very Python. The user's own kernel of the same name may have no mqsn."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options | {"kernel_spec_manager": KernelSpecManager(kernel_dirs=[])})


class _Execute(Execute):
    """Remembers which cell is running, and keeps no output but errors: a loop may print without end."""

    current = -1

    def preprocess_cell(self, cell: Any, resources: Any, index: int) -> Any:
        self.current = index
        return super().preprocess_cell(cell, resources, index)

    def process_message(self, msg: Any, cell: Any, cell_index: int) -> Any:
        if msg["msg_type"] in ("error", "status"):
            return super().process_message(msg, cell, cell_index)
        return None

    def setup_kernel(self, **options: Any) -> Any:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return super().setup_kernel(**options | quiet | {"env": options.get("env", os.environ) | ONE_THREAD})


def grade(submission: Submission, timeout: int, memory: int) -> None:
    """Fill in its points, messages and problems."""
    tasks = [task.name for task in SHEETS[submission.assignment]]
    submission.points = dict.fromkeys(tasks, 0)
    cells = _rebuilt(submission, memory)
    failed_starts = 0
    for _ in range(TRIES_TO_RUN):
        notebook = nbformat.v4.new_notebook(cells=deepcopy([cell for _, cell in cells]))
        for cell in notebook.cells[:SETUP_CELLS]:
            cell.metadata["is_setup"] = True
        executor = _executor(timeout)
        try:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                executor.preprocess(notebook, {"metadata": {"path": folder}})
        except (CellTimeoutError, RuntimeError) as stop:  # a dead kernel is a RuntimeError
            if executor.current < SETUP_CELLS:  # kernels that start together can pick the same port
                failed_starts += 1
                if failed_starts == TRIES_TO_START:
                    raise
                continue
            task, _ = cells.pop(executor.current)
            if isinstance(stop, CellTimeoutError):
                message = f"A cell did not finish in {timeout} seconds, and was left out. Is there an endless loop?"
                _note(submission, task, "timeout", message)
            else:
                _note(submission, task, "kernel died", "A cell killed the kernel, and was left out.")
        else:
            _read_results(submission, [task for task, _ in cells], notebook.cells)
            return
    submission.problems.append("gave up: the kernel had to be restarted too often")


def _executor(timeout: int) -> _Execute:
    return _Execute(
        kernel_name="python3",
        kernel_manager_class=OwnKernel,
        timeout_func=lambda cell: SETUP_SECONDS if cell.metadata.get("is_setup") else timeout,
        interrupt_on_timeout=False,  # raise, where nbgrader would go on with a kernel that may still be busy
        shutdown_kernel="immediate",
        log=_silent_log(),
    )


def _read_results(submission: Submission, tasks: list[str], cells: list[Any]) -> None:
    """`tasks` has the task of each cell."""
    for cell in cells[:SETUP_CELLS]:
        if error := _error_of(cell):
            raise RuntimeError(f"{error.ename}: {error.evalue}")
    for task, cell in zip(tasks, cells, strict=True):
        error = _error_of(cell)
        if grade_id(cell).startswith(CHECK):
            submission.points[task] = determine_grade(cell)[0]
            if error:
                _note_failed_check(submission, task, error)
        elif error:
            cause = "out of memory" if "MemoryError" in error.ename else "error"
            _note(submission, task, cause, f"A cell stopped with {error.ename}: {error.evalue}")


def _error_of(cell: Any) -> Any:
    return next((output for output in cell.outputs if output.output_type == "error"), None)


def _note_failed_check(submission: Submission, task: str, error: Any) -> None:
    if error.evalue == NOT_ANSWERED and task in submission.messages:  # which already says why
        return
    if error.ename == "AssertionError":
        cause = next((cause for sign, cause in SIGNS.items() if sign in error.evalue), "")
        _note(submission, task, cause, error.evalue)
    else:
        _note(submission, task, "error", f"The check stopped with {error.ename}.")


def _note(submission: Submission, task: str, cause: str, message: str) -> None:
    submission.messages[task] = f"{submission.messages.get(task, '')}\n{message[:2000]}".strip()
    problem = f"{cause} in {task or 'an extra cell'}"
    if cause and problem not in submission.problems:
        submission.problems.append(problem)


def _silent_log() -> logging.Logger:
    log = logging.getLogger(__name__)
    log.propagate = False
    log.handlers = [logging.NullHandler()]
    return log


def _rebuilt(submission: Submission, memory: int) -> list[tuple[str, Any]]:
    """Each cell, with the task that it belongs to."""
    trusted = {grade_id(cell): cell for cell in notebook_of(submission.assignment).cells}
    setup = f"student = {submission.student!r}\n{trusted['setup'].source}"
    sources = [("", PREAMBLE.format(memory=memory * 2**20)), ("", setup)]
    for task, source in submission.code:
        if f"given-{task}" in trusted and defines(source, task):  # its numbers' cell may be gone, or come later
            sources.append((task, trusted[f"given-{task}"].source))
        sources.append((task, source))
    sources.append(("", setup))  # in case the student's code has used its names for something else
    checks = [(name.removeprefix(CHECK), cell) for name, cell in trusted.items() if name.startswith(CHECK)]
    return [(task, nbformat.v4.new_code_cell(source)) for task, source in sources] + checks
