"""Labs on guessing the backward film."""

from itertools import count
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mqsn.chains.chain import MarkovChain
from mqsn.checks.kelly import check_kellys_lemma
from mqsn.figures import plots, svg
from mqsn.figures.customers import token, travelling
from mqsn.figures.diagram import diagram
from mqsn.figures.grid import grid
from mqsn.figures.network import network_diagram
from mqsn.figures.overload import overload
from mqsn.figures.palette import BAD, BLUE, FAINT, INK, MUTED
from mqsn.figures.picture import Picture, above, beside, finding, heading
from mqsn.labs.controls import Choice, Routing, Slider
from mqsn.labs.lab import Lab
from mqsn.networks.jackson import OpenNetwork
from mqsn.queues.disciplines import NAMES, Discipline
from mqsn.queues.symmetric import MulticlassQueue
from mqsn.tables import show

RATES = {("A", "B"): 6, ("B", "A"): 1, ("B", "C"): 2, ("C", "A"): 4}
POSITIONS = 6
FRAME_SECONDS = 1.1


def guess_and_verify() -> Lab:
    """Set the reversed rates and the weights of a small chain, until both of Kelly's conditions hold.

    Kelly's lemma (Theorem 4a.1, lecture 4a): if w(x) q(x, y) = w(y) q'(y, x), and q and q' leave each state at the
    same rate, then w is in proportion to the equilibrium and q' is the reversed chain.

    Returns
    -------
    Lab
        Its controls are `b_to_a`, `a_to_b`, `c_to_b`, `a_to_c`, `weight_b` and `weight_c`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.guess_and_verify()
    >>> lab.set(weight_b=2)
    >>> print(lab.sentence)
    The flow from B to C is 4, but the guess sends 1 back.
    """
    controls = {}
    for x, y in RATES:
        controls[f"{y}_to_{x}".lower()] = Slider(f"Rate {y} → {x}", 1, 1, 8, group="Guess the reversed rates")
    for x in "BC":
        group = "Guess the weights; w(A) = 1"
        controls[f"weight_{x}".lower()] = Slider(f"Weight w({x})", 1.0, 0.5, 4.0, 0.5, group=group)
    return Lab(_draw_guess, **controls)


def _draw_guess(weight_b: float, weight_c: float, **rates: int) -> tuple[Picture, str]:
    chain = MarkovChain.from_rates(RATES)
    w = {"A": 1, "B": weight_b, "C": weight_c}
    back = {(y, x): rates[f"{y}_to_{x}".lower()] for x, y in RATES}
    generator = np.array([[back.get((x, y), 0) for y in "ABC"] for x in "ABC"])
    generator -= np.diag(generator.sum(axis=1))
    guess = MarkovChain.from_generator(generator, "ABC")
    verdict = check_kellys_lemma(chain, guess, w)

    flows = _comparison(
        ["flow", "forwards", "guessed, back"],
        [(f"{x} → {y}", w[x] * q, w[y] * back[y, x]) for (x, y), q in RATES.items()],
    )
    exits = _comparison(
        ["exit rate", "forwards", "guessed"], [(x, -chain.rate(x, x), -guess.rate(x, x)) for x in "ABC"]
    )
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


def _comparison(header: list[str], equations: list[tuple[str, Any, Any]]) -> Picture:
    """A row per (name, left side, right side), with a tick or a cross."""
    rows = [[*header, ""]]
    marked = {}
    for name, left, right in equations:
        if left != right:
            marked[len(rows), 3] = BAD
        rows.append([name, show(float(left)), show(float(right)), "✓" if left == right else "✗"])
    return grid(rows, [70, 70, 110, 30], marked)


def network_reversal() -> Lab:
    """A network beside the network that its backward film shows.

    Theorem 4a.2, lecture 4a: backwards, the routing is p'_ij = lambda_j p_ji / lambda_i.

    Returns
    -------
    Lab
        Its controls are `arrival_1`, `arrival_2`, `labels` and `routing`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.network_reversal()
    >>> lab.set(routing=[[0, 0.75], [1, 0]])
    >>> print(lab.sentence)
    Queue 1 is unstable: customers arrive at rate 6.5 and it can serve 6. Without an equilibrium there is no film to
    reverse.
    """
    return Lab(
        _draw_reversal,
        arrival_1=Slider("Arrival rate a₁", 2.0, 0.5, 3.0, 0.1, group="Arrivals"),
        arrival_2=Slider("Arrival rate a₂", 0.0, 0.0, 3.0, 0.1, group="Arrivals"),
        labels=Choice("Labels", ["flows", "routing"], group="Arrivals"),
        routing=Routing([[0, 0.75], [0.2, 0]]),
    )


def _draw_reversal(arrival_1: float, arrival_2: float, labels: str, routing: Any) -> tuple[Picture, str]:
    network = OpenNetwork(arrival_rates=[arrival_1, arrival_2], service_rates=[6, 5], routing=routing)
    backwards = network.reversed()
    picture = beside(
        above(heading("Forwards"), network_diagram(network, flows=labels == "flows")),
        above(heading("Backwards"), network_diagram(backwards, flows=labels == "flows")),
        gap=30,
        top=True,
    )
    if not network.is_stable:
        return picture, f"{overload(network)} Without an equilibrium there is no film to reverse."
    if np.allclose(network._links, backwards._links):
        return picture, "The two are the same: this network is reversible."
    return picture, "Every flow has turned round, and the loads are the same."


def positions() -> Lab:
    """Customers of three classes move through the positions of a queue, forwards or backwards in time.

    Definition 4a.3, lecture 4a: position k of n gets the share gamma(k, n) of the service, and a newcomer takes it
    with chance delta(k, n). The queue is symmetric if the two are equal.

    Returns
    -------
    Lab
        Its controls are `discipline`, `time` and `seed`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.positions()
    >>> lab.set(discipline="PS")
    >>> print(lab.sentence)
    Customers join and leave at any position, with equal chances, in both directions of time: the queue is
    symmetric.
    """
    return Lab(
        _draw_positions,
        discipline=Choice("Discipline", NAMES),
        time=Choice("Time", ["forwards", "backwards"]),
        seed=Slider("Film number", 1, 1, 20),
    )


class _Customer(NamedTuple):
    kind: int
    serial: int  # tells customers of one class apart


_Line: TypeAlias = tuple[_Customer, ...]


def _film(discipline: Discipline, seed: int) -> list[_Line]:
    """The line in each frame, from empty to empty. The same arrivals and departures for each discipline."""
    rng = np.random.default_rng(seed)
    while True:
        steps = rng.permutation([1] * 8 + [-1] * 8)
        lengths = steps.cumsum()
        if lengths.min() >= 0 and 4 <= lengths.max() <= POSITIONS:
            break

    def position(chances: Any, pick: float) -> int:
        return int(np.array(chances, dtype=float).cumsum().searchsorted(pick))

    serials = count()
    line: list[_Customer] = []
    lines = [tuple(line)]
    for step, kind, pick in zip(steps, rng.integers(1, 4, 16).tolist(), rng.random(16), strict=True):
        if step > 0:
            line.insert(position(discipline._row("delta", len(line) + 1), pick), _Customer(kind, next(serials)))
        else:
            line.pop(position(discipline._row("gamma", len(line)), pick))
        lines.append(tuple(line))
    return lines


def _moving_queue(lines: list[_Line]) -> str:
    """Each customer drops in from above, moves through the positions, and drops out below."""
    slots = [complex(260 + 52 * k, 72) for k in range(POSITIONS)]
    parts = []
    for number, at in enumerate(slots, start=1):
        parts.append(svg.box(at - 21 - 21j, 42, 42, rx=6, fill="none", stroke=MUTED))
        parts.append(svg.text(at + 33j, number, 12, MUTED))
    parts.append(svg.text(slots[0] - 32 + 33j, "position", 12, MUTED, "end"))
    customers = dict.fromkeys(customer for line in lines for customer in line)
    for customer in customers:
        is_present = [customer in line for line in lines]
        inside = [slots[line.index(customer)] for line in lines if customer in line]
        frames_before = is_present.index(True)
        frames_after = len(lines) - frames_before - len(inside)
        places = [inside[0] - 50j] * frames_before + inside + [inside[-1] + 50j] * frames_after
        parts.append(travelling(token(0, customer.kind, 16), places, is_present, FRAME_SECONDS))
    return "".join(parts)


def _film_strip(lines: list[_Line]) -> str:
    """All the frames side by side, with a box around the one that is playing."""
    columns = [complex(84 + 42 * k, 156) for k in range(len(lines))]
    parts = []
    for at, line in zip(columns, lines, strict=True):
        parts.append(svg.box(at - 16 - 15j, 32, 160, rx=4, fill="none", stroke=FAINT))
        parts += [token(at + 26j * k, customer.kind, 11) for k, customer in enumerate(line)]
    parts += [svg.text(complex(58, 156 + 26 * k), k + 1, 12, MUTED, "end") for k in range(POSITIONS)]
    playing = svg.box(-18 - 17j, 36, 164, rx=5, fill="none", stroke=INK, stroke_width=2)
    parts += [
        svg.text(complex(8, 128), "position", 12, MUTED, "start"),
        svg.text(complex(420, 318), "the whole film, one frame per arrival or departure →", 12, MUTED),
        travelling(playing, columns, [True] * len(lines), FRAME_SECONDS),
    ]
    return "".join(parts)


def _draw_positions(discipline: str, time: str, seed: int) -> tuple[Picture, str]:
    lines = _film(Discipline.named(discipline), seed)
    if time == "backwards":
        lines.reverse()
    picture = above(
        heading(f"{discipline}, {time}"),
        Picture(
            _moving_queue(lines) + _film_strip(lines), 784, 330, "Customers move through the positions of a queue."
        ),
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
    """Pull the service rates of two classes apart, at fixed loads: FIFO loses the product form, and PS keeps it.

    Theorem 4a.4, lecture 4a: with equal service rates or a symmetric discipline, the weight of a line is the
    product of its customers' loads.

    Returns
    -------
    Lab
        Its controls are `ratio`, `load_1` and `load_2`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.fifo_against_ps()
    >>> lab.set(ratio=10)
    >>> print(lab.sentence)
    The distance from the product form is 0.271 under FIFO and 0.000 under PS.
    """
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
    formula = sharing.equilibrium()
    shown = [(), (1,), (2,), (1, 1), (1, 2), (2, 1), (2, 2)]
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
