"""Running a student's answer, and reading what it gives as a value."""

import io
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from copy import deepcopy
from itertools import islice
from types import FrameType, GeneratorType
from typing import Any

import numpy as np

from mqsn import inputs
from mqsn.arithmetic import Array
from mqsn.chains.rules import moves_from
from mqsn.inputs import State
from mqsn.limits import ANSWER_MOVES
from mqsn.tables import show

SECONDS = 10
CAUSES_OF_NAN = "Did you divide 0 by 0, or take the root of a negative number?"


class WrongError(Exception):
    """Says what is wrong, and may carry a failed verdict to show."""

    def __init__(self, message: str, verdict: Any = None) -> None:
        super().__init__(message)
        self.verdict = verdict


class UnansweredError(Exception):
    pass


class _Stop(BaseException):
    """Not an Exception, so that an answer's own `except Exception` lets it through."""


class Answer:
    """A student's function, with the task's parameters filled in after the state. It remembers its calls."""

    def __init__(self, function: Any, name: str, parameters: Mapping[str, Any]) -> None:
        if not callable(function):
            raise WrongError(f"{name} must be a function, but it is {function!r:.60}.")
        self._function = function
        self._name = name
        self._parameters = parameters
        self.calls: list[tuple[tuple[State, ...], Any]] = []

    def __call__(self, *state: State) -> Any:
        arguments = deepcopy(tuple(self._parameters.values()))  # the answer may change them
        previous = sys.getprofile()
        try:
            sys.setprofile(_refuse_the_library)
            try:
                result = self._function(*state, *arguments)
                if isinstance(result, GeneratorType):
                    result = list(islice(result, ANSWER_MOVES.most + 1))
            finally:
                sys.setprofile(previous)
        except NotImplementedError:
            raise UnansweredError from None
        except MemoryError:
            raise WrongError(f"{self._name} ran out of memory{_where(state)}.") from None
        except (Exception, SystemExit) as error:
            raise WrongError(
                f"{self._name} stopped with an error{_where(state)}. {type(error).__name__}: {error!s:.300}"
            ) from None
        if result is None or result is ...:
            if self.calls:
                raise WrongError(f"{self._name} returns nothing{_where(state)}. Does every branch have a return?")
            raise UnansweredError
        self.calls.append((state, result))
        return result


def _where(state: tuple[State, ...]) -> str:
    if not state:
        return ""
    return f" in state {show(state[0] if len(state) == 1 else state)}"


def _refuse_the_library(frame: FrameType, event: str, _: Any) -> None:
    if event != "call":
        return
    module = str(frame.f_globals.get("__name__"))
    if module.partition(".")[0] == "mqsn" and not module.startswith("mqsn.course"):
        raise _Stop(
            "This task is meant to be reasoned out, so your function may not call mqsn. "
            "Explore with it in another cell."
        )


@contextmanager
def supervised() -> Iterator[None]:
    """Quietly, since nbgrader counts a warning as a failure, and with a time limit where the system has timers."""

    def give_up(*_: Any) -> None:
        raise _Stop(
            f"Your answer did not finish in {SECONDS} seconds. Is there an endless loop, "
            "or a recursion that computes the same values again and again?"
        )

    has_timer = hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread()
    if has_timer:
        previous = signal.signal(signal.SIGALRM, give_up)
        signal.setitimer(signal.ITIMER_REAL, SECONDS)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(_Silence()), redirect_stderr(_Silence()):
            yield
    except _Stop as stop:
        raise WrongError(str(stop)) from None
    finally:
        if has_timer:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, previous)


class _Silence(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)


def is_nan(value: object) -> bool:
    return isinstance(value, float | np.floating) and bool(np.isnan(value))


def as_numbers(value: Any) -> Array:
    """Python's, numpy's and sympy's numbers, alone or in lists and arrays."""
    try:
        entries = np.array(value.toarray() if hasattr(value, "toarray") else value, dtype=object)
        for place, entry in np.ndenumerate(entries):
            if is_nan(entry):
                culprit = f"Entry {list(place)}" if place else "Your answer"
                raise WrongError(f"{culprit} is nan. {CAUSES_OF_NAN}")
        return np.array([float(inputs.number(entry, "it")) for entry in entries.flat]).reshape(entries.shape)
    except (ValueError, OverflowError):
        raise WrongError(f"A number, or a list of numbers, is needed here. This is {value!r:.80}.") from None


def is_close(value: Array, truth: Array, digits: int | None) -> Array:
    """Entry by entry: does it lie as near as the truth rounded to so many significant digits may? None is exact."""
    size = 10.0 ** np.floor(np.log10(np.maximum(np.abs(truth), 1e-300)))
    allowed = 1e-9 * np.abs(truth) if digits is None else 0.501 * size * 10.0 ** (1 - digits)
    return np.abs(value - truth) <= np.where(truth == 0, 1e-12, allowed)


def as_rates(rule: Callable[[State], Any], state: State) -> dict[State, float]:
    """The total rate to each other state."""
    rates: dict[State, float] = {}
    for other, rate, _ in moves_from(rule, state, ANSWER_MOVES.most):
        if other != state:
            rates[other] = rates.get(other, 0) + float(rate)
    return rates
