"""Verdicts on a list of numbers that ought to be equal in pairs."""

from collections.abc import Iterable
from dataclasses import dataclass

from mqsn.checks.verdict import Verdict
from mqsn.errors import ModelError
from mqsn.inputs import Number, State
from mqsn.numerics.cycles import TOLERANCE
from mqsn.numerics.solvers import UNDERFLOW
from mqsn.tables import Shown, Table, plural, show, told_apart


@dataclass(frozen=True, repr=False)
class Mismatch(Shown):
    """At `state`, `condition` wants `left` to equal `right`. `other` is the second state involved, if any."""

    condition: str
    state: State
    left: Number
    right: Number
    _sentence: str  # with the places {state}, {other}, {left} and {right}
    other: State = None

    @property
    def residual(self) -> Number:
        low, high = sorted((self.left, self.right))
        return (high - low) / max(high, -low) if low != high else 0 * high

    def _table(self) -> Table:
        left, right = told_apart(self.left, self.right)
        return Table(self._sentence.format(state=show(self.state), other=show(self.other), left=left, right=right))


class ListVerdict(Verdict):
    """A verdict with all its `failures`, and the names of the `failed_conditions`."""

    failures: tuple[Mismatch, ...]
    failed_conditions: tuple[str, ...]

    def __init__(self, claim: str, equations: Iterable[Mismatch], note: str = "") -> None:
        total, residual, failures = 0, None, []
        for each in equations:
            is_rounded = isinstance(each.left, float) or isinstance(each.right, float)
            if is_rounded and 0 < max(each.left, each.right) < UNDERFLOW:
                continue
            total, residual = total + 1, each.residual if residual is None else max(residual, each.residual)
            if each.residual > (TOLERANCE if is_rounded else 0):
                failures.append(each)
        if residual is None:
            raise ModelError("Too few states lie away from the cut, so there is nothing to check. Raise the limit.")
        conditions = tuple(dict.fromkeys(each.condition for each in failures))
        witness = next(
            (each for each in failures if each.residual >= residual * (1 - 1e-6)), next(iter(failures), None)
        )
        summary = f"{plural(total, 'equation')} checked"
        if failures:
            summary = f"{len(failures):,} of {plural(total, 'equation')} broken, on the {' and the '.join(conditions)}"
        self._set(failures=tuple(failures), failed_conditions=conditions)
        super().__init__(claim, residual, witness, summary, note)


def cut_note(count: int) -> str:
    return f"Left out: {plural(count, 'state')} where the chain was cut." * bool(count)
