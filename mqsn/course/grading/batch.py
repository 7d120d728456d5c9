"""Grading a whole class."""

import asyncio
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from mqsn.course.draws import normalised
from mqsn.course.grading import intake, report, running
from mqsn.course.grading.submission import Submission, read
from mqsn.errors import ModelError


def grade_all(source: Path, out: Path, jobs: int, timeout: int, memory: int) -> tuple[list[Submission], Path]:
    """The submissions with their results, and the file of the table."""
    submissions = [read(file) for file in intake.files(source, skip=out)]
    if not submissions:
        raise ModelError(f"There are no submissions in {source}.")
    out.mkdir(parents=True, exist_ok=True)  # before the long part, in case it cannot be made

    def grade(submission: Submission) -> Submission:
        try:
            if submission.assignment:
                running.grade(submission, timeout, memory)
        except Exception as error:  # one submission must never cost another
            submission.problems.append(f"could not be run: {str(error)[:200] or type(error).__name__}")
        return submission

    _flag_duplicates(submissions)
    pool = ThreadPoolExecutor(jobs, initializer=_give_event_loop)  # each thread only waits for its kernel
    try:
        futures = [pool.submit(grade, submission) for submission in submissions]
        for done, future in enumerate(as_completed(futures), start=1):
            graded = future.result()
            score, most = report.scores(graded)
            line = f"[{done}/{len(submissions)}] {score} of {most}  {graded.file}  ({report.status(graded)})"
            print("".join(letter if letter.isprintable() else "?" for letter in line), flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    return submissions, report.write(submissions, out)


def _flag_duplicates(submissions: list[Submission]) -> None:
    named = [submission for submission in submissions if submission.student and submission.assignment]
    handed_in = Counter((submission.assignment, normalised(submission.student)) for submission in named)
    for submission in named:
        if handed_in[submission.assignment, normalised(submission.student)] > 1:
            submission.problems.append("duplicate name")


def _give_event_loop() -> None:
    asyncio.set_event_loop(asyncio.SelectorEventLoop())  # the default on Windows cannot watch a kernel's sockets
