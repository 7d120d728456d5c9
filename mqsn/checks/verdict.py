"""The outcome of a check, and the remarks that several checks make."""

from copy import copy
from dataclasses import replace
from typing import Any, Self

from mqsn.arithmetic import Number
from mqsn.errors import ModelError
from mqsn.tables import Shown, Table, Tabular, plural

CUT_MAY_BE_THE_CAUSE = (
    "The measure is the cut chain's equilibrium, so the cut itself may be the cause. To rule that out, "
    "pass the weights of the uncut chain."
)
UNDERFLOW_NOTE = "Left out: flows too close to 0 for floats."
NO_TRANSITIONS = "the chain has no transitions"
NEARLY_WORST = 1 - 1e-6  # the witness is the first of the worst equations, so that rounding does not pick among equals


class Verdict(Tabular):
    """Whether a property holds. It is true or false in an `if`, and shows where it fails.

    Fractions must agree exactly, and floats to a relative 1e-9. Numbers given as float32 may miss by 5e-6.

    A chain in which nothing moves breaks no equation. Its verdict is true, but says that there is nothing to check.
    If a cut or a choice of states leaves nothing to check, the check raises a ModelError instead.

    Parameters
    ----------
    claim : str
        The property, such as "Detailed balance".
    residual : float or Fraction
        The largest mismatch between the two sides of an equation, relative to the larger side. 0 is perfect, and 1
        means that one side is 0.
    witness : Equation, Mismatch, Cycle or None
        The worst failure, or None if the property holds.
    summary : str
        How much was checked, or how much failed.
    note : str, optional
        What was left out, and what else the reader should know.

    Examples
    --------
    >>> import mqsn
    >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 9})
    >>> verdict = mqsn.check_global_balance(machine, {"up": 9, "down": 2})
    >>> bool(verdict), verdict.residual, verdict.witness.state
    (False, 0.5, 'up')
    """

    claim: str
    residual: Number
    witness: Any
    note: str
    _summary: str
    _is_vacuous = False

    def __init__(self, claim: str, residual: Number, witness: Shown | None, summary: str, note: str = "") -> None:
        self._set(claim=claim, residual=residual, witness=witness, note=note, _summary=summary)

    def __bool__(self) -> bool:
        return self.witness is None

    def _with_note(self, remark: str) -> Self:
        verdict = copy(self)
        verdict._set(note=sentences(self.note, remark))
        return verdict

    def _with_nothing_to_check(self, reason: str) -> Self:
        verdict = copy(self)
        verdict._set(_is_vacuous=True, _summary=reason)
        return verdict

    def _table(self) -> Table:
        if self._is_vacuous:
            return Table(f"{self.claim}: nothing to check, since {self._summary}.", note=self.note)
        if self:
            return Table(f"✓ {self.claim} holds: {self._summary}.", note=self.note)
        shown = self.witness._table()
        title = f"✗ {self.claim} fails: {self._summary}. {shown.title}"
        return replace(shown, title=title, note=sentences(shown.note, self.note))


def sentences(*remarks: str) -> str:
    return " ".join(remark for remark in remarks if remark)


def cut_note(states_left_out: int) -> str:
    if not states_left_out:
        return ""
    return f"Left out: {plural(states_left_out, 'state')} where the chain was cut."


def cut_too_close() -> ModelError:
    return ModelError("Too few states lie away from the cut, so there is nothing to check. Raise the limit.")
