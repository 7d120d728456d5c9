"""Tables that are HTML in a notebook and plain text in a terminal."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from html import escape
from itertools import islice
from typing import Any

from mqsn.errors import ModelError

MOST_ROWS = 12


def show(value: Any, digits: int = 4) -> str:
    """A number or a state as a reader would write it.

    >>> show(2 / 3), show(Fraction(2, 3)), show(("up", 2)), show(math.inf)
    ('0.6667', '2/3', '(up, 2)', '∞')
    """
    if isinstance(value, tuple):
        return f"({', '.join(show(entry, digits) for entry in value)}{',' * (len(value) == 1)})"
    if isinstance(value, Fraction | int) and max(abs(value.numerator), value.denominator) > 10**12:
        rounded = Decimal(value.numerator) / value.denominator  # it may be beyond the range of floats
        return "≈" + (show(float(rounded), digits) if abs(rounded.adjusted()) < 300 else f"{rounded:.{digits}g}")
    if isinstance(value, float):
        if value == math.inf:
            return "∞"
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"
    return str(value)


def digits_apart(first: Any, second: Any, least: int = 4) -> int:
    """How many digits it takes to see that two numbers differ."""
    return next((digits for digits in range(least, 17) if show(first, digits) != show(second, digits)), 17)


def told_apart(first: Any, second: Any, least: int = 4) -> tuple[str, str]:
    digits = digits_apart(first, second, least)
    return show(first, digits), show(second, digits)


def show_some(values: Iterable[Any], most: int = 5) -> str:
    first = [show(value) for value in islice(values, most + 1)]
    return ", ".join(first[:most] + ["…"] * (len(first) > most))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    note: str = ""

    def __repr__(self) -> str:
        lines = [[show(cell) for cell in row] for row in [self.header, *self.rows] if len(row)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join(filter(None, [self.title, *body, self.note]))

    def _repr_html_(self) -> str:
        def line(row: Sequence[Any], tag: str) -> str:
            cells = (f'<{tag} style="text-align:left">{escape(show(cell))}</{tag}>' for cell in row)
            return f"<tr>{''.join(cells)}</tr>"

        head = f"<thead>{line(self.header, 'th')}</thead>" if self.header else ""
        body = "".join(line(row, "td") for row in self.rows)
        table = f'<table style="margin:4px 0;table-layout:auto">{head}<tbody>{body}</tbody></table>'
        # The classes stop MathJax from typesetting a dollar sign in a state's name.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(self.title)}</b>'
            f"{table if self.rows else ''}<div>{escape(self.note)}</div></div>"
        )


class Shown(ABC):
    """Something that shows itself as a table. Looking at it never raises."""

    @abstractmethod
    def _table(self) -> Table: ...

    def __repr__(self) -> str:
        return repr(self._table_or_reason())

    def _repr_html_(self) -> str:
        return self._table_or_reason()._repr_html_()

    def _table_or_reason(self) -> Table:
        try:
            return self._table()
        except ModelError as error:
            return Table(type(self).__name__, note=str(error))


class Tabular(Shown):
    """The same, and it cannot be changed once it is made."""

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out what was computed and cached, such as a factorised matrix."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    def __setattr__(self, name: str, value: Any) -> None:
        remedy = "Use .replace(...) for a changed copy." if hasattr(self, "replace") else "Make a new one."
        raise AttributeError(f"Cannot set {name}: this {type(self).__name__} is immutable. {remedy}")
