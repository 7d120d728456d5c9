"""The playground itself: the pictures of a design, with its properties and its code below them."""

from typing import Any

import ipywidgets as widgets

from mqsn.arithmetic import Array
from mqsn.errors import ModelError, UnstableError
from mqsn.figures.diagram import diagram
from mqsn.figures.film import with_customers
from mqsn.figures.grid import grid
from mqsn.figures.overload import overload
from mqsn.figures.picture import Picture, above, caption
from mqsn.labs.builder import findings
from mqsn.labs.builder.design import Design
from mqsn.labs.builder.editor import Editor
from mqsn.labs.builder.runs import film_of, simulate_events
from mqsn.labs.controls import Choice
from mqsn.labs.lab import Lab
from mqsn.labs.view import View
from mqsn.limits import PLAYGROUND_DRAWN
from mqsn.networks.gordon_newell import ClosedNetwork
from mqsn.networks.jackson import OpenNetwork
from mqsn.simulation.results import Simulation, with_margins
from mqsn.tables import show

MEASURES = "throughput", "utilization", "mean_number", "mean_sojourn_time"
FILM_MOVES = 24


def playground(preset: str = "Clinic") -> "Playground":
    """Build a network of up to six queues, and see which theorems apply to it.

    Parameters
    ----------
    preset : str, optional
        The network to start from: "Clinic", "One queue", "Tandem", "Tandem with blocking", "Closed ring",
        "Central server", "Machine repair" or "Factory".

    Returns
    -------
    Playground
        A lab, whose `model` is the network as it stands and whose `code` builds it.

    Examples
    --------
    >>> import mqsn
    >>> mqsn.labs.playground("Central server").model.bottleneck
    2
    """
    return Playground(
        _draw,
        design=Editor(preset),
        view=Choice("Show", ["measures", "states"], group="View"),
        events=Choice("Events to simulate", [2000, 6000, 20_000, 100_000], 6000, group="Simulation"),
    )


class _ViewWithNotes(View):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.notes = widgets.Output()  # unlike an HTML widget, it lets JupyterLab resolve links to other notebooks
        self.box.children += (self.notes,)

    def show_notes(self, markdown: str) -> None:
        self.notes.outputs = ({"output_type": "display_data", "data": {"text/markdown": markdown}, "metadata": {}},)


class Playground(Lab):
    """The lab that `playground` gives. Its controls build a network, which can be taken along into code.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.playground()
    >>> lab.set(design="Tandem with blocking")
    >>> lab.model.has_product_form
    False
    """

    @property
    def model(self) -> OpenNetwork | ClosedNetwork:
        """The network as it is now.

        Examples
        --------
        >>> import mqsn
        >>> mqsn.labs.playground("Closed ring").model.population
        4
        """
        return self._values["design"].model()

    @property
    def code(self) -> str:
        """The Python that builds the network.

        Examples
        --------
        >>> import mqsn
        >>> print(mqsn.labs.playground("One queue").code)
        network = mqsn.OpenNetwork(
            arrival_rates=[3.0],
            service_rates=[4.0],
            routing=[[0.0]],
        )
        """
        return self._values["design"].code()

    def _new_view(self) -> View:
        return _ViewWithNotes(self._controls, self._values, self.set, self.reset)

    def _fill(self, view: _ViewWithNotes) -> None:
        super()._fill(view)
        try:
            properties = findings.as_markdown(self.model)
        except ModelError:  # the picture says why
            properties = ""
        view.show_notes(f"{properties}\n\n```python\n{self.code}\n```")


def _draw(design: Design, view: str, events: int) -> tuple[Picture, str]:
    network = design.model()
    run = simulate_events(network, events, seed=1)
    film = with_customers(network, *film_of(run, FILM_MOVES))
    key = caption("The film shows the simulation, move by move. The number in a queue counts all who are there.")
    lower, sentence = _states(network) if view == "states" else _measures(network, run)
    return above(film, key, lower, gap=8), sentence + _warnings(network, run)


def _measures(network: OpenNetwork | ClosedNetwork, run: Simulation) -> tuple[Picture, str]:
    exact, sentence = _exact_measures(network)
    simulated = [with_margins(getattr(run, name)) for name in MEASURES]
    source = "theorem" if network.has_product_form else "chain"
    rows = [["", *(name.replace("_", " ") for name in MEASURES)]]
    for j in range(len(network.servers)):
        if exact:
            rows.append([f"Queue {j + 1}, by the {source}", *(show(measure[j], 3) for measure in exact)])
        rows.append([f"Queue {j + 1}, simulated", *(measure[j] for measure in simulated)])
    return grid(rows, [190, 140, 140, 140, 150], height=21), sentence


def _exact_measures(network: OpenNetwork | ClosedNetwork) -> tuple[list[Array], str]:
    """The measures if they can be had, and what to say about the table."""
    if not network.has_product_form and not findings.is_small(network):
        return [], "No theorem applies, and the chain is too large to solve here, so only the simulation is left."
    try:
        exact = [getattr(network, name) for name in MEASURES]
    except UnstableError:
        assert isinstance(network, OpenNetwork)  # a closed network is always stable
        return [], f"{overload(network)} The means of an unstable queue grow with the length of the run."
    except ModelError as reason:
        return [], str(reason)
    return exact, "The simulated values have 95% intervals. A run that is too short makes them too narrow."


def _warnings(network: OpenNetwork | ClosedNetwork, run: Simulation) -> str:
    if not run.throughput.value.any() and run.mean_number.value.any():
        return " The run has locked up: everyone waits for a queue that is full."
    if isinstance(network, ClosedNetwork) or not network._refusing or not network.arrival_rates.any():
        return ""
    words = ""
    arrival_rate = network.arrival_rates.sum()
    refused = float(run.loss_probability.value @ network.arrival_rates / arrival_rate)
    if refused > 0:
        words += f" About {refused:.0%} of the arrivals join no queue."
    if network.blocking == "lose":
        served = run.throughput.value @ network._links[1:, 0] / arrival_rate
        words += f" With those lost on the way, about {min(served, 1):.0%} get through."
    offers = len(run._record.offers.rows)
    inside = len(run._record.visits.rows) - run.services
    if network._room is None and inside > max(0.05 * offers, 30):
        words += " Far more have entered than have left, so the network may be unstable."
    return words


def _states(network: OpenNetwork | ClosedNetwork) -> tuple[Picture, str]:
    is_closed = isinstance(network, ClosedNetwork)
    queues_that_fit = 3 if is_closed else 2
    if len(network.servers) > queues_that_fit or not PLAYGROUND_DRAWN.allows(network._most or 0):
        return caption("These states do not fit on a page."), (
            "A diagram needs an open network of up to two queues, "
            f"or a closed one of up to three with at most {PLAYGROUND_DRAWN.most} customers."
        )
    sentence = (
        "Each circle holds the numbers at the queues. A stronger shade is a likelier state, and dots show the flows."
    )
    weights = network.equilibrium() if network.has_product_form and network.is_stable else None
    if findings.is_small(network) and (is_closed or PLAYGROUND_DRAWN.allows(max(network._blocking.rooms))):
        return diagram(network.chain(), weights), sentence
    chain = network.chain(limit=8)
    sentence += " Only the states with up to 3 per queue are drawn."
    if weights is None and chain.cut_states:
        sentence += " The shades are those of the chain cut at 8 customers."
    return diagram(chain, weights, window=lambda n: max(n) <= 3), sentence
