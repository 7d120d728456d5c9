"""The kinds of task, and how each is judged.

A task draws its parameters, and judges an answer for them. Its `slips` are the usual mistakes, each written
as a wrong answer; an answer that gives the same values as one of them gets that slip's message.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mqsn.arithmetic import TYPED, Array
from mqsn.chains.base import Chain
from mqsn.chains.chain import MarkovChain
from mqsn.checks.balance import check_global_balance
from mqsn.course.answers import (
    CAUSES_OF_NAN,
    Answer,
    UnansweredError,
    WrongError,
    as_numbers,
    as_rates,
    is_close,
    is_nan,
)
from mqsn.course.draws import Draw
from mqsn.course.judging import difference, is_same, require, same_rates
from mqsn.errors import ModelError
from mqsn.inputs import State
from mqsn.tables import show

DIGITS = 3


@dataclass(frozen=True, kw_only=True)
class Task:
    """An answer is a function. `truth(answer, **parameters)` raises WrongError if it does not hold."""

    name: str
    points: int
    draw: Callable[[Draw], dict[str, Any]]
    truth: Callable[..., Any]
    hints: Sequence[str]
    slips: Mapping[str, Callable[..., Any]] = field(default_factory=dict)

    def judge(self, function: Any, parameters: dict[str, Any]) -> None:
        answer = Answer(function, self.name, parameters)
        try:
            self._examine(answer, parameters)
        except (WrongError, ModelError, OverflowError) as error:
            message = f"{error} {self._slip(answer, parameters)}".strip()
            raise WrongError(message, getattr(error, "verdict", None)) from None

    def _examine(self, answer: Answer, parameters: dict[str, Any]) -> None:
        self.truth(answer, **parameters)

    def _slip(self, answer: Answer, parameters: dict[str, Any]) -> str:
        """The message of the usual mistake that gives the same values as the answer did, if there is one."""
        if not answer.calls:
            return ""
        states = [state for state, _ in answer.calls]
        given = [result for _, result in answer.calls]
        for message, slip in self.slips.items():
            try:
                typical = [Answer(slip, self.name, parameters)(*state) for state in states]
                if self._is_alike(given, typical, states):
                    return message
            except (WrongError, ValueError, TypeError, OverflowError):  # too odd an answer to compare
                continue
        return ""

    def _is_alike(self, given: list[Any], typical: list[Any], states: list[tuple[State, ...]]) -> bool:
        return is_same(given, typical)


@dataclass(frozen=True, kw_only=True)
class Formula(Task):
    """A function of the parameters, whose value must be truth(**parameters)."""

    digits: int | None = DIGITS
    parts: Sequence[str] = ()  # the names of the answer's entries, if these are arrays themselves

    def _examine(self, answer: Answer, parameters: dict[str, Any]) -> None:
        value, truth = as_numbers(answer()), as_numbers(self.truth(**parameters))
        if value.squeeze().shape != truth.squeeze().shape:
            raise WrongError(f"The answer should be {_shape(truth)}, and yours is {_shape(value)}.")
        value = value.reshape(truth.shape)
        wrong_places = np.argwhere(~is_close(value, truth, self.digits)).tolist()
        if not wrong_places:
            return
        if isinstance(self, Value) and self.digits and is_close(value, truth, self.digits - 1).all():
            raise WrongError(
                f"That is close. Give at least {self.digits} significant digits, and round only at the end."
            )
        place = wrong_places[0]
        raise WrongError(f"{self._entry_name(place)} is {show(value[tuple(place)])}, which is not right.")

    def _entry_name(self, place: list[int]) -> str:
        if not place:
            return "Your answer"
        if self.parts:
            return f"In {self.parts[place[0]]}, entry {place[1:]}"
        return f"Entry {place}"

    def _is_alike(self, given: list[Any], typical: list[Any], states: list[tuple[State, ...]]) -> bool:
        return bool(is_close(as_numbers(given), as_numbers(typical), self.digits).all())


@dataclass(frozen=True, kw_only=True)
class Value(Formula):
    """A number, or a list of them, for the student's own parameters."""

    def judge(self, function: Any, parameters: dict[str, Any]) -> None:
        if function is None or function is ...:
            raise UnansweredError
        super().judge(lambda *_: function, parameters)


@dataclass(frozen=True, kw_only=True)
class Weights(Task):
    """A function of the state that must satisfy global balance, at any scale, for the chain truth(**parameters)."""

    def _examine(self, answer: Answer, parameters: dict[str, Any]) -> None:
        chain: Chain = self.truth(**parameters)

        def weight(state: State) -> Any:
            value = answer(state)
            if is_nan(value):
                raise WrongError(f"The weight of {show(state)} is nan. {CAUSES_OF_NAN}")
            return value

        require(check_global_balance(chain, weight), "These weights are not in balance.")

    def _is_alike(self, given: list[Any], typical: list[Any], states: list[tuple[State, ...]]) -> bool:
        ours, theirs = as_numbers(given), as_numbers(typical)
        if len(ours) < 2 or not ours.any():  # these are in proportion to anything
            return False
        return np.allclose(ours * theirs.sum(), theirs * ours.sum(), rtol=TYPED, atol=0)


@dataclass(frozen=True, kw_only=True)
class RuleTask(Task):
    """A rule, judged by `truth` like any task."""

    def _is_alike(self, given: list[Any], typical: list[Any], states: list[tuple[State, ...]]) -> bool:
        def rates(result: Any, state: State) -> dict[State, float]:
            return as_rates(lambda _: result, state)

        for ours, theirs, (state,) in zip(given, typical, states, strict=True):
            if difference(rates(ours, state), rates(theirs, state)):
                return False
        return True


@dataclass(frozen=True, kw_only=True)
class Rule(RuleTask):
    """A rule that must have the rates of the chain truth(**parameters), away from its cut."""

    def _examine(self, answer: Answer, parameters: dict[str, Any]) -> None:
        chain: MarkovChain = self.truth(**parameters)
        answers = {state: as_rates(answer, state) for state in chain.states if state not in chain.cut_states}
        moves: dict[State, dict[State, float]] = {state: {} for state in chain.states}
        jumps = chain._jumps
        for source, target, rate in zip(jumps.source, jumps.target, jumps.rate, strict=True):
            moves[chain.states[source]][chain.states[target]] = float(rate)
        for state, rates in answers.items():
            same_rates(state, rates, moves[state])


def _shape(value: Array) -> str:
    if value.size == 1:
        return "one number"
    if value.ndim == 1:
        return f"a list of {value.size} numbers"
    return f"an array of {' by '.join(map(str, value.shape))}"
