"""The playground itself: the pictures of a design, with its properties and its code below them."""

from typing import Any

import ipywidgets as widgets

from mqsn.errors import ModelError, UnstableError
from mqsn.figures.diagram import diagram
from mqsn.figures.grid import grid
from mqsn.figures.network import with_customers
from mqsn.figures.picture import Picture, above, caption
from mqsn.labs.builder import findings
from mqsn.labs.builder.design import Design
from mqsn.labs.builder.editor import Editor
from mqsn.labs.builder.runs import film_of, simulate_events
from mqsn.labs.controls import Choice
from mqsn.labs.lab import Lab, overload
from mqsn.networks.gordon_newell import ClosedNetwork
from mqsn.networks.jackson import OpenNetwork
from mqsn.simulation.results import Simulation, with_margins
from mqsn.tables import show

MEASURES = "throughput", "utilization", "mean_number", "mean_sojourn_time"
FILM_MOVES, MOST_DRAWN = 24, 7


def playground(preset: str = "Clinic") -> "Playground":
    """Build a network of up to six queues, and see which theorems apply to it."""
    return Playground(
        _draw,
        design=Editor(preset),
        view=Choice("Show", ["measures", "states"], group="View"),
        events=Choice("Events to simulate", [2000, 6000, 20_000, 100_000], 6000, group="Simulation"),
    )


class Playground(Lab):
    def __init__(self, *draw: Any, **controls: Any) -> None:
        self._notes = widgets.Output()  # unlike an HTML widget, it lets JupyterLab resolve links to other notebooks
        super().__init__(*draw, **controls)
        self._widget.children += (self._notes,)

    @property
    def model(self) -> OpenNetwork | ClosedNetwork:
        """The network as it is now."""
        return self._values["design"].model()

    @property
    def code(self) -> str:
        """The Python that builds it."""
        return self._values["design"].code()

    def _redraw(self) -> None:
        super()._redraw()
        try:
            properties = findings.as_markdown(self.model)
        except ModelError:  # the picture says why
            properties = ""
        text = f"{properties}\n\n```python\n{self.code}\n```"
        self._notes.outputs = ({"output_type": "display_data", "data": {"text/markdown": text}, "metadata": {}},)


def _draw(design: Design, view: str, events: int) -> tuple[Picture, str]:
    network = design.model()
    run = simulate_events(network, events, seed=1)
    film = with_customers(network, *film_of(run, FILM_MOVES))
    key = caption("The film shows the simulation, move by move. The number in a queue counts all who are there.")
    lower, sentence = _states(network) if view == "states" else _measures(network, run)
    return above(film, key, lower, gap=8), sentence + _warnings(network, run)


def _measures(network: OpenNetwork | ClosedNetwork, run: Simulation) -> tuple[Picture, str]:
    source, exact = "theorem" if network.has_product_form else "chain", None
    try:
        if not network.has_product_form and not findings.is_small(network):
            raise ModelError(
                "No theorem applies, and the chain is too large to solve here, so only the simulation is left."
            )
        exact = [getattr(network, name) for name in MEASURES]
        sentence = "The simulated values have 95% intervals. A run that is too short makes them too narrow."
    except UnstableError:
        sentence = f"{overload(network)} The means of an unstable queue grow with the length of the run."
    except ModelError as reason:
        sentence = str(reason)
    simulated = [with_margins(getattr(run, name)) for name in MEASURES]
    rows = [["", *(name.replace("_", " ") for name in MEASURES)]]
    for j in range(len(network.servers)):
        rows.append([f"Queue {j + 1}, by the {source}", *(show(own[j], 3) for own in exact)] if exact else [])
        rows.append([f"Queue {j + 1}, simulated", *(own[j] for own in simulated)])
    return grid([row for row in rows if row], [190, 140, 140, 140, 150], height=21), sentence


def _warnings(network: OpenNetwork | ClosedNetwork, run: Simulation) -> str:
    if not run.throughput.value.any() and run.mean_number.value.any():
        return " The run has locked up: everyone waits for a queue that is full."
    if isinstance(network, ClosedNetwork) or not network._refusing or not network.arrival_rates.any():
        return ""
    offers = len(run._record.offers.rows)
    inside, refused = (
        len(run._record.visits.rows) - run.services,
        float(run.loss_probability.value @ network.arrival_rates / network.arrival_rates.sum()),
    )
    words = f" About {refused:.0%} of the arrivals join no queue." * (refused > 0)
    if network.blocking == "lose":
        served = run.throughput.value @ network._links[1:, 0] / network.arrival_rates.sum()
        words += f" With those lost on the way, about {min(served, 1):.0%} get through."
    is_filling = network._room is None and inside > max(0.05 * offers, 30)
    return words + " Far more have entered than have left, so the network may be unstable." * is_filling


def _states(network: OpenNetwork | ClosedNetwork) -> tuple[Picture, str]:
    is_closed = isinstance(network, ClosedNetwork)
    if len(network.servers) - is_closed > 2 or (network._most or 0) > MOST_DRAWN:
        return caption("These states do not fit on a page."), (
            "A diagram needs an open network of up to two queues, "
            f"or a closed one of up to three with at most {MOST_DRAWN} customers."
        )
    is_whole = findings.is_small(network) and (is_closed or max(network._blocking.rooms) <= MOST_DRAWN)
    chain = network.chain(limit=None if is_whole else 8)
    sentence = (
        "Each circle holds the numbers at the queues. A stronger shade is a likelier state, and dots show the flows."
    )
    sentence += " Only the states with up to 3 per queue are drawn." * (not is_whole)
    weights = network.equilibrium() if network.has_product_form and network.is_stable else None
    sentence += " The shades are those of the chain cut at 8 customers." * (weights is None and bool(chain.cut_states))
    return diagram(chain, weights, window=None if is_whole else lambda n: max(n) <= 3), sentence
