"""Labs on phase-type queues and their matrices."""

import numpy as np

from mqsn.chains.chain import MarkovChain
from mqsn.figures import plots, svg
from mqsn.figures.palette import BLUE, FAINT, GREEN, INK, MUTED, RED
from mqsn.figures.picture import Picture, above, beside, heading
from mqsn.figures.transitions import Sheet, Stress
from mqsn.inputs import State
from mqsn.labs.controls import Choice, Focus, Slider, subscript
from mqsn.labs.lab import Lab
from mqsn.phase_type.distribution import PhaseType
from mqsn.phase_type.queue import PhaseTypeQueue
from mqsn.tables import show

BLOCKS = {1: ("up", RED), 0: ("local", GREEN), -1: ("down", BLUE)}
LEVELS = 4  # of the generator that are drawn
CELL = 26
SCVS = [0.1, 0.25, 0.5, 1, 2, 3, 4, 6, 8]


def generator_blocks() -> Lab:
    """The generator of an Erlang queue, coloured by block, beside its levels and phases.

    Proposition 6b.1, lecture 6b: the generator is block tridiagonal, with A0 up, A1 within a level and A2 down.

    Returns
    -------
    Lab
        Its controls are `arriving`, `serving`, `service` and `state`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.generator_blocks()
    >>> lab.set(state=(1, 1))
    >>> print(lab.sentence)
    From level 1, phase 1: to level 1, phase 2 at rate 4 (local); to level 1, phase 3 at rate 2 (local).
    """
    return Lab(
        _draw_blocks,
        arriving=Slider("Arrival phases", 2, 1, 2),
        serving=Slider("Service phases", 2, 1, 2),
        service=Slider("Service rate μ", 2, 2, 4),
        state=Focus((2, 2)),
    )


def _draw_blocks(arriving: int, serving: int, service: int, state: State) -> tuple[Picture, str]:
    queue = PhaseTypeQueue(
        arrival=PhaseType.erlang(arriving, mean=1), service=PhaseType.erlang(serving, mean=1 / service)
    )
    chain = queue.blocks.chain(limit=5)
    shown = sorted(other for other in chain.states if other[0] < LEVELS)
    state = max(other for other in shown if other <= state)  # a slider may have taken its phase away
    sheet = Sheet(chain, lambda other: other[0] < LEVELS, step=96)
    stressed = {}
    leaving = []
    for (source, target), rate in sheet.rates.items():
        block, hue = BLOCKS[target[0] - source[0]]
        stressed[source, target] = Stress(hue, 0.7 if source == state else 0.0, moving=False)
        if source == state:
            leaving.append(f"to level {target[0]}, phase {target[1]} at rate {show(rate)} ({block})")
    states = sheet.picture(sheet.arrows(stressed), sheet.states({}, [state]))
    matrix = _generator(chain, shown, state)
    picture = beside(
        above(heading("States (level, phase)", "A circle marked 2,3 is level 2, phase 3. Click one."), states),
        above(heading("The generator"), matrix),
        top=True,
    )
    return picture, f"From level {state[0]}, phase {state[1]}: {'; '.join(leaving)}."


def _generator(chain: MarkovChain, shown: list[State], focus: State) -> Picture:
    """The rates between the states shown, with a frame around the row of the focus."""
    parts = _tinted_blocks(shown)
    for row, source in enumerate(shown):
        y = 6 + CELL * (row + 0.5)
        ink = INK if source == focus else MUTED
        parts.append(svg.text(complex(34, y), f"{source[0]},{source[1]}", 12, ink, "end", bold=source == focus))
        for column, target in enumerate(shown):
            at = complex(40 + CELL * (column + 0.5), y)
            rate = chain.rate(source, target)
            parts.append(svg.text(at, show(rate), 12) if rate else svg.text(at, "·", 12, FAINT))
    side = CELL * len(shown)
    corner = complex(40, 6 + CELL * shown.index(focus))
    parts.append(svg.box(corner, side, CELL, fill="none", stroke=INK, stroke_width=2))
    for k, (name, hue) in enumerate(reversed(BLOCKS.values())):
        parts.append(svg.text(complex(70 + 80 * k, side + 22), f"{name} A{subscript(2 - k)}", 13, hue, bold=True))
    parts.append(svg.text(complex(40, side + 42), "Dashed: the boundary, B₀₀, B₀₁, B₁₀.", 12, MUTED, "start"))
    parts.append(svg.text(complex(side + 52, side - 6), "…", 16, RED, bold=True))
    return Picture("".join(parts), max(side + 64, 280), side + 54, "The first rows of the generator.")


def _tinted_blocks(shown: list[State]) -> list[str]:
    levels = [level for level, _ in shown]
    boxes = []
    for level in range(LEVELS):
        for step, (_, hue) in BLOCKS.items():
            target = level + step
            if target not in levels:
                continue
            corner = complex(41 + CELL * levels.index(target), 7 + CELL * levels.index(level))
            width, height = CELL * levels.count(target) - 2, CELL * levels.count(level) - 2
            dashes = "4 3" if 0 in (level, target) else None
            boxes.append(
                svg.box(corner, width, height, rx=3, fill=hue, fill_opacity=0.15, stroke=hue, stroke_dasharray=dashes)
            )
    return boxes


def race() -> Lab:
    """Three algorithms for the rate matrix, as the load nears 1.

    Theorem 6b.2, lecture 6b: pi_(n+1) = pi_n R, where R is the least non-negative solution of A0 + R A1 + R^2 A2 =
    0.

    Returns
    -------
    Lab
        Its controls are `load` and `scv`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.race()
    >>> lab.set(load=0.99)
    >>> print(lab.sentence)
    Steps to a residual of 1e-12: substitution over 1,000, inversion over 1,000, logarithmic 12.
    """
    return Lab(
        _draw_race,
        load=Choice("Load ρ", [0.2, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999], 0.5),
        scv=Choice("SCV of the service", [0.25, 0.5, 2, 4, 8], 2),
    )


def _draw_race(load: float, scv: float) -> tuple[Picture, str]:
    most = 1000
    blocks = PhaseTypeQueue(arrival=PhaseType.erlang(2, mean=1), service=PhaseType.from_mean_and_scv(load, scv)).blocks
    ax = plots.axes(
        "How fast the equation for R is met", "steps (log scale)", "digits of the residual", width=720, height=310
    )
    results = []
    for method, style, hue in ("substitution", ":", RED), ("inversion", "--", GREEN), ("logarithmic", "o-", BLUE):
        run = blocks.convergence(method, max_steps=most)
        digits = np.minimum(-np.log10(np.maximum(run.residuals, 1e-14)), 14)
        ax.plot(
            np.log10(np.arange(1, len(digits) + 1)), digits, style, color=hue, linewidth=2, markersize=5, label=method
        )
        if digits.max() >= 12:
            results.append(f"{method} {np.argmax(digits >= 12) + 1:,}")
        else:
            results.append(f"{method} over {most:,}")
    ax.set_xticks(range(4), ["1", "10", "100", "1,000"])
    ax.set(xlim=(-0.03, 3.05), ylim=(0, 17), yticks=[0, 4, 8, 12])
    plots.legend(ax, columns=3)
    return plots.picture(ax), f"Steps to a residual of 1e-12: {', '.join(results)}."


def variability() -> Lab:
    """The mean wait against the variability of the service, with two classical formulas.

    Pollaczek and Khinchine (Theorem 6b.6, lecture 6b): with Poisson arrivals, the mean wait is rho / (1 - rho) (1 +
    SCV) / 2 service times.

    Returns
    -------
    Lab
        Its controls are `arrivals`, `service` and `load`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.variability()
    >>> lab.set(arrivals=1)
    >>> print(lab.sentence)
    The exact wait is 2.333. Kingman gives 2.333, and with Poisson arrivals it would be 2.333.
    """
    return Lab(
        _draw_variability,
        arrivals=Choice("SCV of the arrivals", [0.25, 0.5, 1, 2, 4], 0.25),
        service=Choice("SCV of the service", SCVS, 1),
        load=Slider("Load ρ", 0.7, 0.2, 0.95, 0.05),
    )


def _draw_variability(arrivals: float, service: float, load: float) -> tuple[Picture, str]:
    arrival = PhaseType.from_mean_and_scv(1 / load, arrivals)
    scvs = np.array(SCVS)
    waits = np.array(
        [PhaseTypeQueue(arrival=arrival, service=PhaseType.from_mean_and_scv(1, scv)).mean_waiting_time for scv in SCVS]
    )
    poisson = load / (1 - load) * (1 + scvs) / 2
    kingman = load / (1 - load) * (arrivals + scvs) / 2
    ax = plots.axes("Mean wait, in service times", "SCV of the service", "mean wait", width=720, height=320)
    ax.plot(scvs, waits, "o-", color=BLUE, linewidth=4, alpha=0.6, label="exact")
    ax.plot(scvs, kingman, "--", color=RED, label="Kingman")
    ax.plot(scvs, poisson, ":", color=INK, label="Pollaczek-Khinchine")
    ax.axvline(service, color=MUTED, linewidth=1)
    ax.set(xlim=(0, 8.1), ylim=(0, 1.2 * ax.dataLim.y1))
    plots.legend(ax, columns=3)
    k = SCVS.index(service)
    sentence = (
        f"The exact wait is {waits[k]:.3f}. Kingman gives {kingman[k]:.3f}, "
        f"and with Poisson arrivals it would be {poisson[k]:.3f}."
    )
    return plots.picture(ax), sentence


def remedies() -> Lab:
    """The chance of a long wait for the scanner, with a faster machine or with less variability.

    Theorem 6b.5, lecture 6b: the wait in PH/PH/s is of phase type, with a mass at zero.

    Returns
    -------
    Lab
        Its controls are `faster`, `arrivals` and `scans`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.remedies()
    >>> lab.set(faster=25)
    >>> print(lab.sentence)
    64% have to wait, and 15% for over an hour. The mean wait, which is the area under the whole curve, is 25.6
    minutes.
    """
    return Lab(
        _draw_remedies,
        faster=Slider("Scanner faster by, in %", 0, 0, 50, 5),
        arrivals=Choice("SCV of the arrivals", [0.1, 0.25, 0.5, 1, 2], 1),
        scans=Choice("SCV of the scans", [0.1, 0.25, 0.5, 1, 2, 4], 2),
    )


def _draw_remedies(faster: int, arrivals: float, scans: float) -> tuple[Picture, str]:
    def wait(mean: float, arrivals: float, scans: float) -> PhaseType:
        arrival, service = PhaseType.from_mean_and_scv(15, arrivals), PhaseType.from_mean_and_scv(mean, scans)
        return PhaseTypeQueue(arrival=arrival, service=service).waiting_time

    today = wait(12, 1, 2)
    changed = wait(12 / (1 + faster / 100), arrivals, scans)
    minutes = np.linspace(0, 180, 61)
    ax = plots.axes("How many wait longer than this?", "minutes", "share of the patients", width=720, height=310)
    longer = changed.sf(minutes)
    ax.fill_between(minutes, longer, color=BLUE, alpha=0.15, linewidth=0)
    ax.plot(minutes, longer, color=BLUE, linewidth=3, label="with your changes")
    ax.plot(minutes, today.sf(minutes), "--", color=INK, label="today")
    ax.set(xlim=(0, 180), ylim=(0, 1), xticks=[0, 60, 120, 180])
    plots.legend(ax)
    sentence = (
        f"{longer[0]:.0%} have to wait, and {longer[20]:.0%} for over an hour. "
        f"The mean wait, which is the area under the whole curve, is {changed.mean():.1f} minutes."
    )
    return plots.picture(ax), sentence
