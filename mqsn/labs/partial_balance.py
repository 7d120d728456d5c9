"""Labs on the balance equations themselves."""

import math
from collections.abc import Iterator
from typing import Any

from mqsn.chains.chain import MarkovChain
from mqsn.chains.lattice import moved
from mqsn.checks import balance as checks
from mqsn.checks.verdict import Verdict
from mqsn.figures import svg
from mqsn.figures.diagram import diagram, in_focus
from mqsn.figures.network import network_diagram
from mqsn.figures.palette import BAD, FAINT, GREEN, INK, MUTED
from mqsn.figures.picture import Picture, above, beside, caption, ruling
from mqsn.inputs import State
from mqsn.labs.controls import Choice, Focus, Routing, Slider
from mqsn.labs.lab import Lab
from mqsn.networks.jackson import OpenNetwork
from mqsn.tables import show

KEYS = {
    "detailed": ["One equation per neighbour: the arrow to it", "against the arrow back."],
    "partial": ["out: a customer leaves this queue.", "in: a customer joins this queue."],
    "global": ["One equation: all arrows out of the state", "against all arrows into it."],
}


def triangles() -> Lab:
    """Two queues, the three triangles at a state of your choice, and their ledger.

    Partial balance (Definition 3a.4, lecture 3a): in each state, the flow out by a customer leaving a queue equals
    the flow in by one joining it. It holds for the weights rho_1^n_1 rho_2^n_2 exactly when they come from the
    traffic equations (Corollary 3a.6).

    Returns
    -------
    Lab
        Its controls are `arrival_1`, `arrival_2`, `service_1`, `service_2`, `routing`, `detune_1`, `detune_2`,
        `balance` and `state`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.triangles()
    >>> lab.set(detune_1=1.2)
    >>> print(lab.sentence)
    The traffic equations give λ₁ = 1.2 and λ₂ = 1. The guess strays from them, so the flows no longer match.
    """
    return Lab(
        _draw_triangles,
        arrival_1=Slider("Arrival rate a₁", 1.0, 0.1, 3.0, 0.1, group="Rates"),
        arrival_2=Slider("Arrival rate a₂", 0.4, 0.0, 3.0, 0.1, group="Rates"),
        service_1=Slider("Service rate μ₁", 3.0, 0.5, 6.0, 0.1, group="Rates"),
        service_2=Slider("Service rate μ₂", 2.0, 0.5, 6.0, 0.1, group="Rates"),
        routing=Routing([[0, 0.5], [0.2, 0]]),
        detune_1=Slider("Guess: λ₁ times", 1.0, 0.5, 1.5, 0.05, group="Detune the guess"),
        detune_2=Slider("Guess: λ₂ times", 1.0, 0.5, 1.5, 0.05, group="Detune the guess"),
        balance=Choice("Balance", ["detailed", "partial", "global"], "partial", group="Detune the guess"),
        state=Focus((1, 1)),
    )


def _draw_triangles(
    arrival_1: float,
    arrival_2: float,
    service_1: float,
    service_2: float,
    routing: Any,
    detune_1: float,
    detune_2: float,
    balance: str,
    state: State,
) -> tuple[Picture, str]:
    network = OpenNetwork(arrival_rates=[arrival_1, arrival_2], service_rates=[service_1, service_2], routing=routing)
    rho_1, rho_2 = (network.load * [detune_1, detune_2]).tolist()
    scale = math.prod(1 - network.load) if network.is_stable else 1
    chain = network.chain(limit=6)
    if not rho_2:
        state = (state[0], 0)
    lattice, ledger, verdict = in_focus(
        chain, lambda n: scale * rho_1 ** n[0] * rho_2 ** n[1], state, balance, lambda n: n[0] <= 3 and n[1] <= 2
    )
    title = ruling(verdict, "State n₁,n₂ counts the customers at each queue. Click one.")
    key = caption("Flow = weight of the state × rate of the arrow.", *KEYS[balance])
    picture = beside(above(title, lattice), above(network_diagram(network), ledger, key), gap=0, top=True)

    traffic = "λ₁ = {} and λ₂ = {}".format(*(show(rate, 3) for rate in network.traffic_rates))
    if detune_1 != 1 or (detune_2 != 1 and rho_2):
        sentence = f"The traffic equations give {traffic}. The guess strays from them, so the flows no longer match."
    elif balance == "partial":
        sentence = f"The guess uses {traffic}, from the traffic equations, and each triangle balances by itself."
    elif balance == "global":
        sentence = "All that flows out of a state flows back in. This is the sum of the three triangles' equations."
    elif verdict:
        sentence = "With this routing even each pair of opposite arrows balances: the network is reversible."
    else:
        sentence = "The guess is right, yet opposite arrows carry different flows: probability circulates."
    if not network.is_stable:
        stations = enumerate(network._stations, start=1)
        unstable = [f"Queue {j} is unstable." for j, station in stations if not station.keeps_up]
        sentence = " ".join([*unstable, "There is no equilibrium, whether the flows balance or not.", sentence])
    if not rho_2:
        sentence += " Nobody visits queue 2."
    return picture, sentence


def ladder() -> Lab:
    """One small network, and a slider that breaks each of the top three rungs.

    Proposition 3a.7, lecture 3a: transition, detailed, partial and global balance each imply the next.

    Returns
    -------
    Lab
        Its controls are `arrival`, `circulation` and `help`.

    Examples
    --------
    >>> import mqsn
    >>> lab = mqsn.labs.ladder()
    >>> lab.set(circulation=0.5)
    >>> print(lab.sentence)
    The strongest that holds is partial balance. Detailed balance fails. ...
    """
    return Lab(
        _draw_ladder,
        arrival=Slider("Arrival factor f", 1.0, 0.2, 2.0, 0.1),
        circulation=Slider("Circulation c", 0.0, 0.0, 1.0, 0.1),
        help=Slider("Help from server 2, h", 0.0, 0.0, 1.0, 0.1),
    )


def _draw_ladder(arrival: float, circulation: float, help: float) -> tuple[Picture, str]:
    def rule(n: State) -> Iterator[tuple[State, float]]:
        server_1 = 1 + help if n[1] == 0 else 1
        speed = [arrival if sum(n) < 3 else 0, server_1 if n[0] > 0 else 0, 1 if n[1] > 0 else 0]
        for i in range(3):
            yield moved(n, i, (i + 1) % 3), speed[i] * (1 + circulation)
            yield moved(n, i, (i - 1) % 3), speed[i] * (1 - circulation)

    chain = MarkovChain.from_rule(rule, start=(0, 0))
    rungs: dict[str, Verdict] = {
        "opposite arrows have equal rates": checks.check_transition_balance(chain),
        "opposite arrows carry equal flows": checks.check_detailed_balance(chain),
        "each triangle balances": checks.check_partial_balance(chain),
        "each state balances": checks.check_global_balance(chain),
    }
    holding = [verdict for verdict in rungs.values() if verdict]
    failing = [verdict for verdict in rungs.values() if not verdict]
    sentence = f"The strongest that holds is {holding[0].claim.lower()}."
    if failing:
        sentence += f" {failing[-1].claim} fails. {failing[-1].witness._table().title}"
    return beside(diagram(chain), _rungs(rungs), gap=30), sentence


def _rungs(verdicts: dict[str, Verdict]) -> Picture:
    pitch = 76
    parts = []
    for rung, (meaning, verdict) in enumerate(verdicts.items()):
        top = complex(2, 2 + pitch * rung)
        hue, tint, dashes = (GREEN, 0.12, None) if verdict else (BAD, 0.0, "5 4")
        parts += [
            svg.box(top, 350, 54, rx=6, fill=hue, fill_opacity=tint, stroke=hue, stroke_dasharray=dashes),
            svg.text(top + 24 + 27j, "✓" if verdict else "✗", 22, hue, bold=True),
            svg.text(top + 48 + 18j, verdict.claim, 14, INK, "start", bold=True),
            svg.text(top + 48 + 38j, meaning, 12, MUTED, "start"),
        ]
        if not verdict:
            parts.append(svg.text(top + 340 + 18j, f"off by {verdict.residual:.0%}", 12, BAD, "end"))
        if rung > 0:
            parts.append(svg.Track([top + 175 - 19j, top + 175 - 3j]).arrow(FAINT, 2))
    spoken = " ".join(f"{verdict.claim} {'holds' if verdict else 'fails'}." for verdict in verdicts.values())
    return Picture("".join(parts), 354, pitch * len(verdicts) - 18, spoken)
