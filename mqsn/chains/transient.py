"""The distribution of a chain at a given time."""

from collections.abc import Mapping
from dataclasses import replace

from mqsn.arithmetic import Array
from mqsn.chains.distribution import Distribution
from mqsn.inputs import State
from mqsn.tables import Table


class Transient(Distribution):
    """The distribution of a chain at a given time.

    Attributes
    ----------
    error_bound : float or None
        No set of states is off by more than this, rounding and any cut aside.

    Examples
    --------
    >>> import mqsn
    >>> mqsn.MarkovChain.from_generator([[-1, 1], [2, -2]]).transient(1).error_bound < 1e-29
    True
    """

    error_bound: float | None

    _cut: frozenset[State]

    def __init__(
        self, index: Mapping[State, int], probabilities: Array, error_bound: float | None, cut: frozenset[State]
    ) -> None:
        self._set(_index=index, _probabilities=probabilities, error_bound=error_bound, _cut=cut)

    def _table(self) -> Table:
        table, on_cut = super()._table(), sum(self[state] for state in self._cut)
        warning = f" The cut holds probability {on_cut:.2g}, and the error bound does not cover its effect."
        return replace(table, note=(table.note + warning).strip()) if on_cut > 1e-12 else table
