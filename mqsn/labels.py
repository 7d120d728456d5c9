"""The labels of pandas series and data frames.

Data is read by position. Labels serve as a check: two axes that both run over the queues, say, must not contradict
each other. They agree if they list the same labels in the same order, or if they share none ("from 1" and "to 1").
"""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

from mqsn.errors import ModelError
from mqsn.tables import show_some


@dataclass(frozen=True)
class _Axis:
    table: str
    part: str  # "rows", "columns" or "entries"
    runs_over: str  # such as "queue"
    labels: list[str]
    is_default: bool  # pandas numbered it by itself, so it says nothing

    def __str__(self) -> str:
        return f"the {self.part} of {self.table} are labelled {show_some(self.labels, 8)}"


def require_agreement(**tables: tuple[Any, str]) -> None:
    """Refuse labels that contradict each other.

    Each argument is a value and what its axes run over, as in routing=(frame, "queue queue"). A value with fewer axes
    has the last ones. A value without labels agrees with anything.
    """
    axes = [axis for name, (value, runs_over) in tables.items() for axis in _axes(name, value, runs_over.split())]
    alike = [(first, second) for first, second in combinations(axes, 2) if first.runs_over == second.runs_over]
    for first, second in alike:
        _refuse_contradiction(first, second)
    for first, second in alike:
        _refuse_transposed(first, second, axes)


def has_labels(table: Any) -> bool:
    return any(not axis.is_default for axis in _axes("", table, ["row", "column"]))


def positions_of(states: Sequence[Hashable], table: Any, name: str) -> list[int] | None:
    """For each state, where it stands in a series or a square frame. None if that has no such labels."""
    require_agreement(**{name: (table, "state state")})
    wanted = _Axis("states", "entries", "state", [_text(state) for state in states], is_default=False)
    for axis in _axes(name, table, ["state", "state"]):
        if axis.is_default or len(axis.labels) != len(states):
            continue
        for spelling in str, str.casefold:
            position = {spelling(label): k for k, label in enumerate(axis.labels)}
            if len(position) == len(states) and position.keys() == set(map(spelling, wanted.labels)):
                return [position[spelling(label)] for label in wanted.labels]
        _refuse_contradiction(axis, wanted)
    return None


def warn_if_renumbered(table: Any, name: str) -> None:
    """States labelled 1, 2 and numbered 0, 1 would be confused without any error."""
    for axis in _axes(name, table, ["state", "state"]):
        are_numbers = all(label.lstrip("-").isdecimal() for label in axis.labels)
        if are_numbers and axis.labels != [str(k) for k in range(len(axis.labels))]:
            warnings.warn(
                f"The states are numbered 0, 1, ... by position, although {axis}. "
                f"To call them by those labels, pass states=[{show_some(axis.labels, 8)}].",
                stacklevel=4,
            )
            return


def _axes(name: str, value: Any, runs_over: list[str]) -> Iterable[_Axis]:
    if type(value) in (list, tuple):  # such as one frame per class
        for k, part in enumerate(value):
            if hasattr(part, "axes"):
                yield from _axes(f"{name}[{k}]", part, runs_over)
        return
    indexes = getattr(value, "axes", None)
    if not isinstance(indexes, list | tuple):
        return
    parts = ["entries"] if len(indexes) == 1 else ["rows", "columns"]
    for index, part, kind in zip(indexes, parts, runs_over[-len(indexes) :], strict=False):
        is_default = hasattr(index, "step") and index.name is None and list(index) == list(range(len(index)))
        yield _Axis(name, part, kind, [_text(label) for label in index], is_default)


def _text(label: Any) -> str:
    """A file gives the row labels 1, 2 as numbers and the column labels "1", "2" as text."""
    if isinstance(label, tuple):
        return f"({', '.join(map(_text, label))})"
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return str(label).strip()


def _refuse_contradiction(first: _Axis, second: _Axis) -> None:
    for spelling in str, str.casefold:
        these, those = [*map(spelling, first.labels)], [*map(spelling, second.labels)]
        if these != those and sorted(these) == sorted(those):
            raise ModelError(f"The labels come in two orders: {first}, and {second}. Put them all in the same order.")
    if these != those and set(these) & set(those) and not first.is_default and not second.is_default:
        remedy = "Give both the same labels in the same order, as reindex does."
        if first.runs_over == "queue" and first.table == second.table:
            remedy += " The outside needs no column: what a row lacks of 1 leaves."
        raise ModelError(f"The labels differ: {first}, but {second}. {remedy}")


def _refuse_transposed(first: _Axis, second: _Axis, axes: list[_Axis]) -> None:
    if first.is_default or second.is_default or set(first.labels) & set(second.labels):
        return
    for axis, other in product([first, second], axes):
        is_another_kind = other.table != axis.table and other.runs_over != axis.runs_over
        if is_another_kind and not other.is_default and set(other.labels) == set(axis.labels):
            raise ModelError(
                f"The labels differ: {first}, but {second}. Both must have one for each {axis.runs_over}. "
                "Is one of them transposed?"
            )
