"""The tasks of exercise 3, on partial balance."""

import math
from itertools import product
from typing import Any

import numpy as np

from mqsn import ClosedNetwork, MarkovChain, OpenNetwork, check_partial_balance
from mqsn.course.answers import Answer, as_rates
from mqsn.course.draws import Draw
from mqsn.course.judging import require, same_rates
from mqsn.course.tasks import Formula, Rule, RuleTask, Task, Value, Weights
from mqsn.inputs import State


def _rework_rates(draw: Draw) -> dict[str, Any]:
    return {"arrival": draw.rate(), "first": draw.rate(), "second": draw.rate(), "again": draw.chance()}


def _rework(arrival: float, first: float, second: float, again: float) -> OpenNetwork:
    return OpenNetwork(
        arrival_rates=[arrival, 0], service_rates=[first, second], routing=[[0, 1], [again, 0]], servers=[1, math.inf]
    )


def _fleet(loading: float, driving: int, tipping: float) -> int:
    mine = ClosedNetwork(
        population=200, service_rates=[1, 1, 1], visits=[loading, driving, tipping], servers=[1, math.inf, 1]
    )
    return int((mine.throughput_curve().throughput * max(loading, tipping) >= 0.9).argmax())


def _pool(first: float, second: float) -> MarkovChain:
    def rule(n: State) -> dict[State, float]:
        x, y = n
        speed = min(sum(n), 2) / max(sum(n), 1)
        return {(x + 1, y): first, (x, y + 1): second, (x - 1, y): x * speed, (x, y - 1): y * speed}

    return MarkovChain.from_rule(rule, (0, 0), keep=lambda n: sum(n) <= 6)


def _held(n: State, arrival: float, first: float, second: float, rooms: list[int]) -> dict[State, float]:
    x, y = n
    return {
        (x + 1, y): arrival * (x < rooms[0]),
        (x - 1, y + 1): first * (x > 0 and y < rooms[1]),
        (x, y - 1): second * (y > 0),
    }


def _repaired(answer: Answer, arrival: float, first: float, second: float, rooms: list[int]) -> None:
    for n in product(*map(range, rooms)):
        same_rates(n, as_rates(answer, n), as_rates(lambda state: _held(state, arrival, first, second, rooms), n))

    def inside(n: State) -> bool:
        require(
            n in product(range(rooms[0] + 1), range(rooms[1] + 1)),
            f"Your rule reaches {n}, for which there is no room.",
        )
        return True

    chain = MarkovChain.from_rule(answer, (0, 0), keep=inside)
    verdict = check_partial_balance(chain, lambda n: (arrival / first) ** n[0] * (arrival / second) ** n[1])
    require(verdict, "The product weights do not satisfy partial balance.")


TASKS: list[Task] = [
    Value(
        name="traffic",
        points=1,
        draw=lambda draw: {"arrivals": draw.rates(2), "p11": draw.chance(), "p12": draw.chance(), "p21": draw.chance()},
        truth=lambda arrivals, p11, p12, p21: (
            OpenNetwork(arrival_rates=arrivals, service_rates=[1, 1], routing=[[p11, p12], [p21, 0]]).traffic_rates
        ),
        slips={
            (
                "You followed the customers for one move only. They can come back again and again."
            ): lambda a, p11, p12, p21: [
                a[0] + a[0] * p11 + a[1] * p21,
                a[1] + a[0] * p12,
            ],
            "Queue 1 gets what queue 2 sends to it, and not the other way round.": lambda a, p11, p12, p21: (
                np.linalg.solve([[1 - p11, -p12], [-p21, 1]], a)
            ),
        },
        hints=[
            "What reaches a queue comes from outside, or from the traffic of some queue.",
            "That gives two linear equations.",
        ],
    ),
    Rule(
        name="rework",
        points=2,
        draw=_rework_rates,
        truth=lambda **rates: _rework(**rates).chain(limit=4),
        slips={
            "At queue 2 every job has its own server.": lambda n, a, f, s, p: {
                (n[0] + 1, n[1]): a,
                (n[0] - 1, n[1] + 1): f * (n[0] > 0),
                (n[0] + 1, n[1] - 1): s * p * (n[1] > 0),
                (n[0], n[1] - 1): s * (1 - p) * (n[1] > 0),
            }
        },
        hints=[
            "There are four kinds of move.",
            "The rate of a move is the queue's rate of completions times the routing probability.",
        ],
    ),
    Weights(
        name="rework_weight",
        points=2,
        draw=_rework_rates,
        truth=lambda **rates: _rework(**rates).chain(limit=6),
        slips={
            "The jobs that come back add to the traffic.": lambda n, a, f, s, p: (
                (a / f) ** n[0] * (a / s) ** n[1] / math.factorial(n[1])
            )
        },
        hints=["Solve the traffic equations first.", "Each queue contributes the weight that it would have alone."],
    ),
    Formula(
        name="constant",
        points=2,
        draw=lambda draw: {"demands": [draw.decimal(0.5, 1.5) for _ in range(12)], "population": draw.whole(40, 60)},
        truth=lambda demands, population: ClosedNetwork(
            population=population, service_rates=[1] * 12, visits=demands
        ).buzen_table()[-1, -1],
        slips={
            (
                "That counts each order of the customers separately. A state only counts heads."
            ): lambda demands, population: sum(demands) ** population
        },
        hints=[
            "Add the queues one at a time, keeping the constants for all populations.",
            "Either the new queue is empty, or you can take one customer out of it.",
        ],
    ),
    Value(
        name="fleet",
        points=2,
        digits=None,
        draw=lambda draw: {
            "loading": draw.decimal(4, 8),
            "driving": draw.whole(60, 400),
            "tipping": draw.decimal(3, 6),
        },
        truth=_fleet,
        slips={
            "That is the fleet if no truck ever waited.": lambda loading, driving, tipping: math.ceil(
                0.9 * (loading + driving + tipping) / max(loading, tipping)
            )
        },
        hints=[
            "The limit is one over the larger of the two service times.",
            "Use mean-value analysis, or raise the population of a ClosedNetwork and read its throughput.",
        ],
    ),
    Weights(
        name="pool_weight",
        points=3,
        draw=lambda draw: {"first": draw.rate(), "second": draw.rate()},
        truth=_pool,
        slips={
            "That is right for a pool of one server.": lambda n, a, b: math.comb(sum(n), n[0]) * a ** n[0] * b ** n[1]
        },
        hints=[
            "These speeds are balanced.",
            "By Theorem 3c.3, the speeds along any path down to the empty state multiply to 1 / phi(n).",
            "Theorem 3c.2 then gives the weights.",
        ],
    ),
    RuleTask(
        name="repaired",
        points=4,
        draw=lambda draw: {
            "arrival": draw.rate(),
            "first": draw.rate(),
            "second": draw.rate(),
            "rooms": [draw.whole(2, 3), draw.whole(2, 3)],
        },
        truth=_repaired,
        slips={"This is still the rule that holds the move, and it cuts triangles.": _held},
        hints=[
            "Draw the three triangles at a state where queue 1 is full.",
            "Remove what is left of each cut triangle, or close it with a new arrow.",
        ],
    ),
    Weights(
        name="choosy_weight",
        points=4,
        draw=_rework_rates,
        truth=lambda **rates: (
            _rework(**rates).replace(blocking="jump-over", acceptance=[lambda k: 1 / (k + 2), None]).chain(limit=6)
        ),
        slips={
            "The customer who makes n found only n - 1 others.": lambda n, a, f, s, p: (
                2
                * (a / (1 - p) / f) ** n[0]
                / math.factorial(n[0] + 2)
                * (a / (1 - p) / s) ** n[1]
                / math.factorial(n[1])
            )
        },
        hints=["The traffic equations count tries, whether accepted or not.", "See Theorem 3c.7."],
    ),
]
