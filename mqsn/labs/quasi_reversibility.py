"""Labs on quasi-reversibility, and on the multi-server centre with concurrent classes."""

import numpy as np

from mqsn.chains.chain import MarkovChain
from mqsn.checks.balance import check_detailed_balance
from mqsn.checks.quasi_reversibility import arrival_rates, check_quasi_reversibility
from mqsn.errors import UnstableError
from mqsn.figures import plots, svg
from mqsn.figures.customers import token, travelling
from mqsn.figures.diagram import diagram
from mqsn.figures.grid import grid
from mqsn.figures.palette import BAD, BLUE, GREEN, INK, MUTED, RED
from mqsn.figures.picture import Picture, above, beside, heading
from mqsn.figures.transitions import label
from mqsn.labs.controls import Choice, Slider
from mqsn.labs.lab import Lab
from mqsn.queues.birth_death import BirthDeath
from mqsn.queues.order_independent import MSCCC
from mqsn.queues.queue import Queue
from mqsn.queues.symmetric import MulticlassQueue

EXAMPLES = ["M/M/1", "shy customers", "FIFO, equal rates", "FIFO, unequal rates"]


def rates_by_state(chain: MarkovChain, width: float = 430) -> Picture:
    """The arrival rate of the first class in each state, forwards and backwards."""
    shown = [i for i, state in enumerate(chain.states) if state not in chain.cut_states][:7]
    rates: dict[str, np.ndarray] = {}
    for (kind, _), own in arrival_rates(chain, chain._pi).items():
        rates.setdefault(kind, own[shown].astype(float))
    ax = plots.axes("Arrival rate in each state", "state", "rate", width=width, height=250)
    plots.bars(ax, np.arange(len(shown)) - 0.2, rates["arrival"], BLUE, 0.38, label="forwards")
    plots.bars(ax, np.arange(len(shown)) + 0.2, rates["departure"], RED, 0.38, alpha=0.5, label="backwards")
    ax.set_xticks(range(len(shown)), [label(chain.states[i]) for i in shown])
    ax.set(ylim=(0, 1.3 * max(1, ax.dataLim.y1)))
    plots.legend(ax, columns=2)
    return plots.picture(ax)


def four_kinds() -> Lab:
    """One queue for each combination of reversible and quasi-reversible."""
    return Lab(
        _draw_four_kinds, example=Choice("Queue", EXAMPLES), arrival=Slider("Arrival rate λ", 0.8, 0.2, 1.0, 0.1)
    )


def _draw_four_kinds(example: str, arrival: float) -> tuple[Picture, str]:
    fifo = MulticlassQueue(arrival_rates=[arrival, 0.5], service_rates=2, discipline="FIFO")
    models = [
        Queue(arrival_rate=arrival, service_rate=2),
        BirthDeath(birth=lambda n: arrival / (n + 1), death=lambda n: 2),
        fifo,
        fifo.replace(service_rates=[4, 1]),
    ]
    chain = models[EXAMPLES.index(example)].chain(limit=3 if "FIFO" in example else 6)
    is_reversible, verdict = bool(check_detailed_balance(chain)), check_quasi_reversibility(chain)
    place = 2 - bool(verdict), 2 - is_reversible
    rows = [["", "reversible", "not reversible"], ["quasi-reversible", "", ""], ["not quasi-reversible", "", ""]]
    rows[place[0]][place[1]] = "this queue"
    table = grid(rows, [150, 105, 115], {place: GREEN if verdict else BAD}, height=34)
    start = diagram(chain, window=lambda state: len(state) <= 1 if "FIFO" in example else state <= 2)
    sentence = f"The rate is {'the same' if verdict else 'not the same'} in all the states and both directions."
    sentence += " The bars are those of class 1." * ("FIFO" in example)
    return beside(above(table, start, gap=16), rates_by_state(chain)), sentence


def msccc_scan() -> Lab:
    """The servers scan the line from the front. Shuffling it changes who is served, but not how many."""
    return Lab(
        _draw_scan,
        servers=Slider("Servers K", 4, 1, 6, group="The queue"),
        limit_1=Slider("Limit B₁", 2, 1, 4, group="The queue"),
        limit_2=Slider("Limit B₂", 2, 1, 4, group="The queue"),
        order=Slider("Shuffle", 1, 1, 20, group="The line"),
        third=Slider("Class 3 present", 1, 0, 3, group="The line"),
    )


def _draw_scan(servers: int, limit_1: int, limit_2: int, order: int, third: int) -> tuple[Picture, str]:
    limits, counts = (limit_1, limit_2, 1), (5, 3, third)
    line = tuple(np.random.default_rng(order).permutation(np.repeat([1, 2, 3], counts)).tolist())
    served = MSCCC(arrival_rates=[1, 1, 1], service_rate=1, servers=servers, class_limits=limits)._in_service(line)
    spots, parts = [complex(44 + 66 * k, 62) for k in range(len(line))], []
    for k, (at, kind, is_served) in enumerate(zip(spots, line, served, strict=True)):
        reason = (
            ("server", str(sum(served[: k + 1])))
            if is_served
            else ("none", "free")
            if sum(served[:k]) == servers
            else ("class", "is full")
        )
        frame = (
            svg.box(at - 27 - 27j, 54, 94, rx=8, fill=GREEN, fill_opacity=0.12, stroke=GREEN, stroke_width=2)
            if is_served
            else ""
        )
        parts += [
            frame,
            token(at, kind, 17),
            *(
                svg.text(at + 34j + 16j * row, words, 12, INK if is_served else MUTED)
                for row, words in enumerate(reason)
            ),
        ]
    scanned = next((k for k in range(len(line)) if sum(served[: k + 1]) == servers), len(line) - 1)
    stops = spots[: scanned + 1] + [spots[scanned]] * 2
    parts.append(travelling(svg.polygon([-9 - 48j, 9 - 48j, -33j], fill=INK), stops, [True] * len(stops), 0.7))
    title = heading(f"K = {servers} servers, class limits {limits}", "The front of the line is on the left.")
    capped = " + ".join(f"min({n}, {limit})" for n, limit in zip(counts, limits, strict=True))
    picture = above(title, Picture("".join(parts), 760, 140, f"The line is {line}."))
    return picture, f"{sum(served)} in service, in any order of the line: the smaller of K and {capped}."


def msccc_stability() -> Lab:
    """The arrival rates that the centre can bear."""
    return Lab(
        _draw_stability,
        rate_1=Slider("Arrival rate λ₁", 0.6, 0.1, 4.0, 0.1, group="Arrivals"),
        rate_2=Slider("Arrival rate λ₂", 0.8, 0.1, 4.0, 0.1, group="Arrivals"),
        servers=Slider("Servers K", 3, 1, 4, group="The queue"),
        limit_1=Slider("Limit B₁", 2, 1, 3, group="The queue"),
        limit_2=Slider("Limit B₂", 2, 1, 3, group="The queue"),
    )


def _draw_stability(rate_1: float, rate_2: float, servers: int, limit_1: int, limit_2: int) -> tuple[Picture, str]:
    queue = MSCCC(arrival_rates=[rate_1, rate_2], service_rate=1, servers=servers, class_limits=[limit_1, limit_2])
    ax = plots.axes("Where it is stable, with μ = 1", "λ₁", "λ₂", width=470, height=380)
    x = np.linspace(0, min(limit_1, servers), 13)
    ax.fill_between(x, np.minimum(limit_2, servers - x), color=GREEN, alpha=0.2, linewidth=0, label="stable")
    ax.axvline(limit_1, ymax=0.83, color=BLUE, linestyle="--", label="λ₁ = B₁")
    ax.axhline(limit_2, color=RED, linestyle=":", label="λ₂ = B₂")
    ax.plot([0, servers], [servers, 0], color=MUTED, label="λ₁ + λ₂ = K")
    ax.plot(rate_1, rate_2, "o" if queue.is_stable else "X", color=INK if queue.is_stable else BAD, markersize=11)
    ax.set(xlim=(0, 4.3), ylim=(0, 5))
    plots.legend(ax, columns=2)
    try:
        sentence = "The mean numbers are {:.2f} and {:.2f}.".format(*queue.mean_number)
    except UnstableError as error:
        sentence = str(error).partition(" Raise")[0]
    return plots.picture(ax), sentence
