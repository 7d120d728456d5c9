"""Labs on joining queues into networks."""

import math
from collections.abc import Iterator

from mqsn.chains.chain import MarkovChain
from mqsn.checks.quasi_reversibility import check_quasi_reversibility
from mqsn.figures import plots, svg
from mqsn.figures.customers import token
from mqsn.figures.diagram import diagram
from mqsn.figures.palette import GREEN, MUTED
from mqsn.figures.picture import Picture, above, beside, finding, heading
from mqsn.inputs import State
from mqsn.labs.controls import Choice, Slider
from mqsn.labs.lab import Lab
from mqsn.labs.quasi_reversibility import rates_by_state
from mqsn.networks.quasi_reversible import QuasiReversibleNetwork
from mqsn.queues.order_independent import OrderIndependentQueue
from mqsn.queues.queue import Queue
from mqsn.queues.symmetric import MulticlassQueue

KINDS = ["FIFO", "PS, unequal rates", "LIFO-PR, unequal rates", "infinite servers", "MSCCC", "FIFO, unequal rates"]
# The rotations of 1, 2, 3, and then the orders that take an overtaking.
ORDERS = [(1, 2, 3), (2, 3, 1), (3, 1, 2), (1, 3, 2), (2, 1, 3), (3, 2, 1)]


def product_weights(network: QuasiReversibleNetwork) -> dict[State, float]:
    """The product of the weights of the queues by themselves, whether or not the theorem holds."""
    return {
        state: float(math.prod(node.weight(line) for node, line in zip(network._nodes, state, strict=True)))
        for state in network.chain().states
    }


def swap_a_queue() -> Lab:
    """Replace the second queue of a network by another kind, and watch the first.

    Theorem 5b.2, lecture 5b: if all queues are quasi-reversible, the equilibrium is the product of those in
    isolation.

    Returns
    -------
    Lab
        Its controls are `kind`, `rate_1` and `rate_2`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.swap_a_queue()
    >>> lab.set(kind="FIFO, unequal rates")
    >>> print(lab.sentence)
    With at most three customers, brute force is a distance 0.1569 from the product form.
    """
    return Lab(
        _draw_swap,
        kind=Choice("Queue 2", KINDS),
        rate_1=Slider("Type 1 arrivals, a₁", 1.0, 0.2, 1.2, 0.1),
        rate_2=Slider("Type 2 arrivals, a₂", 0.8, 0.2, 1.2, 0.1),
    )


def _second_queue(kind: str) -> OrderIndependentQueue | MulticlassQueue:
    if kind == "MSCCC":
        return OrderIndependentQueue.msccc(arrival_rates=[1, 1], service_rate=1.5, servers=2, class_limits=1)
    if kind == "infinite servers":
        return MulticlassQueue(arrival_rates=[1, 1], service_rates=3, discipline="INF")
    discipline, _, unequal = kind.partition(", ")
    return MulticlassQueue(arrival_rates=[1, 1], service_rates=[8, 1.6] if unequal else 3, discipline=discipline)


def _draw_swap(kind: str, rate_1: float, rate_2: float) -> tuple[Picture, str]:
    second = _second_queue(kind)
    network = QuasiReversibleNetwork(
        queues=[Queue(arrival_rate=1, service_rate=4), second], routes=[[1, 2], [2, 1]], arrival_rates=[rate_1, rate_2]
    )
    limited = network.replace(population_limit=3)
    chain = limited.chain()
    error = chain.equilibrium().distance(product_weights(limited))
    title = finding(
        network.has_product_form,
        "Queue 2 is quasi-reversible",
        "Queue 2 is not quasi-reversible",
        "Type 1 goes 1 → 2, and type 2 goes 2 → 1. Queue 1 is FIFO.",
    )
    ax = plots.axes("Mean numbers with unlimited room", "", "mean number", width=640, height=270)
    if network.has_product_form:
        plots.paired_bars(ax, {"type 1": network.mean_number[0], "type 2": network.mean_number[1]})
        plots.legend(ax, columns=2)
    else:
        ax.text(0.5, 1.2, "no formula", color=MUTED, size=16, ha="center")
    ax.set_xticks([0, 1], ["queue 1", f"queue 2: {kind}"])
    ax.set(xlim=(-0.5, 1.5), ylim=(0, max(2.5, 1.2 * ax.dataLim.y1)))
    sentence = f"With at most three customers, brute force is a distance {error:.4f} from the product form."
    return above(title, plots.picture(ax)), sentence


def split_state() -> Lab:
    """An M/M/1 queue whose state 1 has two halves, alone and in a closed network.

    Only if it is quasi-reversible does Theorem 5b.5, lecture 5b, give the network a product form.

    Returns
    -------
    Lab
        Its controls are `p` and `repair`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.split_state()
    >>> lab.set(p=0.5)
    >>> print(lab.sentence)
    In a closed loop with another queue, the truth is a distance 0.0000 from the product form.
    """
    return Lab(
        _draw_split_state,
        p=Choice("Chance p of colour a", [0.5, 0.6, 0.75, 0.8, 0.9], 0.75),
        repair=Slider("Rate from a to b", 0.0, 0.0, 16.0, 0.5),
    )


def _split_queue(p: float, arrival: float, service: float, repair: float) -> MarkovChain:
    """An M/M/1 queue, cut at 4, whose state 1 is "a" or "b". It enters "a" with chance p from 0, and 1 - p from 2."""

    def into(count: int, rate: float, event: str, chance_of_a: float) -> list[tuple[State, float, str]]:
        if count == 1:
            return [("a", rate * chance_of_a, event), ("b", rate * (1 - chance_of_a), event)]
        return [(count, rate, event)]

    def rule(state: State) -> Iterator[tuple[State, float, str | None]]:
        count = 1 if state in ("a", "b") else state
        yield from into(count + 1, arrival, "arrival", p)
        if count > 0:
            yield from into(count - 1, service, "departure", 1 - p)
        if state == "a":
            yield "b", repair, None

    return MarkovChain.from_rule(rule, 0, keep=lambda state: state in ("a", "b") or state <= 4)


def _draw_split_state(p: float, repair: float) -> tuple[Picture, str]:
    chain = _split_queue(p, arrival=1, service=2, repair=repair)
    network = QuasiReversibleNetwork(
        queues=[chain, Queue(arrival_rate=1, service_rate=5)], routes=[[1, 2]], populations=[2]
    )
    whole = network.chain()
    error = whole.equilibrium().distance(product_weights(network))
    title = finding(check_quasi_reversibility(chain), "Quasi-reversible", "Not quasi-reversible")
    picture = beside(
        above(title, diagram(chain, window=lambda n: n in (0, "a", "b", 2))), rates_by_state(chain), gap=20
    )
    return picture, f"In a closed loop with another queue, the truth is a distance {error:.4f} from the product form."


def no_overtaking() -> Lab:
    """Three different customers in a loop of two queues: which orders can occur?

    Theorem 5b.5, lecture 5b: the product form is scaled over the states that can be reached.

    Returns
    -------
    Lab
        Its controls are `second` and `rate`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.no_overtaking()
    >>> lab.set(second="PS")
    >>> print(lab.sentence)
    On the states that can be reached, brute force is a distance 0.000000 from the product form.
    """
    return Lab(
        _draw_no_overtaking,
        second=Choice("Queue 2", ["FIFO", "two servers", "PS"]),
        rate=Slider("Service rate μ₂", 1.5, 0.5, 3.0, 0.1),
    )


def _draw_no_overtaking(second: str, rate: float) -> tuple[Picture, str]:
    queues: list[Queue | MulticlassQueue] = [Queue(arrival_rate=1, service_rate=1)]
    if second == "PS":
        queues.append(MulticlassQueue(arrival_rates=[1] * 3, service_rates=rate, discipline="PS"))
    else:
        queues.append(Queue(arrival_rate=1, service_rate=rate, servers=2 if second == "two servers" else 1))
    start = ((1, 1), (2, 1), (3, 1)), ()
    network = QuasiReversibleNetwork(queues=queues, routes=[[1, 2]] * 3, populations=[1, 1, 1], start=start)
    pi = network.chain().equilibrium()
    parts = []
    for row, order in enumerate(ORDERS):
        for split in range(4):
            first_line = tuple((kind, 1) for kind in order[:split])
            second_line = tuple((kind, 2) for kind in order[split:])
            probability = float(pi.get((first_line, second_line), 0))
            parts.append(_placement(complex(8 + 190 * split, 4 + 42 * row), order, split, probability))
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


def _placement(at: complex, order: tuple[int, ...], split: int, probability: float) -> str:
    """One state: the first `split` customers are at queue 1, and the others at queue 2."""
    tokens = []
    for position, kind in enumerate(order):
        room_for_wall = 12 if position >= split else 0
        tokens.append(token(at + 18 + 26 * position + room_for_wall + 18j, kind, 10))
    wall = svg.line([at + 11 + 26 * split + 4j, at + 11 + 26 * split + 32j], MUTED, stroke_width=2)
    shade = min(3 * probability, 0.4)
    dashes = None if probability else "3 3"
    return (
        svg.box(at, 180, 36, rx=6, fill=GREEN, fill_opacity=shade, stroke=MUTED, stroke_dasharray=dashes)
        + svg.tag("g", *tokens, wall, opacity=1 if probability else 0.55)
        + svg.text(at + 172 + 18j, f"{probability:.4f}" if probability else "never", 12, anchor="end")
    )
