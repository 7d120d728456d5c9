import hashlib
import math
import signal
import subprocess
import sys
from fractions import Fraction
from itertools import permutations
from types import GeneratorType

import nbformat
import numpy as np
import pytest
import sympy

import mqsn
from mqsn.course import answers
from mqsn.course.draws import Draw
from mqsn.course.judging import check_reversible, holds
from mqsn.course.sheets import SHEETS
from mqsn.course.tasks import Value
from release_exercises import EXERCISES, student_version

TASKS = [pytest.param(name, task, id=task.name) for name, tasks in SHEETS.items() for task in tasks]
CELLS = {
    (folder, name): [
        cell.source
        for cell in nbformat.read(EXERCISES / folder / f"{name}.ipynb", as_version=4).cells
        if cell.cell_type == "code" and not cell.source.startswith(("student", "display", "sheet"))
    ]
    for folder in ("", "solutions")
    for name in SHEETS
}


def run(folder, name, student):
    variables = {"student": student}
    for source in CELLS[folder, name]:
        exec(source, variables)
    return variables


def check(name, task, answer, method="check", student="Zoë"):
    return eval(f"sheet.{method}({task!r})", {"sheet": mqsn.Worksheet(name, student), task: answer})


@pytest.mark.parametrize("name", SHEETS)
def test_the_solutions_get_full_marks_for_fifty_names(name):
    assert len(SHEETS[name]) >= 8
    for number in range(50):
        variables = run("solutions", name, f"student {number}")
        for task in SHEETS[name]:
            assert eval(f"sheet.require({task.name!r})", variables) is None
    most = sum(task.points for task in SHEETS[name])
    assert f"Score: {most} of {most}" in repr(eval("sheet.score()", variables))


@pytest.mark.parametrize("name", SHEETS)
def test_a_blank_scores_nothing(name):
    score = repr(eval("sheet.score()", run("", name, "...")))
    assert "Score: 0 of" in score and score.count("not answered yet") == len(SHEETS[name])


@pytest.mark.parametrize(("name", "task"), TASKS)
def test_each_usual_mistake_is_rejected_and_recognised(name, task):
    assert task.slips and len(task.hints) >= 2
    for message, slip in task.slips.items():
        given = vars(mqsn.Worksheet(name, "Zoë").given(task.name))
        feedback = check(name, task.name, slip(*given.values()) if isinstance(task, Value) else slip)
        assert not feedback and message in feedback.message


@pytest.mark.parametrize(("name", "task"), TASKS)
def test_nonsense_gets_a_message(name, task):
    for nonsense in "text", {}, [], -1, math.nan, object(), [[1, 2], [3]], (1, 2), {1: "x"}, 10**400, 1j:
        for answer in nonsense, lambda *_, nonsense=nonsense: nonsense:
            feedback = check(name, task.name, answer)
            assert not feedback and feedback.message and feedback._repr_html_()


@pytest.mark.parametrize("name", SHEETS)
def test_the_students_version_is_in_step_and_hides_the_answers(name):
    text = (EXERCISES / f"{name}.ipynb").read_text(encoding="utf-8")
    assert text == student_version(EXERCISES / "solutions" / f"{name}.ipynb")
    assert not any(secret in text for secret in ("SOLUTION", "HIDDEN", "require", "∎"))
    marks = {cell.metadata.get("nbgrader", {}).get("grade_id"): cell for cell in nbformat.reads(text, 4).cells}
    assert all(marks[f"check-{task.name}"].metadata.nbgrader.points == task.points for task in SHEETS[name])
    assert marks["proof"].source == "Your proof here."


def test_the_drawn_numbers_never_change():
    """Stored answers depend on them. A new task has no line here, and gets one."""
    recorded = dict(line.split() for line in (EXERCISES.parent / "tests/course/draws.txt").read_text().splitlines())
    drawn = {}
    for name, tasks in SHEETS.items():
        for task in tasks:
            given = vars(mqsn.Worksheet(name, "Zoë").given(task.name))
            text = repr([(key, np.round(np.array(value, float), 6).tolist()) for key, value in given.items()])
            drawn[task.name] = hashlib.sha256(text.encode()).hexdigest()[:12]
    assert drawn == recorded
    assert Draw("a", "b", 0).whole(0, 99) == int(hashlib.sha256(b"a\nb\n0\n1").hexdigest()[:16], 16) % 100


def test_numbers_follow_the_name_but_not_its_spelling():
    def rates(student):
        return mqsn.Worksheet("01_preliminaries", student).given("mean_holding").rates

    assert rates("Zoë Two") == rates("  zoe\u0308   TWO ") != rates("Zoe Two")


def test_answers_are_compared_as_values():
    right = 60 / sum(mqsn.Worksheet("01_preliminaries", "Zoë").given("mean_holding").rates)
    for value in right, Fraction(right), np.float32(right), [right], np.array([right]), float(f"{right:.3g}"):
        assert check("01_preliminaries", "mean_holding", value)
    assert "significant digits" in check("01_preliminaries", "mean_holding", float(f"{right:.2g}")).message
    assert not check("01_preliminaries", "mean_holding", right, student="a neighbour")


def rewritten(value, kind):
    """The same result, with each of its floats as another kind of number."""
    if isinstance(value, float):
        return kind(value)
    if isinstance(value, np.ndarray):
        return np.array(rewritten(value.tolist(), kind))
    if isinstance(value, dict):
        return {key: rewritten(entry, kind) for key, entry in value.items()}
    if isinstance(value, tuple):
        return tuple(rewritten(entry, kind) for entry in value)
    if isinstance(value, list | GeneratorType):
        return [rewritten(entry, kind) for entry in value]
    return value


def float32(value):
    return np.float32(value) if abs(value) < 1e38 else value


def giving(kind, answer):
    if callable(answer):
        return lambda *arguments: rewritten(answer(*arguments), kind)
    return rewritten(answer, kind)


@pytest.mark.parametrize("kind", [float32, sympy.Rational])
@pytest.mark.parametrize("name", SHEETS)
def test_other_kinds_of_number_are_judged_like_floats(name, kind):
    solutions = run("solutions", name, "Zoë")
    for task in SHEETS[name]:
        check(name, task.name, giving(kind, solutions[task.name]), "require")
        given = vars(mqsn.Worksheet(name, "Zoë").given(task.name))
        for message, slip in task.slips.items():
            answer = slip(*given.values()) if isinstance(task, Value) else slip
            assert message in check(name, task.name, giving(kind, answer)).message


def as_float32(parameter):
    if isinstance(parameter, list):
        return [as_float32(entry) for entry in parameter]
    return np.float32(parameter) if isinstance(parameter, float | np.ndarray) else parameter


@pytest.mark.parametrize("name", SHEETS)
def test_a_solution_may_compute_in_float32(name):
    solutions = run("solutions", name, "d")
    for task in SHEETS[name]:
        if callable(solution := solutions[task.name]):
            check(name, task.name, lambda *given, f=solution: f(*map(as_float32, given)), "require", student="d")


def test_rounding_does_not_make_a_reversible_chain_a_counterexample():
    def ring(size):
        rates = {(k, (k + step) % size): 1.0 for k in range(size) for step in (1, -1)}
        return rates | {(0, 1): np.nextafter(np.float32(1), np.float32(2))}

    assert "reversible, so it is no counterexample" in check("02_reversibility", "impostor", ring).message


def test_a_cycle_that_is_uneven_by_rounding_hides_no_other():
    for first, second in (1 + 1e-7, 2), (2, 1 + 1e-7):
        rates = {(x, y): 1 for triangle in ((0, 1, 2), (2, 3, 4)) for x, y in permutations(triangle, 2)}
        assert not holds(check_reversible(mqsn.MarkovChain.from_rates(rates | {(0, 1): first, (3, 4): second})))


def test_a_weight_that_is_nan_gets_its_likely_cause():
    assert "divide 0 by 0" in check("01_preliminaries", "ring_weight", lambda k, rates: np.float32("nan")).message


def test_any_scale_will_do():
    assert check("01_preliminaries", "ring_weight", lambda k, rates: Fraction(7) / Fraction(rates[k]))
    assert not check("01_preliminaries", "ring_weight", lambda k, rates: 0)


def test_faulty_functions_get_kind_messages(monkeypatch):
    def endless(*_):
        while True:
            pass

    monkeypatch.setattr(answers, "SECONDS", 1)
    for answer, message in [
        (lambda k, rates: 1 / 0, "ZeroDivisionError"),
        (lambda k, rates: sys.exit(), "SystemExit"),
        (lambda k, rates: mqsn.erlang_b(1, 1), "reasoned out"),
    ]:
        assert message in check("01_preliminaries", "ring_weight", answer).message
    if hasattr(signal, "setitimer"):
        assert "endless loop" in check("01_preliminaries", "ring_weight", endless).message


def test_names_and_errors_stay_text():
    def fails(*_):
        raise ValueError("<script>")

    assert "<script>" not in check("01_preliminaries", "ring_weight", fails)._repr_html_()
    assert "<script>" not in mqsn.Worksheet("01_preliminaries", "<script>")._repr_html_()


def test_a_student_needs_no_nbgrader():
    code = (
        "import sys; sys.modules['nbgrader'] = None; import mqsn; "
        "print(mqsn.Worksheet('01_preliminaries', 'a').score())"
    )
    assert "Score: 0" in subprocess.check_output([sys.executable, "-X", "utf8", "-c", code], encoding="utf-8")


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        (("arrival", "departure"), "quasi-reversible as well"),
        (("arrival", "departures"), "'departures' is none of"),
        ((None, None), "Did you mark its arrivals"),
        ((("arrival", 2), ("departure", 1)), "of each class"),
    ],
)
def test_a_queue_of_ones_own_with_numbers_for_states(marks, message):
    def queue(state, arrival):
        n = state or 0
        yield n + 1, arrival, marks[0]
        yield n - 1 or (), 9 * (n > 0), marks[1]

    assert message in check("05_quasi_reversibility", "reversible_only", queue).message


def test_the_numbers_of_another_task_are_named_as_such():
    with pytest.raises(AttributeError, match="another task"):
        _ = mqsn.Worksheet("03_partial_balance", "Zoë").given("fleet").arrivals
