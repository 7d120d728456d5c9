"""A progress bar for long computations. It appears after two seconds, and goes away at the end."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeAlias, TypeVar

QUIET_SECONDS, SECONDS_BETWEEN_UPDATES = 2.0, 0.2

Item = TypeVar("Item")
Report: TypeAlias = Callable[[float], None]  # takes the share of the work that is done, from 0 to 1


@contextmanager
def progress(task: str, *, is_long: bool = False) -> Iterator[Report]:
    """Give a function to report to. With `is_long` the bar appears at once, for work that cannot report often."""
    with ExitStack() as cleanup:
        bar: Report | None = None
        next_update = time.monotonic() + (0 if is_long else QUIET_SECONDS)

        def report(share: float) -> None:
            nonlocal bar, next_update
            if time.monotonic() >= next_update:
                if bar is None:
                    bar = cleanup.enter_context(_notebook_bar(task) if _is_in_a_notebook() else _terminal_bar(task))
                bar(min(float(share), 1))
                next_update = time.monotonic() + SECONDS_BETWEEN_UPDATES

        report(0)
        yield report


def with_progress(items: Iterable[Item], task: str, total: float) -> Iterator[Item]:
    """The items of a loop that has at most `total` rounds."""
    with progress(task) as report:
        for done, item in enumerate(items, start=1):
            yield item
            report(done / total)


def _is_in_a_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _notebook_bar(task: str) -> Iterator[Report]:
    """tqdm's own widget turns red and stays if a loop ends early, and leaves its text in the saved notebook."""
    import ipywidgets
    from IPython.display import display

    bar = ipywidgets.FloatProgress(max=1, description=task, style={"description_width": "initial"})
    view = {"version_major": 2, "version_minor": 0, "model_id": bar.model_id}
    output = display({"application/vnd.jupyter.widget-view+json": view}, raw=True, display_id=True)
    try:
        yield lambda share: setattr(bar, "value", share)
    finally:
        if output is not None:
            output.update({}, raw=True)  # even an empty text would be saved, and compared by nbval
        for widget in bar.layout, bar.style, bar:
            widget.close()


@contextmanager
def _terminal_bar(task: str) -> Iterator[Report]:
    from tqdm import tqdm

    # disable=None keeps the bar out of files and pipes.
    with tqdm(total=1, desc=task, leave=False, disable=None, bar_format="{l_bar}{bar}| {elapsed}") as bar:
        yield lambda share: bar.update(share - bar.n)
