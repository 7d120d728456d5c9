"""Labs on running time backwards, and on what leaves a queue."""

import numpy as np

from mqsn.chains.chain import MarkovChain
from mqsn.figures import plots
from mqsn.figures.palette import BLUE, GREEN, INK, MUTED, RED
from mqsn.figures.picture import Picture, above, beside, heading
from mqsn.figures.timeline import steps
from mqsn.labs.controls import Choice, Slider
from mqsn.labs.lab import Lab
from mqsn.networks.jackson import OpenNetwork
from mqsn.numerics import uniformization
from mqsn.queues.queue import Queue


def films() -> Lab:
    """Which film runs backwards? A path and its reversal, for a reversible queue and for one with batches.

    Theorem 2b.3, lecture 2b: a stationary chain is reversible exactly when pi(x) q(x, y) = pi(y) q(y, x).

    Returns
    -------
    Lab
        Its controls are `seed`, `batch` and `answer`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.films()
    >>> lab.set(answer="shown")
    >>> print(lab.sentence)
    In the upper row no method can beat tossing a coin. In the lower row, real time jumps up and trickles down.
    """
    return Lab(
        _draw_films,
        seed=Slider("Film number", 2, 1, 30),
        batch=Slider("Size of a group", 3, 1, 5),
        answer=Choice("Answer", ["hidden", "shown"]),
    )


def _draw_films(seed: int, batch: int, answer: str) -> tuple[Picture, str]:
    rng = np.random.default_rng(seed)
    rows = []
    kinds = [("Customers come one by one", 1, "AB", BLUE), (f"Customers come in groups of {batch}", batch, "CD", GREEN)]
    for title, size, letters, hue in kinds:

        def rule(n: int, size: int = size) -> dict[int, float]:
            return {n + size: 0.7 / size, n - 1: min(n, 1)}

        chain = MarkovChain.from_rule(rule, 0, keep=lambda n: n <= 80)
        path = chain.simulate(60, start=chain.equilibrium(), seed=rng)
        films = [(path, "forwards"), (path.reversed(), "backwards")]
        if rng.choice([False, True]):
            films.reverse()
        panels = []
        for (film, direction), letter in zip(films, letters, strict=True):
            name = f"Film {letter} runs {direction}" if answer == "shown" else f"Film {letter}"
            panels.append(steps(film, name, max(4, *path.states), hue, 400, 150))
        rows += [heading(title), beside(*panels)]
    if answer == "hidden":
        return above(*rows), "In each row, one film is the other run backwards. Decide which, then show the answer."
    tell = (
        "Groups of one are single customers."
        if batch == 1
        else "In the lower row, real time jumps up and trickles down."
    )
    return above(*rows), f"In the upper row no method can beat tossing a coin. {tell}"


def departures() -> Lab:
    """The gaps between departures, with unlimited and with limited room: exact and simulated.

    Burke's theorem (Theorem 2b.5, lecture 2b): the departures from M/M/1 are a Poisson stream. With limited room
    they are not (Proposition 2b.6).

    Returns
    -------
    Lab
        Its controls are `load`, `room` and `seed`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.departures()
    >>> lab.set(room=1)
    >>> print(lab.sentence)
    M/M/1: rate 1.00, SCV 1.00, correlation of successive gaps 0.000. M/M/1/1: rate 0.56, SCV 0.51, correlation of
    successive gaps 0.000.
    """
    return Lab(
        _draw_departures,
        load=Slider("Load ρ", 0.8, 0.3, 0.9, 0.05),
        room=Slider("Room c", 2, 1, 10),
        seed=Slider("Random seed", 1, 1, 20),
    )


def _draw_departures(load: float, room: int, seed: int) -> tuple[Picture, str]:
    queue = Queue(arrival_rate=1, service_rate=1 / load)
    edges, times = np.linspace(0, 5, 21), np.linspace(0, 5, 41)
    panels: list[Picture] = []
    facts = []
    for name, model in ("M/M/1", queue), (f"M/M/1/{room}", queue.replace(capacity=room)):
        stream = model.chain(limit=max(room, int(np.log(1e-6) / np.log(load)))).stream("departure")
        rate = float(stream.rate)
        gaps = np.diff(model.simulate(3300 / rate, seed=seed).departure_times())
        ax = plots.axes(f"Departures from {name}", "gap between departures", "density", width=410, height=270)
        density = np.histogram(gaps, edges)[0] / len(gaps) / 0.25
        plots.bars(ax, edges[:-1] + 0.125, density, BLUE, 0.23, alpha=0.4, label="simulated")
        ax.plot(times, stream.gap.pdf(times), color=BLUE, linewidth=2.5, label="exact")
        ax.plot(times, rate * np.exp(-rate * times), "--", color=RED, label="Poisson, same rate")
        ax.set(xlim=(0, 5), ylim=(0, 1.1), xticks=[0, 2, 4], yticks=[0, 0.5, 1])
        if not panels:
            plots.legend(ax)
        panels.append(plots.picture(ax))
        correlation = round(float(stream.correlation(1)), 3) + 0  # adding 0 turns -0.0 into 0.0
        facts.append(
            f"{name}: rate {stream.rate:.2f}, SCV {stream.scv:.2f}, correlation of successive gaps {correlation:.3f}."
        )
    return beside(*panels, gap=0), " ".join(facts)


def tandem_memory() -> Lab:
    """The correlation between the two queues of a tandem, against the time between the two looks.

    Theorem 2b.7, lecture 2b: at one moment the two are independent, pi(n_1, n_2) = pi_1(n_1) pi_2(n_2).

    Returns
    -------
    Lab
        Its controls are `lag`, `load_1` and `load_2`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.tandem_memory()
    >>> lab.set(lag=2)
    >>> print(lab.sentence)
    At lag 2 the correlation is 0.273. A crowd at queue 1 moves on to queue 2.
    """
    return Lab(
        _draw_tandem_memory,
        lag=Slider("Lag t", 0.0, -4.0, 10.0, 0.5),
        load_1=Slider("Load ρ₁", 0.5, 0.1, 0.6, 0.05),
        load_2=Slider("Load ρ₂", 0.5, 0.1, 0.6, 0.05),
    )


def _draw_tandem_memory(lag: float, load_1: float, load_2: float) -> tuple[Picture, str]:
    network = OpenNetwork(arrival_rates=[1, 0], service_rates=[1 / load_1, 1 / load_2], routing=[[0, 1], [0, 0]])
    chain = network.chain(limit=int(np.log(1e-6) / np.log(max(load_1, load_2))) + 3)
    pi = chain._pi
    counts = np.array(chain.states).T
    mean = counts @ pi
    spread = np.sqrt(counts**2 @ pi - mean**2).prod()

    def correlation(first: int, second: int, lags: np.ndarray) -> np.ndarray:
        """Weighting the start by the first count turns a mean of products into a plain mean."""
        later = uniformization.evolve(chain._jumps, pi * counts[first] / mean[first], lags, tolerance=1e-9)[0]
        return mean[first] * (later @ counts[second] - mean[second]) / spread

    ahead, behind = np.arange(0, 10.1, 0.25), np.arange(4, 0, -0.5)
    lags = np.append(-behind, ahead)
    values = np.append(correlation(1, 0, behind), correlation(0, 1, ahead))
    now = round(float(np.interp(lag, lags, values)), 3) + 0
    ax = plots.axes("Queue 1 now, against queue 2 a time t later", "lag t", "correlation", width=720, height=290)
    ax.axhline(0, color=MUTED, linewidth=0.8)
    ax.plot(lags, values, color=BLUE, linewidth=2.5)
    ax.plot(lag, now, "o", color=INK, markersize=8, clip_on=False)
    ax.set(xlim=(-4, 10), ylim=(-0.04, max(0.4, 1.1 * values.max())), xticks=range(-4, 11, 2))
    meaning = (
        "A crowd at queue 1 moves on to queue 2."
        if lag > 0
        else "Queue 2 is made of queue 1's past departures, which tell nothing."
    )
    return plots.picture(ax), f"At lag {lag:g} the correlation is {now:.3f}. {meaning}"
