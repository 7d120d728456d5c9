"""An exercise notebook's link to its tasks: the student's numbers, feedback and score."""

import sys
from collections.abc import Mapping
from html import escape
from types import SimpleNamespace
from typing import Any

from mqsn.course.answers import UnansweredError, WrongError, supervised
from mqsn.course.draws import Draw, normalised
from mqsn.course.sheets import SHEETS
from mqsn.course.tasks import Task, Value
from mqsn.errors import ModelError
from mqsn.tables import Shown, Table, Tabular, plural, show

VISIBLE_ROUNDS, ALL_ROUNDS = 4, 8
NOT_ANSWERED = "not answered yet"


class Feedback(Tabular):
    """What `Worksheet.check` found. It is true if the answer holds; if not, a notebook also offers hints.

    Attributes
    ----------
    is_answered : bool
        False while the answer is missing, or its function returns nothing.
    message : str
        What is wrong. It is empty if the answer holds.

    Examples
    --------
    >>> import mqsn
    >>> mean_holding = 1000
    >>> feedback = mqsn.Worksheet("01_preliminaries", "Zoë").check("mean_holding")
    >>> bool(feedback), feedback.message
    (False, 'Your answer is 1000, which is not right.')
    """

    is_answered: bool
    message: str
    _task: Task
    _detail: Any

    def __init__(self, task: Task, message: str, is_answered: bool = True, detail: Any = None) -> None:
        self._set(_task=task, message=message, is_answered=is_answered, _detail=detail)

    def __bool__(self) -> bool:
        return not self.message

    def _table(self) -> Table:
        if self:
            return Table(f"✓ {self._task.name} holds: {plural(self._task.points, 'point')}.")
        if not self.is_answered:
            note = "" if isinstance(self._task, Value) else "A function counts once it returns its result."
            return Table(f"○ {self._task.name}: {NOT_ANSWERED}.", note=note)
        return Table(f"✗ {self._task.name} does not hold yet.", note=self.message)

    def __repr__(self) -> str:
        return super().__repr__() + self._detail_text()

    def _detail_text(self) -> str:
        return "" if self._detail is None else f"\n{self._detail!r}"

    def _repr_html_(self) -> str:
        html = super()._repr_html_()
        if self._detail is not None:
            html += self._detail._repr_html_()
        if not self:
            # Each hint lies inside the one before it, so they open one at a time.
            for number, hint in enumerate(self._task.hints, start=1):
                html += f"<details><summary>Hint {number}</summary><p>{escape(hint)}</p>"
            html += "</details>" * len(self._task.hints)
        return html


class Given(Shown, SimpleNamespace):
    """A task's numbers, as attributes."""

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"given has no {name}, only {', '.join(vars(self))}. If those are another task's, run this task's "
            "`given` cell again."
        )

    def _table(self) -> Table:
        return Table("Your numbers", rows=[(f"given.{name}", str(value)) for name, value in vars(self).items()])


class Worksheet(Tabular):
    """The tasks of one exercise notebook, for one student. Each answer is a variable named like its task.

    Parameters
    ----------
    assignment : str
        The name of the notebook, such as "01_preliminaries".
    student : str
        Your name, from which your numbers follow. Case and spacing make no difference.

    Examples
    --------
    >>> import mqsn
    >>> sheet = mqsn.Worksheet("01_preliminaries", "Zoë")
    >>> sheet.check("mean_holding")
    ○ mean_holding: not answered yet.
    >>> mean_holding = 60 / sum(sheet.given("mean_holding").rates)
    >>> sheet.check("mean_holding")
    ✓ mean_holding holds: 1 point.
    """

    assignment: str
    student: str
    _tasks: Mapping[str, Task]

    def __init__(self, assignment: str, student: object) -> None:
        if not isinstance(assignment, str) or assignment not in SHEETS:
            raise ModelError(f"There is no exercise {assignment!r}. Choose from {', '.join(SHEETS)}.")
        name = str(student).strip() if normalised(student) else ""
        self._set(assignment=assignment, student=name, _tasks={task.name: task for task in SHEETS[assignment]})

    def given(self, task: str) -> Given:
        """Your own numbers for a task.

        Parameters
        ----------
        task : str
            The name of the task.

        Returns
        -------
        Given
            The numbers, as its attributes.

        Examples
        --------
        >>> import mqsn
        >>> sheet = mqsn.Worksheet("01_preliminaries", "Zoë")
        >>> len(sheet.given("mean_holding").rates)
        3
        """
        return Given(**self._parameters(self._task(task), 0))

    def check(self, task: str) -> Feedback:
        """Say whether the answer holds, and if not, where it fails.

        Parameters
        ----------
        task : str
            The name of the task. The answer is your variable or function of that name.

        Returns
        -------
        Feedback
            True if the answer holds. A function is tried with your numbers and with three other sets.

        Examples
        --------
        >>> import mqsn
        >>> sheet = mqsn.Worksheet("01_preliminaries", "Zoë")
        >>> def ring_weight(k, rates):
        ...     return 1
        >>> sheet.check("ring_weight")
        ✗ ring_weight does not hold yet.
        ...
        """
        return self._judged(self._task(task), _notebook(), range(VISIBLE_ROUNDS))

    def score(self) -> Table:
        """Check all the answers as they are now.

        Returns
        -------
        Table
            The points for each task, and their total.

        Examples
        --------
        >>> import mqsn
        >>> sheet = mqsn.Worksheet("01_preliminaries", "Zoë")
        >>> mean_holding = 60 / sum(sheet.given("mean_holding").rates)
        >>> sheet.score()
        Score: 1 of 19
        ...
        """
        answers = _notebook()
        rows = []
        earned = 0
        for task in self._tasks.values():
            feedback = self._judged(task, answers, range(VISIBLE_ROUNDS))
            if feedback:
                earned += task.points
                rows.append((task.name, f"{task.points} of {task.points}", "✓"))
            else:
                rows.append((task.name, f"0 of {task.points}", "✗" if feedback.is_answered else NOT_ANSWERED))
        most = sum(task.points for task in self._tasks.values())
        note = "The written proof is marked by hand."
        if not self.student:
            note += " Put your name in the first cell before you hand in."
        return Table(f"Score: {earned} of {most}", ("task", "points", ""), rows, note)

    def require(self, task: str) -> None:
        """For grading: raise unless the answer also holds for further numbers, which are not revealed.

        Parameters
        ----------
        task : str
            The name of the task.

        Raises
        ------
        AssertionError
            If the answer is missing or wrong.

        Examples
        --------
        >>> import mqsn
        >>> sheet = mqsn.Worksheet("01_preliminaries", "Zoë")
        >>> sheet.require("mean_holding")
        Traceback (most recent call last):
        AssertionError: not answered yet
        """
        answers = _notebook()
        visible = self._judged(self._task(task), answers, range(VISIBLE_ROUNDS))
        if not visible:
            raise AssertionError(visible.message + visible._detail_text())
        if not self._judged(self._task(task), answers, range(VISIBLE_ROUNDS, ALL_ROUNDS)):
            raise AssertionError("It holds for the numbers of the check cell, but not for all others.")

    def _task(self, name: str) -> Task:
        if not isinstance(name, str) or name not in self._tasks:
            raise ModelError(f"There is no task {name!r}. This notebook has {', '.join(map(repr, self._tasks))}.")
        return self._tasks[name]

    def _parameters(self, task: Task, turn: int) -> dict[str, Any]:
        return task.draw(Draw(normalised(self.student), task.name, turn))

    def _judged(self, task: Task, answers: Mapping[str, Any], turns: range) -> Feedback:
        if answers.get(task.name) is None:
            return Feedback(task, NOT_ANSWERED, is_answered=False)
        if isinstance(task, Value):  # a number fits only the student's own parameters
            turns = range(1)
        parameters: dict[str, Any] = {}
        try:
            with supervised():
                for turn in turns:
                    parameters = self._parameters(task, turn)
                    task.judge(answers[task.name], parameters)
        except UnansweredError:
            return Feedback(task, NOT_ANSWERED, is_answered=False)
        except WrongError as error:
            message = str(error)
            if not isinstance(task, Value):
                message += f" (Tried with {_written(parameters)}.)"
            return Feedback(task, message, detail=error.verdict)
        return Feedback(task, "")

    def _table(self) -> Table:
        if self.student:
            return Table(f"Exercises {self.assignment}, with the numbers for {self.student}")
        return Table(
            f"Exercises {self.assignment}",
            note="Put your name in the first cell and run both again: your numbers depend on it.",
        )


def _written(parameters: Mapping[str, Any]) -> str:
    assignments = []
    for name, value in parameters.items():
        listed = value.tolist() if hasattr(value, "tolist") else value
        assignments.append(f"{name} = {show(listed)}")
    return ", ".join(assignments)


def _notebook() -> Mapping[str, Any]:
    """The variables of whoever called the worksheet."""
    frame = sys._getframe(2)
    return frame.f_globals | frame.f_locals
