"""One balance equation, with all its terms, for reading."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mqsn.arithmetic import Number
from mqsn.inputs import State
from mqsn.tables import MOST_ROWS, Shown, Table, Tabular, digits_apart, show, told_apart


class Flow(NamedTuple):
    """Probability that flows along one transition.

    Attributes
    ----------
    source, target : state
        Where the transition starts and ends.
    weight : float or Fraction
        That of the source.
    rate : float or Fraction
        That of the transition.

    Examples
    --------
    >>> import mqsn
    >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 2, ("down", "up"): 9})
    >>> mqsn.check_global_balance(machine, [3, 1]).witness.outgoing
    (Flow(source='up', target='down', weight=3.0, rate=2.0),)
    """

    source: State
    target: State
    weight: Number
    rate: Number

    @property
    def amount(self) -> Number:
        """The weight times the rate.

        Examples
        --------
        >>> import mqsn
        >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 2, ("down", "up"): 9})
        >>> mqsn.check_global_balance(machine, [3, 1]).witness.outgoing[0].amount
        6.0
        """
        return self.weight * self.rate


@dataclass(frozen=True, repr=False)
class Equation(Shown):
    """The flow out of a state to one group of neighbours, against the flow back from that group.

    Attributes
    ----------
    state : state
        Whose equation it is.
    group : hashable
        The queue for partial balance (0 is the outside), the other state for detailed and transition balance, and
        None for global balance.
    name : str
        The group in words.
    outgoing, incoming : tuple of Flow
        The terms of the two sides.
    flow_out, flow_in : float or Fraction
        Their sums.
    holds : bool
        Whether the sums are equal, but for rounding.

    Examples
    --------
    >>> import mqsn
    >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 2, ("down", "up"): 9})
    >>> equation = mqsn.check_detailed_balance(machine, [3, 1]).witness
    >>> equation.state, equation.group, equation.flow_out, equation.flow_in
    ('up', 'down', 6.0, 9.0)
    """

    state: State
    group: Hashable
    name: str
    outgoing: tuple[Flow, ...]
    incoming: tuple[Flow, ...]
    flow_out: Number
    flow_in: Number
    holds: bool

    def sides(self, digits: int = 4) -> tuple[str, str]:
        """Both sides as text, with enough digits to tell them apart if they differ.

        Parameters
        ----------
        digits : int, optional
            The least number of significant digits.

        Returns
        -------
        tuple of str
            The flow out and the flow in.

        Examples
        --------
        >>> import mqsn
        >>> machine = mqsn.MarkovChain.from_rates({("up", "down"): 1, ("down", "up"): 9})
        >>> mqsn.check_global_balance(machine, [9.00001, 1]).witness.sides()
        ('9.00001', '9')
        """
        if self.holds:
            both = show(self.flow_out, digits)
            return both, both
        return told_apart(self.flow_out, self.flow_in, digits)

    def _table(self) -> Table:
        digits = 4 if self.holds else digits_apart(self.flow_out, self.flow_in)
        rows = []
        for side, flows in ("out", self.outgoing), ("in", self.incoming):
            for flow in flows[:MOST_ROWS]:
                figures = [show(figure, digits) for figure in (flow.weight, flow.rate, flow.amount)]
                rows.append((side, f"{show(flow.source)} → {show(flow.target)}", *figures))
        flow_out, flow_in = self.sides()
        sign = "=" if self.holds else "≠"
        title = f"At state {show(self.state)}, {self.name}: out {flow_out} {sign} in {flow_in}."
        note = "Some terms are not shown." if len(rows) < len(self.outgoing) + len(self.incoming) else ""
        return Table(title, ("", "transition", "weight", "rate", "flow"), rows, note)


class Ledger(Tabular, Sequence[Equation]):
    """All the equations at one state."""

    _title: str
    _equations: tuple[Equation, ...]

    def __init__(self, title: str, equations: Sequence[Equation]) -> None:
        self._set(_title=title, _equations=tuple(equations))

    def __getitem__(self, position):  # type: ignore[no-untyped-def]
        return self._equations[position]

    def __len__(self) -> int:
        return len(self._equations)

    def _table(self) -> Table:
        rows = [(equation.name, *equation.sides(), "✓" if equation.holds else "✗") for equation in self]
        return Table(self._title, ("", "out", "in", ""), rows)
