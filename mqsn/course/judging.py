"""What a task's judge asks of an answer.

An answer may have been computed in float32, which has seven digits. So numbers count as equal here from a relative
`TYPED` on, where the library's checks ask for nine digits.
"""

import math
from collections.abc import Mapping
from typing import Any

from mqsn import inputs
from mqsn.arithmetic import TYPED, Number
from mqsn.chains.chain import MarkovChain
from mqsn.checks.balance import check_detailed_balance
from mqsn.checks.kolmogorov import check_kolmogorov
from mqsn.checks.verdict import Verdict
from mqsn.course.answers import WrongError
from mqsn.inputs import State
from mqsn.tables import show


def agree(first: Number, second: Number) -> bool:
    return math.isclose(first, second, rel_tol=TYPED)


def is_same(given: Any, typical: Any) -> bool:
    """Whether a result agrees, entry by entry, with one made of numbers, lists, tuples and dicts."""
    if isinstance(typical, Mapping):
        has_same_keys = isinstance(given, Mapping) and given.keys() == typical.keys()
        return has_same_keys and all(is_same(given[key], typical[key]) for key in typical)
    if isinstance(typical, list | tuple):
        return len(given) == len(typical) and all(map(is_same, given, typical))
    return agree(inputs.number(given, "it"), typical)


def holds(verdict: Verdict) -> bool:
    """Whether it holds but for rounding."""
    return bool(verdict) or 0 < verdict.residual <= TYPED


def check_reversible(chain: MarkovChain) -> Verdict:
    """Kolmogorov's check stops at the first uneven cycle. If rounding made that uneven, a worse one may follow."""
    verdict = check_kolmogorov(chain)
    if not verdict and holds(verdict):
        return check_detailed_balance(chain)
    return verdict


def require(condition: object, message: str) -> None:
    """A failed verdict is shown with the message."""
    if isinstance(condition, Verdict):
        if not holds(condition):
            raise WrongError(message, condition)
    elif not condition:
        raise WrongError(message)


def parts(result: Any, *names: str) -> tuple[Any, ...]:
    if not isinstance(result, tuple | list) or len(result) != len(names):
        raise WrongError(f"Return {len(names)} things: {', '.join(names)}.")
    return tuple(result)


def difference(given: Mapping[State, float], right: Mapping[State, float]) -> str:
    """What is wrong with the rates from one state, without saying what would be right."""
    for other, rate in given.items():
        if other not in right:
            return f"your rule moves to {show(other)}, which cannot happen"
        if not agree(rate, right[other]):
            direction = "high" if rate > right[other] else "low"
            return f"your rate to {show(other)} is {show(rate)}, which is too {direction}"
    if right.keys() - given.keys():
        return "something can happen that your rule leaves out"
    return ""


def same_rates(state: State, given: Mapping[State, float], right: Mapping[State, float]) -> None:
    if fault := difference(given, right):
        raise WrongError(f"In state {show(state)}, {fault}.")
