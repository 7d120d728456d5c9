"""Labs on what keeps partial balance and what breaks it: full queues, and a shared server."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from mqsn.chains.chain import MarkovChain
from mqsn.chains.lattice import moved
from mqsn.checks.service import check_balanced_service
from mqsn.figures import plots, svg
from mqsn.figures.diagram import in_focus
from mqsn.figures.grid import grid
from mqsn.figures.palette import BAD, BLUE, GOLD, GREEN, INK
from mqsn.figures.picture import Picture, above, beside, caption, finding, ruling
from mqsn.figures.transitions import Sheet
from mqsn.inputs import State
from mqsn.labs.controls import Choice, Focus, Slider
from mqsn.labs.lab import Lab
from mqsn.networks.blocking import EXCLUSIVE
from mqsn.networks.jackson import OpenNetwork
from mqsn.networks.kelly_whittle import KellyWhittleNetwork
from mqsn.tables import show

STORIES = {
    "lose": "A customer who finds a queue full is lost.",
    "hold": "Server 1 halts while queue 2 is full, and arrivals at a full queue 1 are lost.",
    "stop": "While a queue is full, everything else halts: the cut triangles are removed whole.",
    "recirculate": "While a queue is full, the other server repeats its work. The arrows are those of stop.",
    "jump-over": "A customer skips a full queue. New arrows close the cut triangles.",
}
TANDEM = [(0, 1), (1, 2), (2, 0)]


def blocking_protocols() -> Lab:
    """A tandem with finite rooms: what each protocol does to the triangles, the product form and the output."""
    return Lab(
        _draw_blocking,
        arrival=Slider("Arrival rate a", 1.0, 0.2, 3.0, 0.1, group="Rates"),
        mu_1=Slider("Service rate μ₁", 1.5, 0.5, 3.0, 0.1, group="Rates"),
        mu_2=Slider("Service rate μ₂", 1.2, 0.5, 3.0, 0.1, group="Rates"),
        room_1=Slider("Capacity c₁", 2, 1, 3, group="Blocking"),
        room_2=Slider("Capacity c₂", 2, 1, 3, group="Blocking"),
        protocol=Choice("Protocol", list(STORIES), group="Blocking"),
        state=Focus((2, 1)),
    )


def _draw_blocking(
    arrival: float, mu_1: float, mu_2: float, room_1: int, room_2: int, protocol: str, state: State
) -> tuple[Picture, str]:
    free = OpenNetwork(arrival_rates=[arrival, 0], service_rates=[mu_1, mu_2], routing=[[0, 1], [0, 0]])
    chains = {name: free.replace(capacities=[room_1, room_2], blocking=name).chain() for name in STORIES}

    def product(chain: MarkovChain) -> dict[State, float]:
        weights = {n: (arrival / mu_1) ** n[0] * (arrival / mu_2) ** n[1] for n in chain.states}
        return {n: weight / sum(weights.values()) for n, weight in weights.items()}

    def changes(sheet: Sheet) -> str:
        """The boundary, the arrows that it took away, and those that the protocol added."""
        box = [(x, y) for x in range(room_1 + 2) for y in range(room_2 + 2)]
        usual = [(n, moved(n, i, j)) for n in box for i, j in TANDEM if moved(n, i, j) in box]
        gone = [pair for pair in usual if pair not in sheet.rates and any(n in sheet.labels for n in pair)]
        added = [sheet.tracks[pair] for pair in sheet.rates if pair not in usual]
        corner = complex((room_1 + 0.5) * sheet.step.real, -(room_2 + 0.5) * sheet.step.imag)
        boundary = svg.line([complex(-20, corner.imag), corner, complex(corner.real, 20)], INK, stroke_dasharray="8 5")
        glows = (
            svg.line([track.at(0), track.at(0.8)], GOLD, stroke_width=9, stroke_opacity=0.3)
            + svg.text(track.at(0.5) - 13j * svg.unit(track.points[-1] - track.points[0]), "+", 17, GOLD, bold=True)
            for track in added
        )
        return "".join([boundary, *(sheet.track(*pair).arrow(BAD, 0.9, dashed=True) for pair in gone), *glows])

    chain, state = chains[protocol], (min(state[0], room_1), min(state[1], room_2))
    state = (room_1, room_2 - 1) if protocol in EXCLUSIVE and state == (room_1, room_2) else state
    lattice, ledger, verdict = in_focus(chain, product(chain), state, "partial", backdrop=changes)
    results = {
        name: (own.equilibrium().distance(product(own)), own.stream((1, 2)).rate) for name, own in chains.items()
    }
    rows = [
        [name, f"{error:.3f}", f"{output:.3f}", f"{1 - output / arrival:.0%}"]
        for name, (error, output) in results.items()
    ]
    chosen = {(list(STORIES).index(protocol) + 1, 0): INK}
    table = grid([["protocol", "error of product", "output", "missed"], *rows], [100, 120, 80, 76], chosen)
    key = caption(
        "Dashed arrow: removed.  Arrow with +: added.",
        "Error: distance from the true equilibrium.",
        "Output: customers served by both queues.",
        "Missed: the share that is not.",
    )
    title = ruling(verdict, "for the product weights. Click a state.")
    return beside(above(title, lattice), above(ledger, table, key, gap=10), top=True), STORIES[protocol]


def choosing() -> Lab:
    """Customers choose between two queues: a free place at random, or the shorter queue."""
    return Lab(
        _draw_choosing,
        clever=Slider("Share who look first", 0.0, 0.0, 1.0, 0.1),
        arrival=Slider("Arrival rate a", 3.0, 1.0, 5.0, 0.5),
        mu_2=Slider("Service rate μ₂", 2.0, 0.5, 3.0, 0.5),
        state=Focus((1, 1)),
    )


def _draw_choosing(clever: float, arrival: float, mu_2: float, state: State) -> tuple[Picture, str]:
    def choice(m: State) -> list[float]:
        at_random = np.array([(2 - k) / max(4 - sum(m), 1) for k in m])
        shorter = np.array([(k < 2 and k == min(m)) / m.count(k) for k in m])
        return (arrival * ((1 - clever) * at_random + clever * shorter)).tolist()

    network = KellyWhittleNetwork(
        arrival_rates=choice, service_rates=[1, mu_2], routing=[[0, 0], [0, 0]], psi=lambda m: 1, phi=lambda n: 1
    )
    chain = network.chain()
    lattice, ledger, verdict = in_focus(chain, None, state, "partial")
    title = ruling(verdict, "for the true equilibrium. Click a state.")
    steps = [((0, 0), (1, 0), (1, 1)), ((0, 0), (0, 1), (1, 1))], [((1, 0), (2, 0), (2, 1)), ((1, 0), (1, 1), (2, 1))]
    rows = [
        [
            f"{show(ways[0][0])} to {show(ways[0][2])}",
            *(show(chain.rate(x, y) * chain.rate(y, z), 3) for x, y, z in ways),
        ]
        for ways in steps
    ]
    table = grid([["H grows by", "queue 1 first", "queue 2 first"], *rows], [140, 110, 110])
    key = caption("Each entry is the product of two arrival rates.", "H exists only if both ways agree everywhere.")
    sentence = (
        f"The traffic equations have {'a' if network.has_product_form else 'no'} solution. "
        f"{chain.equilibrium()[2, 2]:.1%} of the customers find both queues full."
    )
    return beside(above(title, lattice), above(ledger, table, key, gap=10), top=True), sentence


def shared_server() -> Lab:
    """Two queues share one server, in proportion to their lengths or with a favourite."""
    return Lab(
        _draw_shared_server,
        favour=Choice("Weight g of queue 1", [0.125, 0.25, 0.5, 1, 2, 4, 8], 1),
        load_1=Slider("Load ρ₁", 0.4, 0.1, 0.8, 0.1),
        load_2=Slider("Load ρ₂", 0.3, 0.1, 0.8, 0.1),
    )


def _draw_shared_server(favour: float, load_1: float, load_2: float) -> tuple[Picture, str]:
    def shares(n: State) -> list[float]:
        return [part / (favour * n[0] + n[1] or 1) for part in (favour * n[0], n[1])]

    def mean_numbers(speed: float) -> np.ndarray:
        def rule(n: State) -> Iterator[tuple[State, float]]:
            for j, load, mu in (1, load_1, speed), (2, load_2, 1):
                yield moved(n, 0, j), load * mu * (sum(n) < 8)
                yield moved(n, j, 0), shares(n)[j - 1] * mu

        return MarkovChain.from_rule(rule, (0, 0)).equilibrium().mean()

    verdict = check_balanced_service(shares, queues=2, limit=3)
    square = MarkovChain.from_rates(
        {
            (n, moved(n, j, 0)): Fraction(shares(n)[j - 1]).limit_denominator(99)
            for n in [(1, 1), (1, 0), (0, 1)]
            for j in (1, 2)
            if n[j - 1]
        }
    )
    sheet = Sheet(square, step=150)
    drawn = sheet.picture(sheet.arrows({}, INK), sheet.rate_labels(sheet.rates), sheet.states({}))
    ways = [show(square.rate((1, 1), n)) for n in [(0, 1), (1, 0)]]
    title = finding(verdict, "Balanced", "Not balanced", "Shares of the server, on the way down")
    products = caption(f"Queue 1 first: {ways[0]} × 1", f"Queue 2 first: {ways[1]} × 1")

    powers = np.arange(-3, 4)
    means = np.array([mean_numbers(3.0**power) for power in powers])
    ax = plots.axes(
        "Same loads, other job sizes", "speed of queue 1's jobs, μ₁/μ₂", "mean number", width=480, height=310
    )
    for j, hue, marker in (1, BLUE, "o"), (2, GREEN, "s"):
        ax.plot(powers, means[:, j - 1], marker=marker, color=hue, label=f"queue {j}")
    ax.set_xticks(powers, ["1/27", "1/9", "1/3", "1", "3", "9", "27"])
    ax.set(ylim=(0, 1.3 * means.max()))
    plots.legend(ax, columns=2)
    sentence = (
        "Both ways down have the same product. The equilibrium then depends on the loads alone."
        if verdict
        else "The two ways down have different products. The equilibrium now depends on more than the loads."
    )
    return beside(above(title, drawn, products), plots.picture(ax), gap=20), sentence
