"""What a lab can be steered with. A control is only a description; each lab builds its own widgets."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from itertools import product
from numbers import Real
from typing import Any, TypeAlias

import ipywidgets as widgets
import numpy as np
import traitlets

from mqsn import inputs
from mqsn.arithmetic import ROUNDING
from mqsn.errors import ModelError
from mqsn.inputs import Matrix
from mqsn.tables import show

Setter: TypeAlias = Callable[[Any], None]

SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def subscript(*numbers: int) -> str:
    return "".join(map(str, numbers)).translate(SUBSCRIPTS)


class Control(ABC):
    value: Any
    group: str

    @abstractmethod
    def _checked(self, value: Any) -> Any:
        """The value as the lab's function will get it."""

    @abstractmethod
    def _build(self, value: Any, changed: Setter) -> tuple[list[Any], Setter]:
        """Widgets that start at `value` and report to `changed`, and a function that makes them show a value."""


# Without the echo of each move, the browser has one message less to work through before the picture.
class _WholeSlider(widgets.IntSlider):
    value = traitlets.CInt().tag(sync=True, echo_update=False)


class _FloatSlider(widgets.FloatSlider):
    value = traitlets.CFloat().tag(sync=True, echo_update=False)


def _decimals(number: float) -> int:
    _, _, decimals = f"{float(number):.10f}".partition(".")
    return len(decimals.rstrip("0"))


def _bound(widget: Any, changed: Setter) -> tuple[list[Any], Setter]:
    widget.observe(lambda change: changed(change.new), "value")
    return [widget], lambda value: setattr(widget, "value", value)


@dataclass(frozen=True)
class Slider(Control):
    """A control for a number. The number is whole if `value`, `low`, `high` and `step` all are.

    Parameters
    ----------
    label : str
        The words beside the slider.
    value : float
        Where it starts.
    low, high : float
        Its ends.
    step : float, optional
        By default 1 for whole numbers, and otherwise a power of ten that gives 20 to 200 steps.
    group : str, optional
        Controls of one group share a column, with this heading.

    Examples
    --------
    >>> import mqsn
    >>> def draw(room):
    ...     return mqsn.diagram(mqsn.Queue(arrival_rate=1, service_rate=2, capacity=room).chain())
    >>> mqsn.labs.Lab(draw, room=mqsn.labs.Slider("Room", 3, 1, 8)).picture
    <Picture: Transition diagram of 4 states.>
    """

    label: str
    value: float
    low: float
    high: float
    step: float | None = None
    _: KW_ONLY
    group: str = ""

    def __post_init__(self) -> None:
        low = inputs.number(self.low, f"An end of the slider {self.label!r}")
        high = inputs.number(self.high, f"An end of the slider {self.label!r}")
        if not -math.inf < low < high < math.inf:
            raise ModelError(
                f"The slider {self.label!r} runs from {low} to {high}. Give finite ends, the low one first."
            )
        inputs.positive(self._step, f"The step of {self.label!r}")
        self._checked(self.value)

    @property
    def _is_whole(self) -> bool:
        numbers = self.value, self.low, self.high, self.step or 1
        return all(isinstance(inputs.number(number, self.label), int) for number in numbers)

    @property
    def _step(self) -> float:
        if self.step is not None:
            return self.step
        return 1 if self._is_whole else 10.0 ** math.floor(math.log10((self.high - self.low) / 20))

    def _checked(self, value: Any) -> Any:
        number = round(float(inputs.number(value, self.label)), 12)
        is_in_range = self.low - ROUNDING <= number <= self.high + ROUNDING
        if not is_in_range or (self._is_whole and not number.is_integer()):
            kind = "whole numbers" if self._is_whole else "numbers"
            raise ModelError(f"{self.label} is {value}, but its slider holds {kind} from {self.low} to {self.high}.")
        return int(number) if self._is_whole else number

    def _build(self, value: Any, changed: Setter) -> tuple[list[Any], Setter]:
        digits = max(_decimals(self._step), _decimals(self.low))
        kind = _WholeSlider if self._is_whole else _FloatSlider
        settings = {"min": self.low, "max": self.high, "step": self._step, "readout_format": f".{digits}f"}
        return _bound(kind(value=value, description=self.label, **settings), changed)


@dataclass(frozen=True)
class Choice(Control):
    """A control for one of a few words, or of a few numbers on a slider.

    Parameters
    ----------
    label : str
        The words beside the control.
    options : sequence
        What can be chosen. None cannot be among them.
    value : optional
        The option at the start; by default the first.
    group : str, optional
        Controls of one group share a column, with this heading.

    Examples
    --------
    >>> import mqsn
    >>> mqsn.labs.Choice("Discipline", ["FIFO", "PS"]).value
    'FIFO'
    """

    label: str
    options: Sequence[object]
    value: object = None
    _: KW_ONLY
    group: str = ""

    def __post_init__(self) -> None:
        options = inputs.vector(self.options, f"The list of options of {self.label!r}", lambda word, _: word)
        if None in options:
            raise ModelError(f"{self.label!r} has the option None, which widgets take for no choice. Use a word.")
        vars(self).update(options=tuple(options), value=options[0] if self.value is None else self.value)
        self._checked(self.value)

    def _checked(self, value: Any) -> Any:
        if value not in self.options:
            raise ModelError(f"{self.label} is {value!r}. Choose from {', '.join(map(repr, self.options))}.")
        return value

    def _build(self, value: Any, changed: Setter) -> tuple[list[Any], Setter]:
        labelled = [(show(option), option) for option in self.options]  # or a tuple would be read as such a pair
        settings = {"options": labelled, "value": value, "description": self.label}
        if all(isinstance(option, Real) for option in self.options):
            return _bound(widgets.SelectionSlider(**settings), changed)
        if sum(len(label) + 3 for label, _ in labelled) > 32:
            return _bound(widgets.Dropdown(**settings), changed)
        return _bound(widgets.ToggleButtons(**settings, style={"button_width": "auto"}), changed)


@dataclass(frozen=True)
class Routing(Control):
    """A control for a routing matrix, with a slider per link.

    When one entry rises so far that its row would pass 1, the others in the row give way.

    Parameters
    ----------
    value : matrix
        The routing at the start. The lab's function gets a tuple of rows.
    links : sequence of (from, to), optional
        The entries that have a slider, with queues numbered from 1; by default all.
    step : float, optional
        The step of each slider.
    group : str, optional
        Controls of one group share a column, with this heading.

    Examples
    --------
    >>> import mqsn
    >>> def draw(routing):
    ...     return mqsn.network_diagram(mqsn.OpenNetwork(arrival_rates=[1], service_rates=[4], routing=routing))
    >>> mqsn.labs.Lab(draw, routing=mqsn.labs.Routing([[0.25]])).values
    {'routing': ((0.25,),)}
    """

    value: Matrix
    links: Sequence[tuple[int, int]] | None = None
    _: KW_ONLY
    step: float = 0.05
    group: str = "Routing"

    def __post_init__(self) -> None:
        rows = _routing_rows(self.value)
        queues = range(1, len(rows) + 1)
        queue = partial(inputs.whole, least=1, most=len(rows))
        links = list(product(queues, queues)) if self.links is None else self.links
        pairs = inputs.vector(links, "links", lambda link, name: tuple(inputs.vector(link, name, queue, 2)))
        if self.step is not None:
            inputs.positive(self.step, "The step of the routing")
        vars(self).update(value=rows, links=tuple(pairs))

    def _checked(self, value: Any) -> Any:
        return _routing_rows(value, len(np.asarray(self.value)))

    def _build(self, value: Any, changed: Setter) -> tuple[list[Any], Setter]:
        matrix = list(value)
        sliders = []
        setters: dict[tuple[int, int], Setter] = {}

        def move(row: int, column: int, chance: float) -> None:
            if chance != matrix[row][column]:
                moved = list(matrix)
                moved[row] = giving_way(matrix[row], column, chance)
                changed(moved)

        def display(routing: Any) -> None:
            matrix[:] = routing
            for (row, column), setter in setters.items():
                setter(matrix[row][column])

        for source, target in dict.fromkeys(self.links or ()):
            row, column = source - 1, target - 1
            slider = Slider(f"From {source} to {target}, p{subscript(source, target)}", 0.0, 0.0, 1.0, self.step)
            built, setters[row, column] = slider._build(matrix[row][column], partial(move, row, column))
            sliders += built
        return sliders, display


def _routing_rows(routing: Matrix, size: int | None = None) -> tuple[tuple[float, ...], ...]:
    rows = inputs.square_matrix(routing, "routing", inputs.non_negative, size)
    for i, row in enumerate(rows):
        if sum(row) > 1 + ROUNDING:
            raise ModelError(f"routing[{i}] adds up to {sum(row)}. Lower its entries to a total of at most 1.")
    return tuple(tuple(map(float, row)) for row in rows)


def giving_way(row: Sequence[float], column: int, chance: float) -> list[float]:
    """A row of a routing matrix with one new entry, and the others scaled down if the total would pass 1."""
    chance = round(chance, 12)
    others = sum(row) - row[column]
    scale = (1 - chance) / others if others > 1 - chance + ROUNDING else 1
    scaled = [round(entry * scale, 14) for entry in row]
    scaled[column] = chance
    return scaled


@dataclass(frozen=True)
class Focus(Control):
    """A control for a state, which is picked in the lab's transition diagram by mouse or with the arrow keys.

    Parameters
    ----------
    value : state
        The state at the start.

    Attributes
    ----------
    group : str
        Always empty, since it takes no room among the controls.

    Examples
    --------
    >>> import mqsn
    >>> chain = mqsn.Queue(arrival_rate=1, service_rate=2, capacity=3).chain()
    >>> mqsn.labs.Lab(lambda n: mqsn.diagram(chain, focus=n), n=mqsn.labs.Focus(2)).picture
    <Picture: Transition diagram of 4 states. Global balance at state 2. ...>
    """

    value: Hashable
    group = ""

    def _checked(self, value: Any) -> Any:
        return inputs.as_state(value)

    def _build(self, value: Any, changed: Setter) -> tuple[list[Any], Setter]:
        return [], lambda state: None
