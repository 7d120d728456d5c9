"""Labs on what keeps partial balance and what breaks it: full queues, and a shared server."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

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
    """A tandem with finite rooms: what each protocol does to the triangles, the product form and the output.

    Stop and recirculate (Theorem 3c.5, lecture 3c) and jump-over (Theorem 3c.7) keep the weights rho_1^n_1
    rho_2^n_2.

    Returns
    -------
    Lab
        Its controls are `arrival`, `mu_1`, `mu_2`, `room_1`, `room_2`, `protocol` and `state`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.blocking_protocols()
    >>> lab.set(protocol="stop")
    >>> print(lab.sentence)
    While a queue is full, everything else halts: the cut triangles are removed whole.
    """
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
        total = sum(weights.values())
        return {n: weight / total for n, weight in weights.items()}

    state = (min(state[0], room_1), min(state[1], room_2))
    if protocol in EXCLUSIVE and state == (room_1, room_2):  # under these, the two are never full together
        state = (room_1, room_2 - 1)
    chosen = chains[protocol]
    changes = partial(_changes, room_1, room_2)
    lattice, ledger, verdict = in_focus(chosen, product(chosen), state, "partial", backdrop=changes)
    rows = []
    for name, chain in chains.items():
        error = chain.equilibrium().distance(product(chain))
        output = chain.stream((1, 2)).rate
        rows.append([name, f"{error:.3f}", f"{output:.3f}", f"{1 - output / arrival:.0%}"])
    marked = {(list(STORIES).index(protocol) + 1, 0): INK}
    table = grid([["protocol", "error of product", "output", "missed"], *rows], [100, 120, 80, 76], marked)
    key = caption(
        "Dashed arrow: removed.  Arrow with +: added.",
        "Error: distance from the true equilibrium.",
        "Output: customers served by both queues.",
        "Missed: the share that is not.",
    )
    title = ruling(verdict, "for the product weights. Click a state.")
    return beside(above(title, lattice), above(ledger, table, key, gap=10), top=True), STORIES[protocol]


def _changes(room_1: int, room_2: int, sheet: Sheet) -> str:
    """The boundary, the arrows that it took away, and those that the protocol added."""
    corner = complex((room_1 + 0.5) * sheet.step.real, -(room_2 + 0.5) * sheet.step.imag)
    parts = [svg.line([complex(-20, corner.imag), corner, complex(corner.real, 20)], INK, stroke_dasharray="8 5")]
    box = [(x, y) for x in range(room_1 + 2) for y in range(room_2 + 2)]
    usual = [(n, moved(n, i, j)) for n in box for i, j in TANDEM if moved(n, i, j) in box]
    for source, target in usual:
        if (source, target) not in sheet.rates and (source in sheet.labels or target in sheet.labels):
            parts.append(sheet.track(source, target).arrow(BAD, 0.9, dashed=True))
    for pair, track in sheet.tracks.items():
        if pair not in usual:
            side = -13j * svg.unit(track.points[-1] - track.points[0])
            parts.append(svg.line([track.at(0), track.at(0.8)], GOLD, stroke_width=9, stroke_opacity=0.3))
            parts.append(svg.text(track.at(0.5) + side, "+", 17, GOLD, bold=True))
    return "".join(parts)


def choosing() -> Lab:
    """Customers choose between two queues: a free place at random, or the shorter queue.

    Theorem 3c.6, lecture 3c: a solution of the state-dependent traffic equations gives a product form.

    Returns
    -------
    Lab
        Its controls are `clever`, `arrival`, `mu_2` and `state`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.choosing()
    >>> lab.set(clever=1)
    >>> print(lab.sentence)
    The traffic equations have no solution. 24.4% of the customers find both queues full.
    """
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
        shorter = np.array([1 / m.count(k) if k == min(m) and k < 2 else 0 for k in m])
        return (arrival * ((1 - clever) * at_random + clever * shorter)).tolist()

    network = KellyWhittleNetwork(
        arrival_rates=choice, service_rates=[1, mu_2], routing=[[0, 0], [0, 0]], psi=lambda m: 1, phi=lambda n: 1
    )
    chain = network.chain()
    lattice, ledger, verdict = in_focus(chain, None, state, "partial")
    title = ruling(verdict, "for the true equilibrium. Click a state.")
    rows = []
    for start, end in ((0, 0), (1, 1)), ((1, 0), (2, 1)):
        row = [f"{show(start)} to {show(end)}"]
        for first in 1, 2:
            between = moved(start, 0, first)
            row.append(show(chain.rate(start, between) * chain.rate(between, end), 3))
        rows.append(row)
    table = grid([["H grows by", "queue 1 first", "queue 2 first"], *rows], [140, 110, 110])
    key = caption("Each entry is the product of two arrival rates.", "H exists only if both ways agree everywhere.")
    sentence = (
        f"The traffic equations have {'a' if network.has_product_form else 'no'} solution. "
        f"{chain.equilibrium()[2, 2]:.1%} of the customers find both queues full."
    )
    return beside(above(title, lattice), above(ledger, table, key, gap=10), top=True), sentence


def shared_server() -> Lab:
    """Two queues share one server, in proportion to their lengths or with a favourite.

    Theorem 3c.3, lecture 3c: speeds are balanced exactly when the order of two departures does not change the
    product of their speeds.

    Returns
    -------
    Lab
        Its controls are `favour`, `load_1` and `load_2`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.shared_server()
    >>> lab.set(favour=2)
    >>> print(lab.sentence)
    The two ways down have different products. The equilibrium now depends on more than the loads.
    """
    return Lab(
        _draw_shared_server,
        favour=Choice("Weight g of queue 1", [0.125, 0.25, 0.5, 1, 2, 4, 8], 1),
        load_1=Slider("Load ρ₁", 0.4, 0.1, 0.8, 0.1),
        load_2=Slider("Load ρ₂", 0.3, 0.1, 0.8, 0.1),
    )


def _draw_shared_server(favour: float, load_1: float, load_2: float) -> tuple[Picture, str]:
    def shares(n: State) -> list[float]:
        total = favour * n[0] + n[1]
        return [favour * n[0] / total, n[1] / total] if total else [0.0, 0.0]

    def mean_numbers(speed: float) -> np.ndarray:
        def rule(n: State) -> Iterator[tuple[State, float]]:
            for j, load, mu in (1, load_1, speed), (2, load_2, 1):
                if sum(n) < 8:
                    yield moved(n, 0, j), load * mu
                yield moved(n, j, 0), shares(n)[j - 1] * mu

        return MarkovChain.from_rule(rule, (0, 0)).equilibrium().mean()

    verdict = check_balanced_service(shares, queues=2, limit=3)
    ways_down = {}
    for n, j in ((1, 1), 1), ((1, 1), 2), ((1, 0), 1), ((0, 1), 2):
        ways_down[n, moved(n, j, 0)] = Fraction(shares(n)[j - 1]).limit_denominator(99)
    square = MarkovChain.from_rates(ways_down)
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
