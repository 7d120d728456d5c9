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
from mqsn.labs.lab import Lab, without_remedy
from mqsn.models.model import Model
from mqsn.queues.birth_death import BirthDeath
from mqsn.queues.order_independent import OrderIndependentQueue
from mqsn.queues.queue import Queue
from mqsn.queues.symmetric import MulticlassQueue

EXAMPLES = ["M/M/1", "shy customers", "FIFO, equal rates", "FIFO, unequal rates"]


def rates_by_state(chain: MarkovChain, width: float = 430) -> Picture:
    """The arrival rate of the first class in each state, forwards and backwards."""
    shown = [i for i, state in enumerate(chain.states) if state not in chain.cut_states][:7]
    rates: dict[str, np.ndarray] = {}
    for (kind, _), by_state in arrival_rates(chain, chain._pi).items():
        rates.setdefault(kind, by_state[shown].astype(float))
    ax = plots.axes("Arrival rate in each state", "state", "rate", width=width, height=250)
    plots.bars(ax, np.arange(len(shown)) - 0.2, rates["arrival"], BLUE, 0.38, label="forwards")
    plots.bars(ax, np.arange(len(shown)) + 0.2, rates["departure"], RED, 0.38, alpha=0.5, label="backwards")
    ax.set_xticks(range(len(shown)), [label(chain.states[i]) for i in shown])
    ax.set(ylim=(0, 1.3 * max(1, ax.dataLim.y1)))
    plots.legend(ax, columns=2)
    return plots.picture(ax)


def four_kinds() -> Lab:
    """One queue for each combination of reversible and quasi-reversible.

    Theorem 5a.2, lecture 5a: a queue is quasi-reversible exactly when each class arrives at one rate in all states,
    forwards and backwards in time.

    Returns
    -------
    Lab
        Its controls are `example` and `arrival`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.four_kinds()
    >>> lab.set(example="shy customers")
    >>> print(lab.sentence)
    The rate is not the same in all the states and both directions.
    """
    return Lab(
        _draw_four_kinds, example=Choice("Queue", EXAMPLES), arrival=Slider("Arrival rate λ", 0.8, 0.2, 1.0, 0.1)
    )


def _draw_four_kinds(example: str, arrival: float) -> tuple[Picture, str]:
    fifo = MulticlassQueue(arrival_rates=[arrival, 0.5], service_rates=2, discipline="FIFO")
    models: dict[str, Model] = {
        "M/M/1": Queue(arrival_rate=arrival, service_rate=2),
        "shy customers": BirthDeath(birth=lambda n: arrival / (n + 1), death=lambda n: 2),
        "FIFO, equal rates": fifo,
        "FIFO, unequal rates": fifo.replace(service_rates=[4, 1]),
    }
    has_classes = "FIFO" in example
    chain = models[example].chain(limit=3 if has_classes else 6)
    verdict = check_quasi_reversibility(chain)
    row = 1 if verdict else 2
    column = 1 if check_detailed_balance(chain) else 2
    rows = [["", "reversible", "not reversible"], ["quasi-reversible", "", ""], ["not quasi-reversible", "", ""]]
    rows[row][column] = "this queue"
    table = grid(rows, [150, 105, 115], {(row, column): GREEN if verdict else BAD}, height=34)
    start = diagram(chain, window=lambda state: len(state) <= 1 if has_classes else state <= 2)
    sentence = f"The rate is {'the same' if verdict else 'not the same'} in all the states and both directions."
    if has_classes:
        sentence += " The bars are those of class 1."
    return beside(above(table, start, gap=16), rates_by_state(chain)), sentence


def msccc_scan() -> Lab:
    """The servers scan the line from the front. Shuffling it changes who is served, but not how many.

    So the queue is order independent (Definition 5a.4, lecture 5a): min(K, sum of min(n_c, B_c)) are in service.

    Returns
    -------
    Lab
        Its controls are `servers`, `limit_1`, `limit_2`, `order` and `third`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.msccc_scan()
    >>> lab.set(order=7)
    >>> print(lab.sentence)
    4 in service, in any order of the line: the smaller of K and min(5, 2) + min(3, 2) + min(1, 1).
    """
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
    queue = OrderIndependentQueue.msccc(arrival_rates=[1, 1, 1], service_rate=1, servers=servers, class_limits=limits)
    # With rate 1 each, the total rate of the first k customers is the number of them in service.
    busy = [round(queue.total_rate(line[:k])) for k in range(len(line) + 1)]
    spots = [complex(44 + 66 * k, 62) for k in range(len(line))]
    parts = []
    for k, at in enumerate(spots):
        if busy[k + 1] > busy[k]:
            parts.append(
                svg.box(at - 27 - 27j, 54, 94, rx=8, fill=GREEN, fill_opacity=0.12, stroke=GREEN, stroke_width=2)
            )
            upper, lower, ink = "server", str(busy[k + 1]), INK
        elif busy[k] == servers:
            upper, lower, ink = "none", "free", MUTED
        else:
            upper, lower, ink = "class", "is full", MUTED
        parts += [token(at, line[k], 17), svg.text(at + 34j, upper, 12, ink), svg.text(at + 50j, lower, 12, ink)]
    scanned = busy.index(servers) - 1 if servers in busy else len(line) - 1
    stops = spots[: scanned + 1] + [spots[scanned]] * 2
    parts.append(travelling(svg.polygon([-9 - 48j, 9 - 48j, -33j], fill=INK), stops, [True] * len(stops), 0.7))
    title = heading(f"K = {servers} servers, class limits {limits}", "The front of the line is on the left.")
    capped = " + ".join(f"min({n}, {limit})" for n, limit in zip(counts, limits, strict=True))
    picture = above(title, Picture("".join(parts), 760, 140, f"The line is {line}."))
    return picture, f"{busy[-1]} in service, in any order of the line: the smaller of K and {capped}."


def msccc_stability() -> Lab:
    """The arrival rates that the centre can bear.

    Theorem 5a.6, lecture 5a: it is stable if lambda_c < B_c mu for each class, and the total rate is below K mu.

    Returns
    -------
    Lab
        Its controls are `rate_1`, `rate_2`, `servers`, `limit_1` and `limit_2`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.msccc_stability()
    >>> lab.set(rate_1=1.5)
    >>> print(lab.sentence)
    The mean numbers are 4.07 and 1.45.
    """
    return Lab(
        _draw_stability,
        rate_1=Slider("Arrival rate λ₁", 0.6, 0.1, 4.0, 0.1, group="Arrivals"),
        rate_2=Slider("Arrival rate λ₂", 0.8, 0.1, 4.0, 0.1, group="Arrivals"),
        servers=Slider("Servers K", 3, 1, 4, group="The queue"),
        limit_1=Slider("Limit B₁", 2, 1, 3, group="The queue"),
        limit_2=Slider("Limit B₂", 2, 1, 3, group="The queue"),
    )


def _draw_stability(rate_1: float, rate_2: float, servers: int, limit_1: int, limit_2: int) -> tuple[Picture, str]:
    queue = OrderIndependentQueue.msccc(
        arrival_rates=[rate_1, rate_2], service_rate=1, servers=servers, class_limits=[limit_1, limit_2]
    )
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
        sentence = without_remedy(error)
    return plots.picture(ax), sentence
