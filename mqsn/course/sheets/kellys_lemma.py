"""The tasks of exercise 4, on Kelly's lemma."""

import math
from typing import Any

import numpy as np

from mqsn import BCMPNetwork, Discipline, MarkovChain, MulticlassQueue, OpenNetwork, RoutedNetwork, check_kellys_lemma
from mqsn.arithmetic import TYPED
from mqsn.course.answers import Answer, WrongError
from mqsn.course.draws import Draw
from mqsn.course.judging import holds, parts, require
from mqsn.course.tasks import Formula, Rule, Task, Value, Weights
from mqsn.inputs import State

PUSHING_IN = Discipline(kappa=lambda n: 1, gamma=lambda k, n: k == 1, delta=lambda k, n: k == min(2, n))
HURRYING = Discipline(kappa=lambda n: n + 1, gamma=lambda k, n: k == 1, delta=lambda k, n: k == 1)


def _two_classes(draw: Draw) -> dict[str, Any]:
    return {"arrivals": draw.rates(2), "services": draw.rates(2)}


def _disasters(draw: Draw) -> dict[str, Any]:
    ratio, service, disaster = draw.decimal(0.3, 0.8), draw.rate(), draw.rate()
    return {
        "arrival": ratio * service + disaster * ratio / (1 - ratio),
        "service": service,
        "disaster": disaster,
        "ratio": ratio,
    }


def _disasters_backwards(answer: Answer, arrival: float, service: float, disaster: float, ratio: float) -> None:
    chain = MarkovChain.from_rule(
        lambda n: [(n + 1, arrival), (n - 1, service * (n > 0)), (0, disaster)], 0, keep=lambda n: n <= 7
    )
    guess = {(x, y): answer(x, y) for x in chain.states for y in range(9) if x != y}
    require(check_kellys_lemma(chain, guess, lambda n: ratio**n), "These are not the reversed rates.")


def _false_certificate(answer: Answer, rates: list[float]) -> None:
    weights, guess = parts(answer(), "weights", "reversed rates")
    chain = MarkovChain.from_rates({(k, (k + 1) % 3): rate for k, rate in enumerate(rates)})
    if isinstance(weights, list | tuple | np.ndarray):
        weights = dict(enumerate(weights))
    verdict = check_kellys_lemma(chain, guess, weights)
    if any(failure.condition == "flows" and failure.residual > TYPED for failure in verdict.failures):
        raise WrongError("The flows do not match.", verdict)
    require(not holds(verdict), "Both conditions hold, so these weights are the equilibrium after all.")


def _standing_behind(line: State, arrivals: list[float], services: list[float]) -> list[tuple[State, float]]:
    moves = [((*line[:2], c, *line[2:]), arrivals[c - 1]) for c in (1, 2)]
    if line:
        moves.append((line[1:], services[line[0] - 1]))
    return moves


TASKS: list[Task] = [
    Value(
        name="sharing_stays",
        points=1,
        draw=lambda draw: {
            "arrivals": [draw.decimal(0.5, 0.9), draw.chance()],
            "mean_services": [draw.chance(), draw.decimal(0.6, 1.2)],
        },
        truth=lambda arrivals, mean_services: (
            MulticlassQueue(
                arrival_rates=arrivals, service_rates=1 / np.array(mean_services), discipline="PS"
            ).mean_sojourn_time
        ),
        slips={"Each class is also slowed down by the other.": lambda a, m: [m[c] / (1 - a[c] * m[c]) for c in (0, 1)]},
        hints=["Find the total load.", "Everyone is slowed down by the same factor."],
    ),
    Formula(
        name="routing_backwards",
        points=2,
        draw=lambda draw: {
            "arrivals": np.array(draw.rates(3)),
            "routing": np.array([[draw.decimal(0.05, 0.3) for _ in range(3)] for _ in range(3)]),
        },
        truth=lambda arrivals, routing: (
            OpenNetwork(arrival_rates=arrivals, service_rates=[1] * 3, routing=routing).reversed().routing
        ),
        slips={"It is the flows that turn round, and not the probabilities.": lambda arrivals, routing: routing.T},
        hints=[
            "Solve the traffic equations, for instance with np.linalg.solve.",
            "The flow from i to j backwards is the flow from j to i forwards.",
        ],
    ),
    Rule(
        name="pushing_in",
        points=2,
        draw=_two_classes,
        truth=lambda arrivals, services: MulticlassQueue(
            arrival_rates=arrivals, service_rates=services, discipline=PUSHING_IN
        ).chain(limit=4),
        slips={"The newcomer takes position 2 itself, and does not stand behind it.": _standing_behind},
        hints=[
            "Position 2 is index 1 of the tuple.",
            "Slices are safe for short lines too. Only a line with someone in it has a departure.",
        ],
    ),
    Weights(
        name="line_weight",
        points=2,
        draw=_two_classes,
        truth=lambda arrivals, services: MulticlassQueue(
            arrival_rates=arrivals, service_rates=services, discipline=HURRYING
        ).chain(limit=4),
        slips={
            "The speed with one customer is 2, and not 1.": lambda line, a, mu: (
                math.prod(a[c - 1] / mu[c - 1] for c in line) / math.factorial(len(line))
            )
        },
        hints=["Is this discipline symmetric?", "Each position contributes a load and a speed."],
    ),
    Task(
        name="false_certificate",
        points=3,
        draw=lambda draw: {"rates": [draw.decimal(1.2, 1.9), draw.decimal(2.1, 2.9), draw.decimal(3.1, 3.9)]},
        truth=_false_certificate,
        slips={
            "Start from weights that you know to be wrong.": lambda q: (
                [1 / rate for rate in q],
                {(k, (k - 1) % 3): q[k] for k in range(3)},
            )
        },
        hints=["Pick any weights that are not the equilibrium.", "Solve the flow condition for the reversed rates."],
    ),
    Task(
        name="disasters_backwards",
        points=3,
        draw=_disasters,
        truth=_disasters_backwards,
        slips={
            "This queue is not reversible, so the backward film is another chain.": lambda x, y, a, mu, d, r: (
                a * (y == x + 1) + mu * (y == x - 1) + d * (y == 0)
            )
        },
        hints=[
            "Each forward arrow becomes one backward arrow, with the same flow.",
            "From 1 to 0 there are two forward arrows.",
        ],
    ),
    Formula(
        name="route_stay",
        points=3,
        draw=lambda draw: {
            "route": [1, *(draw.whole(1, 3) for _ in range(4)), 1],
            "arrival": draw.decimal(0.3, 0.45),
            "services": [draw.decimal(2.8, 3.9) for _ in range(3)],
        },
        truth=lambda route, arrival, services: (
            RoutedNetwork(
                routes=[route], arrival_rates=[arrival], service_rates=services, disciplines="FIFO"
            ).mean_number.sum()
            / arrival
        ),
        slips={
            "A queue that is visited twice gets twice the traffic.": lambda route, a, mu: sum(
                1 / (mu[j - 1] - a) for j in route
            )
        },
        hints=["Count the visits to each queue.", "Find each queue's mean number, and use Little's law."],
    ),
    Formula(
        name="cycle_rates",
        points=4,
        draw=lambda draw: {
            "demands": np.array([draw.rates(3), draw.rates(3)]),
            "populations": [draw.whole(3, 6), draw.whole(3, 6)],
        },
        truth=lambda demands, populations: BCMPNetwork(
            populations=populations, visits=np.ones((2, 3)), service_rates=1 / demands, disciplines="PS"
        ).throughput[:, 0],
        slips={
            "That is the throughput if nobody ever had to share.": lambda demands, populations: (
                np.array(populations) / demands.sum(axis=1)
            )
        },
        hints=[
            "Work up through all the pairs of smaller populations.",
            "A customer finds the network with one customer of its own class less.",
        ],
    ),
]
