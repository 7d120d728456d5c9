"""Labs on how a chain behaves in time."""

import numpy as np
from scipy import special

from mqsn.chains.chain import MarkovChain
from mqsn.figures import plots
from mqsn.figures.diagram import diagram
from mqsn.figures.palette import BLUE, INK, MUTED, colour
from mqsn.figures.picture import Picture, above
from mqsn.figures.timeline import steps
from mqsn.labs.controls import Choice, Slider
from mqsn.labs.lab import Lab
from mqsn.queues.queue import Queue

DOCKS = 6
DASHES = ["-", "--", ":"]


def _bike_station(returns: float) -> MarkovChain:
    return Queue(arrival_rate=returns, service_rate=6, capacity=DOCKS).chain()


def relaxation() -> Lab:
    """Probability spreads from one state of the bike station until it reaches equilibrium.

    Theorem 1.8, lecture 1: p(t) = p(0) exp(Qt) tends to the equilibrium, whatever the start.

    Returns
    -------
    Lab
        Its controls are `minutes`, `start`, `returns` and `limit`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.relaxation()
    >>> lab.set(minutes=60, limit="shown")
    >>> print(lab.sentence)
    The station is empty or full with probability 28.0%, on the way to 28.6%.
    """
    return Lab(
        _draw_relaxation,
        minutes=Slider("Time t, in minutes", 6, 0, 180, 2),
        start=Slider("Bikes at the start", 3, 0, DOCKS),
        returns=Slider("Returns per hour, λ", 6.0, 2.0, 10.0, 0.5),
        limit=Choice("The limit", ["hidden", "shown"]),
    )


def _draw_relaxation(minutes: int, start: int, returns: float, limit: str) -> tuple[Picture, str]:
    chain = _bike_station(returns)
    now, pi = chain.transient(minutes / 60, start), chain.equilibrium()
    ax = plots.axes(f"After {minutes} minutes", "bikes at the station", "probability", width=690, height=250)
    plots.bars(ax, chain.states, list(now.values()), BLUE, width=0.5, label="p(t)")
    if limit == "shown":
        ax.plot(chain.states, chain._pi, "_", markersize=60, markeredgewidth=2, color=INK)
        ax.plot([], [], color=INK, linewidth=2, label="the limit")
    ax.set(xlim=(-0.5, DOCKS + 0.5), ylim=(0, 1.2 * max(0.4, *now.values(), *pi.values())), xticks=chain.states)
    plots.legend(ax, (0.6, 1.0), columns=2)
    sentence = f"The station is empty or full with probability {now[0] + now[DOCKS]:.1%}"
    sentence += f", on the way to {pi[0] + pi[DOCKS]:.1%}." if limit == "shown" else "."
    return above(diagram(chain, now)._indented(36), plots.picture(ax)), sentence


def explosion() -> Lab:
    """A pure birth process with rates (n + 1) to a power.

    Theorem 1.5, lecture 1: it explodes exactly when the sum of 1 / q(n) is finite.

    Returns
    -------
    Lab
        Its controls are `power` and `seed`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.explosion()
    >>> lab.set(power=2)
    >>> print(lab.sentence)
    The first 100,000 jumps take a mean time of 1.64, and all the others together only 1e-05 more. It explodes at
    the dotted lines.
    """
    return Lab(_draw_explosion, power=Slider("Power α", 0.8, 0.0, 2.5, 0.1), seed=Slider("Random seed", 1, 1, 20))


def _draw_explosion(power: float, seed: int) -> tuple[Picture, str]:
    decades, horizon = 5, 12
    means = np.arange(1.0, 10**decades + 1) ** -power
    shown = np.unique(np.geomspace(1, len(means), 120).astype(int))
    ax = plots.axes(
        f"Five runs with birth rates (n + 1)^{power:g}", "time t", "jumps so far (log scale)", 720, 320, left=84
    )
    times = np.cumsum(means * np.random.default_rng(seed).exponential(size=(5, len(means))), axis=1)[:, shown - 1]
    for k, jump_times in enumerate(times):
        ax.plot(jump_times, np.log10(shown), color=colour(k), drawstyle="steps-post")
    if power > 1:
        ends = times[:, -1] + special.zeta(power, len(means) + 1)  # the remaining jumps hardly vary in their total
        ax.vlines(ends, 0, decades, [colour(k) for k in range(5)], ":", linewidth=1)
    ax.set(xlim=(0, horizon), ylim=(0, decades + 0.15))
    ax.set_yticks(range(decades + 1), [f"{10**k:,}" for k in range(decades + 1)])
    sentence = f"The first {len(means):,} jumps take a mean time of {means.sum():,.2f}"
    if power <= 1:
        return plots.picture(ax), f"{sentence}, and the sum grows without bound: no explosion."
    sentence = (
        f"{sentence}, and all the others together only {special.zeta(power, len(means) + 1):.2g} more. "
        "It explodes at the dotted lines."
    )
    return plots.picture(ax), sentence


def time_averages() -> Lab:
    """Three runs of the bike station, and the share of their time that it is empty or full.

    The ergodic theorem (Theorem 1.9, lecture 1): the share of time spent in x tends to pi(x).

    Returns
    -------
    Lab
        Its controls are `hours`, `returns` and `seed`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.time_averages()
    >>> lab.set(hours=100)
    >>> print(lab.sentence)
    After 100 hours the three runs give ... The equilibrium says 28.6%.
    """
    return Lab(
        _draw_time_averages,
        hours=Choice("Hours watched", [2, 5, 10, 30, 100, 300, 1000], 10),
        returns=Slider("Returns per hour, λ", 6.0, 2.0, 10.0, 0.5),
        seed=Slider("Random seed", 1, 1, 20),
    )


def _draw_time_averages(hours: int, returns: float, seed: int) -> tuple[Picture, str]:
    chain = _bike_station(returns)
    exact = chain.equilibrium().expect(lambda n: n in (0, DOCKS))
    grid = np.linspace(0, hours, 201)[1:]
    ax = plots.axes("Share of the time so far that it was empty or full", "hours", "share", width=720, height=250)
    ends = []
    for k, dashes in enumerate(DASHES):
        path = chain.simulate(hours, start=3, seed=3 * seed + k)
        times = np.append(path.times, hours)
        spent = np.append(0, np.cumsum(np.diff(times) * np.isin(path.states, [0, DOCKS])))
        ax.plot(grid, np.interp(grid, times, spent) / grid, dashes, color=colour(k + 1), label=f"run {k + 1}")
        ends.append(f"{spent[-1] / hours:.1%}")
    ax.axhline(exact, color=MUTED, linewidth=1, label="π(0) + π(6)")
    ax.set(xlim=(0, hours), ylim=(0, 1))
    plots.legend(ax, columns=4)
    first = steps(chain.simulate(min(hours, 10), 3, seed=3 * seed), "Bikes at the start of run 1", DOCKS, BLUE, 700)
    sentence = f"After {hours:,} hours the three runs give {', '.join(ends)}. The equilibrium says {exact:.1%}."
    return above(first._indented(18), plots.picture(ax)), sentence
