"""The tasks of exercise 1, on Markov chains in continuous time."""

import math
from typing import Any

import numpy as np

from mqsn import BirthDeath, MarkovChain
from mqsn.course.answers import Answer
from mqsn.course.draws import Draw
from mqsn.course.judging import agree, require
from mqsn.course.tasks import Formula, Rule, Task, Value, Weights


def _generator(draw: Draw) -> dict[str, Any]:
    rates = np.array([draw.rates(4) for _ in range(4)]) * (1 - np.eye(4))
    rates[draw.whole(0, 3)] = 0
    return {"generator": (rates - np.diag(rates.sum(axis=1))).round(2) + 0.0}


def _lopsided(answer: Answer, share: float) -> None:
    chain = MarkovChain.from_rates(answer())
    require("A" in chain.states and chain.is_irreducible, 'The chain must be irreducible, and have a state "A".')
    visits = float(chain.jump_chain().equilibrium()["A"])
    time = float(chain.equilibrium()["A"])
    require(agree(visits, 1 / 3), f'State "A" gets the share {visits:.4f} of the visits, and should get 1/3.')
    require(agree(time, share), f'State "A" gets the share {time:.4f} of the time.')


def _walk(draw: Draw) -> dict[str, Any]:
    size = draw.whole(4, 8)
    up = draw.rate()
    down = up if draw.turn == 3 else draw.rate()  # a formula must also cope with equal rates
    return {"size": size, "up": up, "down": down}


def _time_to_fill(size: int, up: float, down: float) -> Any:
    """A walk that starts afresh whenever it is full, so that the time to fill is the gap between those events."""

    def rule(n: int) -> list[tuple[int, float, str]]:
        return [((n + 1) % size, up, "full" if n == size - 1 else "up"), (n - 1, down * (n > 0), "down")]

    return MarkovChain.from_rule(rule, 0).stream("full").mean


TASKS: list[Task] = [
    Value(
        name="mean_holding",
        points=1,
        draw=lambda draw: {"rates": draw.rates(3)},
        truth=lambda rates: 60 / sum(rates),
        slips={
            "Is that in hours? The task asks for minutes.": lambda rates: 1 / sum(rates),
            "You added the three means. The clocks run at the same time.": lambda rates: sum(
                60 / rate for rate in rates
            ),
        },
        hints=[
            "The stay ends when the first of the three clocks rings.",
            "Lemma 1.1 gives the rate of the first ring.",
        ],
    ),
    Rule(
        name="workshop",
        points=2,
        draw=lambda draw: {
            "machines": draw.whole(4, 7),
            "mechanics": draw.whole(2, 3),
            "failure": draw.rate(),
            "repair": draw.rate(),
        },
        truth=lambda machines, mechanics, failure, repair: BirthDeath(
            birth=lambda n: (machines - n) * failure, death=lambda n: min(n, mechanics) * repair
        ).chain(),
        slips={
            "Each running machine has a clock of its own.": lambda n, m, s, f, r: {
                n + 1: f * (n < m),
                n - 1: min(n, s) * r,
            },
            "A broken machine has to wait if all the mechanics are busy.": lambda n, m, s, f, r: {
                n + 1: f * (m - n),
                n - 1: n * r,
            },
        },
        hints=[
            "How many machines can fail in state n, and how many are being repaired?",
            "The rates of simultaneous clocks add up.",
        ],
    ),
    Formula(
        name="jump_matrix",
        points=2,
        draw=_generator,
        truth=lambda generator: MarkovChain.from_generator(generator).jump_chain().matrix,
        slips={
            "The formula q(x, y) / q(x) is only for y other than x.": lambda q: (
                q / np.where(q.diagonal(), -q.diagonal(), 1)[:, None]
            )
        },
        hints=[
            "Each row must hold probabilities that add up to 1.",
            "Treat the diagonal, and a row of zeros, separately.",
        ],
    ),
    Formula(
        name="chance_up",
        points=2,
        draw=lambda draw: {"t": draw.decimal(0.1, 0.4), "failure": draw.rate(), "repair": draw.rate()},
        truth=lambda t, failure, repair: MarkovChain.from_rates({(1, 0): failure, (0, 1): repair}).transient(t, 0)[1],
        slips={
            "That is the chance that the first repair is over. The machine may have failed again.": lambda t, f, r: (
                1 - math.exp(-r * t)
            ),
            "That is for a machine that is up at time 0.": lambda t, f, r: (r + f * math.exp(-(f + r) * t)) / (f + r),
            "That is the long run, and t is short.": lambda t, f, r: r / (f + r),
        },
        hints=[
            "Write the forward equation for p(t), using 1 - p(t) for the other state.",
            "p(t) approaches its limit exponentially, at the sum of the two rates.",
        ],
    ),
    Weights(
        name="ring_weight",
        points=2,
        draw=lambda draw: {"rates": draw.rates(draw.whole(4, 6))},
        truth=lambda rates: MarkovChain.from_rates({(k, (k + 1) % len(rates)): rate for k, rate in enumerate(rates)}),
        slips={"All states get equally many visits, but not equally much time.": lambda k, rates: 1},
        hints=["Write global balance at state k: one flow in, and one out.", "So all the flows are equal."],
    ),
    Weights(
        name="bus_stop_weight",
        points=3,
        draw=lambda draw: {"arrival": draw.rate(), "bus": draw.rate()},
        truth=lambda arrival, bus: MarkovChain.from_rule(
            lambda n: [(n + 1, arrival), (0, bus)], 0, keep=lambda n: n <= 12
        ),
        slips={
            "That would be right if the bus took one person at a time.": lambda n, arrival, bus: (arrival / bus) ** n
        },
        hints=["For n of 1 or more, there is just one way into state n.", "There are two ways out of it."],
    ),
    Task(
        name="lopsided",
        points=3,
        draw=lambda draw: {"share": draw.decimal(0.55, 0.95)},
        truth=_lopsided,
        slips={
            "With two states, each gets half of the visits.": lambda share: {("A", "B"): 1 - share, ("B", "A"): share}
        },
        hints=[
            "Find a shape in which one visit in three is to A, whatever the rates.",
            "Then choose the holding times.",
        ],
    ),
    Formula(
        name="time_to_fill",
        points=4,
        draw=_walk,
        truth=_time_to_fill,
        slips={"That leaves out the steps down.": lambda size, up, down: size / up},
        hints=[
            "Let t(n) be the mean time from n to n + 1. Then t(0) is one holding time.",
            "From n the first jump goes up, or down; after a step down you need t(n - 1) and then t(n) again.",
            "Solve that equation for t(n), and add up.",
        ],
    ),
]
