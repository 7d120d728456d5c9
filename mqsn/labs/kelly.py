"""Labs on guessing the backward film."""

from itertools import count
from typing import Any

import numpy as np

from mqsn.chains.chain import MarkovChain
from mqsn.checks.kelly import check_kellys_lemma
from mqsn.figures import plots, svg
from mqsn.figures.customers import token, travelling
from mqsn.figures.diagram import diagram
from mqsn.figures.grid import grid
from mqsn.figures.network import network_diagram
from mqsn.figures.palette import BAD, BLUE, FAINT, INK, MUTED
from mqsn.figures.picture import Picture, above, beside, finding, heading
from mqsn.labs.controls import Choice, Routing, Slider
from mqsn.labs.lab import Lab, overload
from mqsn.networks.jackson import OpenNetwork
from mqsn.queues.disciplines import NAMES, Discipline
from mqsn.queues.symmetric import MulticlassQueue
from mqsn.tables import show

RATES = {("A", "B"): 6, ("B", "A"): 1, ("B", "C"): 2, ("C", "A"): 4}


def guess_and_verify() -> Lab:
    """Set the reversed rates and the weights of a small chain, until both of Kelly's conditions hold."""
    rates = {
        f"{y}_to_{x}".lower(): Slider(f"Rate {y} → {x}", 1, 1, 8, group="Guess the reversed rates") for x, y in RATES
    }
    weights = {
        f"weight_{x}".lower(): Slider(f"Weight w({x})", 1.0, 0.5, 4.0, 0.5, group="Guess the weights; w(A) = 1")
        for x in "BC"
    }
    return Lab(_draw_guess, **rates, **weights)


def _draw_guess(weight_b: float, weight_c: float, **rates: int) -> tuple[Picture, str]:
    chain, w = MarkovChain.from_rates(RATES), {"A": 1, "B": weight_b, "C": weight_c}
    back = {(y, x): rates[f"{y}_to_{x}".lower()] for x, y in RATES}
    guess = MarkovChain.from_generator(
        [
            [back.get((x, y), 0) - (x == y) * sum(r for (z, _), r in back.items() if z == x) for y in "ABC"]
            for x in "ABC"
        ],
        "ABC",
    )
    verdict = check_kellys_lemma(chain, guess, w)

    def table(header: list[str], rows: list[tuple[str, Any, Any]]) -> Picture:
        lines = [
            [name, show(float(left)), show(float(right)), "✓" if left == right else "✗"] for name, left, right in rows
        ]
        return grid(
            [[*header, ""], *lines],
            [70, 70, 110, 30],
            {(r, 3): BAD for r, line in enumerate(lines, 1) if line[3] == "✗"},
        )

    flows = table(
        ["flow", "forwards", "guessed, back"],
        [(f"{x} → {y}", w[x] * q, w[y] * back[y, x]) for (x, y), q in RATES.items()],
    )
    exits = table(["exit rate", "forwards", "guessed"], [(x, -chain.rate(x, x), -guess.rate(x, x)) for x in "ABC"])
    conditions = [
        finding(name not in verdict.failed_conditions, f"The {name} match", f"The {name} differ")
        for name in ("flows", "exit rates")
    ]
    picture = beside(
        diagram(chain, w, title="The chain"),
        diagram(guess, w, title="Your guess"),
        above(conditions[0], flows, conditions[1], exits),
        gap=30,
    )
    if verdict:
        sentence = "Both conditions hold. So your weights are the equilibrium, and your rates are the reversed chain's."
        return picture, sentence
    return picture, repr(verdict.witness)


def network_reversal() -> Lab:
    """A network beside the network that its backward film shows."""
    return Lab(
        _draw_reversal,
        arrival_1=Slider("Arrival rate a₁", 2.0, 0.5, 3.0, 0.1, group="Arrivals"),
        arrival_2=Slider("Arrival rate a₂", 0.0, 0.0, 3.0, 0.1, group="Arrivals"),
        labels=Choice("Labels", ["flows", "routing"], group="Arrivals"),
        routing=Routing([[0, 0.75], [0.2, 0]]),
    )


def _draw_reversal(arrival_1: float, arrival_2: float, labels: str, routing: Any) -> tuple[Picture, str]:
    network = OpenNetwork(arrival_rates=[arrival_1, arrival_2], service_rates=[6, 5], routing=routing)
    films = {"Forwards": network, "Backwards": network.reversed()}
    picture = beside(
        *(above(heading(name), network_diagram(own, flows=labels == "flows")) for name, own in films.items()),
        gap=30,
        top=True,
    )
    if not network.is_stable:
        return picture, f"{overload(network)} Without an equilibrium there is no film to reverse."
    is_same = np.allclose(network._links, films["Backwards"]._links)
    sentence = (
        "The two are the same: this network is reversible."
        if is_same
        else "Every flow has turned round, and the loads are the same."
    )
    return picture, sentence


def positions() -> Lab:
    """Customers of three classes move through the positions of a queue, forwards or backwards in time."""
    return Lab(
        _draw_positions,
        discipline=Choice("Discipline", NAMES),
        time=Choice("Time", ["forwards", "backwards"]),
        seed=Slider("Film number", 1, 1, 20),
    )


def _film(discipline: Discipline, seed: int) -> list[tuple[tuple[int, int], ...]]:
    """Lines of (class, serial number), from empty to empty. The same arrivals and departures for each discipline."""
    rng, serial = np.random.default_rng(seed), count()
    while True:
        steps = rng.permutation([1] * 8 + [-1] * 8)
        if steps.cumsum().min() >= 0 and 4 <= steps.cumsum().max() <= 6:
            break
    lines: list[tuple[tuple[int, int], ...]] = [()]
    for step, kind, pick in zip(steps, rng.integers(1, 4, 16).tolist(), rng.random(16), strict=True):
        line = lines[-1]
        chances = discipline._row("delta", len(line) + 1) if step > 0 else discipline._row("gamma", len(line))
        k = int(np.array(chances, dtype=float).cumsum().searchsorted(pick))
        lines.append((*line[:k], (kind, next(serial)), *line[k:]) if step > 0 else (*line[:k], *line[k + 1 :]))
    return lines


def _draw_positions(discipline: str, time: str, seed: int) -> tuple[Picture, str]:
    rules = Discipline.named(discipline)
    lines = _film(rules, seed)[:: 1 if time == "forwards" else -1]
    slots = [complex(260 + 52 * k, 72) for k in range(6)]
    parts = [
        svg.box(at - 21 - 21j, 42, 42, rx=6, fill="none", stroke=MUTED) + svg.text(at + 33j, k, 12, MUTED)
        for k, at in enumerate(slots, 1)
    ]
    parts += [svg.text(slots[0] - 32 + 33j, "position", 12, MUTED, "end")]
    for customer in dict.fromkeys(own for line in lines for own in line):
        seen = [line.index(customer) if customer in line else None for line in lines]
        inside = [k for k, place in enumerate(seen) if place is not None]
        places = [
            slots[seen[min(max(k, inside[0]), inside[-1])] or 0] + (-50j * (k < inside[0]) + 50j * (k > inside[-1]))
            for k in range(len(lines))
        ]
        parts.append(travelling(token(0, customer[0], 16), places, [place is not None for place in seen], 1.1))
    columns = [complex(84 + 42 * k, 156) for k in range(len(lines))]
    for at, line in zip(columns, lines, strict=True):
        parts += [
            svg.box(at - 16 - 15j, 32, 160, rx=4, fill="none", stroke=FAINT),
            *(token(at + 26j * k, own[0], 11) for k, own in enumerate(line)),
        ]
    parts += [svg.text(complex(58, 156 + 26 * k), k + 1, 12, MUTED, "end") for k in range(6)]
    parts += [
        svg.text(complex(8, 128), "position", 12, MUTED, "start"),
        svg.text(complex(420, 318), "the whole film, one frame per arrival or departure →", 12, MUTED),
    ]
    parts.append(
        travelling(
            svg.box(-18 - 17j, 36, 164, rx=5, fill="none", stroke=INK, stroke_width=2),
            columns,
            [True] * len(lines),
            1.1,
        )
    )
    picture = above(
        heading(f"{discipline}, {time}"),
        Picture("".join(parts), 784, 330, "Customers move through the positions of a queue."),
    )
    if discipline == "FIFO":
        sentence = (
            "Customers join at the back and leave from position 1."
            if time == "forwards"
            else "Backwards they push in at position 1 and leave from the back: another queue."
        )
        return picture, sentence
    where = "at the back" if discipline == "LIFO-PR" else "at any position, with equal chances"
    return picture, f"Customers join and leave {where}, in both directions of time: the queue is symmetric."


def fifo_against_ps() -> Lab:
    """Pull the service rates of two classes apart, at fixed loads: FIFO loses the product form, and PS keeps it."""
    return Lab(
        _draw_fifo_against_ps,
        ratio=Choice("Speed ratio μ₁/μ₂", [1, 1.5, 2, 3, 5, 10, 20], 1),
        load_1=Slider("Load ρ₁", 0.4, 0.1, 0.8, 0.1),
        load_2=Slider("Load ρ₂", 0.3, 0.1, 0.8, 0.1),
    )


def _draw_fifo_against_ps(ratio: float, load_1: float, load_2: float) -> tuple[Picture, str]:
    sharing = MulticlassQueue(
        arrival_rates=[load_1 * ratio, load_2], service_rates=[ratio, 1], discipline="PS", capacity=4
    )
    formula, shown = sharing.equilibrium(), [(), (1,), (2,), (1, 1), (1, 2), (2, 1), (2, 2)]
    ax = plots.axes(
        "The shortest lines, by brute force with room for 4",
        "classes, from the front",
        "probability",
        width=740,
        height=300,
    )
    errors = []
    for name, shift, hue, alpha in ("FIFO", -0.2, BLUE, 1), ("PS", 0.2, MUTED, 0.45):
        pi = sharing.replace(discipline=name).chain().equilibrium()
        plots.bars(ax, np.arange(len(shown)) + shift, [pi[line] for line in shown], hue, 0.38, alpha=alpha, label=name)
        errors.append(f"{pi.distance(formula):.3f} under {name}")
    heights = np.array([formula[line] for line in shown])
    ax.hlines(
        heights, np.arange(len(shown)) - 0.45, np.arange(len(shown)) + 0.45, INK, linewidth=2, label="product form"
    )
    ax.set_xticks(range(len(shown)), [" ".join(map(str, line)) or "empty" for line in shown])
    ax.set(ylim=(0, 1.15 * ax.dataLim.y1))
    plots.legend(ax, columns=3)
    return plots.picture(ax), f"The distance from the product form is {' and '.join(errors)}."
