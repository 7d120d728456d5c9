"""The playground itself: the pictures of a design, with its properties and its code below them."""

from typing import Any

import ipywidgets as widgets
import numpy as np

from mqsn.errors import ModelError, UnstableError
from mqsn.figures.diagram import diagram
from mqsn.figures.grid import grid
from mqsn.figures.network import with_customers
from mqsn.figures.picture import Picture, above, caption
from mqsn.labs.builder import findings
from mqsn.labs.builder.design import Design
from mqsn.labs.builder.editor import Editor
from mqsn.labs.controls import Choice
from mqsn.labs.lab import Lab, overload
from mqsn.networks.closed import ClosedNetwork
from mqsn.networks.open import OpenNetwork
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
        services=Choice("Services to simulate", [500, 5000, 50_000], 5000, group="Simulation"),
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


def _draw(design: Design, view: str, services: int) -> tuple[Picture, str]:
    network = design.model()
    run = network.simulate(services / _busyness(network), seed=1)
    film = with_customers(network, *run._film(FILM_MOVES))
    key = caption("The film shows the simulation, move by move. The number in a queue counts all who are there.")
    lower, sentence = _states(network) if view == "states" else _measures(network, run)
    return above(film, key, lower, gap=8), sentence


def _busyness(network: OpenNetwork | ClosedNetwork) -> float:
    """Roughly, the events per unit of time."""
    most = network.service_rates * np.minimum(network.servers, network._most or np.inf)
    if isinstance(network, OpenNetwork):
        return float(np.minimum(network.traffic_rates, most).sum() + network.arrival_rates.sum() / 4) or 1.0
    cycles = min(network.population / network.demands.sum(), 1 / (network.visits / most).max())
    return float(cycles * network.visits.sum())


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
        sentence = f"{overload(network)} The simulated means grow with the length of the run."
    except ModelError as reason:
        sentence = str(reason)
    if isinstance(network, OpenNetwork) and network._refusing and network.arrival_rates.any():
        lost = run.loss_probability.value @ network.arrival_rates / network.arrival_rates.sum()
        sentence += f" In the simulation, {lost:.1%} of the arrivals join no queue."
    simulated = [with_margins(getattr(run, name)) for name in MEASURES]
    rows = [["", *(name.replace("_", " ") for name in MEASURES)]]
    for j in range(len(network.servers)):
        rows.append([f"Queue {j + 1}, by the {source}", *(show(own[j], 3) for own in exact)] if exact else [])
        rows.append([f"Queue {j + 1}, simulated", *(own[j] for own in simulated)])
    return grid([row for row in rows if row], [190, 140, 140, 140, 150], height=21), sentence


def _states(network: OpenNetwork | ClosedNetwork) -> tuple[Picture, str]:
    is_closed = isinstance(network, ClosedNetwork)
    if len(network.servers) - is_closed > 2 or (network._most or 0) > MOST_DRAWN:
        return caption("These states do not fit on a page."), (
            "A diagram needs an open network of up to two queues, "
            f"or a closed one of up to three with at most {MOST_DRAWN} customers."
        )
    chain = network.chain(limit=8)
    sentence = (
        "Each circle holds the numbers at the queues. A stronger shade is a likelier state, and dots show the flows."
    )
    weights = network.equilibrium() if network.has_product_form and network.is_stable else None
    sentence += " The shades are those of the chain cut at 8 customers." * (weights is None and bool(chain.cut_states))
    return diagram(chain, weights, window=None if is_closed else lambda n: max(n) <= 3), sentence
