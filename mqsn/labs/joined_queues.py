"""Labs on joining queues into networks."""

import math
from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np

from mqsn.chains.chain import MarkovChain
from mqsn.checks.quasi_reversibility import check_quasi_reversibility
from mqsn.figures import plots, svg
from mqsn.figures.customers import token
from mqsn.figures.diagram import diagram
from mqsn.figures.palette import BLUE, GREEN, MUTED, RED
from mqsn.figures.picture import Picture, above, beside, finding, heading
from mqsn.labs.controls import Choice, Slider
from mqsn.labs.lab import Lab
from mqsn.labs.quasi_reversibility import rates_by_state
from mqsn.networks.quasi_reversible import QuasiReversibleNetwork
from mqsn.queues.order_independent import MSCCC
from mqsn.queues.queue import Queue
from mqsn.queues.symmetric import MulticlassQueue

KINDS = ["FIFO", "PS, unequal rates", "LIFO-PR, unequal rates", "infinite servers", "MSCCC", "FIFO, unequal rates"]


def swap_a_queue() -> Lab:
    """Replace the second queue of a network by another kind, and watch the first."""
    return Lab(
        _draw_swap,
        kind=Choice("Queue 2", KINDS),
        rate_1=Slider("Type 1 arrivals, a₁", 1.0, 0.2, 1.2, 0.1),
        rate_2=Slider("Type 2 arrivals, a₂", 0.8, 0.2, 1.2, 0.1),
    )


def _draw_swap(kind: str, rate_1: float, rate_2: float) -> tuple[Picture, str]:
    if kind == "MSCCC":
        second: Any = MSCCC(arrival_rates=[1, 1], service_rate=1.5, servers=2, class_limits=1)
    else:
        rates = [8, 1.6] if "unequal" in kind else 3
        second = MulticlassQueue(
            arrival_rates=[1, 1], service_rates=rates, discipline="INF" if "infinite" in kind else kind.split(",")[0]
        )
    network = QuasiReversibleNetwork(
        queues=[Queue(arrival_rate=1, service_rate=4), second], routes=[[1, 2], [2, 1]], arrival_rates=[rate_1, rate_2]
    )
    limited = network.replace(population_limit=3)
    chain = limited.chain()
    error = chain.equilibrium().distance({state: float(limited._weight(state)) for state in chain.states})
    title = finding(
        network.has_product_form,
        "Queue 2 is quasi-reversible",
        "Queue 2 is not quasi-reversible",
        "Type 1 goes 1 → 2, and type 2 goes 2 → 1. Queue 1 is FIFO.",
    )
    ax = plots.axes("Mean numbers with unlimited room", "", "mean number", width=640, height=270)
    if network.has_product_form:
        for numbers, name, shift, hue, alpha in zip(
            network.mean_number, ("type 1", "type 2"), (-0.17, 0.17), (BLUE, RED), (1, 0.5), strict=True
        ):
            plots.bars(ax, np.arange(2) + shift, numbers, hue, 0.32, alpha=alpha, label=name)
        plots.legend(ax, columns=2)
    else:
        ax.text(0.5, 1.2, "no formula", color=MUTED, size=16, ha="center")
    ax.set_xticks([0, 1], ["queue 1", f"queue 2: {kind}"])
    ax.set(xlim=(-0.5, 1.5), ylim=(0, max(2.5, 1.2 * ax.dataLim.y1)))
    sentence = f"With at most three customers, brute force is a distance {error:.4f} from the product form."
    return above(title, plots.picture(ax)), sentence


def split_state() -> Lab:
    """An M/M/1 queue whose state 1 has two halves, alone and in a closed network."""
    return Lab(
        _draw_split_state,
        p=Choice("Chance p of colour a", [0.5, 0.6, 0.75, 0.8, 0.9], 0.75),
        repair=Slider("Rate from a to b", 0.0, 0.0, 16.0, 0.5),
    )


def _draw_split_state(p: float, repair: float) -> tuple[Picture, str]:
    def rule(n: Any) -> Iterator[tuple[Any, float, str | None]]:
        count = 1 if n in ("a", "b") else n
        for step, rate, event, chance in (1, 1, "arrival", p), (-1, 2 * (count > 0), "departure", 1 - p):
            halves = [("a", chance), ("b", 1 - chance)] if count + step == 1 else [(count + step, 1)]
            yield from ((other, rate * share, event) for other, share in halves)
        yield "b", repair * (n == "a"), None

    chain = MarkovChain.from_rule(rule, 0, keep=lambda n: n in ("a", "b") or n <= 4)
    network = QuasiReversibleNetwork(
        queues=[chain, Queue(arrival_rate=1, service_rate=5)], routes=[[1, 2]], populations=[2]
    )
    whole = network.chain()
    error = whole.equilibrium().distance({state: float(network._weight(state)) for state in whole.states})
    title = finding(check_quasi_reversibility(chain), "Quasi-reversible", "Not quasi-reversible")
    picture = beside(
        above(title, diagram(chain, window=lambda n: n in (0, "a", "b", 2))), rates_by_state(chain), gap=20
    )
    return picture, f"In a closed loop with another queue, the truth is a distance {error:.4f} from the product form."


def no_overtaking() -> Lab:
    """Three different customers in a loop of two queues: which orders can occur?"""
    return Lab(
        _draw_no_overtaking,
        second=Choice("Queue 2", ["FIFO", "two servers", "PS"]),
        rate=Slider("Service rate μ₂", 1.5, 0.5, 3.0, 0.1),
    )


def _draw_no_overtaking(second: str, rate: float) -> tuple[Picture, str]:
    other = Queue(arrival_rate=1, service_rate=rate, servers=1 + (second == "two servers"))
    queues = [
        other.replace(service_rate=1, servers=1),
        MulticlassQueue(arrival_rates=[1] * 3, service_rates=rate, discipline="PS") if second == "PS" else other,
    ]
    network = QuasiReversibleNetwork(queues=queues, routes=[[1, 2]] * 3, populations=[1, 1, 1])
    pi, parts = network.chain().equilibrium(), []
    for row, order in enumerate(sorted(permutations((1, 2, 3)), key=lambda own: (own[1] - own[0]) % 3)):
        for split in range(4):
            state = tuple((u, 1) for u in order[:split]), tuple((u, 2) for u in order[split:])
            at, p = complex(8 + 190 * split, 4 + 42 * row), float(pi.get(state, 0))
            tokens = [token(at + 18 + 26 * k + 12 * (k >= split) + 18j, u, 10) for k, u in enumerate(order)]
            wall = svg.line([at + 11 + 26 * split + 4j, at + 11 + 26 * split + 32j], MUTED, stroke_width=2)
            frame = svg.box(
                at,
                180,
                36,
                rx=6,
                fill=GREEN,
                fill_opacity=min(3 * p, 0.4),
                stroke=MUTED,
                stroke_dasharray=None if p else "3 3",
            )
            parts += [
                frame,
                svg.tag("g", *tokens, wall, opacity=1 if p else 0.55),
                svg.text(at + 172 + 18j, f"{p:.4f}" if p else "never", 12, anchor="end"),
            ]
    title = heading(
        f"{len(pi)} of the {math.factorial(4)} states can be reached",
        "Queue 1 is left of the bar and queue 2 right of it, each with its front on the left.",
    )
    picture = above(
        title, Picture("".join(parts), 772, 258, "All the ways to place three customers, with their probabilities.")
    )
    sentence = (
        "On the states that can be reached, brute force is a distance "
        f"{pi.distance(network.equilibrium()):.6f} from the product form."
    )
    return picture, sentence
