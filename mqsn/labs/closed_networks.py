"""Labs on closed networks. Most show a mine whose trucks go from the shovel, along the road, to the crusher."""

import math

import numpy as np

from mqsn.chains.lattice import moved
from mqsn.figures import plots
from mqsn.figures.diagram import in_focus
from mqsn.figures.grid import grid
from mqsn.figures.palette import BLUE, GREEN, INK, MUTED, RED, colour
from mqsn.figures.picture import Picture, above, beside, caption, heading, ruling
from mqsn.inputs import State
from mqsn.labs.controls import Focus, Slider, subscript
from mqsn.labs.lab import Lab
from mqsn.networks.gordon_newell import ClosedNetwork
from mqsn.tables import plural, show

PLACES = ["shovel", "road", "crusher"]


def _mine(trucks: int, loading: float = 6, driving: float = 20, tipping: float = 4) -> ClosedNetwork:
    rates = [60 / minutes for minutes in (loading, driving, tipping)]
    return ClosedNetwork(
        population=trucks, service_rates=rates, routing=np.roll(np.eye(3), 1, axis=1), servers=[1, math.inf, 1]
    )


def simplex() -> Lab:
    """Three customers at three queues: the triangles on the simplex.

    Gordon and Newell's theorem (Theorem 3b.3, lecture 3b): pi(n) is in proportion to the product of (v_j /
    mu_j)^n_j.

    Returns
    -------
    Lab
        Its controls are `mu_1`, `mu_2`, `mu_3`, `p_12`, `p_23`, `p_31`, `detune`, `scale` and `state`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.simplex()
    >>> lab.set(scale=1.5)
    >>> print(lab.sentence)
    The visit ratios are 1, 0.8, 0.76. Any multiple of them balances every triangle.
    """
    return Lab(
        _draw_simplex,
        mu_1=Slider("Service rate μ₁", 2.0, 0.5, 4.0, 0.1, group="Rates"),
        mu_2=Slider("Service rate μ₂", 1.5, 0.5, 4.0, 0.1, group="Rates"),
        mu_3=Slider("Service rate μ₃", 1.0, 0.5, 4.0, 0.1, group="Rates"),
        p_12=Slider("From 1 to 2, p₁₂", 0.8, 0.1, 1.0, 0.1, group="Routing (else backwards)"),
        p_23=Slider("From 2 to 3, p₂₃", 0.7, 0.1, 1.0, 0.1, group="Routing (else backwards)"),
        p_31=Slider("From 3 to 1, p₃₁", 1.0, 0.1, 1.0, 0.1, group="Routing (else backwards)"),
        detune=Slider("Guess: v₁ times", 1.0, 0.5, 1.5, 0.05, group="Detune the guess"),
        scale=Slider("Guess: all v times", 1.0, 0.5, 1.5, 0.05, group="Detune the guess"),
        state=Focus((1, 1, 1)),
    )


def _draw_simplex(
    mu_1: float,
    mu_2: float,
    mu_3: float,
    p_12: float,
    p_23: float,
    p_31: float,
    detune: float,
    scale: float,
    state: State,
) -> tuple[Picture, str]:
    routing = [[0, p_12, 1 - p_12], [1 - p_23, 0, p_23], [p_31, 1 - p_31, 0]]
    network = ClosedNetwork(population=3, service_rates=[mu_1, mu_2, mu_3], routing=routing)
    demands = (scale * network.demands * [detune, 1, 1]).tolist()
    states, ledger, verdict = in_focus(network.chain(), lambda n: math.prod(map(pow, demands, n)), state, "partial")
    title = ruling(verdict, "Click a state.")
    key = caption("out: a customer leaves this queue.", "in: a customer joins this queue.")
    visits = ", ".join(show(v, 3) for v in network.visits)
    sentence = (
        "Any multiple of them balances every triangle." if verdict else "The guess has other proportions, and fails."
    )
    return beside(states, above(title, ledger, key)), f"The visit ratios are {visits}. {sentence}"


def buzen() -> Lab:
    """Buzen's table for three single servers, cell by cell.

    Theorem 3b.4, lecture 3b: G(m, j) = G(m, j - 1) + D_j G(m - 1, j).

    Returns
    -------
    Lab
        Its controls are `cells`, `d_1`, `d_2` and `d_3`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.buzen()
    >>> lab.set(cells=15)
    >>> print(lab.sentence)
    One multiplication and one addition stand for a sum over 21 states. The table is full, and the throughput is
    G(4, 3) / G(5, 3) = 0.3116 cycles per unit of time.
    """
    return Lab(
        _draw_buzen,
        cells=Slider("Cells filled", 6, 1, 15),
        d_1=Slider("Demand D₁", 1, 1, 5, group="Demands"),
        d_2=Slider("Demand D₂", 2, 1, 5, group="Demands"),
        d_3=Slider("Demand D₃", 3, 1, 5, group="Demands"),
    )


def _draw_buzen(cells: int, d_1: int, d_2: int, d_3: int) -> tuple[Picture, str]:
    most = 5
    demands = [d_1, d_2, d_3]
    network = ClosedNetwork(population=most, service_rates=[1, 1, 1], visits=demands)
    table = np.column_stack([np.eye(most + 1)[0], network.buzen_table()]).round().astype(int)
    full_columns, cells_above = divmod(cells - 1, most)
    j, m = full_columns + 1, cells_above + 1  # the queue and the customers of the newest cell
    added = [f"+ queue {queue}, D{subscript(queue)} = {demand}" for queue, demand in enumerate(demands, start=1)]
    rows = [["customers", "no queues", *added]]
    for customers in range(most + 1):
        row = [f"m = {customers}"]
        for queues in range(4):
            is_filled = customers == 0 or (queues, customers) <= (j, m)
            row.append(f"{table[customers, queues]:,}" if is_filled else "·")
        rows.append(row)
    left, up, now = table[m, j - 1], table[m - 1, j], table[m, j]
    marked = {(m + 1, j): BLUE, (m, j + 1): GREEN, (m + 1, j + 1): RED}
    title = heading(
        f"G({m}, {j}) = {left:,} + {demands[j - 1]} × {up:,} = {now:,}",
        "the cell to the left, plus this queue's demand times the cell above",
    )
    states = math.comb(m + j - 1, m)
    sentence = f"One multiplication and one addition stand for a sum over {plural(states, 'state')}."
    if cells == 3 * most:
        sentence += (
            f" The table is full, and the throughput is G(4, 3) / G(5, 3) = {up / now:.4f} cycles per unit of time."
        )
    return above(title, grid(rows, [90, 90, 150, 150, 150], marked, height=32)), sentence


def bottleneck() -> Lab:
    """Where the trucks are, and what they deliver, as the fleet grows.

    Proposition 3b.8, lecture 3b: the throughput is at most N over the total demand, and at most 1 over the largest
    demand at a single server.

    Returns
    -------
    Lab
        Its controls are `trucks`, `loading`, `driving` and `tipping`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.bottleneck()
    >>> lab.set(trucks=8)
    >>> print(lab.sentence)
    The bottleneck is the shovel. The fleet delivers 9.26 loads an hour, of which the last truck adds 0.38.
    """
    return Lab(
        _draw_bottleneck,
        trucks=Slider("Trucks N", 3, 1, 20),
        loading=Slider("Loading at the shovel", 6, 2, 10, group="Mean times, in minutes"),
        driving=Slider("Driving on the road", 20, 5, 40, 5, group="Mean times, in minutes"),
        tipping=Slider("Tipping at the crusher", 4, 2, 10, group="Mean times, in minutes"),
    )


def _draw_bottleneck(trucks: int, loading: int, driving: int, tipping: int) -> tuple[Picture, str]:
    mine = _mine(20, loading, driving, tipping)
    numbers = mine.mean_value_analysis().mean_number
    curve = mine.throughput_curve()
    where = plots.axes("Where the trucks are", "trucks N", "mean number", width=410, height=290)
    for j, dashes in enumerate(["-", "--", ":"]):
        where.plot(curve.population, numbers[:, j], dashes, color=colour(j + 1), linewidth=2, label=PLACES[j])
    where.plot([trucks] * 3, numbers[trucks], "o", color=INK, clip_on=False)
    output = plots.axes("What they deliver", "trucks N", "loads per hour", width=410, height=290)
    output.fill_between(
        curve.population, curve.lower_bound, curve.upper_bound, color=MUTED, alpha=0.18, linewidth=0, label="bounds"
    )
    output.plot(curve.population, curve.throughput, color=RED, linewidth=2, label="throughput")
    output.plot(trucks, curve.throughput[trucks], "o", color=INK, clip_on=False)
    for ax, top, place in (where, 20, "upper left"), (output, 1.1 * curve.upper_bound[-1], "lower right"):
        ax.set(xlim=(0, 20), ylim=(0, top), xticks=[0, 10, 20])
        plots.legend(ax, place)
    if loading == tipping:
        slowest = "Shovel and crusher are equally slow."
    else:
        slowest = f"The bottleneck is the {'crusher' if tipping > loading else 'shovel'}."
    gain = curve.throughput[trucks] - curve.throughput[trucks - 1]
    sentence = (
        f"{slowest} The fleet delivers {curve.throughput[trucks]:.2f} loads an hour, "
        f"of which the last truck adds {gain:.2f}."
    )
    return beside(plots.picture(where), plots.picture(output), gap=0), sentence


def arrival_view() -> Lab:
    """What a truck finds at the shovel, against what an onlooker sees there.

    The arrival theorem (Theorem 3b.6, lecture 3b): a moving customer finds the equilibrium of the network with N -
    1.

    Returns
    -------
    Lab
        Its controls are `trucks` and `loading`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.arrival_view()
    >>> lab.set(trucks=5)
    >>> print(lab.sentence)
    An onlooker sees 1.64 trucks on average, but an arriving truck finds only 1.17.
    """
    return Lab(_draw_arrival_view, trucks=Slider("Trucks N", 3, 1, 10), loading=Slider("Minutes to load", 6, 2, 20))


def _draw_arrival_view(trucks: int, loading: int) -> tuple[Picture, str]:
    mine = _mine(trucks, loading)
    chain = mine.chain()
    pi = chain.equilibrium()
    counts = np.arange(trucks + 1)
    found = np.zeros(trucks + 1)
    for n in chain.states:
        if n[2] > 0:  # a truck can come from the crusher
            found[n[0]] += pi[n] * chain.rate(n, moved(n, 3, 1))
    found /= found.sum()
    at_shovel = pi.marginal(1)
    onlooker = np.array([at_shovel[k] for k in counts])
    ax = plots.axes("Trucks at the shovel", "number there", "probability", width=720, height=300)
    plots.bars(ax, counts - 0.2, onlooker, MUTED, 0.38, alpha=0.45, label="seen by an onlooker")
    plots.bars(ax, counts + 0.2, found, BLUE, 0.38, label="found by an arriving truck")
    smaller = mine.seen_on_arrival().marginal(1)
    ax.plot(
        counts + 0.2,
        [float(smaller[k]) for k in counts],
        "D",
        color=INK,
        clip_on=False,
        label=f"onlooker, with {plural(trucks - 1, 'truck')}",
    )
    ax.set(xlim=(-0.6, trucks + 0.6), ylim=(0, 1.25 * max(found.max(), onlooker.max())), xticks=counts)
    plots.legend(ax, columns=3)
    sentence = (
        f"An onlooker sees {counts @ onlooker:.2f} trucks on average, "
        f"but an arriving truck finds only {counts @ found:.2f}."
    )
    return plots.picture(ax), sentence
