"""Labs on phase-type distributions."""

import math
from functools import cache

import numpy as np
from scipy import special

from mqsn.arithmetic import Array
from mqsn.figures import plots, svg
from mqsn.figures.customers import travelling
from mqsn.figures.palette import BLUE, GREEN, INK, RED
from mqsn.figures.picture import Picture, above
from mqsn.figures.transitions import Sheet
from mqsn.labs.controls import Choice, Slider
from mqsn.labs.lab import Lab
from mqsn.phase_type.distribution import PhaseType
from mqsn.queues.insensitivity import MulticlassPhaseTypeQueue


def phases() -> Lab:
    """A token walks through four phases, and the histogram of its times fills in the density.

    Theorem 6a.2, lecture 6a: with initial vector alpha and generator T, P(X > x) = alpha exp(Tx) 1.

    Returns
    -------
    Lab
        Its controls are `walks`, `early` and `first`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.phases()
    >>> lab.set(early=0.5)
    >>> print(lab.sentence)
    The mean is 1.25 and the SCV 0.76. The walks average ...
    """
    return Lab(
        _draw_phases,
        walks=Choice("Walks counted", [5, 20, 100, 500, 5000], 20),
        early=Slider("Chance to end early", 0.0, 0.0, 0.9, 0.1),
        first=Slider("Rate of phase 1", 2.0, 1.0, 12.0, 1.0),
    )


def _draw_phases(walks: int, early: float, first: float) -> tuple[Picture, str]:
    time = PhaseType.coxian([first, 2, 2, 2], [1 - early, 1, 1])
    row = time.chain()
    sheet = Sheet(row, step=140, points=range(5))
    # The first five walks in frames of a fifth of a unit of time, with a rest at the end of each.
    frames = []
    for seed in range(5):
        path = row.simulate(100, 1, seed=seed)
        stays = np.append(np.ceil(5 * np.diff(path.times)), 3).astype(int)
        frames += np.repeat([sheet.at[state] for state in path.states], stays).tolist()
    walker = travelling(
        svg.circle(0, 23, fill=RED, fill_opacity=0.25, stroke=RED, stroke_width=3), frames, [True] * len(frames), 0.25
    )
    picture = sheet.picture(sheet.arrows({}, INK), sheet.rate_labels(sheet.rates), sheet.states({}), walker)

    samples = time.rvs(walks, seed=1)
    edges, t = np.linspace(0, 5, 26), np.linspace(0, 5, 101)
    ax = plots.axes(f"The times of {walks:,} walks", "time x", "density", width=720, height=250)
    plots.bars(
        ax, edges[:-1] + 0.1, np.histogram(samples, edges)[0] / walks / 0.2, BLUE, 0.19, alpha=0.45, label="histogram"
    )
    ax.plot(t, time.pdf(t), color=INK, linewidth=2, label="exact density")
    ax.set(xlim=(0, 5), ylim=(0, max(1.1, 1.05 * ax.dataLim.y1)))
    plots.legend(ax, columns=2)
    sentence = f"The mean is {time.mean():.2f} and the SCV {time.scv:.2f}. The walks average {samples.mean():.2f}."
    return above(picture._indented(50), plots.picture(ax)), sentence


def _lognormal(t: Array) -> Array:
    return special.ndtr((np.log(np.maximum(t, 1e-300)) + 0.125) / 0.5)


# Each has mean 1: its distribution function, its SCV, and a time beyond which little is left.
TARGETS = {
    "fixed": (lambda t: 1.0 * (np.asarray(t) >= 1 - 1e-12), 0, 1),
    "uniform": (lambda t: np.clip(np.asarray(t) - 0.5, 0, 1), 1 / 12, 1.5),
    "lognormal": (_lognormal, math.exp(0.25) - 1, 4),
}


def approximation() -> Lab:
    """More and more phases imitate a fixed, a uniform or a lognormal duration.

    Theorem 6a.4, lecture 6a: mixtures of Erlang distributions approach any duration.

    Returns
    -------
    Lab
        Its controls are `count` and `target`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.approximation()
    >>> lab.set(count=20)
    >>> print(lab.sentence)
    The imitation has mean 1.000 and SCV 0.050. The target has 1 and 0.000.
    """
    return Lab(
        _draw_approximation,
        count=Choice("Phases", [2, 3, 5, 10, 20, 50, 100, 200], 5),
        target=Choice("Duration", list(TARGETS)),
    )


def _draw_approximation(count: int, target: str) -> tuple[Picture, str]:
    cdf, scv, horizon = TARGETS[target]
    time = PhaseType.approximating(cdf, phases=count, horizon=horizon)
    t = np.linspace(0, 3, 76)
    ax = plots.axes(f"A {target} duration, and {count} phases", "time x", "P(duration ≤ x)", width=720, height=320)
    fine = np.linspace(0, 3, 301)
    ax.plot(fine, cdf(fine), "--", color=INK, linewidth=2, label=target)
    ax.plot(t, time.cdf(t), color=BLUE, linewidth=2.5, label="phase-type")
    ax.set(xlim=(0, 3), ylim=(-0.02, 1.02))
    plots.legend(ax, "lower right")
    sentence = f"The imitation has mean {time.mean():.3f} and SCV {time.scv:.3f}. The target has 1 and {scv:.3f}."
    return plots.picture(ax), sentence


def fitting() -> Lab:
    """A log of small files and large videos, fitted by its moments and by EM.

    It belongs to lecture 6a. The fits take a few seconds, the first time that the lab is made.

    Returns
    -------
    Lab
        Its controls are `count`, `simple` and `scale`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.fitting()
    >>> lab.set(simple="exponential")
    >>> print(lab.sentence)
    Files put in a wrong bar: ... by EM, 2 phases, and 50% by exponential.
    """
    _fits()  # EM is too slow for a slider
    return Lab(
        _draw_fitting,
        count=Slider("Phases for EM", 2, 2, 6),
        simple=Choice("Beside it", ["two moments", "exponential"]),
        scale=Choice("Time axis", ["logarithmic", "linear"]),
    )


@cache
def _fits() -> tuple[Array, dict[int | str, PhaseType]]:
    """The log is made up just as in the lecture."""
    rng = np.random.default_rng(1)
    log = np.where(rng.random(5000) < 0.1, rng.gamma(4, 1.55, 5000), rng.gamma(2, 0.1, 5000))
    fits: dict[int | str, PhaseType] = {k: PhaseType.fit(log, phases=k) for k in range(2, 7)}
    fits["two moments"] = PhaseType.from_mean_and_scv(log.mean(), log.var() / log.mean() ** 2)
    fits["exponential"] = PhaseType.exponential(1 / log.mean())
    return log, fits


def _draw_fitting(count: int, simple: str, scale: str) -> tuple[Picture, str]:
    log, fits = _fits()
    if scale == "logarithmic":
        places = np.linspace(-2.2, 1.4, 37)
        edges = 10**places
    else:
        places = edges = np.linspace(0, 12, 37)
    middles = (places[1:] + places[:-1]) / 2
    seen = np.histogram(log, edges)[0] / len(log)
    misplaced = []
    ax = plots.axes("The log, and two fits", "seconds for one file", "share of the files", width=720, height=300)
    plots.bars(ax, middles, seen, BLUE, 0.9 * (places[1] - places[0]), alpha=0.45, label="the log")
    for name, time, style, hue in (f"EM, {count} phases", fits[count], "-", INK), (simple, fits[simple], "--", RED):
        fitted = np.diff(time.cdf(edges))
        ax.plot(middles, fitted, style, color=hue, linewidth=2, label=name)
        misplaced.append(f"{np.abs(seen - fitted).sum() / 2:.0%} by {name}")
    ax.set(xlim=(places[0], places[-1]), ylim=(0, 1.15 * seen.max()))
    if scale == "logarithmic":
        ax.set_xticks([-2, -1, 0, 1], ["0.01", "0.1", "1", "10"])
    plots.legend(ax)
    return plots.picture(ax), f"Files put in a wrong bar: {', and '.join(misplaced)}."


def insensitivity() -> Lab:
    """Change the service time at a fixed mean, and see which disciplines notice.

    Theorem 6a.5, lecture 6a: in a symmetric queue, only the mean service time affects the queue length.

    Returns
    -------
    Lab
        Its controls are `scv` and `load`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.insensitivity()
    >>> lab.set(scv=10)
    >>> print(lab.sentence)
    The share that finds no room is 18.8% under FIFO, 5.7% under PS, 5.7% under LIFO-PR.
    """
    return Lab(
        _draw_insensitivity,
        scv=Choice("SCV of the service", [0.5, 0.7, 1, 2, 5, 10, 20], 1),
        load=Slider("Load ρ", 0.7, 0.2, 1.2, 0.1),
    )


def _draw_insensitivity(scv: float, load: float) -> tuple[Picture, str]:
    room = 5
    queue = MulticlassPhaseTypeQueue(
        arrival_rates=[load], services=PhaseType.from_mean_and_scv(1, scv), discipline="PS", capacity=room
    )
    counts = np.arange(room + 1)
    lost = []
    ax = plots.axes("The queue length, by brute force", "customers present", "probability", width=720, height=300)
    for name, shift, hue, alpha in ("FIFO", -0.27, RED, 1), ("PS", 0, BLUE, 0.75), ("LIFO-PR", 0.27, GREEN, 0.5):
        law = queue.replace(discipline=name).chain().equilibrium().map(len)
        plots.bars(ax, counts + shift, list(law.values()), hue, 0.26, alpha=alpha, label=name)
        lost.append(f"{law[room]:.1%} under {name}")
    ax.hlines(
        load**counts / (load**counts).sum(), counts - 0.45, counts + 0.45, INK, linewidth=2, label="exponential service"
    )
    ax.set(ylim=(0, 1.25 * ax.dataLim.y1), xticks=counts)
    plots.legend(ax, columns=4)
    return plots.picture(ax), f"The share that finds no room is {', '.join(lost)}."
