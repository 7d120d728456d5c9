"""The harness: controls, and a function from their values to a picture and a sentence."""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mqsn.errors import ModelError, UnstableError
from mqsn.figures import plots, svg
from mqsn.figures.lifetime import when_cell_runs_again
from mqsn.figures.picture import Picture, notice
from mqsn.figures.viewer import view_of
from mqsn.labs.controls import Control
from mqsn.labs.view import View

Drawing: TypeAlias = Picture | Figure | Axes


class Lab:
    """A picture with controls: it calls draw(**values) whenever one moves, and shows what that returns.

    A lab has widgets only while it is shown. They are closed once each cell that showed it has been run again. The
    lab keeps its values, and can be shown anew.

    Parameters
    ----------
    draw : callable
        Takes the value of each control by name. It returns a picture (a diagram or a matplotlib figure), or a picture
        and a sentence. If it raises a ModelError, such as for an unstable queue, the message takes the picture's place.
    **controls : Slider, Choice, Routing or Focus
        One for each argument of `draw`.

    Examples
    --------
    >>> import mqsn
    >>> def draw(rate):
    ...     queue = mqsn.Queue(arrival_rate=rate, service_rate=2)
    ...     return mqsn.diagram(queue.chain(limit=5)), f"On average {queue.mean_number:.1f} are present."
    >>> lab = mqsn.labs.Lab(draw, rate=mqsn.labs.Slider("Arrival rate λ", 1.0, 0.1, 3.0))
    >>> lab.set(rate=1.5)
    >>> lab.sentence
    'On average 3.0 are present.'
    """

    def __init__(self, draw: Callable[..., Drawing | tuple[Drawing, str]], /, **controls: Control) -> None:
        for name, control in controls.items():
            if not isinstance(control, Control):
                raise ModelError(f"{name} is {control!r}, but must be a Slider, Choice, Routing or Focus.")
        self._draw = draw
        self._controls = controls
        self._values = {name: control._checked(control.value) for name, control in controls.items()}
        self._picture = notice("")
        self._sentence = ""
        self._view: View | None = None
        self._outputs = 0  # how many show the view
        self._redraw()

    @property
    def values(self) -> dict[str, Any]:
        """Where each control stands, by name.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.labs.circulation().values
        {'wind': 0.0, 'hill': 1.0}
        """
        return dict(self._values)

    @property
    def picture(self) -> Picture:
        """What the lab shows now; `lab.picture.save("slide.svg")` keeps it.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.labs.triangles().picture
        <Picture: Partial balance holds ✓. ...>
        """
        return self._picture

    @property
    def sentence(self) -> str:
        """The words below the picture.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.labs.single_queue().sentence
        'The server is busy 75% of the time. Mean number: 3.'
        """
        return self._sentence

    def set(self, **values: object) -> None:
        """Move controls from code, and draw again.

        Parameters
        ----------
        **values
            New values, under the names that `lab.values` lists.

        Raises
        ------
        ModelError
            If there is no such control, or it cannot take the value.

        Examples
        --------
        >>> import mqsn
        >>> lab = mqsn.labs.single_queue()
        >>> lab.set(arrival_rate=2)
        >>> lab.sentence
        'The server is busy 50% of the time. Mean number: 1.'
        """
        for name in values:
            if name not in self._controls:
                raise ModelError(f"This lab has no control {name!r}. It has {', '.join(self._controls)}.")
        checked = {name: self._controls[name]._checked(value) for name, value in values.items()}
        self._values |= checked
        if self._view is not None:
            self._view.move_controls(checked)
        self._redraw()

    def reset(self) -> None:
        """Put all controls back where they started, as the Reset button does.

        Examples
        --------
        >>> import mqsn
        >>> lab = mqsn.labs.circulation()
        >>> lab.set(wind=0.5)
        >>> lab.reset()
        >>> lab.values["wind"]
        0.0
        """
        self.set(**{name: control.value for name, control in self._controls.items()})

    def _redraw(self) -> None:
        try:
            result = self._draw(**self._values)
            drawing, sentence = result if isinstance(result, tuple) else (result, "")
            self._picture = _as_picture(drawing)
            self._sentence = str(sentence)
        except UnstableError as lesson:
            self._say_instead(without_remedy(lesson))
        except ModelError as lesson:
            self._say_instead(str(lesson))
        except Exception as error:
            # In a live notebook the traceback reaches only the log console, so say it here too.
            self._say_instead(f"This lab has a bug. {type(error).__name__}: {error}")
            raise
        finally:
            if self._view is not None:
                self._fill(self._view)

    def _say_instead(self, message: str) -> None:
        # As large as the last picture, or the page would jump under the slider that is being dragged.
        self._picture = notice(message, max(self._picture.width, 400), self._picture.height)
        self._sentence = message

    def _new_view(self) -> View:
        return View(self._controls, self._values, self.set, self.reset)

    def _fill(self, view: Any) -> None:
        view.show(self._picture, self._sentence)

    def _open_view(self) -> View:
        if self._view is None:
            self._view = self._new_view()
            self._fill(self._view)
        return self._view

    def _output_cleared(self) -> None:
        self._outputs -= 1
        if self._outputs == 0 and self._view is not None:
            self._view.close()
            self._view = None

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        self._outputs += 1
        when_cell_runs_again(self._output_cleared)
        return view_of(self._open_view().box)

    def _repr_html_(self) -> str:
        """What a notebook shows when it has not been run."""
        hint = "<i>This is a saved picture. Run the cell (Shift+Enter) to get the controls.</i>"
        words = svg.tag("p", svg.safe(self._sentence), "<br>", hint, class_="tex2jax_ignore mathjax_ignore")
        return f"<div>{self._picture._repr_html_()}{words}</div>"

    def __repr__(self) -> str:
        return f"<Lab with the controls {', '.join(self._controls)}>"


def without_remedy(error: UnstableError) -> str:
    """The remedy names an argument, which someone with sliders does not have."""
    return re.sub(r" Raise \S+ above \S+", "", str(error))


def _as_picture(drawing: object) -> Picture:
    if isinstance(drawing, Figure | Axes):
        import matplotlib.pyplot as pyplot

        pyplot.close(drawing.figure)  # type: ignore[arg-type]  # or each move of a slider would leave one open
        return plots.picture(drawing, zoom=1.25)
    if not isinstance(drawing, Picture):
        raise TypeError(f"a lab's function must return a diagram or a matplotlib figure, not {drawing!r}")
    return drawing
