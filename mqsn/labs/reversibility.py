"""Labs on detailed balance and what it gives: birth-death queues, cycles, truncation, loss networks."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mqsn.chains.chain import MarkovChain
from mqsn.chains.lattice import moved
from mqsn.checks.kolmogorov import check_kolmogorov
from mqsn.figures import plots, svg
from mqsn.figures.diagram import diagram, flow_stresses, shades
from mqsn.figures.palette import BAD, BLUE, GREEN, INK, MUTED, PAPER, RED, colour
from mqsn.figures.picture import Picture, above, beside, caption, heading, ruling
from mqsn.figures.transitions import Sheet, Stress
from mqsn.inputs import State
from mqsn.labs.controls import Choice, Focus, Slider
from mqsn.labs.lab import Lab
from mqsn.queues.loss import LossNetwork
from mqsn.queues.queue import Queue
from mqsn.tables import show


def birth_death() -> Lab:
    """An M/M/s/c queue: its equilibrium, and the flows across each cut.

    Theorem 2a.3, lecture 2a: pi(n) lambda = pi(n + 1) mu min(n + 1, s).

    Returns
    -------
    Lab
        Its controls are `servers`, `waiting` and `offered`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.birth_death()
    >>> lab.set(waiting=0)
    >>> print(lab.sentence)
    Of the arrivals, 26.8% are lost and 0.0% have to wait. The servers are busy 59% of the time, and the mean number
    is 1.76.
    """
    return Lab(
        _draw_birth_death,
        servers=Slider("Servers s", 3, 1, 6),
        waiting=Choice("Waiting places", [0, 1, 2, 3, 4, 6, 8, math.inf], 4),
        offered=Slider("Offered load A", 2.4, 0.2, 7.0, 0.2),
    )


def _draw_birth_death(servers: int, waiting: float, offered: float) -> tuple[Picture, str]:
    capacity = None if waiting == math.inf else servers + int(waiting)
    queue = Queue(arrival_rate=offered, service_rate=1, servers=servers, capacity=capacity)
    pi = queue.equilibrium()
    chain = queue.chain(limit=15)
    numbers = np.arange(15)
    p = np.array([pi[n] for n in range(16)])

    left = plots.axes("Equilibrium", "customers n", "π(n)", width=400, height=240)
    plots.bars(left, numbers[: servers + 1], p[: servers + 1], BLUE)
    plots.bars(left, numbers[servers + 1 :], p[servers + 1 : -1], BLUE, alpha=0.45, label="some wait")
    right = plots.axes("Flow across the cut after n", "customers n", "flow", width=400, height=240)
    ups = np.where(numbers < servers + waiting, p[:-1] * offered, 0)
    downs = p[1:] * np.minimum(numbers + 1, servers)
    plots.bars(right, numbers - 0.2, ups, RED, 0.38, label="up, λπ(n)")
    plots.bars(right, numbers + 0.2, downs, GREEN, 0.38, alpha=0.55, label="down")
    for ax, heights in (left, p), (right, ups):
        ax.set(xlim=(-0.7, 14.7), ylim=(0, 1.3 * heights.max()), xticks=[0, 5, 10])
        plots.legend(ax, columns=2)
    lost = queue.loss_probability
    sentence = (
        f"Of the arrivals, {lost:.1%} are lost and {max(1 - p[:servers].sum() - lost, 0):.1%} have to wait. "
        f"The servers are busy {queue.utilization:.0%} of the time, and the mean number is {queue.mean_number:.2f}."
    )
    plotted = beside(plots.picture(left), plots.picture(right), gap=0)
    return above(diagram(chain, pi, window=lambda n: n <= 7), plotted), sentence


def circulation() -> Lab:
    """A ring with a hill, which keeps it reversible, and a wind, which does not.

    Kolmogorov's criterion (Theorem 2a.4, lecture 2a): detailed balance holds exactly when each cycle has the same
    product of rates in both directions.

    Returns
    -------
    Lab
        Its controls are `wind` and `hill`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.circulation()
    >>> lab.set(wind=0.5)
    >>> print(lab.sentence)
    The cycle 0 → 1 → 2 → 3 → 4 → 5 → 0 is favoured over its reverse. A net flow of 0.097 runs round it for ever.
    """
    return Lab(
        _draw_circulation,
        wind=Slider("Circulation c", 0.0, -1.0, 1.0, 0.1),
        hill=Slider("Height of the hill h", 1.0, 0.0, 2.0, 0.1),
    )


def _draw_circulation(wind: float, hill: float) -> tuple[Picture, str]:
    size = 6

    def rule(k: int) -> Iterator[tuple[int, float]]:
        for step in 1, -1:
            other = (k + step) % size
            is_uphill = min(other, size - other) > min(k, size - k)
            yield other, (1 + step * wind) / (1 + hill if is_uphill else 1)

    chain = MarkovChain.from_rates({(k, other): rate for k in range(size) for other, rate in rule(k)})
    verdict = check_kolmogorov(chain)
    pi = chain.equilibrium()
    sheet = Sheet(chain, step=135)
    weights = shades(sheet, chain._pi)
    stressed = flow_stresses(sheet, weights, MUTED if verdict.witness else BLUE)
    if not verdict:
        for pair in pairwise(verdict.witness.states):
            stressed[pair] = Stress(BAD, stressed[pair].share)
    ring = sheet.picture(sheet.arrows(stressed), sheet.rate_labels(sheet.rates), sheet.states(weights))

    lines = []
    for name, step in [("Clockwise", 1), ("Anticlockwise", -1)]:
        rates = [chain.rate(step * k % size, step * (k + 1) % size) for k in range(size)]
        lines += [
            heading(f"{name}: {show(math.prod(rates), 3)}"),
            caption(" × ".join(show(rate, 3) for rate in rates), ""),
        ]
    title = ruling(verdict, "Products of the rates around the ring")
    picture = beside(ring, above(title, *lines), gap=30)
    if verdict:
        sentence = "The products agree: opposite arrows carry equal flows, and nothing circulates."
        return picture, sentence
    net = pi[0] * chain.rate(0, 1) - pi[1] * chain.rate(1, 0)
    cycle = " → ".join(map(str, verdict.witness.states))
    sentence = f"The cycle {cycle} is favoured over its reverse. A net flow of {abs(net):.3f} runs round it for ever."
    return picture, sentence


def shared_buffer() -> Lab:
    """Two queues, and a boundary on their total that can be dragged.

    Truncation (Theorem 2a.5, lecture 2a): in a reversible chain, multiplying the rates out of a set by r multiplies
    the weights outside it by r.

    Returns
    -------
    Lab
        Its controls are `load_1`, `load_2`, `factor` and `state`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.shared_buffer()
    >>> lab.set(factor=0.5)
    >>> print(lab.sentence)
    Solved by brute force, every state inside the boundary is 1.190 times as likely as before, and every state
    outside it 0.595 times.
    """
    return Lab(
        _draw_shared_buffer,
        load_1=Slider("Load ρ₁", 0.8, 0.2, 1.6, 0.1),
        load_2=Slider("Load ρ₂", 0.6, 0.2, 1.6, 0.1),
        factor=Slider("Factor r on crossing", 0.0, 0.0, 2.0, 0.1),
        state=Focus((2, 1)),
    )


def _draw_shared_buffer(load_1: float, load_2: float, factor: float, state: State) -> tuple[Picture, str]:
    room, buffer = 4, sum(state)

    def rule(n: State) -> Iterator[tuple[State, float]]:
        for j, load in (1, load_1), (2, load_2):
            if n[j - 1] < room:
                yield moved(n, 0, j), load
            if n[j - 1] > 0:
                yield moved(n, j, 0), 1

    whole = MarkovChain.from_rule(rule, (0, 0))
    chain = whole.truncated(lambda n: sum(n) <= buffer, factor)
    before, after = whole.equilibrium(), chain.equilibrium()
    sheet = Sheet(whole, step=84)
    top = max(after.values())
    weights = {n: float(after[n] / top) for n in whole.states}
    sheet.rates = {pair: chain.rate(*pair) for pair in sheet.rates if pair[0] in after and pair[1] in after}
    sheet.tracks = {pair: sheet.tracks[pair] for pair in sheet.rates}
    reach = min(buffer + 0.5, room + 0.3)
    ends = [sheet.step.real * complex(x, x - buffer - 0.5) for x in (reach, buffer + 0.5 - reach)]
    grips = (svg.circle(end, 6, fill=PAPER, stroke=RED, stroke_width=2.5) for end in ends)
    boundary = svg.handle(ends, svg.line(ends, RED, stroke_width=2.5, stroke_dasharray="8 5"), *grips)
    arrows = sheet.arrows(
        {pair: replace(stress, moving=False) for pair, stress in flow_stresses(sheet, weights).items()}
    )
    lattice = sheet.picture(arrows, boundary, sheet.states(weights, [state]))

    ratios = np.array([after[n] / before[n] for n in whole.states])
    ax = plots.axes("What the boundary does to each state", "n₁ + n₂", "new π(n) / old π(n)", 410, 340)
    ax.plot(
        [sum(n) + 0.14 * (n[0] - n[1]) / 2 for n in whole.states], ratios, "o", color=BLUE, markersize=4, clip_on=False
    )
    ax.axvline(buffer + 0.5, color=RED, linestyle="--", linewidth=2)
    ax.set(xlim=(-0.5, 2 * room + 0.7), ylim=(0, max(2, 1.1 * ratios.max())))
    title = heading(f"Shared buffer: n₁ + n₂ ≤ {buffer}", "Drag the dashed line, or pick a state just inside it.")
    sentence = f"Solved by brute force, every state inside the boundary is {ratios[0]:.3f} times as likely as before"
    sentence += "." if buffer == 2 * room else f", and every state outside it {ratios[-1]:.3f} times."
    return beside(above(title, lattice), plots.picture(ax)), sentence


def loss_network() -> Lab:
    """Three kinds of patient who need a bed, a monitor or both: their losses against the number of beds.

    Theorem 2a.7, lecture 2a: on the states that fit, pi(n) is in proportion to the product of A_r^n_r / n_r!.

    Returns
    -------
    Lab
        Its controls are `beds`, `monitors` and `both`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.loss_network()
    >>> lab.set(beds=8)
    >>> print(lab.sentence)
    With c₁ = 8 the three kinds lose 7.4%, 27.0%, 31.1%. The Erlang fixed point gives 8.0%, 26.5%, 32.4%.
    """
    return Lab(
        _draw_loss_network,
        beds=Slider("Beds c₁", 6, 1, 14),
        monitors=Slider("Monitors c₂", 5, 1, 10),
        both=Slider("Load needing both, A₃", 3.0, 0.5, 8.0, 0.5),
    )


def _draw_loss_network(beds: int, monitors: int, both: float) -> tuple[Picture, str]:
    sizes, needs = range(1, 15), ["a bed", "a monitor", "both"]
    networks = [
        LossNetwork(
            arrival_rates=[3, 2, both],
            service_rates=[1, 1, 1],
            usage=[[1, 0], [0, 1], [1, 1]],
            capacities=[size, monitors],
        )
        for size in sizes
    ]
    exact = np.array([network.loss_probability for network in networks])
    approximate = networks[beds - 1].erlang_fixed_point().loss_probability
    ax = plots.axes("Who is turned away?", "beds c₁", "loss probability", width=720, height=330)
    for r, (need, marker) in enumerate(zip(needs, "os^", strict=True)):
        ax.plot(sizes, exact[:, r], marker=marker, markersize=5, color=colour(r + 1), label=f"need {need}")
    ax.plot([beds] * 3, approximate, "o", markersize=13, markerfacecolor="none", color=INK, label="fixed point")
    ax.axvline(beds, color=MUTED, linestyle=":")
    ax.set(xlim=(0.6, 14.4), ylim=(0, 1.12), xticks=sizes[1::2])
    plots.legend(ax, columns=4)
    losses = [", ".join(f"{p:.1%}" for p in row) for row in (exact[beds - 1], approximate)]
    sentence = f"With c₁ = {beds} the three kinds lose {losses[0]}. The Erlang fixed point gives {losses[1]}."
    return plots.picture(ax), sentence
