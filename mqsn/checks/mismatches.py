"""Verdicts on a list of numbers that ought to be equal in pairs."""

from collections.abc import Iterable
from dataclasses import dataclass

from mqsn.arithmetic import Number
from mqsn.checks.precision import FLOAT64, Precision
from mqsn.checks.verdict import NEARLY_WORST, UNDERFLOW_NOTE, Verdict, sentences
from mqsn.errors import ModelError
from mqsn.inputs import State
from mqsn.numerics.solvers import UNDERFLOW
from mqsn.tables import Shown, Table, plural, show, told_apart


@dataclass(frozen=True, repr=False)
class Mismatch(Shown):
    """Two numbers that a condition wants to be equal.

    Attributes
    ----------
    condition : str
        Its name, as in the verdict's `failed_conditions`.
    state : state
        Where it is to hold.
    left, right : float or Fraction
        The two numbers.
    other : state or None
        The second state involved, if there is one.

    Examples
    --------
    >>> import mqsn
    >>> chain = mqsn.Queue(arrival_rate=1, service_rate=2, capacity=3).chain()
    >>> mismatch = mqsn.check_quasi_reversibility(chain).witness
    >>> mismatch.condition, mismatch.state, mismatch.left, mismatch.right
    ('arrival rate', 3, 0.0, 1.0)
    """

    condition: str
    state: State
    left: Number
    right: Number
    _sentence: str  # with the places {state}, {other}, {left} and {right}
    other: State = None

    @property
    def residual(self) -> Number:
        """The difference of the two numbers, relative to the larger one.

        Examples
        --------
        >>> import mqsn
        >>> machine = mqsn.MarkovChain.from_rates({(0, 1): 1, (1, 0): 4})
        >>> mqsn.check_kellys_lemma(machine, machine, [1, 1]).witness.residual
        0.75
        """
        low, high = sorted([self.left, self.right])
        if low == high:
            return high - low
        return (high - low) / max(high, -low)

    def _table(self) -> Table:
        left, right = told_apart(self.left, self.right)
        return Table(self._sentence.format(state=show(self.state), other=show(self.other), left=left, right=right))


class ListVerdict(Verdict):
    """A verdict on several conditions, which says which of them fail.

    Attributes
    ----------
    failures : tuple of Mismatch
        Every equation that is broken.
    failed_conditions : tuple of str
        The names of their conditions.

    Examples
    --------
    >>> import mqsn
    >>> chain = mqsn.Queue(arrival_rate=1, service_rate=2, capacity=3).chain()
    >>> verdict = mqsn.check_quasi_reversibility(chain)
    >>> verdict.failed_conditions, len(verdict.failures)
    (('arrival rate', 'reversed arrival rate'), 2)
    """

    failures: tuple[Mismatch, ...]
    failed_conditions: tuple[str, ...]

    def __init__(
        self, claim: str, equations: Iterable[Mismatch], note: str = "", precision: Precision = FLOAT64
    ) -> None:
        """`precision` applies to the equations in floats. Those in fractions must hold exactly."""
        residuals, failures, has_underflow = [], [], False
        for equation in equations:
            is_rounded = isinstance(equation.left, float) or isinstance(equation.right, float)
            if is_rounded and 0 < max(equation.left, equation.right) < max(UNDERFLOW, precision.smallest):
                has_underflow = True
                continue
            residuals.append(equation.residual)
            if residuals[-1] > (precision.tolerance if is_rounded else 0):
                failures.append(equation)
        if not residuals:
            raise ModelError("All the numbers are too close to 0 for floats, so nothing can be checked. Rescale them.")

        conditions = tuple(dict.fromkeys(failure.condition for failure in failures))
        total = plural(len(residuals), "equation")
        if failures:
            worst = max(failure.residual for failure in failures)
            witness = next(failure for failure in failures if failure.residual >= worst * NEARLY_WORST)
            summary = f"{len(failures):,} of {total} broken, on the {' and the '.join(conditions)}"
        else:
            witness, summary = None, f"{total} checked"
        if has_underflow:
            note = sentences(note, UNDERFLOW_NOTE)
        self._set(failures=tuple(failures), failed_conditions=conditions)
        super().__init__(claim, max(residuals), witness, summary, sentences(note, precision.note))
